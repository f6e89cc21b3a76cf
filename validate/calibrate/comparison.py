"""Recorded days beside simulated ones, both measured by the same code."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from metroloop._scenarios.io.records.trips import silences
from metroloop._scenarios.phrases import some_of
from metroloop._simulate.compile.calls import NONE, Floats
from metroloop._validate.calibrate.matching import at_rows, with_trains_ahead
from metroloop._validate.checks.findings import json_number
from metroloop._validate.stress.scores import LONGEST_HEADWAY_S
from metroloop._validate.stress.targets import Targets
from metroloop._validate.stress.trial import Trial

LATE_S = Targets().late_s
# How far a simulated figure may be from the recorded one before the fit is called poor there.
TRIP_TIME, TRIP_SPREAD, HEADWAY_VARIATION, TAIL, PUNCTUALITY = 0.05, 0.35, 0.25, 0.5, 0.1
_NOTHING_S, _NO_VARIATION = 5, 0.03  # smaller differences are none, however small the figures
_MOST_WAYS, _FEWEST = 8, 5


class Way(NamedTuple):
    """A common stopping pattern, as far as the records time it."""

    name: str
    platforms: tuple[int, ...]
    stations: tuple[str, ...]


@dataclass(frozen=True)
class Measured:
    """Some days. Each figure is the median of the days' own, so one day may stand beside it."""

    days: int
    dwell_s: Floats = field(repr=False)
    run_s: Floats = field(repr=False)
    # Each time less its place's 10th percentile, which shows a tail whatever the places' lengths.
    excess_s: dict[str, Floats] = field(repr=False)
    trip_s: dict[str, Floats] = field(repr=False)
    trips: pd.DataFrame = field(repr=False)  # by way: median_s and spread_s
    platforms: pd.DataFrame = field(repr=False)  # by platform: punctuality and headway_variation
    punctuality: float

    def tail_s(self, kind: str) -> float:
        return float(np.quantile(self.excess_s[kind], 0.99)) if len(self.excess_s[kind]) else np.nan

    def to_dict(self, ways: list[Way]) -> dict[str, Any]:
        def spread(values_s: Floats) -> dict[str, float | None]:
            found = pd.Series(values_s, dtype=float)
            shares = {f"p{share}": found.quantile(share / 100) for share in (10, 50, 90, 99)}
            return {name: json_number(v) for name, v in ({"mean": found.mean()} | shares).items()}

        def numbers(row: pd.Series) -> dict[str, float | None]:
            return {name: json_number(value) for name, value in row.items()}

        return {
            "days": self.days,
            "punctuality": json_number(self.punctuality),
            "dwell_s": spread(self.dwell_s),
            "run_s": spread(self.run_s),
            **{f"{kind}_excess_s": spread(values) for kind, values in self.excess_s.items()},
            "trips": [
                {
                    "way": way.name,
                    **numbers(self.trips.loc[way.name]),
                    "stops": [
                        {"station": station, **numbers(self.platforms.loc[platform])}
                        for station, platform in zip(way.stations, way.platforms, strict=True)
                    ],
                }
                for way in ways
            ],
        }


@dataclass(frozen=True)
class FitCheck:
    dates: tuple[str, ...]
    ways: list[Way]
    observed: Measured
    simulated: Measured

    @property
    def poor(self) -> list[str]:
        """A sentence for each figure that the simulated days get clearly wrong."""
        return list(_poor(self))

    def to_dict(self) -> dict[str, Any]:
        return {
            "dates": list(self.dates),
            "observed": self.observed.to_dict(self.ways),
            "simulated": self.simulated.to_dict(self.ways),
            "poor": self.poor,
        }


def check_fit(frame: pd.DataFrame, trial: Trial, seed: int, runs: int) -> FitCheck:
    """Only the hours and the runs that both the records and the timetable have are compared."""
    recorded = frame[frame["chosen"]]
    simulated = _simulated(trial, seed, runs)
    first_s = max(recorded["time_s"].min(), simulated["planned_departure_s"].min())
    last_s = min(recorded["time_s"].max(), simulated["planned_departure_s"].max())
    if first_s >= last_s:
        first_s, last_s = -np.inf, np.inf
    frame = frame.assign(chosen=frame["chosen"] & frame["time_s"].between(first_s, last_s))
    simulated["chosen"] = simulated["time_s"].between(first_s, last_s)
    frame, simulated = _timed(frame, outages=True), _timed(simulated, outages=False)
    hops = simulated["platform"] * 10_000 + simulated["to"]
    for column in ("dwell_s", "run_s"):
        timed = frame[frame[column].notna()]
        simulated[column] = simulated[column].where(
            hops.isin(timed["platform"] * 10_000 + timed["to"])
        )
    ways = _ways(frame, trial)
    dates = tuple(dict.fromkeys(recorded["day"]))
    return FitCheck(dates, ways, _measured(frame, ways), _measured(simulated, ways))


def _simulated(trial: Trial, seed: int, runs: int) -> pd.DataFrame:
    calls, log = trial.graph.calls, trial.run(seed, range(runs))
    columns = {
        "platform": calls.platform,
        "to": np.where(calls.last, NONE, np.roll(calls.station, -1)),
        "first": calls.first,
        "last": calls.last,
        "runs": ~calls.last,
        "planned_departure_s": calls.departure_s,
    }
    day = np.arange(runs).repeat(len(calls))
    frame = pd.DataFrame({name: np.tile(values, runs) for name, values in columns.items()})
    frame = frame.assign(
        day=day,
        journey=day * len(calls.trips) + np.tile(calls.trip, runs),
        arrival_s=log["arrival_s"].ravel(),
        departure_s=log["departure_s"].ravel(),
        time_s=log["departure_s"].ravel(),
    )
    return with_trains_ahead(frame)


def _timed(frame: pd.DataFrame, *, outages: bool) -> pd.DataFrame:
    leaves = frame["chosen"] & frame["runs"]
    # A train that ends here stands between no two departures, but a piece of a trip hides one.
    left_s = frame["departure_s"].mask(frame["last"])
    headway_s = left_s - at_rows(left_s, frame["ahead"])
    for _, day in frame.groupby("day") if outages else ():
        for since_s, until_s in silences(day):
            across = (left_s >= until_s) & (left_s - headway_s <= since_s)
            headway_s = headway_s.mask(across & (frame["day"] == day["day"].iloc[0]))
    late_s = (frame["departure_s"] - frame["planned_departure_s"]).where(leaves)
    return frame.assign(
        dwell_s=(frame["departure_s"] - frame["arrival_s"]).where(leaves & ~frame["first"]),
        run_s=(frame["arrival_s"].shift(-1) - frame["departure_s"]).where(leaves),
        headway_s=headway_s.where(leaves & (headway_s <= LONGEST_HEADWAY_S)),
        punctual=(late_s <= LATE_S).astype(float).where(late_s.notna()),
    )


def _ways(frame: pd.DataFrame, trial: Trial) -> list[Way]:
    """The timetable's commonest patterns, without the ends that the records seldom time."""
    calls, line = trial.graph.calls, trial.graph.scenario.line
    bounds = pairwise([*calls.starts, len(calls)])
    patterns = Counter(tuple(calls.platform[start:end].tolist()) for start, end in bounds)
    timed = frame.groupby("platform")["run_s"].count()
    ways: dict[str, Way] = {}
    for pattern, trips in patterns.most_common(_MOST_WAYS):
        counts = timed.reindex(pattern[:-1], fill_value=0).to_numpy()
        kept = np.flatnonzero(counts >= max(_FEWEST, np.median(counts) / 2))
        if len(kept) and (trips >= _FEWEST or not ways):
            platforms = pattern[kept[0] : kept[-1] + 2]
            names = tuple(line.names[line.station_of(platform)] for platform in platforms)
            by = f" by {names[1]}" if names[0] == names[-1] else ""
            way = Way(f"{names[0]} - {names[-1]}{by}", platforms, names)
            if not any({*platforms} <= {*other.platforms} for other in ways.values()):
                ways.setdefault(way.name, way)
    return list(ways.values())


def _trip_times(frame: pd.DataFrame, way: Way) -> pd.DataFrame:
    leaves = frame[(frame["platform"] == way.platforms[0]) & frame["chosen"] & ~frame["last"]]
    arrives = frame[(frame["platform"] == way.platforms[-1]) & ~frame["first"]]
    trips = leaves[["journey", "day", "departure_s"]].merge(arrives[["journey", "arrival_s"]])
    trips["trip_s"] = trips["arrival_s"] - trips["departure_s"]
    return trips[trips["trip_s"] > 0]


def _measured(frame: pd.DataFrame, ways: list[Way]) -> Measured:
    trips, figures = {way.name: _trip_times(frame, way) for way in ways}, {}
    for name, times in trips.items():
        by_day = times.groupby("day")["trip_s"]
        spread_s = by_day.quantile(0.9) - by_day.quantile(0.1)
        figures[name] = by_day.median().median(), spread_s[by_day.size() >= _FEWEST].median()
    by_day = frame.groupby(["platform", "day"])
    headways = by_day["headway_s"]
    platforms = pd.DataFrame(
        {
            "punctuality": by_day["punctual"].mean(),
            "headway_variation": (headways.std() / headways.mean()).where(
                headways.count() >= _FEWEST
            ),
        }
    )
    by_place = frame.groupby(["platform", "to"])
    return Measured(
        days=frame["day"][frame["chosen"]].nunique(),
        dwell_s=frame["dwell_s"].dropna().to_numpy(),
        run_s=frame["run_s"].dropna().to_numpy(),
        excess_s={
            kind: (frame[f"{kind}_s"] - by_place[f"{kind}_s"].transform("quantile", 0.1))
            .dropna()
            .to_numpy()
            for kind in ("dwell", "run")
        },
        trip_s={name: times["trip_s"].to_numpy() for name, times in trips.items()},
        trips=pd.DataFrame.from_dict(figures, "index", columns=["median_s", "spread_s"]),
        platforms=platforms.groupby("platform")
        .median()
        .reindex(sorted({p for way in ways for p in way.platforms})),
        punctuality=float(frame.groupby("day")["punctual"].mean().median()),
    )


def _off(simulated: float, observed: float, share: float, nothing: float) -> bool:
    return abs(simulated - observed) > max(share * observed, nothing)


def _poor(check: FitCheck) -> Iterator[str]:
    observed, simulated = check.observed, check.simulated
    figures: list[tuple[Any, ...]] = [
        (
            f"The {words} {way.name}",
            *(each.trips.loc[way.name, key] for each in (simulated, observed)),
            share,
        )
        for way in check.ways
        for words, key, share in (
            ("median time of", "median_s", TRIP_TIME),
            ("spread of the times of", "spread_s", TRIP_SPREAD),
        )
    ]
    figures += [
        (f"The loss on one {kind} in 100", simulated.tail_s(kind), observed.tail_s(kind), TAIL)
        for kind in ("dwell", "run")
    ]
    for what, made_s, real_s, share in figures:
        if _off(made_s, real_s, share, _NOTHING_S):
            yield f"{what} is {made_s:,.0f} s simulated, and {real_s:,.0f} s in the records."
    if _off(simulated.punctuality, observed.punctuality, 0, PUNCTUALITY):
        yield (
            f"Punctuality is {simulated.punctuality:.0%} simulated, and "
            f"{observed.punctuality:.0%} in the records."
        )
    for way in check.ways:
        made, real = (
            each.platforms["headway_variation"][list(way.platforms)].to_numpy()
            for each in (simulated, observed)
        )
        off = [
            at
            for at in range(len(made))
            if _off(made[at], real[at], HEADWAY_VARIATION, _NO_VARIATION)
        ]
        if off:
            where = some_of([way.stations[at] for at in off])
            yield (
                f"On {way.name}, headways vary by {made[off].mean():.0%} simulated and by "
                f"{real[off].mean():.0%} in the records, at {where}."
            )
