"""The keys of scenario.toml: which there are, how they are changed, and what is wrong with one."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from copy import deepcopy
from datetime import time
from difflib import get_close_matches
from os import PathLike, fspath
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from scenarios.errors import InputError, suggest
from scenarios.physics.settings import Physics, Power
from scenarios.settings import Agency, Costs, Period, Rules, Settings, Train

FORMAT = 1
FILE_KEYS = ("sections", "stations", "demand")
TOP_KEYS = ("format", "name", "notes", *FILE_KEYS)
TABLES: dict[str, type[Settings]] = {
    "period": Period,
    "train": Train,
    "rules": Rules,
    "costs": Costs,
    "agency": Agency,
    "physics": Physics,
    "power": Power,
}
_TEXT_KEYS = ("name", *FILE_KEYS, "period.start", "costs.currency", "agency.name")


def parse_changes(assignments: Iterable[str]) -> dict[str, object]:
    """Read `--set` words such as "rules.fleet=21". The value `none` unsets a key."""
    changes = {}
    for assignment in assignments:
        key, _, text = (part.strip() for part in assignment.partition("="))
        if not (key and text):
            raise InputError(
                f"'{assignment}' is not KEY=VALUE",
                "Write it like rules.fleet=21, or rules.fleet=none to unset the key.",
                place="--set",
            )
        changes[key] = _value(key, text)
    return changes


def _value(key: str, text: str) -> object:
    if text.lower() in ("none", "null"):
        return None
    if text.lower() in ("true", "false") and key not in _TEXT_KEYS:
        return text.lower() == "true"
    if key in _TEXT_KEYS and text[0] not in "\"'":
        return text
    for spelling in (text, f"[{text}]"):
        try:
            return tomllib.loads(f"value = {spelling}")["value"]
        except (ValueError, RecursionError):
            continue
    return text


def with_changes(document: Mapping[str, Any], changes: Mapping[str, object]) -> dict[str, Any]:
    changed = deepcopy(dict(document))
    for key, value in changes.items():
        *parents, last = parts = key.split(".")
        known = parts[0] in TABLES or key in TOP_KEYS
        if not known or (value is None and len(parts) == 2 and key not in _all_keys()):
            raise unknown_key(key).at(None, "--set")
        table = changed
        for parent in parents:
            table = table.setdefault(parent, {}) if value is not None else table.get(parent, {})
            if not isinstance(table, dict):
                raise InputError(f"'{parent}' is not a table", "Set it as a whole.", place=key)
        if value is None:
            table.pop(last, None)
        else:
            table[last] = _plain(value)
    return changed


def _plain(value: object) -> object:
    """What a Python caller passes, as TOML would give it."""
    if isinstance(value, PathLike):
        return fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def unknown_key(key: str) -> InputError:
    *parents, last = key.split(".")
    keys = _all_keys()
    beside = [known for known in keys if known.split(".")[:-1] == parents]
    for candidates, cutoff in ((keys, 1.0), (beside, 0.7), (keys, 0.7), (beside, 0.5)):
        by_name = {known.rpartition(".")[2]: known for known in reversed(candidates)}
        if nearest := get_close_matches(last.lower(), by_name, n=1, cutoff=cutoff):
            meant = by_name[nearest[0]]
            table = meant.rpartition(".")[0]
            home = f"under [{table}]" if table else "at the top, before any table"
            moved = "" if meant in beside else f" It belongs {home}."
            return InputError(f"'{key}' is not a key", f"Did you mean '{meant}'?{moved}")
    return InputError(f"'{key}' is not a key", suggest(key, beside or keys))


def _all_keys() -> list[str]:
    tables = (key for name, model in TABLES.items() for key in _keys_of(name, model))
    return [*TOP_KEYS, *tables, "physics.track", "physics.train"]


def _keys_of(name: str, annotation: Any) -> list[str]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = annotation.model_fields.items()
        return [name, *(k for key, f in fields for k in _keys_of(f"{name}.{key}", f.annotation))]
    return [name, *(k for part in get_args(annotation) for k in _keys_of(name, part)[1:])]


def read_settings(name: str, table: object) -> Settings:
    """One table of scenario.toml. The place of an error is its dotted key."""
    if not isinstance(table, dict):
        raise InputError(f"'{name}' is not a table", f"Write [{name}] above its keys.", place=name)
    model = TABLES[name]
    try:
        return model.model_validate({key: _eased(model, key, v) for key, v in table.items()})
    except ValidationError as failure:
        raise _explained(name, failure) from None


def _eased(model: type[Settings], key: str, value: object) -> object:
    """Forgive what has one meaning: a TOML time, 21.0 trains, and one item for a list."""
    if isinstance(value, time):
        return value.isoformat().removesuffix(":00")
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    field = model.model_fields.get(key)
    if field and "tuple[" in str(field.annotation) and isinstance(value, int | float | str):
        return [value]
    return value


def _explained(name: str, failure: ValidationError) -> InputError:
    # A misspelt key also shows as a missing one, so it is told first.
    error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    key = ".".join((name, *(part for part in error["loc"] if isinstance(part, str))))
    cause = error.get("ctx", {}).get("error")
    if error["type"] == "extra_forbidden":
        return unknown_key(key).at(None, key)
    if error["type"] == "missing":
        return InputError("a value is missing", f"Add it, or leave out [{name}].", place=key)
    if isinstance(cause, InputError):
        return cause.at(None, key)
    if cause:
        return InputError(str(cause), "Mend it, in the file or with --set.", place=key)
    wanted = re.sub(r"^\w+ should", "It should", error["msg"]).replace("tuple", "list")
    wanted = wanted.replace("valid ", "").replace("a integer", "a whole number")
    return InputError(f"{repr(error['input'])[:60]} will not do", f"{wanted}.", place=key)
