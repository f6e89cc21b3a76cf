"""What each recorded train took by itself, apart from all that the simulator will add again.

A sample has a row for each stop, run, start or turn. `bound_s` is the least that it could have
taken, because of a hold or of another train. Where `value_s` is no more than that, the train's own
time is only known to be no longer.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from metroloop._scenarios.io.tables.times import LATE_S
from metroloop._scenarios.model.settings import Regulation
from metroloop._simulate import rules
from metroloop._simulate.compile.calls import NONE, Floats
from metroloop._simulate.compile.event_graph import EventGraph
from metroloop._simulate.compile.stabling import STABLING_S
from metroloop._simulate.compile.waits import arrival, departure, shared_track_waits
from metroloop._simulate.engines.arrays import make_trains
from metroloop._simulate.random_draws import undisturbed_day
from metroloop._simulate.replay import run_as_written
from metroloop._validate.calibrate.holding import EARLY_S, held_until_s, regulation_seen
from metroloop._validate.calibrate.matching import at_rows
from metroloop._validate.calibrate.percentiles import EVIDENCE, PLACE, by_place, percentiles
from metroloop._validate.calibrate.tails import INCIDENT_S

_ROUNDING_S = 1.0
_LAST_TRAINS = 2


@dataclass(frozen=True)
class Samples:
    """Each has the columns day, journey, station, to, clock_s, wake, value_s, bound_s, floor_s."""

    dwell: pd.DataFrame  # `extra` says that the case counts it from the least dwell, `floor_s`
    run: pd.DataFrame  # `planned_s` is the planned run, and `relative` whether profiles set it
    late_start: pd.DataFrame
    turn: pd.DataFrame
    regulation: Regulation
    separation_s: float
    ahead: pd.Series  # by trip: the one that set out before it from the same platform
    notes: tuple[str, ...]


def own_samples(frame: pd.DataFrame, graph: EventGraph) -> Samples:
    """`frame` is from `place_calls`. Only its rows that are `chosen` become samples."""
    came_in = _came_in(frame, graph)
    frame = frame.assign(
        clock_s=frame["planned_departure_s"].fillna(frame["time_s"]),
        dwell_s=(frame["departure_s"] - frame["arrival_s"]).mask(frame["first"] | frame["last"]),
        run_s=(frame["arrival_s"].shift(-1) - frame["departure_s"]).mask(frame["last"]),
        late_s=frame["departure_s"] - frame["planned_departure_s"],
        in_hand_s=frame["planned_departure_s"] - at_rows(frame["arrival_s"], came_in),
        layover_s=frame["planned_departure_s"] - at_rows(frame["planned_arrival_s"], came_in),
    )
    notes: list[str] = []
    frame["wake"], knocked_on = _in_the_wake(frame)
    frame["chosen"] &= ~knocked_on & ~_last_trains(frame)
    seen = regulation_seen(frame, graph)
    regulation = graph.scenario.regulation or seen
    if regulation.policy == "timetable" and seen.policy != "timetable":
        notes.append(
            "The scenario's [regulation] holds trains to the timetable, but the recorded trains "
            "left early. Take it out to simulate them as they ran."
        )
    separation_s = max(_separation_s(frame, graph), graph.scenario.rules.separation_s)
    enters_s, leaves_s = _clear_s(frame, graph, separation_s)
    leaves_s = np.fmax(leaves_s, held_until_s(frame, graph, regulation))
    dwell = _dwells(frame, graph, leaves_s, enters_s, notes)
    late_start, turn = _starts(frame, graph, leaves_s, notes)
    run = _runs(frame, graph, enters_s)
    starts = frame[frame["first"]].sort_values("time_s").set_index("journey", drop=False)
    ahead = starts.groupby(["day", "platform"])["journey"].shift().dropna().astype(int)
    return Samples(dwell, run, late_start, turn, regulation, separation_s, ahead, tuple(notes))


def _sample(
    frame: pd.DataFrame, value_s: pd.Series, bound_s: Floats, **more: object
) -> pd.DataFrame:
    bound_s = np.nan_to_num(bound_s + _ROUNDING_S, nan=-np.inf)
    sample = frame[["day", "journey", *PLACE, "clock_s", "wake"]].assign(
        value_s=value_s, bound_s=bound_s, floor_s=np.nan
    )
    sample = sample.assign(**more)[frame["runs"] & frame["chosen"] & value_s.notna()]
    # A train that went well before its bound was not bound: it overtook, or nobody held it.
    ignored = sample["value_s"] < sample["bound_s"] - EARLY_S
    return sample.assign(bound_s=sample["bound_s"].mask(ignored, -np.inf))


def _in_the_wake(frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The calls behind a train that lost a minute here or at the next stop, and those that did too.

    Signals and controllers slow such a train long before it comes close. Its loss is the other
    train's incident, which must count once.
    """
    lost_s = sum(
        (frame[key] - by_place(frame, frame[key])).fillna(0) for key in ("dwell_s", "run_s")
    )
    next_s = pd.Series(lost_s).groupby(frame["journey"]).shift(-1, fill_value=0)
    wake = at_rows(lost_s + next_s, frame["ahead"]) > INCIDENT_S
    return wake, wake & np.asarray(lost_s > INCIDENT_S)


def _last_trains(frame: pd.DataFrame) -> pd.Series:
    """A night's last trains wait for connections, which says nothing of the day's service."""
    behind = frame.groupby(["day", "platform"])["time_s"].rank(ascending=False)
    return (behind <= _LAST_TRAINS) & (frame["time_s"] > LATE_S)


def _one_track(frame: pd.DataFrame, graph: EventGraph) -> pd.Series:
    stations = graph.scenario.line.stations
    plain = [station.platforms == 1 and not station.terminal_tracks for station in stations]
    return frame["station"].map(plain.__getitem__).astype(bool)


def _separation_s(frame: pd.DataFrame, graph: EventGraph) -> float:
    """The gap behind the train ahead, for trains that would have run into it. 0 if none did."""
    ahead_left_s = at_rows(frame["departure_s"].mask(frame["last"]), frame["ahead"])
    gap_s = (frame["arrival_s"] - ahead_left_s).where(_one_track(frame, graph) & ~frame["first"])
    lost_s = (frame["run_s"] - by_place(frame, frame["run_s"])).shift()
    known = (gap_s >= 0) & lost_s.notna()
    if not known.any():
        return 0.0
    gap_s, lost_s = gap_s[known], lost_s[known]
    pressed = gap_s - lost_s < gap_s.quantile(0.005) - 5
    if pressed.sum() < EVIDENCE or lost_s[pressed].median() < EARLY_S:
        return 0.0
    return float(np.round(gap_s[pressed].median()))


def _clear_s(frame: pd.DataFrame, graph: EventGraph, separation_s: float) -> tuple[Floats, Floats]:
    """When other trains let each one arrive, and when they let it leave."""
    left_s = frame["departure_s"].fillna(frame["arrival_s"].where(frame["last"]))
    ahead_left_s = at_rows(left_s, frame["ahead"])
    clear_s = np.column_stack(
        (
            np.where(_one_track(frame, graph), ahead_left_s + separation_s, np.nan),
            at_rows(left_s.mask(frame["last"]), frame["ahead"]) + graph.headway_s,
        )
    )
    # Single track, junctions and terminal tracks are taken in the timetable's order.
    at_terminals = np.flatnonzero(graph.terminal)
    waits = shared_track_waits(graph).plus(
        arrival(at_terminals), departure(graph.stands_after[at_terminals]), separation_s
    )
    for _, day in frame[frame["planned"]].groupby("day") if len(waits.event) else ():
        times_s, free_s = np.full((2, len(graph.calls), 2), np.nan)
        times_s[day["call"]] = day[["arrival_s", "departure_s"]]
        np.fmax.at(free_s.ravel(), waits.event, times_s.ravel()[waits.earlier] + waits.gap_s)
        clear_s[day.index] = np.fmax(clear_s[day.index], free_s[day["call"]])
    return clear_s[:, 0], clear_s[:, 1]


def _door_s(frame: pd.DataFrame, graph: EventGraph) -> Floats:
    """The time that the scenario's passengers need, after the headway that each train had."""
    calls = graph.calls
    if graph.scenario.demand is None:
        return np.zeros(len(frame))
    door_s = at_rows(run_as_written(graph, undisturbed_day(graph))["door_s"], frame["call"])
    planned_s = calls.departure_s - at_rows(calls.departure_s, graph.leaves_after)
    headway_s = frame["departure_s"] - at_rows(frame["departure_s"], frame["ahead"])
    ratio = headway_s / at_rows(planned_s, frame["call"])
    return np.nan_to_num(door_s) * ratio.clip(0, 3).fillna(1).to_numpy()


def _dwells(
    frame: pd.DataFrame, graph: EventGraph, leaves_s: Floats, enters_s: Floats, notes: list[str]
) -> pd.DataFrame:
    door_s, least_s = _door_s(frame, graph), at_rows(graph.dwell_min_s, frame["call"])
    # Where trains keep to a least dwell, passengers lengthen a stop only once they need more.
    kept = (frame["dwell_s"] >= least_s - _ROUNDING_S) & (least_s > 0)
    extra = bool(door_s.any() and kept[frame["dwell_s"].notna() & frame["runs"]].mean() > 0.98)
    if extra:
        door_s = np.maximum(door_s - least_s, 0)
    own_s = frame["dwell_s"] - door_s
    if (short := (own_s.dropna() < -_ROUNDING_S).mean()) > 0.05:
        notes.append(
            f"At {short:.0%} of stops, the scenario's passengers need longer than the whole "
            "recorded dwell. Check the demand and the door times."
        )
    # Signals keep a train at its platform where the simulator has it wait on the way.
    due_s = frame["arrival_s"] + by_place(frame, frame["dwell_s"]) + by_place(frame, frame["run_s"])
    own_s = own_s.clip(lower=0).mask(due_s < np.roll(enters_s, -1))
    floor_s = np.where(least_s > 0, least_s if extra else np.maximum(least_s - door_s, 0), np.nan)
    bound_s = leaves_s - frame["arrival_s"] - door_s
    return _sample(frame, own_s, bound_s, floor_s=floor_s, extra=extra)


def _runs(frame: pd.DataFrame, graph: EventGraph, enters_s: Floats) -> pd.DataFrame:
    """Where profiles set the time, a run's own part is what it took over the chosen profile."""
    calls, running, call = graph.calls, graph.running, frame["call"].to_numpy()
    bound_s = np.roll(enters_s, -1) - frame["departure_s"].to_numpy()
    planned_s = pd.Series(at_rows(running.run_s, call))
    usual_s = by_place(frame, planned_s)
    # A timetable that states no dwells has them in its runs, which then match no profile.
    fastest_s = at_rows(np.where(calls.stated | calls.first, running.fastest_s, np.nan), call)
    states = at_rows(np.isin(calls.trip, calls.trip[calls.stated]), call) == 1
    possible = (frame["run_s"] >= fastest_s - 2 * _ROUNDING_S) & states & (planned_s > 0)
    places = possible.astype(float).mask(frame["run_s"].isna()).groupby([frame[n] for n in PLACE])
    relative = (places.transform("mean") > 0.95).to_numpy() & (planned_s > 0).to_numpy()
    run_s, trains = frame["run_s"].copy(), make_trains(graph)
    if relative.any():
        leaves_s = calls.departure_s[call] + frame["late_s"].fillna(0).to_numpy()
        asked = zip(call[relative].tolist(), leaves_s[relative].tolist(), strict=True)
        gained_s = planned_s[relative] - [rules.drive(trains, *each, 0.0)[0] for each in asked]
        scale = (usual_s / planned_s)[relative]
        run_s[relative] = (run_s[relative] + gained_s) * scale
        bound_s[relative] = (np.fmax(bound_s, fastest_s)[relative] + gained_s) * scale
    floor_s = np.where(relative, usual_s, np.nan)
    return _sample(frame, run_s, bound_s, planned_s=usual_s, relative=relative, floor_s=floor_s)


def _came_in(frame: pd.DataFrame, graph: EventGraph) -> np.ndarray:
    """At a trip's first call, the row where its train came in: as recorded, or else as planned."""
    came_in = np.full(len(frame), NONE)
    for _, day in frame[frame["planned"]].groupby("day"):
        row_of = np.full(len(graph.calls) + 1, NONE)
        row_of[day["call"]] = day.index
        came_in[day.index] = row_of[graph.came_from[day["call"]]]
    named = frame[(frame["train"] != "") & (frame["first"] | frame["last"])]
    rows = pd.Series(named.index, named.index).groupby([named["day"], named["train"]])
    came_in[named.index] = rows.shift(fill_value=NONE)
    same_place = at_rows(frame["station"], came_in) == frame["station"]
    return np.where(frame["first"] & same_place, came_in, NONE)


def _starts(
    frame: pd.DataFrame, graph: EventGraph, leaves_s: Floats, notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Trains that were in early show how late a start is, and those in late how long a turn is."""
    calls = graph.calls
    starts = frame["first"] & (at_rows(calls.first, frame["call"]) == 1)
    planned_s = frame["planned_departure_s"]
    late_start = _sample(
        frame,
        frame["late_s"].clip(lower=0).where(starts),
        leaves_s - planned_s,
        floor_s=0.0,
        in_hand_s=frame["in_hand_s"].mask(frame["in_hand_s"] > STABLING_S),
        layover_s=frame["layover_s"],
        call=frame["call"],
    )
    layover_s = calls.departure_s - at_rows(calls.arrival_s, graph.came_from)
    least_s = graph.turn_s + graph.dwell_min_s + at_rows(graph.dwell_min_s, graph.came_from)
    turns, free = [late_start[:0]], [late_start[:0]]
    for (station, _), place in late_start.groupby(PLACE):
        needs_s = pd.Series(least_s[place["call"]], place.index).fillna(0)
        for turn in _turns(place):
            _, median_s, high_s = percentiles(turn)
            too_short = (layover_s[place["call"]] < median_s).mean()
            if too_short > (place["layover_s"] < median_s).mean() + 0.2:
                name = graph.scenario.line.names[station]
                notes.append(
                    f"Trains need {median_s:.0f} s to turn at {name}, and the timetable's trains "
                    "seem to have less time than the real ones had. So a slow turn counts as a "
                    "late start. Name the timetable's trains, or set rules.turnback_s."
                )
            else:
                turns.append(turn)
                needs_s = needs_s.clip(lower=high_s)
        # The choice rests only on when the train came in, so it favours no kind of start.
        ready = ~(place["in_hand_s"] < needs_s)
        bound_s = np.fmax(place["bound_s"], needs_s - place["in_hand_s"])
        free.append(place[ready] if ready.sum() >= EVIDENCE else place.assign(bound_s=bound_s))
    return pd.concat(free), pd.concat(turns)


def _turns(place: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """The sample of one terminal's turns, if enough trains came in too late to leave on time."""
    known = place.dropna(subset="in_hand_s").sort_values("in_hand_s")
    if len(known) < 2 * EVIDENCE:
        return
    usually_late_s = known["value_s"].iloc[len(known) // 2 :].quantile(0.75)
    turns = known.assign(
        value_s=known["in_hand_s"] + known["value_s"],
        bound_s=known["in_hand_s"] + np.fmax(known["bound_s"], usually_late_s + _ROUNDING_S),
        floor_s=np.nan,
    )
    tight = turns[:EVIDENCE]
    for _ in range(3):
        tight = turns[turns["bound_s"] < tight["value_s"].quantile(0.4)]
    if len(tight) >= EVIDENCE:
        yield tight
