import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import metroloop.commands
from metroloop.cli import COMMANDS
from metroloop.next_steps import next_step
from metroloop.render.description import Description

ROOMY = ("--set", "rules.fleet=30", "--set", "rules.turnback_max_s=600")


def test_help_loads_nothing_heavy():
    code = (
        "import sys; from metroloop.cli import build_app\n"
        "build_app(['--help'])(['--help'], standalone_mode=False); print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    assert b"Usage" in loaded
    heavy = {b"numpy", b"pydantic", b"matplotlib", b"numba", b"pandas", b"highspy", b"gurobipy"}
    assert not heavy & set(loaded.split())


def test_every_module_of_commands_is_listed():
    paths = Path(metroloop.commands.__file__).parent.glob("*.py")
    modules = {path.stem for path in paths if "\nCOMMAND = " in path.read_text(encoding="utf-8")}
    assert modules == {listing.name.replace(" ", "_").replace("-", "_") for listing in COMMANDS}


@pytest.mark.parametrize("name", [listing.name for listing in COMMANDS])
def test_every_parameter_of_a_command_has_its_option(cli, name):
    done = cli(*name.split(), "--help")
    assert (done.status, done.err, "--json" in done.out) == (0, "", True)


each_command = pytest.mark.parametrize("listing", COMMANDS, ids=lambda listing: listing.name)


@pytest.fixture
def typed(cli, monkeypatch):
    """The options that a command line gives its command, which does not run."""

    def parse(line):
        seen = []

        def stop(command, options, given, advance):
            seen.append(given)
            raise metroloop.MetroloopError("parsed")

        monkeypatch.setattr("metroloop.cli._call", stop)
        done = cli(*shlex.split(line))
        assert seen, f"{line}\n{done.err}"
        return seen[0]

    return parse


@each_command
def test_help_has_an_example_that_parses_and_no_python_type(cli, typed, listing):
    assert listing.group, "Give the Listing a group."
    assert (listing.example or "").startswith(listing.name), "Give the Listing an example."
    page = cli(*listing.name.split(), "--help").out
    assert f"  metroloop {listing.example}\n" in page
    assert not re.search(r"<\w+>", page)
    typed(listing.example)


def test_the_first_help_lists_every_command_under_its_job(cli):
    parts = cli("--help").out.split("\n\n")
    for listing in COMMANDS:
        (part,) = (part for part in parts if part.startswith(f"{listing.group}:"))
        assert f"\n  {listing.name} " in part
    assert "<" not in "".join(parts)


@each_command
@pytest.mark.parametrize("passed", [True, False])
def test_every_command_has_a_next_step_that_can_be_typed(typed, listing, passed):
    if listing.name == "init":
        return  # it names its own, which test_init follows
    given = typed(listing.example)
    step = next_step(listing.name, Description("", passed=passed), given)
    assert step, "Add the command to AFTER_SUCCESS in metroloop/next_steps.py."
    for line in step[1:]:
        if "--help" not in line.text:
            typed(line.text.removeprefix("  metroloop "))


def test_the_next_step_keeps_the_changes_and_runs(cli):
    out = cli("optimize", "riverside", "--set", "rules.fleet=30", "--out", "my plan").out
    words = shlex.split(out.splitlines()[-1])
    assert words[1:] == ["verify", "riverside", "my plan/timetable.csv", "--set", "rules.fleet=30"]
    assert cli(*words[1:], "--no-report").out.startswith("PASS")


def test_a_verdict_leads_with_what_to_do(cli):
    cli("optimize", "changping", "--objective", "cost")
    verify = ("verify", "changping", "metroloop-out/timetable.csv", "--no-report")
    first, second, *_ = cli(*verify, "--set", "rules.fleet=5").out.splitlines()
    assert (first[:4], second[:16]) == ("FAIL", "Start with fleet")
    assert second.endswith("add trains.")
    assert "missing for fleet" in cli(*verify, "--set", "rules.fleet=none").out.splitlines()[1]
    assert cli(*verify).out.splitlines()[1].startswith("You can release it")


def test_a_periodic_plan_counts_whole_trips_in_its_period(cli):
    out = cli("run", "changping", "--no-report", "--set", "rules.headways_s=220", *ROOMY).out
    assert re.search(r"trips, about +33 an hour\n", out)  # 2 * 3600 / 220 = 32.7


def test_one_route_s_plan_is_not_sent_to_be_verified_alone(typed):
    (step,) = next_step("optimize", Description(""), typed("optimize estuary --route Red"))
    assert "add the other routes' trips" in step.text


def test_a_plan_round_the_other_routes_is_sent_to_be_verified(typed):
    words = typed("optimize estuary --route Red --day --around others.csv")
    assert "metroloop verify estuary" in next_step("optimize", Description(""), words)[-1].text
