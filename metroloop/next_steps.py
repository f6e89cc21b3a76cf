"""The likely next step, which ends what each command prints."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from metroloop.render.description import Description, Text, blocks_for, quoted


class Step(NamedTuple):
    """What to do, and the words after `metroloop`. {name} is the value of the option `name`.

    {written} is the timetable.csv in --out, and {set} repeats the --set options.
    """

    purpose: str
    words: str = ""


_STRESS = Step("try it on random days", "stress {scenario} {timetable}{set}")
_STRESS_NEW = Step("try the new timetable on random days", "stress {scenario} {written}{set}")
_USE_DEMAND = Step("judge a timetable with this demand", "verify {out} {in_service}")
_CALIBRATE = Step("fit a random day to the records. To see how", "calibrate --help")

# A command with no entry, and one whose description ends with a command, says it for itself.
AFTER_SUCCESS = {
    "run": _STRESS_NEW,
    "optimize": Step("replay the plan and check it", "verify {scenario} {written}{set}"),
    "retime": _STRESS_NEW,
    "frontier": Step("plan and check the best of these", "run {scenario}{set}{one_route}"),
    "simulate": Step("check the timetable against the rules", "verify {scenario} {timetable}{set}"),
    "verify": _STRESS,
    "compare": Step("try the new timetable on random days", "stress {scenario} {new}{set}"),
    "stress": Step(
        "find how much more demand the timetable can take",
        "stress {scenario} {timetable}{set}{days} --sweep demand_factor=1:1.3:0.1",
    ),
    "design": Step(
        "find how much more demand the plan can take",
        "stress {scenario} {written}{set}{days} --sweep demand_factor=1:1.3:0.1",
    ),
    "calibrate": Step(
        "try the timetable on days like those recorded",
        "stress {scenario} {timetable}{set} --cases {fitted} --case calibrated",
    ),
    "profiles": Step("open the speed curves, and compare them with what your trains do"),
    "import gtfs": Step("see the feed's routes and dates", "import gtfs {feed}"),
    "import demand": _USE_DEMAND,
    "import taps": _USE_DEMAND,
    "import counts": _USE_DEMAND,
    "import records": _CALIBRATE,
    "export gtfs": Step("see the feed's routes and dates as a reader will", "import gtfs {out}"),
}
AFTER_FAILURE = {
    "simulate": Step("see where the trains lock", "verify {scenario} {timetable}{set}"),
    "compare": Step("see every fault of the new timetable", "verify {scenario} {new}{set}"),
}
_READ_REPORT = Step("open {out}/report.html, which shows where the timetable is weakest")
_SWEPT = Step("run it with --report, which shows where the timetable is weakest")
_TRY_AGAIN = Step("change what is named above, and run the command again")
_SET_RULES = Step("set the rules that are named above, and run the command again")
# Alone on the network, one route's plan would fail at every platform of the other routes.
_JOIN_ROUTES = Step("add the other routes' trips to this timetable, and verify the whole network")
_NO_SCENARIO = Step("name this table as `demand` in your scenario.toml")


def next_step(command: str, description: Description, typed: Mapping[str, Any]) -> list[Text]:
    """The closing lines of a command, for the options that were typed."""
    if (step := _step(command, description, typed)) is None:
        return []
    values = _values(typed)
    purpose = step.purpose.format(out=typed.get("out"))
    if not step.words:
        return [Text(f"Next, {purpose}.")]
    return [Text(f"Next, {purpose}:"), Text(f"  metroloop {step.words.format_map(values)}", "code")]


def _step(command: str, description: Description, typed: Mapping[str, Any]) -> Step | None:
    last = list(blocks_for("terminal", description.blocks))[-1:]
    if any(isinstance(block, Text) and " metroloop " in block.text for block in last):
        return None
    if not description.passed:
        return AFTER_FAILURE.get(command, _TRY_AGAIN)
    if command == "verify" and description.verdict is not None and not description.verdict.judged:
        return _SET_RULES
    if command == "stress" and typed["sweep"]:
        return _READ_REPORT if typed["report"] else _SWEPT
    if command in ("stress", "design") and _lacks_demand(description):
        return _READ_REPORT if typed["report"] else _SWEPT
    if command in ("optimize", "run", "design") and typed.get("route") and not typed.get("around"):
        return _JOIN_ROUTES
    step = AFTER_SUCCESS.get(command)
    if step is _USE_DEMAND and not (typed["out"] / "scenario.toml").exists():
        return _NO_SCENARIO
    return step


def _lacks_demand(description: Description) -> bool:
    return description.verdict is not None and description.verdict.scenario.demand is None


def _values(typed: Mapping[str, Any]) -> dict[str, str]:
    out = Path(typed.get("out") or ".")
    timetable = out / "timetable.csv"
    days = [("--cases", typed.get("cases")), *(("--case", c) for c in typed.get("case") or ())]
    return {name: quoted(value) for name, value in typed.items()} | {
        "written": quoted(timetable),
        "in_service": quoted(timetable) if timetable.exists() else "TIMETABLE",
        "one_route": f" --route {quoted(typed['route'])}" if typed.get("route") else "",
        "fitted": quoted(out / "cases.toml"),
        "set": "".join(f" --set {quoted(change)}" for change in typed.get("changes") or ()),
        "days": "".join(f" {flag} {quoted(value)}" for flag, value in days if value),
    }
