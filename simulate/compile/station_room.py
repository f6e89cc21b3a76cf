"""Fitting the trains that wait between duties into each station's depot and onto its tracks."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from metroloop._scenarios.model.scenario import Scenario
from metroloop._simulate.compile.calls import (
    Calls,
    Connection,
)
from metroloop._simulate.compile.crossings import platforms_inside, single_tracks
from metroloop._simulate.compile.pools import Held, Pool, allowed_slack_s
from metroloop._simulate.compile.stabling import STABLING_S, Space, Spell


def fit_stations(
    scenario: Scenario,
    calls: Calls,
    pools: list[Pool],
    named: list[Connection],
    spare: Sequence[float],
    in_all: float,
) -> list[int]:
    """Pair anew where a day overfills a depot or its tracks. Gives each group's added trains."""
    network, more = scenario.network, [0] * len(spare)
    rooms = [station.depot_trains for station in network.stations]
    equipped = {
        network.systems[p] for p in network.platforms if rooms[network.station_of(p)] is not None
    }
    inside = platforms_inside(network, single_tracks(network))
    held = Held.by(scenario, calls)
    for pool in pools:
        single = inside.get(pool.platform)
        if has_depots := network.systems[pool.platform] in equipped:
            room: float = rooms[pool.station] or 0
        elif pool.has_names and (single or network.stations[pool.station].terminal_tracks):
            room = math.inf  # a duty may start or end anywhere, and its train then holds no track
        else:
            continue
        # With no depot, every train waits on a track, whichever trip it takes.
        tracks, depot = Space(math.inf, []), Space(room, [])
        if depot.size:
            beside = [p for p in pools if p.station == pool.station and p is not pool]
            links = named + [link for other in beside for link in other.links]
            tracks = _tracks(scenario, pool, held, links, single)
            if not has_depots:
                tracks = tracks._replace(least_room=0)
            depot.taken.extend(_stabled(pool, links) + [s for p in beside for s in p.overnight])
        if not (
            tracks.holds(_on_tracks(scenario, pool, held, pool.links))
            and depot.holds(_stabled(pool, pool.links) + pool.overnight)
        ):
            had, left = pool.trains, min(spare[pool.group] - more[pool.group], in_all - sum(more))
            pool.fit(tracks, held, depot, left)
            more[pool.group] += pool.trains - had
    return more


def _stabled(pool: Pool, links: list[Connection]) -> list[Spell]:
    calls = pool.calls
    return [
        (calls.departure_s[link.end], calls.arrival_s[link.start])
        for link in links
        if link.planned_s > STABLING_S and pool.station in calls.station[[link.end, link.start]]
    ]


def _on_tracks(scenario: Scenario, pool: Pool, held: Held, links: list[Connection]) -> list[Spell]:
    """The waits on the pool's terminal tracks, or else on its turnback tracks."""
    calls, network = pool.calls, scenario.network
    terminal = network.stations[pool.station].terminal_tracks
    return [
        (held.until_s[end], held.from_s[start])
        for end, start, planned_s, *_ in links
        if planned_s <= STABLING_S
        and calls.station[end] == calls.station[start] == pool.station
        and network.systems[calls.platform[end]] == network.systems[pool.platform]
        and (terminal or calls.platform[end] != calls.platform[start])
    ]


def _tracks(
    scenario: Scenario, pool: Pool, held: Held, others: list[Connection], single: str | None
) -> Space:
    """Where the pool's trains wait. `single` names the single track that it stands on, if any."""
    calls, network, rules = pool.calls, scenario.network, scenario.rules
    terminal = network.stations[pool.station].terminal_tracks
    lag_s = (
        rules.separation_s - allowed_slack_s(scenario) if terminal else allowed_slack_s(scenario)
    )
    waits = _on_tracks(scenario, pool, held, others)
    taken = [(from_s + lag_s, until_s) for from_s, until_s in waits]
    if single:
        taken += _on_single_track(scenario, calls, held, single, lag_s)
        return Space(1, taken, lag_s, least_room=0)
    if not terminal:
        return Space(rules.turnback_tracks or math.inf, taken, lag_s)
    # A terminal track is also taken during a train's stop there, and until it is clear.
    stands = held.terminal & (calls.station == pool.station) & ~calls.coupled
    stands &= np.array(network.systems)[calls.platform] == network.systems[pool.platform]
    taken += zip(held.from_s[stands], held.until_s[stands] + lag_s, strict=True)
    return Space(terminal, taken, lag_s)


def _on_single_track(
    scenario: Scenario, calls: Calls, held: Held, name: str, lag_s: float
) -> list[Spell]:
    """When each trip is on a single track, so that no other train can wait there."""
    tracks = single_tracks(scenario.network)
    inside = [p for p, own in platforms_inside(scenario.network, tracks).items() if own == name]
    on_it = np.array([name in map(tracks.get, run) for run in calls.runs])[calls.run]
    runs, stands = np.flatnonzero(on_it & ~calls.last), np.isin(calls.platform, inside)
    from_s, until_s = np.full(len(calls.trips), np.inf), np.full(len(calls.trips), -np.inf)
    enters_s = np.where(stands, held.from_s, calls.departure_s)
    leaves_s = np.where(stands, held.until_s + lag_s, calls.arrival_s)
    np.minimum.at(from_s, calls.trip[runs], enters_s[runs])
    np.maximum.at(until_s, calls.trip[runs], leaves_s[runs + 1])
    spells = sorted((a, b) for a, b in zip(from_s, until_s, strict=True) if a < np.inf)
    # No train may follow one that has turned there. So no wait may lead up to a followed trip.
    followed = [(a - 1, a) for (a, b), (next_s, _) in pairwise(spells) if next_s < b]
    return spells + followed
