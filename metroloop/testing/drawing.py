"""What the strategies share: how a value is picked, and how a failing case is printed."""

import dataclasses
from functools import partial
from typing import Any, TypeVar

from hypothesis import strategies as st
from pydantic import BaseModel

from scenarios.demand import Demand

T = TypeVar("T")
WIDTH = 88


def pick(*values: T) -> st.SearchStrategy[T]:
    """Repeat a value to make it likelier. A failure shrinks towards the first."""
    return st.sampled_from(values)


def shown(value: T, text: str | None = None) -> T:
    """Have Hypothesis print this value as a text, or else as the code that makes it.

    Left alone it gives every default a line, and two stations fill several screens. The hook is
    no field, so the value equals a plain one, and a changed copy does not inherit a stale text.
    """
    object.__setattr__(value, "_repr_pretty_", partial(_print, text or value))
    return value


def _print(value: object, printer: Any, _cycle: bool) -> None:
    first, *others = (value if isinstance(value, str) else _code(value)).splitlines()
    printer.text(first)
    for line in others:
        printer.break_()
        printer.text(line)


def _code(value: object) -> str:
    if isinstance(value, Demand):
        return repr(value)
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return _bracketed(type(value).__name__, [_code(item) for item in value])
    if isinstance(value, tuple):
        return _bracketed("", [_code(item) for item in value], "," * (len(value) == 1))
    if isinstance(value, BaseModel):
        given = value.model_dump(exclude_defaults=True)
        return _bracketed(type(value).__name__, [f"{key}={v!r}" for key, v in given.items()])
    if dataclasses.is_dataclass(value):
        arguments = [
            f"{field.name}=" * (bool(field.kw_only) or field.default is not dataclasses.MISSING)
            + _code(item)
            for field in dataclasses.fields(value)
            if (item := getattr(value, field.name)) != field.default
        ]
        return _bracketed(type(value).__name__, arguments)
    return repr(value)


def _bracketed(name: str, items: list[str], comma: str = "") -> str:
    if len(one_line := f"{name}({', '.join(items)}{comma})") <= WIDTH:
        return one_line
    inner = "".join(f"\n{item}," for item in items).replace("\n", "\n    ")
    return f"{name}({inner}\n)"
