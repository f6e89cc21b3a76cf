"""A sweep's points: every case, at every combination of the swept values."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, TypeVar

from metroloop._scenarios import limits
from metroloop._scenarios.errors import InputError
from metroloop._scenarios.io.scenario_toml import parse_changes
from metroloop._scenarios.model.scenario import Scenario
from metroloop._scenarios.model.settings import Regulation, Rules, Settings, Train
from metroloop._scenarios.model.settings_errors import read_model
from metroloop._validate.stress.case_settings import Case
from metroloop._validate.stress.cases import Basis, Cases
from metroloop._validate.stress.targets import Targets

MOST_POINTS = 10_000
_FIXED = ("case", "period", "costs", "physics", "power")
_FIGURES = Case.model_fields.keys() - {"regulation"}
_WORDS = ("regulation.policy",)  # the keys whose values are not numbers
S = TypeVar("S", bound=Settings)
Axes = dict[str, list[Any]]


@dataclass(frozen=True)
class SweepPoint:
    labels: dict[str, Any]  # the case's name, and each swept value
    scenario: Scenario
    case: Case
    targets: Targets
    basis: Basis

    @property
    def regulation(self) -> Regulation:
        return self.scenario.regulation or self.case.regulation or Regulation()

    @property
    def settings(self) -> tuple[Rules, Train]:
        """All that a sweep can change of what `verify` judges."""
        return self.scenario.rules, self.scenario.train


def parse_sweep(assignments: Sequence[str]) -> Axes:
    """Read words such as "demand_factor=1,1.1,1.2" or "demand_factor=1:1.3:0.05"."""
    try:
        axes = {key: _values(key, value) for key, value in parse_changes(assignments).items()}
    except InputError as error:
        raise InputError(error.problem, _HOW, place="--sweep") from None
    if len(axes) < len(assignments):
        raise InputError("a key is swept twice", "Give all its values at once.", place="--sweep")
    return axes


def make_axes(cases: Cases, names: Sequence[str], sweep: Mapping[str, Any]) -> Axes:
    axes = {"case": list(dict.fromkeys(names or cases.cases or ["default"]))}
    for key, values in (*_dotted(cases.sweep), *_dotted(sweep)):
        if key.partition(".")[0] in _FIXED:
            raise InputError(
                f"'{key}' cannot be swept",
                "Sweep a key of a case, or one under targets., rules., train. or regulation. "
                "To run several cases, repeat --case.",
            )
        axes[key] = _values(key, values)
    count = math.prod(map(len, axes.values()))
    limits.refuse_past(MOST_POINTS, count, "points in the sweep", "Sweep fewer values.")
    return axes


def make_points(scenario: Scenario, cases: Cases, axes: Axes) -> list[SweepPoint]:
    points, swept = [], any(key.partition(".")[0] in _FIGURES for key in axes)
    for values in product(*axes.values()):
        labels = dict(zip(axes, values, strict=True))
        case, basis = cases.named(labels["case"]), cases.basis(labels["case"], swept=swept)
        point = SweepPoint(labels, scenario, case, cases.targets, basis)
        for key, value in list(labels.items())[1:]:
            point = _with(point, key, value)
        points.append(point)
    return points


_HOW = "Give numbers, as in demand_factor=1,1.1,1.2, or from:to:step, as in 1:1.3:0.05."


def _dotted(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads `rules.fleet = [...]` as a table within a table."""
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _values(key: str, given: Any) -> list[Any]:
    if key in _WORDS:
        words = given.split(",") if isinstance(given, str) else given
        words = words if isinstance(words, Sequence) and words else [words]
        return list(dict.fromkeys(str(word).strip() for word in words))
    if isinstance(given, str):
        try:
            start, stop, step = map(float, given.split(":"))
            count = math.floor((stop - start) / step + 1e-9) + 1
        except (ValueError, ArithmeticError):
            count = 0
        if count < 1:
            raise InputError(f"'{given}' is not a range", _HOW, place=key)
        limits.refuse_past(MOST_POINTS, count, f"values of {key}", "Take a longer step.")
        given = [round(start + index * step, 10) for index in range(count)]
        if all(value.is_integer() for value in given):
            given = list(map(int, given))
    given = given.tolist() if hasattr(given, "tolist") else given
    values = list(given) if isinstance(given, Sequence) else [given]
    if not values or not all(isinstance(value, int | float) for value in values):
        raise InputError(f"{given!r} will not do for a sweep", _HOW, place=key)
    return list(dict.fromkeys(values))


def _with(point: SweepPoint, key: str, value: object) -> SweepPoint:
    table, _, rest = key.partition(".")
    if table == "targets":
        return replace(point, targets=_changed(point.targets, rest, value, table))
    if table in ("rules", "train"):
        changed = _changed(getattr(point.scenario, table), rest, value, table)
        return replace(point, scenario=replace(point.scenario, **{table: changed}))
    if table == "regulation":
        regulation = _changed(point.regulation, rest, value, table)
        return replace(point, scenario=replace(point.scenario, regulation=regulation))
    if table in Case.model_fields and rest and not getattr(point.case, table):
        raise InputError(
            f"case '{point.labels['case']}' has no {table} to sweep", "Add one to it.", place=key
        )
    return replace(point, case=_changed(point.case, key, value, ""))


def _changed(settings: S, key: str, value: object, name: str) -> S:
    """A key within a list of tables, such as hold.held_s, changes in each of them."""
    document = settings.model_dump(exclude_unset=True, exclude_none=True, by_alias=True)
    head, _, tail = key.partition(".")
    inner = document.get(head)
    if tail and isinstance(inner, dict):
        value = inner | {tail: value}
    elif tail and isinstance(inner, tuple):
        value = [item | {tail: value} for item in inner]
    elif tail:
        head = key
    return read_model(type(settings), document | {head: value}, name)
