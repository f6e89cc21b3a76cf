"""A case's fixed part, placed on one timetable: its crowds, its incidents, its missing trains."""

import numpy as np

from metroloop._scenarios.clock import format_clock, parse_clock
from metroloop._scenarios.errors import InputError
from metroloop._scenarios.model.scenario import Scenario
from metroloop._simulate.compile.calls import Flags, Floats
from metroloop._simulate.compile.event_graph import EventGraph
from metroloop._simulate.compile.passenger_flow import PassengerFlow, make_flow
from metroloop._simulate.random_draws import undisturbed_day
from metroloop._simulate.replay import run_as_written
from metroloop._validate.stress.case_settings import Case, Hold, Peak


def shaped_flow(graph: EventGraph, case: Case) -> PassengerFlow:
    flow, line, period = make_flow(graph), graph.scenario.line, graph.scenario.period
    _must_have_crowds(graph.scenario, flow, case)
    if case.peak:
        start_s, end_s = _span_s(flow, case.peak, "peak", slice(None))
        if not period.start_s <= start_s < end_s <= period.end_s:
            raise InputError(
                f"the peak at {case.peak.start} is not all within the period",
                f"Keep it from {format_clock(period.start_s)} to {format_clock(period.end_s)}.",
            )
        inside = flow.passengers(start_s, end_s).sum()
        outside = flow.passengers(period.start_s, period.end_s).sum() - inside
        if inside * (case.peak.factor - 1) > outside + 1e-6:
            raise InputError(
                f"a peak of {case.peak.factor:g} times holds more than the period's passengers",
                f"Keep its factor to {1 + outside / inside:.2f}, shorten it, or use a surge.",
            )
        window_s = period.length_s / graph.calls.scale
        for shift_s in _window_shifts(graph, window_s) * window_s:
            whole_s = period.start_s + shift_s, period.start_s + shift_s + window_s
            flow = _peaked(flow, whole_s, (start_s + shift_s, end_s + shift_s), case.peak.factor)
    for surge in case.surge:
        origins = [line.index(name) for name in surge.stations]
        start_s, end_s = _span_s(flow, surge, "surge", origins)
        _must_be_measured(graph, start_s, f"the surge at {surge.start}")
        factor = np.ones(len(line.stations))
        factor[origins] = surge.factor
        flow = flow.changed(start_s, end_s, factor)
    return flow


def held_s(graph: EventGraph, case: Case) -> Floats:
    line, calls = graph.scenario.line, graph.calls
    held = np.zeros(len(calls))
    for hold in case.hold:
        at_s = parse_clock(hold.at)
        _must_be_measured(graph, at_s, f"the hold at {hold.at}")
        due = _held_calls(graph, hold) & (calls.departure_s >= at_s)
        if not len(due_calls := np.flatnonzero(due & calls.measured & graph.worked)):
            way = hold.direction or (hold.towards and f"towards {hold.towards}") or hold.route
            raise InputError(
                f"no train leaves {line.names[line.index(hold.station)]} ({way}) from {hold.at} on",
                "Hold a train earlier, or in the other direction.",
            )
        held[due_calls[calls.departure_s[due_calls].argmin()]] += hold.held_s
    return held


def _held_calls(graph: EventGraph, hold: Hold) -> Flags:
    network, calls = graph.scenario.network, graph.calls
    if hold.direction is None and hold.towards is None:
        raise InputError(
            f"the hold at {hold.station} has no direction",
            'Add direction = "up" or "down", or name a later stop with towards.',
        )
    chosen = calls.station == network.index(hold.station)
    if hold.direction is not None:
        chosen &= calls.up == (hold.direction == "up")
    if hold.towards is not None:
        chosen &= graph.serves[graph.pattern, network.index(hold.towards)]
    if hold.route is not None:
        route = network.route(hold.route).name
        chosen &= np.array([network.route_of(trip) == route for trip in calls.trips])[calls.trip]
    return chosen


def slowed_s(graph: EventGraph, case: Case) -> Floats:
    line, calls = graph.scenario.line, graph.calls
    by_section = np.zeros(len(line.sections))
    ends = [(line.index(part.origin), line.index(part.destination)) for part in line.sections]
    for slow in case.slow:
        if (wanted := (line.index(slow.origin), line.index(slow.destination))) not in ends:
            raise InputError(
                f"{slow.origin} - {slow.destination} is not a section",
                "Name two stations next to each other.",
            )
        by_section[[own == wanted for own in ends]] += slow.extra_s
    return np.array([*(by_section[list(run)].sum() for run in calls.runs), 0.0])[calls.run]


def trains_to_withdraw(graph: EventGraph, count: int) -> list[str]:
    """The trains that would be missed most: those that carry the heaviest loads."""
    calls, trains = graph.calls, graph.circulation.trains
    if count >= len(trains):
        raise InputError(
            f"{count} trains fewer leaves none of the timetable's {len(trains)}", "Take out fewer."
        )
    load = run_as_written(graph, undisturbed_day(graph))["aboard"].round(6)

    def weight(name: str) -> tuple[float, float, int]:
        own = np.isin(calls.trip, trains[name]) & calls.measured & ~calls.aftermath
        return load[own].max(initial=0), load[own].sum(), own.sum()

    return sorted(trains, key=weight, reverse=True)[:count]


def _window_shifts(graph: EventGraph, window_s: float) -> Floats:
    """The repeats of the measured window, each of which brings a periodic service the same peak."""
    calls = graph.calls
    if not calls.periodic:
        return np.zeros(1)
    span_s = np.array([calls.arrival_s.min(), calls.departure_s.max()])
    first, last = (span_s - graph.scenario.period.start_s) // window_s
    return np.arange(first, last + 2)


def _peaked(
    flow: PassengerFlow, whole_s: tuple[float, float], peak_s: tuple[float, float], factor: float
) -> PassengerFlow:
    """Arrivals times a factor in the peak, and fewer in the rest of the whole to make up."""
    inside = flow.passengers(*peak_s).sum()
    outside = flow.passengers(*whole_s).sum() - inside
    rest = max(0.0, 1 - inside * (factor - 1) / outside) if outside else 1.0
    flow = flow.changed(whole_s[0], peak_s[0], rest).changed(peak_s[1], whole_s[1], rest)
    return flow.changed(*peak_s, factor)


def _must_have_crowds(scenario: Scenario, flow: PassengerFlow, case: Case) -> None:
    """Empty trains would pass for ones that coped."""
    demand, train = scenario.demand, scenario.train
    if demand is not None and demand.total and not flow.rates.any():
        raise InputError("none of the demand falls in the period", "Check period.start.")
    if case.demand_factor != 1 and demand is None:
        raise InputError(
            f"a demand_factor of {case.demand_factor:g} multiplies a demand of nobody",
            "Give the scenario demand, or leave the factor out.",
        )
    if case.crowding and None in (demand, train.capacity, train.board_s_per_passenger):
        raise InputError(
            "crowding cannot slow this scenario's boarding",
            "Give it demand, train.capacity and train.board_s_per_passenger.",
        )


def _span_s(
    flow: PassengerFlow, crowd: Peak, what: str, origins: list[int] | slice
) -> tuple[float, float]:
    start_s = parse_clock(crowd.start)
    end_s = start_s + 60 * crowd.minutes
    if not flow.passengers(start_s, end_s)[origins].any():
        raise InputError(
            f"the {what} at {crowd.start} multiplies a demand of nobody",
            "Give the scenario demand for that place and time, or move it.",
        )
    return start_s, end_s


def _must_be_measured(graph: EventGraph, time_s: float, what: str) -> None:
    """An incident that the results cannot see would pass for a harmless one."""
    calls, period = graph.calls, graph.scenario.period
    departures_s = calls.departure_s[calls.measured & ~calls.aftermath]
    first_s, last_s = min(period.start_s, departures_s.min()), departures_s.max()
    if calls.periodic:
        last_s = max(last_s, period.end_s)
    if not first_s <= time_s <= last_s:
        raise InputError(
            f"{what} is outside the service",
            f"Give a time from {format_clock(first_s)} to {format_clock(last_s)}.",
        )
