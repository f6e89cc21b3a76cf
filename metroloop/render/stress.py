"""A stress test in words and tables: its headline, its scores and the days that it ran."""

from collections.abc import Iterator

from metroloop._scenarios.model.settings import Regulation
from metroloop._scenarios.phrases import counted, listed
from metroloop._validate.checks.findings import format_number
from metroloop._validate.result_details import point_results, weakest_result
from metroloop._validate.stress.case_settings import Case
from metroloop._validate.stress.reliability import Reliability
from metroloop._validate.stress.result import PointResult, Stress
from metroloop._validate.stress.scores import SCORES
from metroloop._validate.stress.sweep import SweepPoint
from metroloop.render.description import (
    Block,
    Checks,
    Columns,
    Description,
    Details,
    Diagram,
    Facts,
    Heading,
    Table,
    Text,
    Violations,
    in_terminal,
    on_page,
)
from metroloop.render.plots import plots, route_plots
from metroloop.render.verdict import gate_tone, network_overview, terminals, unclaimed

_POINTS_SHOWN = 40  # of a sweep, in the terminal
_OF_POLICIES = {
    "punctuality": "On time",
    "early_share": "Early",
    "excess_wait_s": "Excess wait",
}
SCORE_LABELS = {
    "punctuality": "on time within {late_s:g} s",
    "mean_delay_s": "mean delay",
    "max_delay_s": "longest delay",
    "recovery_s": "time to recover",
    "passengers": "passengers",
    "left_behind": "left behind",
    "left_behind_share": "share left behind",
    "max_load": "peak load",
    "mean_wait_s": "mean wait",
    "platform_crowd": "platform crowd",
    "energy_kwh": "energy",
    "excess_wait_s": "excess wait",
    "regularity": "regular headways",
    "early_share": "over {late_s:g} s early",
}


def describe_stress(result: Stress, *, replay: str | None = None) -> Description:
    verdict, weakest, worst = result.verdict, weakest_result(result), result.worst_run
    sweep = [_sweep(result)] if len(point_results(result)) > 1 else []
    details: dict[str, str | list[str]] = {}
    if sweep:
        details["The least reliable"] = point_label(weakest.point)
    details["The day"] = f"{describe_point(weakest.point)}."
    if spots := weak_spots(result):
        details["Weak spots"] = spots
    blocks: list[Block] = [
        network_overview(result),
        on_page(_facts(result)),
        in_terminal(*sweep),
        Details(details),
        Columns([_scores(weakest), *plots(result, "reliability")]),
        in_terminal(
            Text(f"  The worst day is run {worst}. Add --replay worst to write its record.")
        ),
        on_page(
            Heading("The sweep", "sweep"),
            *sweep,
            Heading("Over all the days", "figures"),
            *route_plots(result, "buildup"),
            Heading(f"The worst day, run {worst}", "diagram"),
            Diagram(
                result,
                "Solid lines are the replay. Where a train is off its plan, the plan is dashed.",
            ),
            Heading("With nothing going wrong", "checks"),
            Checks(unclaimed(verdict)),
            Violations(verdict, in_diagram=False),
            terminals(result),
        ),
    ]
    return Description(
        stress_headline(result),
        blocks,
        tone="strong" if result.threshold is None else gate_tone(result.passed, unclaimed(verdict)),
        notes=result.notes,
        passed=result.passed,
        files=["stress.nc", "stress.csv", *(["record.csv"] if replay else [])],
        kind="Stress test",
        scenario=verdict.scenario,
        verdict=verdict,
        inputs_hash=result.inputs_hash,
        seed=result.seed,
    )


def _facts(result: Stress) -> Facts:
    point = result.breaking_point
    figures = {
        "reliability": " ".join(_with_interval(result.reliability)),
        f"{result.basis.kind} days simulated": f"{result.runs:,}",
    }
    for check, factor in (("capacity", point.capacity), ("dwell", point.dwell)):
        if factor is not None:
            figures[f"{check} gives out at"] = f"{factor:.3f} × demand"
    return Facts(figures)


def _sweep(result: Stress) -> Table:
    labels, results = weakest_result(result).point.labels, point_results(result)
    rows = [
        [*map(str, each.point.labels.values()), *_with_interval(each.reliability)]
        for each in results
    ]
    headings = [*(key.removeprefix("regulation.") for key in labels), "Reliability", "95% interval"]
    if len({each.point.basis.kind for each in results}) > 1:
        headings.append("Day")
        for row, each in zip(rows, results, strict=True):
            row.append(each.point.basis.kind)
    # Holding trades punctuality for even headways, so reliability alone cannot rank policies.
    if any(key.startswith("regulation.") for key in labels):
        headings += _OF_POLICIES.values()
        for row, each in zip(rows, results, strict=True):
            row += (score_figure(name, each.summary[name]["mean"]) for name in _OF_POLICIES)
    return Table(headings, rows, shown=_POINTS_SHOWN, listed_in="stress.json")


def _scores(result: PointResult) -> Table:
    rows = []
    for name, figures in result.summary.items():
        if figures["mean"] is not None:
            label = SCORE_LABELS[name].format(late_s=result.point.targets.late_s)
            cells = [score_figure(name, v) for v in (*figures.values(), result.limits.get(name))]
            _, _, unit = cells[0].partition(" ")
            missed = f"{result.missed[name]:.1%}" if name in result.limits else ""
            numbers = (cell.removesuffix(f" {unit}") for cell in cells)
            rows.append([f"{label}, {unit}".removesuffix(", "), *numbers, missed])
    return Table(
        ["", "Mean", "1 day in 20", "Worst", "Target", "Days missed"], rows, css="numbers scores"
    )


def _with_interval(reliability: Reliability) -> tuple[str, str]:
    estimate, low, high = reliability.percents
    return estimate, f"{low} to {high}"


def point_label(point: SweepPoint) -> str:
    return ", ".join(f"{key} {value}" for key, value in point.labels.items())


def stress_headline(stress: Stress) -> str:
    reliability, threshold = stress.reliability, stress.threshold
    days = counted(stress.runs, f"{stress.basis.kind} day") + (
        " meet" if stress.runs > 1 else " meets"
    )
    name, (share, low, high) = stress.verdict.scenario.name, reliability.percents
    found = f"{name}: {share} of {days} the targets (95% interval {low} to {high})."
    scenario = stress.verdict.scenario
    if scenario.demand is not None and scenario.train.capacity is None:
        found += " Crowding is not judged."
    if growing := weakest_result(stress).growing:
        grow = "delay grows" if growing == ("delay",) else f"{' and '.join(growing)} grow"
        several = len(point_results(stress)) > 1
        at = f" at {point_label(weakest_result(stress).point)}" if several else ""
        found = f"{name}: no steady state{at}, as {grow} without end. No such day is reliable."
        return found if threshold is None else f"FAIL  {found}"
    if threshold is None:
        return found
    asked = f"{100 * threshold:.6g}%"
    if stress.passed:
        return f"PASS  {found} That reaches {asked}."
    if stress.failed_checks:
        return f"FAIL  {found} The timetable does not pass verification."
    if reliability.estimate > threshold:
        return f"FAIL  {found} That is too few days to be sure of {asked}: raise --runs."
    return f"FAIL  {found} That is short of {asked}."


def score_figure(name: str, value: float | None) -> str:
    unit, _ = SCORES[name]
    if value is None:
        return ""
    if unit == "1":
        return f"{value:.1%}"
    return f"{value:,.0f}" if unit == "passengers" else f"{value:,.0f} {unit}"


def weak_spots(stress: Stress) -> list[str]:
    point, spots, sentences = stress.breaking_point, stress.weak_spots, []
    for check, factor, place in (
        ("Capacity", point.capacity, point.capacity_at),
        ("Dwell", point.dwell, point.dwell_at),
    ):
        if factor is not None:
            sentences.append(f"{check} gives out at {factor:.3f} times the demand, at {place}.")
    for name, says in (
        ("delay", "Standing trains lose most time at {place}: {mean_per_train:,.1f} s each"),
        ("left_behind", "Most are left behind at {place}: {mean_per_train:,.1f} a train"),
    ):
        if name in spots:
            sentences.append(f"{says}, and most at {{time}}.".format(**spots[name]))
    return sentences


def describe_point(point: SweepPoint) -> str:
    """A day with what it rests on, and how its trains are held."""
    parts = [describe_day(point.case)]
    if point.regulation != Regulation():
        parts.append(_holding(point.regulation))
    return f"{point.basis}: {'; '.join(parts)}"


def _holding(regulation: Regulation) -> str:
    points = ["terminals", *regulation.timing_points]
    everywhere = regulation.policy == "timetable" or (
        regulation.policy == "headway" and not regulation.timing_points
    )
    aim = "to even out headways" if regulation.policy == "headway" else "to the timetable"
    text = f"trains are held {aim} at {'every stop' if everywhere else listed(points)}"
    if regulation.strength is not None:
        text += f", with a strength of {regulation.strength:g}"
    if regulation.max_hold_s is not None:
        text += f", for at most {regulation.max_hold_s:g} s"
    return text


def _own_times(case: Case) -> Iterator[str]:
    if places := {(row.origin, row.destination) for row in case.times} - {(None, None)}:
        yield f"trains take their own times at {counted(len(places), 'place')}"
    elif case.times:
        yield "trains take their own times, which scatter round the plan's"
    if case.time_of_day:
        yield "times change through the day"
    if case.pace:
        yield "each trip has its own pace"
    if case.day_variation:
        yield f"times vary by {format_number(100 * case.day_variation)}% from day to day"
    if (incidents := case.random_incidents) and incidents.chance:
        yield (
            f"1 stop or run in {1 / incidents.chance:,.0f} loses "
            f"{incidents.least_s:,g} to {incidents.longest_s:,g} s"
        )
    if case.separation_s:
        yield f"trains keep {case.separation_s:g} s apart"


def describe_day(case: Case) -> str:
    parts = ["random arrivals" if case.poisson else "uniform arrivals"]
    if case.demand_factor != 1:
        parts.append(f"{case.demand_factor:g} times the demand")
    if case.demand_variation:
        parts.append(
            f"demand varies by {format_number(100 * case.demand_variation)}% from day to day"
        )
    for what, delay in (("stops", case.dwell_delay), ("runs", case.run_delay)):
        if delay:
            share = format_number(100 * delay.chance)
            parts.append(f"{share}% of {what} lose {delay.mean_s:g} s on average")
    parts += _own_times(case)
    if crowding := case.crowding:
        parts.append(
            f"boarding is {crowding.slowdown:g} times slower above {crowding.above:.0%} full"
        )
    if peak := case.peak:
        parts.append(f"a peak of {peak.factor:g} times for {peak.minutes:g} min from {peak.start}")
    parts += [
        f"{s.factor:g} times the arrivals at {', '.join(s.stations)} "
        f"for {s.minutes:g} min from {s.start}"
        for s in case.surge
    ]
    parts += [f"a train held {h.held_s:g} s at {h.station} from {h.at}" for h in case.hold]
    parts += [f"{s.origin} - {s.destination} takes {s.extra_s:g} s longer" for s in case.slow]
    if case.trains_fewer:
        parts.append(f"{counted(case.trains_fewer, 'train')} fewer")
    return "; ".join(parts)
