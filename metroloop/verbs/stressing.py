"""`stress`."""

import shutil
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from metroloop.saving import refuse_bad_output, save_record, save_stress
from metroloop.verbs.inputs import ScenarioLike, TimetableLike, as_scenario, as_timetable
from scenarios.errors import InputError
from scenarios.staging import StrPath, staged
from validate.stress.campaign import stress_test
from validate.stress.cases import read_cases
from validate.stress.result import Stress

UNFINISHED = "unfinished-stress"


def stress(
    scenario: ScenarioLike,
    timetable: TimetableLike,
    *,
    cases: StrPath | Mapping[str, Any] | None = None,
    case: str | Sequence[str] = (),
    sweep: Mapping[str, Any] | None = None,
    runs: int = 1000,
    seed: int = 0,
    reliability: float | None = None,
    engine: str = "batch",
    workers: int | None = None,
    scheduler: str | None = None,
    out: StrPath | None = None,
    restart: bool = False,
    replay: int | Literal["worst"] | None = None,
    report: bool = True,
    figures: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Stress:
    """Run a timetable on many random days, and say how often it meets the service targets.

    `cases` is a TOML file of cases, targets and a sweep, or a mapping of the same shape, and `case`
    picks from it. `reliability` makes the result a gate. With `out`, an interrupted call resumes,
    and `replay` adds the record of one run to the files. `progress` is told (done, total).
    """
    refuse_bad_output(out, figures)
    if replay not in (None, "worst") and runs > 0 and replay not in range(runs):
        raise InputError(f"there is no run {replay}", f"Give 'worst', or one from 0 to {runs - 1}.")
    scenario = as_scenario(scenario)
    unfinished = None if out is None else Path(out) / UNFINISHED
    result = stress_test(
        scenario,
        as_timetable(timetable, scenario),
        read_cases(cases),
        names=[case] if isinstance(case, str) else case,
        sweep=sweep,
        runs=runs,
        seed=seed,
        engine=engine,
        threshold=reliability,
        workers=workers,
        scheduler=scheduler,
        keep_in=unfinished,
        restart=restart,
        progress=progress,
    )
    if unfinished is not None:
        with staged(unfinished.parent, outdates="report.html") as folder:
            save_stress(result, folder, report=report, figures=figures)
            if replay is not None:
                save_record(result.replay(None if replay == "worst" else replay), folder)
        shutil.rmtree(unfinished, ignore_errors=True)
    return result
