"""From the trains' own times to a case, with an interval for each of its figures."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from metroloop._scenarios.clock import format_clock
from metroloop._scenarios.errors import InputError
from metroloop._scenarios.model.scenario import Scenario
from metroloop._scenarios.phrases import counted, some_of
from metroloop._simulate.compile.calls import NONE, Floats
from metroloop._validate.calibrate import shared_factors
from metroloop._validate.calibrate.own_losses import Samples
from metroloop._validate.calibrate.percentiles import (
    PLACE,
    Z_95,
    Estimate,
    band_starts,
    intervals,
    percentiles,
)
from metroloop._validate.calibrate.tails import (
    FEWEST_INCIDENTS,
    INCIDENT_S,
    Counts,
    Tails,
    fit_tails,
    pooled_rates,
)
from metroloop._validate.stress.case_settings import DEFAULT_DAY, MANUAL_DAY, Case
from metroloop._validate.stress.own_times import deviations_of

FEWEST_RUNS = 50
ENOUGH = 30  # a place with fewer times borrows from the whole line, in proportion
_FEWEST = 3  # and one with fewer than this has no row of its own
_ROUNDS = 3
_PACED = ("dwell", "run")
Place = tuple[int, int]  # a station and the next stop


@dataclass(frozen=True)
class Band:
    """One kind of time, at one place, from one time of day on."""

    kind: str
    place: Place
    start_s: float | None
    sample: pd.DataFrame = field(repr=False)
    seen: Floats  # its percentiles
    usual: Floats  # and those without small delays and incidents

    @property
    def alone_s(self) -> tuple[Floats, Floats]:
        """The times and the bounds of the trains whose long losses can only be their own."""
        alone = ~self.sample["wake"].to_numpy(dtype=bool)
        return self.sample["value_s"].to_numpy()[alone], self.sample["bound_s"].to_numpy()[alone]

    @property
    def key(self) -> str:
        """Its key in a row of times."""
        if self.kind == "run" and self.sample["relative"].all():
            return "run_factor"
        if self.kind == "dwell" and self.sample["extra"].all():
            return "dwell_extra_s"
        return f"{self.kind}_s"

    def written(self, times_s: Floats) -> tuple[float, ...]:
        """Some of its times, as that key has them."""
        if self.key == "run_factor":
            return _rounded(self.key, times_s / self.sample["planned_s"].median())
        least_s = self.sample["floor_s"].median() if self.key == "dwell_extra_s" else 0
        return _rounded(self.key, np.maximum(times_s - least_s, 0))


@dataclass(frozen=True)
class Fit:
    case: Case
    bands: list[Band] = field(repr=False)
    notes: tuple[str, ...]
    _doubt: float = field(repr=False)  # how far all times may be off, as these days were not all
    _tails: Tails = field(repr=False)
    _estimates: Mapping[str, Estimate] = field(repr=False)

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        """The figures that are for the whole line, by their keys in the case."""
        names = {"chance": "random_incidents.chance", "tail": "random_incidents.tail"}
        tails = {
            names.get(name, name.replace(".delay_", ".").replace(".", "_delay.")): name
            for name in self._tails.figures
        }
        return {**self._estimates, **{k: self._tails.estimate(name) for k, name in tails.items()}}

    def places(self, scenario: Scenario) -> Iterator[dict[str, Any]]:
        """Each band's percentiles as the case has them, with their intervals."""
        for band in self.bands:
            # Records are rounded to the second, and so are the percentiles that they show.
            reach_s = np.abs(intervals(band.sample).T - band.seen) + 0.5
            reach_s = np.hypot(reach_s, band.usual * self._doubt * (band.kind in _PACED))
            low, high = band.usual + reach_s * [[-1], [1]]
            yield _where(band, scenario) | {
                "key": band.key,
                "trains": len(band.sample),
                "waited": int((band.sample["value_s"] <= band.sample["bound_s"]).sum()),
                "value": band.written(band.usual),
                "low": band.written(low),
                "high": band.written(high),
            }


def fit_case(samples: Samples, scenario: Scenario, source: str) -> Fit:
    if len(samples.run) < FEWEST_RUNS:
        raise InputError(
            f"the records time {counted(len(samples.run), 'run')} that the timetable has, "
            f"and a fit needs {FEWEST_RUNS}",
            "Give more records, with both arrivals and departures, of this timetable's stops.",
        )
    kinds = {kind: getattr(samples, kind) for kind in (*_PACED, "late_start", "turn")}
    clear = pd.concat([shared_factors.clear_times(kinds[kind]) for kind in _PACED])
    of_day, day_variation = shared_factors.day_factors(clear)
    hours = {}
    for kind in _PACED:
        sample = _divided(kinds[kind], kinds[kind]["day"].map(of_day).astype(float).fillna(1))
        hours[kind] = shared_factors.time_of_day(shared_factors.clear_times(sample))
        kinds[kind] = _divided(sample, _factors(hours[kind], sample["clock_s"]))

    bands = [band for kind, sample in kinds.items() for band in _bands(kind, sample)]
    for _ in range(_ROUNDS):
        tails = fit_tails(_counts(bands))
        bands = [
            b if b.kind == "turn" else replace(b, usual=tails.usual(b.kind, b.seen)) for b in bands
        ]
    pace = shared_factors.fit_pace(
        {kind: _deviations(bands, kind) for kind in _PACED}, samples.ahead
    )

    lost_s = np.concatenate([b.sample["value_s"] - b.seen[1] for b in bands if b.kind != "turn"])
    keys: dict[str, Any] = {
        "calibrated_from": source,
        "regulation": samples.regulation,
        "separation_s": samples.separation_s,
        "times": [
            _elsewhere(kinds, tails),
            *_rows(bands, scenario, _incident_factors(bands, tails)),
        ],
        "time_of_day": _time_of_day(hours),
        "pace": {name: round(share.value, 2) for name, share in pace.items()} or None,
        "day_variation": round(min(day_variation.value, 1), 3) if day_variation else 0,
        **_losses(tails, max(lost_s.max(), 2 * INCIDENT_S)),
    }
    if scenario.demand is not None:
        keys |= {"poisson": True, "demand_variation": DEFAULT_DAY.demand_variation}
    estimates = {f"pace.{name}": share for name, share in pace.items()}
    if day_variation:
        estimates["day_variation"] = day_variation
    incidents = round(tails.figures["chance"] * len(lost_s))
    notes = (*samples.notes, *_doubts(kinds, bands, scenario, incidents, day_variation))
    doubt = Z_95 * day_variation.value / math.sqrt(len(of_day)) if day_variation else 0.0
    longest = (
        f"No incident of the case lasts over {keys['random_incidents']['longest_s']:,.0f} s, as "
        "no train in the records lost more by itself. "
        "Add a `hold` to the case to try a longer one."
    )
    return Fit(Case(**keys), bands, (*notes, longest), doubt, tails, estimates)


def _divided(sample: pd.DataFrame, factor: pd.Series | Floats) -> pd.DataFrame:
    return sample.assign(value_s=sample["value_s"] / factor, bound_s=sample["bound_s"] / factor)


def _factors(hours: pd.Series, clock_s: pd.Series) -> Floats:
    return hours.to_numpy()[shared_factors.band_of(hours.index, clock_s)]


def _bands(kind: str, sample: pd.DataFrame) -> Iterator[Band]:
    if sample.empty:
        return
    places = {key: place for key, place in sample.groupby(PLACE) if len(place) >= _FEWEST}
    seen = {key: percentiles(place) for key, place in places.items()}
    shapes = [each / each[1] for each in seen.values() if each[1] > 0]
    shape = np.median(shapes, axis=0) if shapes else np.ones(3)
    clear_times = dict(iter(shared_factors.clear_times(sample).groupby(PLACE)))
    for key, place in places.items():
        clear = clear_times.get(key, place.assign(off_s=0.0))
        matters_s = max(5, 0.15 * seen[key][1]) if kind in _PACED else 20
        cuts_s = band_starts(clear["clock_s"].to_numpy(), clear["off_s"].to_numpy(), matters_s, 2)
        for number, part in place.groupby(np.searchsorted(cuts_s, place["clock_s"], side="right")):
            own, trust = percentiles(part), min(1, len(part) / ENOUGH)
            # A median needs far fewer times than the spread round it does.
            pooled = trust * own + (1 - trust) * own[1] * shape
            yield Band(kind, key, cuts_s[number - 1] if number else None, part, pooled, pooled)


def _counts(bands: list[Band]) -> dict[str, Counts]:
    counts = defaultdict[str, Counts](Counts)
    for band in bands:
        if band.kind != "turn":
            counts[band.kind].add(*band.alone_s, band.seen, band.usual)
    return counts


def _deviations(bands: list[Band], kind: str) -> pd.Series:
    parts = [pd.Series([], dtype=float)]
    for band in bands:
        low, median, high = band.usual
        if band.kind == kind and min(median - low, high - median) >= 0.5:
            clear = band.sample[band.sample["bound_s"] < 2 * low - median]
            values = deviations_of(low, median, high, clear["value_s"].to_numpy())
            parts.append(pd.Series(values, clear["journey"]))
    return pd.concat(parts)


def _rounded(key: str, values: Floats) -> tuple[float, ...]:
    return tuple(
        (values.clip(0.01, 100).round(3) if key == "run_factor" else values.round(1)).tolist()
    )


def _where(band: Band, scenario: Scenario) -> dict[str, Any]:
    origin, destination = (scenario.line.names[station] for station in band.place)
    start = None if band.start_s is None else _clock(band.start_s)
    return {"from": origin, "to": destination, "start": start}


def _clock(time_s: float) -> str:
    return format_clock(max(time_s, 0)).removesuffix(":00")


def _incident_factors(bands: list[Band], tails: Tails) -> dict[Place, float]:
    """How many times as often as the whole line each place has incidents, if places differ."""
    seen, expected = defaultdict[Place, float](float), defaultdict[Place, float](float)
    for band in (band for band in bands if band.kind != "turn"):
        # Beyond this, a loss is an incident even at a place with a wide scatter.
        least_s = max(INCIDENT_S, 3 * (band.seen[2] - band.seen[1]))
        value_s, bound_s = band.alone_s
        shown_s = value_s[bound_s < band.seen[1] + least_s]
        seen[band.place] += (shown_s > band.seen[1] + least_s).sum()
        expected[band.place] += len(shown_s) * tails.beyond(band.kind, least_s)
    factors = pooled_rates(np.array([*seen.values()]), np.array([*expected.values()]))
    return {} if factors is None else dict(zip(seen, factors.round(1).tolist(), strict=True))


def _rows(
    bands: list[Band], scenario: Scenario, factors: Mapping[Place, float]
) -> list[dict[str, Any]]:
    """A row for each place and start, up the line and then down it."""

    def order(band: Band) -> tuple[bool, int, int, float]:
        origin, destination = band.place
        down = destination < origin
        return down, -origin if down else origin, destination, band.start_s or 0

    rows: dict[object, dict[str, Any]] = {}
    for band in sorted(bands, key=order):
        rows.setdefault(order(band), _where(band, scenario))[band.key] = band.written(band.usual)
        if band.start_s is None and band.place in factors:
            rows[order(band)]["incident_factor"] = max(factors[band.place], 0.1)
    return list(rows.values())


def _elsewhere(kinds: Mapping[str, pd.DataFrame], tails: Tails) -> dict[str, Any]:
    """The whole line's times, for the places that the records do not show."""
    row: dict[str, Any] = {"late_start_s": MANUAL_DAY.times[0].late_start_s}
    for kind in ("late_start", "dwell"):
        if len(kinds[kind]) >= _FEWEST:
            usual = tails.usual(kind, percentiles(kinds[kind]))
            whole = Band(kind, (NONE, NONE), None, kinds[kind], usual, usual)
            row[whole.key] = whole.written(usual)
    if len(runs := kinds["run"][kinds["run"]["planned_s"] > 0]):
        shares = _divided(runs, runs["planned_s"]).assign(
            floor_s=runs["floor_s"] / runs["planned_s"]
        )
        row["run_factor"] = _rounded("run_factor", percentiles(shares))
    return row


def _time_of_day(hours: Mapping[str, pd.Series]) -> list[dict[str, Any]]:
    table = pd.DataFrame(hours).sort_index().ffill()
    if len(table) == 1:
        return []
    return [{"start": _clock(start_s), **row} for start_s, row in table.to_dict("index").items()]


def _losses(tails: Tails, longest_s: float) -> dict[str, Any]:
    figures = {name: float(f"{value:.3g}") for name, value in tails.figures.items()}
    keys: dict[str, Any] = {
        f"{kind}_delay": {
            "chance": figures[f"{kind}.delay_chance"],
            "mean_s": figures[f"{kind}.mean_s"],
        }
        for kind in _PACED
        if f"{kind}.mean_s" in figures
    }
    keys["random_incidents"] = {
        "chance": round(figures["chance"], 6),
        "least_s": INCIDENT_S,
        "tail": figures["tail"],
        "longest_s": float(round(longest_s)),
    }
    return keys


def _doubts(
    kinds: Mapping[str, pd.DataFrame],
    bands: list[Band],
    scenario: Scenario,
    incidents: int,
    day_variation: Estimate | None,
) -> Iterator[str]:
    if incidents < FEWEST_INCIDENTS:
        yield (
            f"The records hold about {counted(incidents, 'incident')} of a minute or more, which "
            f"is too few for a tail: that needs {FEWEST_INCIDENTS}. The tail is therefore "
            "mostly assumed, and long incidents may be far more common. Give more days."
        )
    if day_variation is None:
        yield (
            f"With fewer than {shared_factors.FEWEST_DAYS} full days, the case has no factor for "
            "the day, and what happened once at some hour counts as that hour's habit."
        )
    if len(kinds["late_start"]) < _FEWEST:
        yield (
            "The records show no starts against this timetable, so late starts are assumed: they "
            "are those of the built-in case 'manual'."
        )
    if kinds["dwell"].empty:
        yield "The records show no dwells, so stops take the least dwell and lose no time."

    def places(chosen: Iterator[Band]) -> list[str]:
        names = scenario.line.names
        return list(dict.fromkeys(" - ".join(names[at] for at in b.place) for b in chosen))

    if thin := places(
        b for b in bands if b.start_s is None and b.kind in _PACED and len(b.sample) < ENOUGH
    ):
        yield f"Few trains were timed at {some_of(thin)}, so the spread there is partly the line's."
    if hidden := places(
        b for b in bands if b.kind == "dwell" and (b.sample["bound_s"] < b.seen[1]).sum() < _FEWEST
    ):
        yield (
            f"Nearly every train waited for its time at {some_of(hidden)}. The records do not "
            "show how short a dwell can be there, so the scenario's least dwell is assumed."
        )
