"""The figures that sum up a timetable and its replay."""

from dataclasses import asdict, dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from metroloop._scenarios.clock import format_clock
from metroloop._scenarios.model.line import Line
from metroloop._simulate.compile.calls import Calls, Connection
from metroloop._simulate.compile.stabling import STABLING_S
from metroloop._validate.checks.capacity import stranded
from metroloop._validate.checks.evidence import Evidence
from metroloop._validate.checks.findings import json_number
from metroloop._validate.checks.passenger_account import NOBODY

BAND_S = 3600


@dataclass(frozen=True, kw_only=True)
class Measured:
    """Totals are for the day, or pro rata for the period. None is what the inputs cannot tell."""

    # The timetable as written.
    trips: float
    min_headway_s: float | None
    peak_running: int
    fleet: int | None
    # Its replay.
    energy_kwh: float | None
    cost: float | None
    passengers: float | None
    max_load: float | None
    left_behind: float | None
    unserved: float | None
    mean_wait_s: float | None
    max_delay_s: float | None
    # Where the scenario has feeding zones: traction, reused, wasted and net energy, and by zone.
    power: dict[str, Any] | None
    # On a network: the trains that each group of routes needs.
    fleets: dict[str, int | None] | None = None
    # On a network with demand. A journey has one boarding, and one more for each transfer.
    journeys: float | None = None
    boardings: float | None = None
    transfers: float | None = None
    transfers_at: dict[str, float] | None = None  # by station, the busiest first
    mean_journey_s: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """Those figures of a network that do not apply are left out."""
        optional = {field.name for field in fields(self) if field.default is None}
        if self.boardings is not None:
            optional.clear()
        return {k: v for k, v in asdict(self).items() if k not in optional or v is not None}


class HeadwayBand(NamedTuple):
    """The gaps before one platform's departures in one hour, or in a periodic service."""

    platform: str
    start: str
    end: str
    departures: int
    min_s: float
    mean_s: float
    max_s: float


def measure(evidence: Evidence) -> Measured:
    calls, log = evidence.calls, evidence.replayed
    gaps_s = evidence.headways_s[calls.measured[evidence.departures[0]]]
    trips = round(float(np.sum(calls.first & calls.measured) * calls.scale), 9)
    boarded = evidence.total("boarded")
    riders = {
        "passengers": boarded,
        "max_load": log["aboard"][calls.measured].max(),
        "left_behind": evidence.left_behind if evidence.scenario.train.capacity else None,
        "unserved": stranded(evidence).sum(),
        "mean_wait_s": evidence.total("waited_s") / boarded if boarded else None,
    }
    figures: dict[str, Any] = {
        name: json_number(v) if evidence.scenario.demand else None for name, v in riders.items()
    }
    return Measured(
        trips=int(trips) if trips.is_integer() else trips,
        min_headway_s=json_number(gaps_s.min(initial=np.inf)),
        peak_running=int(calls.under_way.max()),
        fleet=evidence.graph.circulation.fleet,
        energy_kwh=json_number(evidence.total("energy_kwh")),
        cost=json_number(_cost(evidence)),
        max_delay_s=json_number(evidence.delay_s[calls.measured].max()),
        power=evidence.power_totals,
        fleets=None
        if isinstance(evidence.scenario.line, Line)
        else {g.name: g.needs for g in evidence.graph.circulation.groups},
        **figures | _journeys(evidence),
    )


def _journeys(evidence: Evidence) -> dict[str, Any]:
    """The journeys that the replay finished, and their changes."""
    calls, log = evidence.calls, evidence.replayed
    if "changed" not in log:
        return {}
    names = evidence.scenario.line.names
    changed = np.bincount(calls.station, log["changed"] * calls.measured, len(names)) * calls.scale
    journeys = evidence.total("alighted") - changed.sum()
    spent_s = evidence.total("waited_s") + evidence.total("walked_s") + _aboard_s(evidence)
    return {
        "journeys": json_number(journeys),
        "boardings": json_number(evidence.total("boarded")),
        "transfers": json_number(changed.sum()),
        "transfers_at": {
            names[station]: json_number(changed[station])
            for station in np.argsort(-changed, kind="stable")
            if changed[station] > NOBODY
        },
        "mean_journey_s": json_number(spent_s / journeys) if journeys > NOBODY else None,
    }


def _aboard_s(evidence: Evidence) -> float:
    """Everyone's time on trains, from the departure after boarding to the arrival."""
    calls, log, journey = evidence.calls, evidence.replayed, evidence.graph.journey
    order = np.lexsort((calls.departure_s[calls.starts][calls.trip], journey))
    # A train is empty after its journey's last call, so the call that follows does not matter.
    next_s = np.empty(len(calls))
    next_s[order] = np.roll(log["arrival_s"][order], -1)
    spent_s = log["aboard"] * (next_s - log["departure_s"])
    spent_s += (log["aboard"] - log["boarded"]) * (log["departure_s"] - log["arrival_s"])
    return float(spent_s[calls.measured].sum() * calls.scale)


def headway_bands(evidence: Evidence) -> list[HeadwayBand]:
    calls, period = evidence.calls, evidence.scenario.period
    followers, leaders = evidence.services
    gaps_s = np.full(len(calls), np.nan)
    gaps_s[followers] = evidence.leaves_s[followers] - evidence.leaves_s[leaders]
    # A day's first departure has no gap before it. If it is alone in its hour, the next gap stands.
    after_s = np.full(len(calls), np.nan)
    after_s[leaders] = gaps_s[followers]
    start_s, length_s = calls.departure_s // BAND_S * BAND_S, float(BAND_S)
    if calls.periodic:
        start_s, length_s = np.full(len(calls), period.start_s), period.length_s / calls.scale
    bands = []
    for platform in calls.by_platform(
        calls.measured & ~calls.last & calls.in_service, calls.departure_s
    ):
        for band in np.split(platform, np.flatnonzero(np.diff(start_s[platform])) + 1):
            known_s = after_s[band] if np.isnan(gaps_s[band]).all() else gaps_s[band]
            if len(known_s := known_s[~np.isnan(known_s)]):
                span = format_clock(start_s[band[0]]), format_clock(start_s[band[0]] + length_s)
                figures = (round(float(pick(known_s)), 1) for pick in (np.min, np.mean, np.max))
                bands.append(HeadwayBand(evidence.platform(band[0]), *span, len(band), *figures))
    return bands


def _cost(evidence: Evidence) -> float | None:
    """A periodic fleet is paid for throughout. On a day, each train is paid for while it is out."""
    calls, circulation, costs = evidence.calls, evidence.graph.circulation, evidence.scenario.costs
    if costs is None or circulation.fleet is None:
        return None
    if calls.periodic:
        train_s = circulation.fleet * evidence.scenario.period.length_s
    else:
        train_s = np.sum(calls.departure_s[calls.ends] - calls.arrival_s[calls.starts])
        links = circulation.handed_over if circulation.must_hand_over else circulation.links
        # A train that waits longer than that is stabled, unless it spends the time running empty.
        train_s += sum(
            k.planned_s if k.planned_s <= STABLING_S else _empty_s(calls, k) for k in links
        )
    hourly = costs.train_per_hour + costs.driver_per_hour
    return costs.energy_per_kwh * evidence.total("energy_kwh") + hourly * train_s / 3600


def _empty_s(calls: Calls, link: Connection) -> float:
    return 0.0 if calls.station[link.end] == calls.station[link.start] else link.needs_s
