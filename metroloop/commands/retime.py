"""`retime`: the same day, a few seconds different, for less energy."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import metroloop
from metroloop._optimize.retime.limits import Limits
from metroloop._scenarios.errors import InputError
from metroloop._scenarios.io.atomic_write import StrPath, write_json
from metroloop._scenarios.io.tables.writing import write_table
from metroloop._scenarios.io.timetable import write_timetable
from metroloop._scenarios.phrases import counted, some_of
from metroloop._scenarios.physics.section_runs import ESTIMATE
from metroloop._validate.retime.loop import retime_timetable
from metroloop._validate.retime.result import JOURNEYS_LISTED, Journey, Retimed, energy_kwh
from metroloop._validate.stress.case_settings import BUILT_IN
from metroloop._validate.stress.cases import read_cases
from metroloop.commands.optimize import solver_text
from metroloop.commands.verify import subject_of
from metroloop.options import Command, Option
from metroloop.render.description import (
    Block,
    Checks,
    Description,
    Details,
    Heading,
    Plot,
    Table,
    Violations,
    in_terminal,
    on_page,
)
from metroloop.render.plots import drawn_files
from metroloop.render.report import save_report
from metroloop.render.verdict import unclaimed
from metroloop.results_folder import ResultsFolder
from metroloop.scenario_files import ScenarioLike, TimetableLike, as_scenario, as_timetable

RETIME_FILES = ("timetable.csv", "retime.json", "journeys.csv")
_CAPTIONS = {
    "shifts": "Each cell is the mean for the trains due on that section in that hour. "
    "A run that is longer takes less energy, and a shorter one pays for it where time is cheap.",
    "saving": "Both timetables as they are replayed, with nothing going wrong.",
}
_ENERGY = {"energy": "traction energy", "net-energy": "net energy"}
_STANDING = {
    "optimal": "No retiming within the limits takes less.",
    "best_found": "This is the best retiming found, with no proof that none is better.",
    "time_limit": "The time limit stopped the search: longer may save more.",
}


def retime(
    scenario: ScenarioLike,
    timetable: TimetableLike,
    *,
    objective: str = "energy",
    max_shift_s: int = 30,
    max_longer_s: int = 0,
    pin_stations: str | Sequence[str] = (),
    pin_trips: str | Sequence[str] = (),
    pin_hours: str | Sequence[str] = (),
    cases: StrPath | Mapping[str, Any] | None = None,
    case: str | Sequence[str] = (),
    keep_reliability: bool = False,
    runs: int = 100,
    seed: int = 0,
    solver: str = "auto",
    time_limit_s: float | None = None,
    out: StrPath | None = None,
    report: bool = True,
    figures: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    force: bool = False,
) -> Retimed:
    """Move a timetable's times by a few seconds, so that it takes less energy.

    Every trip, stop, train and order stays, and no check gets worse. The result is replayed and
    verified, and then the old and the new timetable meet the same random days.

    Parameters
    ----------
    scenario : Scenario or path
        A line or a network whose sections have running profiles.
    timetable : Timetable or path
        A service day or a periodic timetable.
    objective : {"energy", "net-energy"}
        Traction, or traction less the braking that other trains reuse.
    max_shift_s : int
        The most that any arrival or departure moves, either way.
    max_longer_s : int
        The most that any trip gets longer.
    pin_stations, pin_trips : str or list of str
        The stations and trips whose times stay.
    pin_hours : str or list of str
        Spans such as "07:00-09:30" in which times stay.
    cases : path or mapping, optional
        Random days and their targets, as for `stress`, or the name of a built-in case. With this
        or `case`, net energy is minimised on the mean random day, not the undisturbed day.
    case : str or list of str
        The cases to use, such as "default" or "manual". By default, all those in `cases`.
    keep_reliability : bool
        Give back margin until the new timetable is as reliable as the old one.
    runs : int
        The fresh random days of each case that both timetables meet.
    seed : int
        The same seed gives the same days and the same search.
    solver : {"auto", "gurobi", "highs"}
        The solver for traction energy.
    time_limit_s : float, optional
        When the search stops. The replays come after that.
    out : path, optional
        The folder for timetable.csv, retime.json, journeys.csv and the report.
    report : bool
        Whether `out` gets report.html.
    figures : {"png", "svg", "pdf"}, optional
        Write each figure as a file too.
    progress : callable, optional
        It is told (done, total).
    force : bool
        Replace files in `out` that you made or edited.

    Returns
    -------
    Retimed
        The new `timetable`, its `saving`, the verdicts `before` and `after`, and `on_random_days`.

    Raises
    ------
    InputError
        If a section has no profiles, net energy has no feeding zones, a pin names nothing, or
        every trip's times are rounded.

    Examples
    --------
    >>> import metroloop
    >>> plan = metroloop.optimize("changping").plan
    >>> scenario = metroloop.read_scenario("changping")
    >>> metroloop.retime(scenario, plan.timetable(scenario), max_longer_s=10).saving > 0
    True
    """
    names = [*RETIME_FILES, *drawn_files(_CAPTIONS, report=report, figures=figures)]
    results = ResultsFolder(out, "retime", names, force, renews=True)
    results.check()
    if out is not None and isinstance(timetable, str | os.PathLike) and not force:
        _refuse_own_file(Path(timetable), Path(out))
    limits = Limits(
        max_shift_s=max_shift_s,
        max_longer_s=max_longer_s,
        pin_stations=_several(pin_stations),
        pin_trips=_several(pin_trips),
        pin_hours=_several(pin_hours),
    )
    if cases is not None and str(cases) in BUILT_IN and not Path(str(cases)).is_file():
        cases, case = None, (str(cases), *_several(case))
    scenario = as_scenario(scenario)
    result = retime_timetable(
        scenario,
        as_timetable(timetable, scenario),
        limits,
        objective=objective,
        cases=None if cases is None else read_cases(cases),
        names=_several(case),
        keep_reliability=keep_reliability,
        runs=runs,
        seed=seed,
        solver=solver,
        time_limit_s=time_limit_s,
        progress=progress,
    )
    if out is not None:
        with results.writing(subject_of(result.after)) as folder:
            write_timetable(result.timetable, folder / "timetable.csv", scenario)
            write_json(folder / "retime.json", result.to_dict())
            write_table(folder / "journeys.csv", Journey._fields, result.journeys)
            save_report(folder, describe_retimed(result), report=report, figures=figures)
    return result


def _refuse_own_file(timetable: Path, out: Path) -> None:
    if timetable.resolve() == (out / "timetable.csv").resolve():
        raise InputError(
            "the retimed timetable would replace the one that it comes from",
            "Choose another folder with --out.",
            file=timetable,
        )


def _several(given: str | Sequence[str]) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given)


def describe_retimed(result: Retimed) -> Description:
    after, days = result.after, result.on_random_days
    blocks: list[Block] = [
        _before_and_after(result),
        on_page(Heading("What was done", "done")),
        Details(dict(_details(result))),
    ]
    if result.journeys:
        blocks += [on_page(Heading("What passengers notice", "journeys")), _journeys(result)]
    shifts, saving = (
        Plot(name, partial(_draw, name, result), caption) for name, caption in _CAPTIONS.items()
    )
    blocks += [
        on_page(
            Heading("By section and hour", "moved"),
            shifts,
            Heading("Energy and power", "energy"),
            saving,
            Heading("The new timetable's checks", "checks"),
            Checks(unclaimed(after)),
            Violations(after, in_diagram=False),
        ),
        in_terminal(solver_text(result.solver, result.licence)),
    ]
    doubtful = days.less_reliable or days.interval[0] <= 0
    return Description(
        _headline(result),
        blocks,
        tone="fail" if not result.passed else "partly" if doubtful else "pass",
        notes=result.notes,
        passed=result.passed,
        files=RETIME_FILES,
        kind="Retiming",
        scenario=after.scenario,
        verdict=after,
        inputs_hash=result.inputs_hash,
        seed=days.seed,
    )


def _draw(name: str, result: Retimed) -> Any:
    return getattr(metroloop, f"plot_{name}")(result)


def _headline(result: Retimed) -> str:
    name, days = result.after.scenario.name, result.on_random_days
    energy = _ENERGY[result.objective]
    if result.timetable == result.before.timetable:
        found = f"{name}: the timetable is unchanged, as no retiming was found to save {energy}"
        found += " and keep it as reliable." if result.margin_kept else "."
    else:
        estimate = "an estimated " if any(n.startswith(ESTIMATE) for n in result.notes) else ""
        found = (
            f"{name}: {estimate}{_less(result.saving)} {energy} on the undisturbed day, "
            f"and {_less(days.saving)} on random days."
        )
    if days.less_reliable:
        found += " The new timetable is less reliable: add --keep-reliability to give back margin."
    if not result.passed:
        return f"FAIL  {found} It fails {some_of(result.after.failed)}, as the old one does."
    return found


def _less(share: float) -> str:
    return f"{abs(share):.1%} {'less' if round(share, 3) >= 0 else 'more'}"


def _before_and_after(result: Retimed) -> Table:
    verdicts, days = (result.before, result.after), result.on_random_days
    scores = days.before, days.after
    figures = {"traction, kWh": [energy_kwh(verdict, "energy") for verdict in verdicts]}
    if powers := [verdict.measured.power for verdict in verdicts if verdict.measured.power]:
        figures["net energy, kWh"] = [power["net_kwh"] for power in powers]
        for zones in zip(*(power["zones"] for power in powers), strict=True):
            figures[f"peak in {zones[0]['name']}, kW"] = [zone["peak_kw"] for zone in zones]
    figures["traction on random days, kWh"] = [each.kwh("energy").mean() for each in scores]
    if powers:
        figures["net on random days, kWh"] = [each.kwh("net-energy").mean() for each in scores]
    rows = [
        [label, f"{old:,.0f}", f"{new:,.0f}", f"{new / old - 1:+z.1%}" if old else ""]
        for label, (old, new) in figures.items()
    ]
    for label, (old, new) in {
        "calls on time": [each.punctuality.mean() for each in scores],
        "days that meet the targets": [each.reliability.estimate for each in scores],
    }.items():
        rows.append([label, f"{old:.1%}", f"{new:.1%}", f"{100 * (new - old):+z.1f} points"])
    return Table(["", "Before", "After", "Change"], rows)


def _details(result: Retimed) -> Iterator[tuple[str, str]]:
    days, limits, moved = result.on_random_days, result.limits, result.to_dict()["moved"]
    aim = "the mean random day" if result.for_random_days else "the undisturbed day"
    search = f"It aimed at {aim}. {_STANDING[result.status]}"
    if result.bound is not None and result.status != "optimal":
        search += f" None takes less than {result.bound:,.0f} kWh."
    if result.objective == "net-energy" and not result.for_random_days:
        search += " Add --case default, or your own --cases, to aim at random days."
    yield "The search", search
    low, high = days.interval
    yield (
        "Random days",
        f"Both met the same {days.runs:,} fresh days of each case: {some_of(days.cases)}. "
        f"The saving's 95% interval is {low:z.2%} to {high:z.2%}.",
    )
    longer = f"more than {limits.max_longer_s} s longer" if limits.max_longer_s else "longer"
    yield (
        "Moved",
        f"{counted(moved['times'], 'time')} in {moved['trips']:,} of "
        f"{counted(len(result.timetable.trips), 'trip')}, by {moved['most_s']:g} s at most. "
        f"No trip is {longer}.",
    )
    checks = unclaimed(result.after)
    skipped = [name for name, check in checks.items() if check.status == "skipped"]
    unjudged = f" Not judged in full, as verify explains: {', '.join(skipped)}." if skipped else ""
    yield "Checks", f"None is worse than before.{unjudged}"


def _journeys(result: Retimed) -> Table:
    rows = [
        [f"{j.origin} - {j.destination}", f"{j.before_s:,.0f}", f"{j.mean_longer_s:+z.0f}"]
        for j in result.journeys[:JOURNEYS_LISTED]
    ]
    for row, journey in zip(rows, result.journeys, strict=False):
        row.append(f"{journey.most_longer_s:+z.0f}")
    headings = ["Journey", "Before, s", "On average, s", "At most, s"]
    return Table(headings, rows, "The journeys that grow most", shown=5, listed_in="journeys.csv")


COMMAND = Command(
    retime,
    describe_retimed,
    {
        "objective": Option(
            "What to minimise. Net energy is traction less the braking that other trains reuse.",
            "energy|net-energy",
        ),
        "max_shift_s": Option("No time moves by more.", "SECONDS", flag="--max-shift"),
        "max_longer_s": Option("No trip gets longer by more.", "SECONDS", flag="--max-longer"),
        "pin_stations": Option("Keep this station's times.", "NAME", flag="--pin-station"),
        "pin_trips": Option("Keep this trip's times.", "NAME", flag="--pin-trip"),
        "pin_hours": Option("Keep the times in a span, as in 07:00-09:30.", "FROM-TO"),
        "cases": Option(
            "A TOML file of cases and service targets. Net energy then aims at those days.", "FILE"
        ),
        "case": Option("A case to use, such as default or manual.", "NAME"),
        "keep_reliability": Option("Give back margin until the new day is as reliable as the old."),
        "runs": Option("Fresh random days of each case that both timetables meet."),
        "time_limit_s": Option("Stop the search then.", "SECONDS", flag="--time-limit"),
    },
    progress="Retiming",
)
