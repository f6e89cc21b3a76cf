"""What a planner reads after `init`."""

from metroloop.terminal.console import say
from metroloop.terminal.quoting import quoted
from metroloop.verbs.starting import Started


def show_started(started: Started) -> None:
    say(f"Wrote an invented line to {started.folder}: {', '.join(started.files)}.")
    say("Put in your own figures, or try it as it is:")
    say(f"  metroloop run {quoted(started.folder)}")
