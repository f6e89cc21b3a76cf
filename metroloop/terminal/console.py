"""The two consoles. Neither reads markup, so a station named `[red]` prints as typed."""

import logging
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.table import Table

console = Console(markup=False, emoji=False, highlight=False)
errors = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)


def say(text: str = "", style: str | None = None) -> None:
    """Print a line unbroken, so that a path or a message can be copied or searched for."""
    console.print(text, style=style, soft_wrap=True)


def complain(text: str, style: str) -> None:
    """Print on standard error. A damaged file's bytes, quoted here, must not steer the terminal."""
    errors.print(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "\ufffd", text), style=style)


class Warnings(logging.Handler):
    """Shows what the readers had to assume, such as a code page."""

    def emit(self, record: logging.LogRecord) -> None:
        complain(f"Warning: {record.getMessage()}", "yellow")


def table(*headings: str, numbers_from: int = 1) -> Table:
    """A table without rules, whose columns align right from `numbers_from` on."""
    grid = Table(box=None, pad_edge=False, header_style="bold", show_header=any(headings))
    for column, heading in enumerate(headings):
        grid.add_column(
            heading, justify="right" if column >= numbers_from else "left", overflow="fold"
        )
    return grid


@contextmanager
def progress(label: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on standard error, and the function that sets it to (done, total)."""
    from rich.progress import Progress

    with Progress(console=errors, transient=True, disable=not errors.is_terminal) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
