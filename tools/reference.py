"""Writes docs/reference/ from the code. Run it with `make reference`."""

import inspect
import json
import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import metroloop
import metroloop.testing
from metroloop._scenarios.io.scenario_toml import OTHER_KEYS, REPEATED, TABLES
from metroloop._scenarios.model.settings import Settings
from metroloop._validate.checks.kinds import EXPLAINED
from metroloop._validate.stress.case_settings import BUILT_IN, Case
from metroloop._validate.stress.cases import Cases
from metroloop._validate.stress.targets import Targets
from metroloop.cli import COMMANDS, help_page, overview
from tools.docstrings import entries, meanings, sections

FOLDER = Path(__file__).parents[1] / "docs" / "reference"
MARK = "<!-- Made from the code by `make reference`. Change the code, and not this page. -->"
_KEY_HEADINGS = ("Key", "Meaning", "Default")


class Unexplained(Exception):
    """The code has a key and does not say what it means."""


def pages() -> dict[str, str]:
    made = {
        "commands.md": _commands(),
        "scenario.md": _scenario(),
        "cases.md": _cases(),
        "checks.md": _checks(),
        "api.md": _api(metroloop, "Python API"),
        "testing.md": _api(metroloop.testing, "Testing API"),
    }
    return {name: "\n\n".join((*parts, MARK)) + "\n" for name, parts in made.items()}


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = (headings, ["---"] * len(headings), *rows)
    return "\n".join(f"| {' | '.join(c.replace('|', '&#124;') for c in row)} |" for row in lines)


def _commands() -> Iterator[str]:
    yield "# Commands"
    yield (
        "`metroloop COMMAND --help` prints the same text. A command exits with 0 if it passed, "
        "1 if it failed, and 2 if it could not finish. Slow work shows its progress on standard "
        "error. Set `METROLOOP_PROGRESS=0` to turn that off."
    )
    for group, rows in overview().sections.items():
        listings = [listing for listing in COMMANDS if listing.name in dict(rows)]
        if listings:
            yield f"## {group}"
        for listing in listings:
            page = help_page(listing)
            yield from (f"### {listing.name}", page.summary, f"```text\n{page.usage}\n```")
            if page.example:
                yield f"For example:\n\n```text\nmetroloop {page.example}\n```"
            # Markdown readers disagree on a bar within code within a table.
            typed = [
                (f"`{words.replace('|', '` or `')}`", meaning)
                for section in page.sections.values()
                for words, meaning in section
            ]
            yield _table(("Argument or option", "Meaning"), typed)


def keys_of(model: type[Settings], prefix: str = "") -> Iterator[tuple[str, str, str]]:
    """Each key with its meaning and its default, and then the keys within it."""
    known = meanings(model)
    for name, field in model.model_fields.items():
        if name not in known:
            raise Unexplained(
                f"The key `{name}` has no meaning. Explain it under Parameters in the docstring "
                f"of {model.__name__}, in {model.__module__}."
            )
        key, types = prefix + (field.alias or name), list(_types_in(field.annotation))
        meaning = re.sub(r" In a file, this key is `\w+`\.", "", known[name])
        choices = [f'"{c}"' for t in types if get_origin(t) is Literal for c in get_args(t)]
        if not all(choice in meaning for choice in choices):
            meaning += f" It is {' or '.join(choices)}."
        inner = [t for t in types if type(t) is type(Settings) and t not in (Case, Targets)]
        if inner and any(get_origin(t) is tuple for t in types):
            meaning += " It is a list of tables."
        yield f"`{key}`", meaning, "required" if field.is_required() else _default(field.default)
        for table in inner:
            yield from keys_of(table, f"{key}.")


def _types_in(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in get_args(annotation):
        yield from _types_in(argument)


def _default(value: object) -> str:
    return f"`{json.dumps(value)}`" if isinstance(value, int | float | str) and value != "" else ""


def _other_keys(table: str) -> list[tuple[str, str, str]]:
    split = ((key.rpartition("."), meaning) for key, meaning in OTHER_KEYS.items())
    return [(f"`{key}`", meaning, "") for (within, _, key), meaning in split if within == table]


def _scenario() -> Iterator[str]:
    yield "# Scenario keys"
    yield (
        "These are the keys of `scenario.toml`. A key that ends in `_s` is in seconds. A key with "
        "no default is unknown until you set it. `--set rules.fleet=21` changes a key for one "
        "command."
    )
    yield from ("## At the top of the file", _table(_KEY_HEADINGS, _other_keys("")))
    for name, model in TABLES.items():
        yield from (f"## `[{name}]`", sections(model)[""])
        yield _table(_KEY_HEADINGS, [*keys_of(model), *_other_keys(name)])
    for name, (_, model) in REPEATED.items():
        yield from (f"## `[[{name}]]`", f"{sections(model)['']} This table may be repeated.")
        yield _table(_KEY_HEADINGS, keys_of(model))


def _cases() -> Iterator[str]:
    yield "# Cases keys"
    yield (
        "These are the keys of the TOML file that `--cases` names. A key that ends in `_s` is in "
        f"seconds. These cases need no file: {', '.join(f'`{name}`' for name in BUILT_IN)}."
    )
    yield from ("## At the top of the file", _table(_KEY_HEADINGS, keys_of(Cases)))
    for heading, model in (("[cases.NAME]", Case), ("[targets]", Targets)):
        yield from (f"## `{heading}`", sections(model)[""], _table(_KEY_HEADINGS, keys_of(model)))


def _checks() -> Iterator[str]:
    yield "# Checks and violations"
    yield "A check passes, fails or is skipped. It is skipped if it lacks what it needs."
    for name, check in EXPLAINED.items():
        yield from (f"## {name}", f"{check.holds_when} This check needs {check.needs}.")
        rows = [(f"`{kind}`", *said) for kind, said in check.kinds.items()]
        yield _table(("Kind of violation", "Meaning", "What to do"), rows)


def _api(module: Any, title: str) -> Iterator[str]:
    yield f"# {title}"
    yield f"These are the public names. The examples assume `import {module.__name__}`."
    groups: dict[str, list[str]] = {"Functions": [], "Figures": [], "Classes": []}
    for name in sorted(module.__all__):
        kind = "Classes" if inspect.isclass(getattr(module, name)) else "Functions"
        groups["Figures" if name.startswith("plot_") else kind].append(name)
    for group, names in groups.items():
        if names:
            yield f"## {group}"
        for name in names:
            yield from _public_name(name, getattr(module, name))


def _public_name(name: str, thing: Any) -> Iterator[str]:
    parts = sections(thing)
    yield f"### `{name}`"
    if not inspect.isclass(thing):
        yield f"```text\n{_signature(name, thing)}\n```"
    yield parts.pop("")
    for heading, text in parts.items():
        if heading in ("Parameters", "Attributes"):
            yield _terms(heading[:-1], entries(text))
        elif heading in ("Returns", "Raises"):
            yield from (f"**{heading}** `{term}`. {said}" for term, said in entries(text).items())
        elif heading == "Examples":
            example = re.sub(r" *# doctest:.*", "", text)
            yield f"```pycon\n{example}\n```"
        else:
            yield f"**{heading}.** {text}"
    if inspect.isclass(thing) and (members := dict(_members(thing))):
        yield _terms("Property or method", members)


def _terms(heading: str, terms: Mapping[str, str]) -> str:
    rows = [(f"`{term.replace(', ', '`, `')}`", text) for term, text in terms.items()]
    return _table((heading, "Meaning"), rows)


def _members(owner: type) -> Iterator[tuple[str, str]]:
    for name, member in vars(owner).items():
        computed = isinstance(member, property) or hasattr(member, "attrname")
        if not name.startswith("_") and (computed or inspect.isfunction(member)) and member.__doc__:
            summary = " ".join(sections(member)[""].partition("\n\n")[0].split())
            yield name if computed else f"{name}()", summary


def _signature(name: str, function: Any) -> str:
    """Without its types, which are mostly private names."""
    parameters = inspect.signature(function).parameters.values()
    bare = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
    return textwrap.fill(f"{name}{bare}", 76, subsequent_indent="    ")


def main() -> None:
    try:
        made = pages()
    except Unexplained as error:
        raise SystemExit(str(error)) from None
    for name, text in made.items():
        (FOLDER / name).write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
