"""The words for a verdict."""

from validate.findings import Check, figure
from validate.measures import Measured
from validate.verdict import Verdict


def headline(verdict: Verdict) -> str:
    name, count, skipped = verdict.scenario.name, len(verdict.checks), len(verdict.skipped)
    if verdict.failed:
        return f"FAIL  {name}: do not release. It fails on {listed(verdict.failed)}."
    if not verdict.passed:
        return f"FAIL  {name}: strict verification, and {listed(verdict.skipped)} went unjudged."
    if skipped == count:
        return f"PASS  {name}: no conflict was found, but no check could be judged in full."
    if skipped:
        return f"PASS  {name}: {count - skipped} of {count} checks hold, {skipped} skipped."
    return f"PASS  {name}: all {count} checks hold."


def margin(check: Check) -> str:
    if check.margin is None:
        return ""
    unit = "train" if check.unit == "trains" and abs(check.margin) == 1 else check.unit
    size = figure(check.margin)
    place = f" at {check.tightest}" if check.tightest else ""
    excused = ", within the tolerance" if check.status == "pass" and size.startswith("-") else ""
    return f"margin {size} {unit}{place}{excused}"


def knock_on(verdict: Verdict) -> str:
    delay_s = verdict.measured.max_delay_s or 0
    return f"As a result, trains run up to {delay_s:,.0f} s late." if delay_s >= 1 else ""


def key_figures(measured: Measured, currency: str = "") -> dict[str, str]:
    """The figures that are known, by label, each with its unit."""
    figures = {
        "trips": (measured.trips, 1, f", at most {measured.peak_running} at once"),
        "fleet": (measured.fleet, 0, " train" if measured.fleet == 1 else " trains"),
        "shortest headway": (measured.min_headway_s, 1, " s"),
        "energy": (measured.energy_kwh, 1, " kWh"),
        "cost": (measured.cost, 0, f" {currency}".rstrip()),
        "passengers": (measured.passengers, 0, ""),
        "peak load": (measured.max_load, 0, " passengers"),
        "left behind": (measured.left_behind, 0, " passengers"),
        "with no train": (measured.unserved or None, 0, " passengers"),
        "mean wait": (measured.mean_wait_s, 1, " s"),
        "longest delay": (measured.max_delay_s, 1, " s"),
    }
    return {
        label: figure(round(value, decimals)) + unit
        for label, (value, decimals, unit) in figures.items()
        if value is not None
    }


def listed(names: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
