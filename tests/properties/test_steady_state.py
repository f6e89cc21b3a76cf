"""A periodic service scores as it would after running for hours, wherever an incident falls."""

from dataclasses import replace

import numpy as np
from hypothesis import event, example, given, strategies as st
from pytest import approx

from metroloop._scenarios.clock import format_clock
from metroloop._scenarios.model.demand import Demand
from metroloop._scenarios.model.line import Profile
from metroloop._scenarios.model.settings import Period
from metroloop._validate.stress.case_settings import Case
from metroloop._validate.stress.trial import Trial
from metroloop._validate.verdict import judge
from metroloop.commands.stress import stress
from metroloop.testing.strategies import pick
from tests.support import tiny
from tests.support.variants import any_pairs

START_S, HOUR_S, HEADWAY_S = 20 * 3600, 3600, 300


@st.composite
def services(draw, spare_s=(0, 2, 5, 10), demand=(None, 600, 1000)):
    """A line or a loop, whose only time in hand is `spare_s` at each stop. Trains take 100."""
    names, loop = "ABCDE"[: draw(st.integers(3, 5))], draw(st.booleans())
    dwell_s, trains = 20 + draw(pick(*spare_s)), len(names)
    stops = len(names) + loop
    # The run that makes the round trip a whole number of headways, with turnbacks of 100 s.
    turnback_s = 0 if loop else 100
    way_s = trains * HEADWAY_S / (1 if loop else 2)
    run_s = (way_s - turnback_s - len(names) * dwell_s) / (stops - 1)
    first_s = START_S + draw(st.integers(0, HEADWAY_S))
    routes = [names + names[0]] if loop else [names, names[::-1]]
    dwells = [dwell_s] * len(names) + [0] * loop
    named = draw(st.booleans())
    trips = [
        tiny.trip(
            f"{route}{train}",
            route,
            first_s + way * way_s + train * HEADWAY_S,
            dwell=dwells,
            run=run_s,
            every_s=HEADWAY_S * (trains if named else 1),
            train=f"train {train}" if named else None,
        )
        for way, route in enumerate(routes)
        for train in range(trains if named else 1)
    ]
    riders, matrix = draw(pick(*demand)), np.zeros((len(names), len(names)))
    matrix[0, 1] = riders or 0
    scenario = tiny.scenario(
        line=tiny.line(names, loop=loop, profiles=(Profile(run_s, 10),)),
        period=Period(start=format_clock(START_S), length_s=HOUR_S),
        demand=riders and Demand(matrix),
        capacity=100,
        fleet=trains,
        turnback_s=100,
        speed_min_kmh=None,
        speed_max_kmh=None,
    )
    return scenario, tiny.timetable(*trips)


def written_out(scenario, timetable, hours):
    """The same service as a day that began so many hours before the period."""
    began_s, trips = START_S - hours * HOUR_S, []
    for trip in timetable.trips:
        for repeat in trip.repeats(began_s, START_S + 2 * HOUR_S):
            shift_s = repeat * trip.every_s
            calls = tuple(
                call._replace(arrival_s=call[1] + shift_s, departure_s=call[2] + shift_s)
                for call in trip.calls
            )
            trips.append(replace(trip, name=f"{trip.name} {repeat}", calls=calls, every_s=None))
    demand = scenario.demand and Demand(
        scenario.demand.passengers * (hours + 2), (began_s, START_S + 2 * HOUR_S)
    )
    period = Period(start=format_clock(began_s), length_s=(hours + 2) * HOUR_S)
    return replace(scenario, demand=demand, period=period), tiny.timetable(*trips)


def delay_in_the_period_s(pair, hours, case, runs):
    """Each run's mean delay in the period, for the service written out from some hours before."""
    trial = Trial(*written_out(*pair, hours), Case(**case))
    calls, log = trial.graph.calls, trial.run(1, range(runs))
    delay_s = np.where(
        calls.last, log["arrival_s"] - calls.arrival_s, log["departure_s"] - calls.departure_s
    )
    return delay_s[:, (calls.departure_s >= START_S) & (calls.departure_s < START_S + HOUR_S)].mean(
        1
    )


def scored(pair, case, runs=1):
    return stress(*pair, cases={"cases": {"it": case}}, runs=runs, workers=1)


@given(services(), pick(0.05, 0.1), pick(10, 25))
def test_a_periodic_timetable_scores_as_the_same_service_written_out_for_hours(
    pair, chance, mean_s
):
    case, runs = {"run_delay": {"chance": chance, "mean_s": mean_s}}, 100
    result = scored(pair, case, runs)
    late_s = delay_in_the_period_s(pair, 18, case, runs)
    event(f"steady: {result.steady}")
    if result.steady:
        found_s = result.dataset.mean_delay_s.values[0]
        error_s = np.sqrt((found_s.var() + late_s.var()) / runs)
        assert found_s.mean() == approx(late_s.mean(), abs=5 * error_s + 0.05 * late_s.mean() + 0.3)
    else:
        assert result.reliability.met == 0
        assert late_s.mean() > 1.3 * delay_in_the_period_s(pair, 4, case, runs).mean()


@given(
    services(spare_s=(5, 10), demand=(600, 900)),
    pick("surge", "hold", "peak"),
    st.integers(0, HEADWAY_S - 1),
    st.integers(1, 11),
    pick(1, 2, 3),
)
@example((tiny.scenario(period=Period(start="20:00")), tiny.TIMETABLE), "hold", 0, 1, 1)
def test_moving_an_incident_by_whole_headways_keeps_its_scores(pair, kind, into_s, headways, size):
    def scores(at_s):
        at = format_clock(START_S + at_s)
        incident = {
            "surge": [{"stations": ["A"], "start": at, "minutes": 5 * size, "factor": 1 + size}],
            "hold": [{"station": "B", "direction": "up", "at": at, "held_s": 90 * size}],
            "peak": {"start": at, "minutes": 5, "factor": 1 + size},
        }
        dataset = scored(pair, {kind: incident[kind]}).dataset
        return {name: float(values.item()) for name, values in dataset.items()}

    if kind == "peak":
        headways = min(headways, 10)  # it must end within the period
    assert scores(into_s + headways * HEADWAY_S) == approx(scores(into_s), abs=1e-5)


@given(any_pairs() | services(spare_s=(-3, -1, 0), demand=(None, 1000, 1300)))
def test_a_quiet_stress_test_measures_what_verify_does(pair):
    verdict = judge(*pair)
    evidence = verdict._evidence
    if not pair[1].periodic or len(evidence.stuck) or evidence.graph.circulation.borrowed:
        event("a day, a deadlock, or trips that only a stress test cancels")
        return
    if pair[0].demand and not evidence.day.flow.rates.any():
        event("no demand in the period, which a stress test refuses")
        return
    dataset, measured = scored(pair, {}).dataset, verdict.measured
    # Under a second is not late.
    assert dataset.max_delay_s.item() == approx(measured.max_delay_s, abs=0.999)
    for name in ("energy_kwh", "passengers", "left_behind", "max_load"):
        if (expected := getattr(measured, name)) is not None:
            assert dataset[name].item() == approx(expected, rel=1e-6, abs=1e-4)
