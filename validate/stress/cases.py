"""A file of cases: how it is read, and how its cases combine."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pydantic import Field

from metroloop._scenarios.errors import InputError, suggest
from metroloop._scenarios.io.atomic_write import StrPath
from metroloop._scenarios.io.scenario_toml import read_toml
from metroloop._scenarios.model.settings import Settings
from metroloop._scenarios.model.settings_errors import read_model
from metroloop._validate.stress.case_settings import BUILT_IN, Case
from metroloop._validate.stress.targets import Targets


class Basis(NamedTuple):
    """What a day's figures rest on."""

    kind: Literal["assumed", "calibrated"]
    source: str

    def __str__(self) -> str:
        return f"{self.kind}, from {self.source}"


_SOURCES = {
    "default": "the default figures for a calm, automated line",
    "quiet": "an undisturbed day",
    "manual": "the MBTA's records of Boston's Blue Line, which is driven by hand",
}


class Cases(Settings):
    """A file of cases. With none of its own it runs the default day.

    Parameters
    ----------
    format
        The version of the file's format.
    cases
        The cases, each under its own name.
    targets
        What a day must meet to count as reliable.
    sweep
        Keys of a case, each with the values to try, as in `demand_factor = [1, 1.1]`.
    """

    format: int = 1
    cases: dict[str, Case] = Field(default_factory=dict)
    targets: Targets = Targets()
    sweep: dict[str, Any] = Field(default_factory=dict)

    def named(self, name: str) -> Case:
        """A case with all that it includes. "a+b" is both at once."""
        return _combined(self._parts(name, ()))

    def basis(self, name: str, *, swept: bool = False) -> Basis:
        """Whether a case was assumed or calibrated, and from what. `swept` changes its figures."""
        parts = [part for part in self._parts(name, ()) if part.model_fields_set != {"include"}]
        if records := [part.calibrated_from for part in parts if part.calibrated_from]:
            changed = swept or len(parts) > 1
            return Basis("calibrated", records[-1] + (", with assumed changes" if changed else ""))
        built_in = {id(case): _SOURCES[key] for key, case in BUILT_IN.items()}
        sources = [built_in.get(id(part), "your own figures") for part in parts]
        if swept or not sources:
            sources.append("your own figures")
        return Basis("assumed", ", and ".join(dict.fromkeys(sources)))

    def _parts(self, name: str, within: tuple[str, ...]) -> list[Case]:
        known = BUILT_IN | self.cases
        parts: dict[int, Case] = {}  # by identity, so that a case included twice counts once
        for word in [name] if name in known else map(str.strip, name.split("+")):
            if word not in known:
                remedy = suggest(word, known)
                if word == "calibrated":
                    remedy = "Give --cases the cases.toml that `metroloop calibrate` wrote."
                raise InputError(f"'{word}' is not a case", remedy)
            if word in within:
                raise InputError(f"case '{word}' includes itself", "Take it out of its include.")
            for included in known[word].include:
                parts |= {id(part): part for part in self._parts(included, (*within, word))}
            parts[id(known[word])] = known[word]
        return list(parts.values())


def read_cases(source: StrPath | Mapping[str, Any] | None) -> Cases:
    """Cases from a TOML file, or from a mapping of the same shape."""
    if source is None or isinstance(source, Mapping):
        return read_model(Cases, dict(source or {}))
    try:
        cases = read_model(Cases, read_toml(Path(source)))
        if not cases.model_fields_set - {"format"}:
            raise InputError("the file is empty", "Add [cases.NAME], [targets] or [sweep].")
        for name in cases.cases:
            cases.named(name)
    except InputError as error:
        raise error.at(source) from None
    return cases


def _combined(parts: Iterable[Case]) -> Case:
    """Demand factors multiply, incidents and times add up, and of other keys the last holds."""
    whole = Case()
    for part in parts:
        changes = {key: getattr(part, key) for key in part.model_fields_set - {"include"}}
        for key in ("surge", "hold", "slow", "trains_fewer", "times", "caveats"):
            changes[key] = getattr(whole, key) + getattr(part, key)
        changes["demand_factor"] = whole.demand_factor * part.demand_factor
        whole = whole.model_copy(update=changes)
    return whole
