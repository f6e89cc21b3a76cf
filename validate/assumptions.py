"""What a verdict takes to be true, though its inputs do not say so."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from metroloop._scenarios.clock import DAY_S
from metroloop._scenarios.model.line import TRANSFER_S, name_key
from metroloop._scenarios.model.network import Network
from metroloop._scenarios.model.scenario import Scenario
from metroloop._scenarios.phrases import counted, some_of
from metroloop._simulate.compile.calls import NONE, Calls
from metroloop._simulate.compile.changing import riders_change
from metroloop._validate.checks.evidence import Evidence


def list_assumptions(evidence: Evidence) -> Iterator[str]:
    yield from _layout(evidence)
    yield from _other_trains(evidence)
    yield from _circulation(evidence)
    yield from _changing(evidence)


def _layout(evidence: Evidence) -> Iterator[str]:
    calls, stations = evidence.calls, evidence.scenario.line.stations
    scenario, network = evidence.scenario, evidence.scenario.network
    if any(section.track for section in network.sections):
        yield (
            "Sections not marked as single are double track. Trains can pass at each end of a "
            "single track."
        )
    else:
        yield "The line is double track, with one track each way."
    if branching := [
        name for name in _junction_stations(network) if name not in _declared(scenario)
    ]:
        yield f"No trains cross on the flat where routes part: at {some_of(branching)}."
    if any(
        calls.sections(k)[0] not in network.onward[calls.sections(k - 1)[-1]]
        for k in _joints(calls)
    ):
        yield "A train that reverses or changes track within a trip needs only its dwell for that."
    roomy = [station.name for station in stations if station.platforms > 1]
    if len(roomy) < len(stations):
        but = f", except {some_of(roomy)}" if roomy else ""
        yield f"Each station has one platform each way{but}."
    if np.any(calls.last & ~evidence.graph.terminal):
        yield "Unless terminal_tracks is set, trains end at one platform and start from another."
    if np.any(~calls.last & (evidence.graph.running.section == NONE)):
        yield "A train that passes a station is not held to that station's headway or separation."


def _junction_stations(network: Network) -> list[str]:
    parting = (
        network.sections[i].destination for i, ways in network.onward.items() if len(ways) > 1
    )
    return list(dict.fromkeys(parting))


def _declared(scenario: Scenario) -> set[str]:
    names = scenario.line.names
    return {names[scenario.line.index(junction.station)] for junction in scenario.junctions or ()}


def _joints(calls: Calls) -> list[int]:
    """One call for each way of coming in and going on."""
    between = np.flatnonzero(~calls.first & ~calls.last)
    ways = calls.run[between - 1] * len(calls.runs) + calls.run[between]
    return between[np.unique(ways, return_index=True)[1]].tolist()


def _other_trains(evidence: Evidence) -> Iterator[str]:
    calls, left_out = evidence.calls, evidence.scenario.left_out
    if left_out and left_out.routes:
        yield (
            f"Trains of other routes use this track and are not judged: {some_of(left_out.routes)}."
        )
    else:
        yield "No trains but the timetable's use the track."
    if not calls.periodic and calls.departure_s.max() - calls.arrival_s.min() >= DAY_S:
        yield (
            "The timetable lasts over 24 hours. The trains of the day before and the day after "
            "are not judged with it."
        )


def _changing(evidence: Evidence) -> Iterator[str]:
    scenario, calls = evidence.scenario, evidence.calls
    if not riders_change(scenario) or not evidence.graph.routing.changes:
        return
    walked = evidence.written["walked_s"] > 1e-3 * evidence.written["changed"]
    stations = (scenario.line.stations[index] for index in np.unique(calls.station[walked]))
    if unstated := [station.name for station in stations if station.transfer_s is None]:
        yield (
            f"The walk between platforms takes {TRANSFER_S} s at {some_of(unstated)}. "
            "Set transfer_s in the table of stations."
        )
    if scenario.rules.transfer_penalty_s is None and evidence.written["changed"].any():
        yield (
            "Passengers take their quickest way, and count each change as "
            f"{scenario.rules.change_penalty_s} s more. Set rules.transfer_penalty_s."
        )


def _circulation(evidence: Evidence) -> Iterator[str]:
    calls, links = evidence.calls, evidence.graph.circulation.links
    if any(trip.train is None for trip in calls.trips):
        yield "Where no train is named, an arriving train takes the first trip that it can."
    spellings = defaultdict(set)
    for name in filter(None, (trip.train for trip in calls.trips)):
        spellings[name_key(name)].add(f"'{name}'")
    if alike := [" and ".join(sorted(names)) for names in spellings.values() if len(names) > 1]:
        yield (
            "Names that differ only in capitals or spaces are different trains, such as "
            f"{alike[0]}. If they are one train, spell them the same."
        )
    moves = [link.end for link in links if calls.station[link.end] != calls.station[link.start]]
    if empty := int(calls.measured[moves].sum()):
        yield (
            f"The train column implies {counted(empty, 'empty run')}. Each goes at the best known "
            "pace, and is taken to meet no other train."
        )
    elif any(trip.empty_run for trip in calls.trips):
        yield "No train runs empty, except on the timetable's own empty runs."
    else:
        yield "No train runs empty between trips. Runs to and from depots are not judged."
    if evidence.rules.layover_as_dwell:
        yield "During a layover at a trip's end, the train leaves the platform free for others."
    blank = any(not (calls.stated[link.end] and calls.stated[link.start]) for link in links)
    if blank and evidence.rules.turnback_s is not None:
        yield "Where a trip's end states no dwell, rules.turnback_s includes that stop."
