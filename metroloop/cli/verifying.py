"""The commands `run`, `simulate` and `verify`."""

from typing import Annotated

import typer

from metroloop.cli.options import (
    OUT,
    Json,
    Out,
    Report,
    ScenarioArgument,
    Set,
    Strict,
    TimetableArgument,
    finish,
    load,
)


def run() -> None:
    """Optimise, replay, verify and report."""
    raise NotImplementedError


def simulate(
    scenario: ScenarioArgument,
    timetable: TimetableArgument,
    changes: Set = None,
    out: Out = OUT,
    as_json: Json = False,
) -> None:
    """Replay a timetable, and write the record of every call."""
    from metroloop.terminal.verdict import show_measured
    from metroloop.verbs import verifying

    result = verifying.simulate(load(scenario, changes), timetable, out=out)
    finish(result, lambda r: show_measured(r.measured), as_json=as_json, ok=result.finished)


def verify(
    scenario: ScenarioArgument,
    timetable: TimetableArgument,
    claimed_energy: Annotated[
        float | None, typer.Option(metavar="KWH", help="The energy to check the replay against.")
    ] = None,
    strict: Strict = False,
    changes: Set = None,
    out: Out = OUT,
    report: Report = True,
    as_json: Json = False,
) -> None:
    """Say whether a timetable can be released."""
    from metroloop.terminal.verdict import show_verdict
    from metroloop.verbs import verifying

    verdict = verifying.verify(
        load(scenario, changes),
        timetable,
        claimed_energy_kwh=claimed_energy,
        strict=strict,
        out=out,
        report=report,
    )
    finish(verdict, show_verdict, as_json=as_json, ok=verdict.passed)
