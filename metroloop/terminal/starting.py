"""What a planner reads after `init`."""

from shlex import quote

from metroloop.terminal.console import say
from metroloop.verbs.starting import Started


def show_started(started: Started) -> None:
    say(f"Wrote an invented line to {started.folder}: {', '.join(started.files)}.")
    say("Put in your own figures, or try it as it is:")
    say(f"  metroloop run {quote(str(started.folder))}")
