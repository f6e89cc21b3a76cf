"""A verdict in the terminal: release or not, then why, then the figures."""

from rich.text import Text

from metroloop.terminal.console import console, say, table
from metroloop.wording import headline, key_figures, knock_on, margin
from validate.measures import Measured
from validate.verdict import Verdict

SHOWN = 3  # violations of each check
STYLES = {"pass": "green", "fail": "bold red", "skipped": "yellow"}


def show_verdict(verdict: Verdict) -> None:
    for line in verdict_lines(verdict):
        console.print(line, soft_wrap=True)
    say()
    show_measured(
        verdict.measured, verdict.scenario.costs.currency if verdict.scenario.costs else ""
    )
    for note in verdict.scenario.notes:
        say(f"Note: {note}", "yellow")


def verdict_lines(verdict: Verdict) -> list[Text]:
    style = "bold red" if not verdict.passed else "bold yellow" if verdict.skipped else "bold green"
    lines = [Text(headline(verdict), style), Text()]
    if verdict.failed:
        lines += [*_violations(verdict), Text()]
    for name, check in verdict.checks.items():
        status = (f"{check.status:9}", STYLES[check.status])
        details = [text for text in (margin(check), *check.notes) if text] or [""]
        lines.append(Text.assemble(f"  {name:14}", status, details[0]))
        lines += [Text(f"{'':25}{detail}", "dim") for detail in details[1:]]
    return lines


def show_measured(measured: Measured, currency: str = "") -> None:
    grid = table("", "", numbers_from=2)
    for label, value in key_figures(measured, currency).items():
        grid.add_row(f"  {label}", value)
    console.print(grid)


def _violations(verdict: Verdict) -> list[Text]:
    lines, shown = [], dict.fromkeys(verdict.failed, 0)
    for name, violation in verdict.violations:
        shown[name] += 1
        if shown[name] <= SHOWN:
            label = f"{name}, knock-on" if violation.knock_on else name
            lines.append(Text.assemble("  ", (f"{label}: ", "red"), str(violation)))
    lines += [
        Text(f"  {name}: {count - SHOWN:,} more, listed in verdict.json", "dim")
        for name, count in shown.items()
        if count > SHOWN
    ]
    if delay := knock_on(verdict):
        lines.append(Text(f"  {delay}"))
    return lines
