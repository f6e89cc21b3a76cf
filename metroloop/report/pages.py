"""The reports. Each function writes one self-contained file."""

from typing import TYPE_CHECKING, Any

from metroloop import comparison_wording, wording
from metroloop.figures import gallery
from metroloop.figures.traffic import traffic
from metroloop.report.page import provenance, scope, split_headline, write_page
from metroloop.report.plates import plates
from metroloop.report.strip import Strip
from metroloop.report.verdict import groups, key_facts, timetable_tables
from scenarios.staging import StrPath
from validate.comparison import Comparison
from validate.verdict import Verdict

if TYPE_CHECKING:
    from optimize.outcome import Outcome
    from validate.stress.result import Stress


def write_verdict_report(path: StrPath, verdict: Verdict, outcome: "Outcome | None" = None) -> None:
    """With the outcome that the timetable came from, the plan and its alternatives are shown."""
    values: dict[str, Any] = _about(verdict, wording.headline(verdict), claims=True) | {
        "facts": key_facts(verdict),
        "strip": Strip(traffic(verdict)),
        "plates": plates(gallery.verdict_plots(verdict)),
        "timetable": timetable_tables(verdict),
        "provenance": provenance(verdict.inputs_hash),
        "plan": None,
    }
    if outcome is not None:
        from metroloop.report.plan import plan_summary

        values |= {
            "plan": plan_summary(outcome),
            "plan_plates": plates(gallery.outcome_plots(outcome)),
            "notes": list(dict.fromkeys((*outcome.notes, *values["notes"]))),
            "provenance": provenance(
                verdict.inputs_hash, solver=outcome.solver, licence=outcome.licence
            ),
        }
    write_page(path, "verdict.html", values)


def write_stress_report(path: StrPath, stress: "Stress") -> None:
    from metroloop import stress_wording
    from metroloop.report.stress import stress_values

    values = _about(stress.verdict, stress_wording.stress_headline(stress)) | {
        "notes": stress.notes,
        "strip": Strip(traffic(stress)),
        "plates": plates(gallery.stress_plots(stress)),
        "provenance": provenance(stress.inputs_hash, seed=stress.seed),
    }
    write_page(path, "stress.html", values | stress_values(stress))


def write_comparison_report(path: StrPath, comparison: Comparison) -> None:
    values = _about(comparison.new, comparison_wording.headline(comparison)) | {
        "comparison": comparison,
        "words": comparison_wording,
        "notes": comparison.notes,
        "strip": Strip(traffic(comparison)),
        "plates": plates(gallery.comparison_plots(comparison)),
        "provenance": provenance(comparison.inputs_hash),
    }
    write_page(path, "comparison.html", values)


def _about(verdict: Verdict, headline: str, *, claims: bool = False) -> dict[str, Any]:
    checks = verdict.checks if claims else comparison_wording.unclaimed(verdict)
    power = verdict.measured.power or {"notes": ()}
    return {
        "name": verdict.scenario.name,
        "scope": scope(verdict),
        "headline": split_headline(headline, verdict.scenario.name),
        "verdict": verdict,
        "checks": checks,
        "unjudged": any(check.status == "skipped" for check in checks.values()),
        "groups": groups(verdict),
        "knock_on": wording.knock_on(verdict),
        "notes": list(dict.fromkeys((*verdict.scenario.notes, *power["notes"]))),
    }
