"""A calibration from start to finish: the days to fit, the fit, and its checks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from metroloop._scenarios.clock import format_clock
from metroloop._scenarios.errors import InputError
from metroloop._scenarios.inputs_hash import hash_inputs
from metroloop._scenarios.io.records.records import Records, is_weekend
from metroloop._scenarios.io.records.trips import ACTUAL, PLANNED
from metroloop._scenarios.model.scenario import Scenario
from metroloop._scenarios.model.timetable import Timetable
from metroloop._scenarios.phrases import counted, some_of
from metroloop._simulate.compile.event_graph import EventGraph, make_event_graph
from metroloop._validate.calibrate.cases_file import NAME, cases_toml
from metroloop._validate.calibrate.comparison import FitCheck, check_fit
from metroloop._validate.calibrate.fit import Fit, fit_case
from metroloop._validate.calibrate.matching import place_calls
from metroloop._validate.calibrate.own_losses import own_samples
from metroloop._validate.stress.case_settings import Case
from metroloop._validate.stress.trial import Trial
from metroloop._validate.verdict import FORMAT

_MISSING = 0.02  # of the planned trips, beyond which a note says so
_COPIED = 0.5  # of the arrivals: real trains keep their plan to the second far less often
_HELD_OUT = 4  # one day in so many
_SIMULATED_CALLS = 1_000_000  # for one check, at most
_IN_PERIOD = 200  # recorded calls, which a periodic timetable's own hours must have to stand alone


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """A case fitted to train records, and how well its days match them.

    Attributes
    ----------
    scenario : Scenario
        The line that was calibrated.
    seed : int
        Of the simulated days.
    notes : tuple of str
        What the fit had to assume, and what it left out.
    inputs_hash : str
        A fingerprint of the scenario, the timetable and the records.

    Examples
    --------
    >>> fit = metroloop.calibrate("line", "line/timetable.csv", "records.csv")  # doctest: +SKIP
    >>> fit.observed["punctuality"], fit.simulated["punctuality"], fit.poor  # doctest: +SKIP
    """

    scenario: Scenario = field(repr=False)
    seed: int
    notes: tuple[str, ...]
    inputs_hash: str
    _fit: Fit = field(repr=False)
    _fitted: FitCheck = field(repr=False)
    _held_out: FitCheck | None = field(repr=False)

    @property
    def cases(self) -> dict[str, Any]:
        """What `stress` and `design` take as `cases`. Its one case is named "calibrated"."""
        return {"cases": {NAME: self._fit.case.model_dump(exclude_defaults=True, by_alias=True)}}

    @property
    def toml(self) -> str:
        """The text of cases.toml."""
        return cases_toml(self._fit, self.poor, self.notes)

    @property
    def observed(self) -> dict[str, Any]:
        """The recorded days' dwell, running and trip times, punctuality and headway variation."""
        return self._fitted.observed.to_dict(self._fitted.ways)

    @property
    def simulated(self) -> dict[str, Any]:
        """The same figures, for days of the fitted case."""
        return self._fitted.simulated.to_dict(self._fitted.ways)

    @property
    def poor(self) -> list[str]:
        """A sentence for each figure that the simulated days get clearly wrong."""
        unseen = self._held_out.poor if self._held_out else ()
        return [*self._fitted.poor, *(f"On days that were not fitted: {each}" for each in unseen)]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "format": FORMAT,
            "scenario": self.scenario.name,
            "case": NAME,
            "dates": list(self._fitted.dates),
            "seed": self.seed,
            "observed": self.observed,
            "simulated": self.simulated,
            "held_out": self._held_out and self._held_out.to_dict(),
            "poor": self.poor,
            "parameters": {name: each._asdict() for name, each in self._fit.estimates.items()},
            "times": list(self._fit.places(self.scenario)),
            "notes": list(self.notes),
            "inputs_hash": self.inputs_hash,
        }


def calibrate_day(
    scenario: Scenario,
    timetable: Timetable,
    records: Records,
    *,
    dates: Sequence[str] = (),
    check: Records | None = None,
    runs: int = 100,
    seed: int = 0,
) -> Calibration:
    """The case is fitted on all the days. The check on unseen days has a fit of its own.

    With `check`, the case itself is tried on those records instead.
    """
    for name, value, least in (("runs", runs, 1), ("seed", seed, 0)):
        if not (isinstance(value, int | np.integer) and value >= least):
            raise InputError(f"{name} is {value}", f"Give a whole number from {least} up.")
    notes = list(records.notes)
    days = _days_to_fit(records, scenario, dates, notes)
    frame, graph = _placed(scenario, timetable, records, days, notes)
    period = scenario.period
    trip_s = max(t.calls[-1].departure_s - t.calls[0].arrival_s for t in timetable.trips)
    day = timetable.as_day(period.start_s - trip_s, period.end_s)
    runs = min(runs, max(5, _SIMULATED_CALLS // sum(len(trip.calls) for trip in day.trips)))

    def fitted(days: Sequence[str]) -> Fit:
        chosen = frame.assign(chosen=frame["chosen"] & frame["day"].isin(days))
        return fit_case(own_samples(chosen, graph), scenario, _source(records, days))

    def checked(case: Case, frame: pd.DataFrame) -> FitCheck:
        return check_fit(frame, Trial(scenario, day, case), seed, runs)

    fit, held_out = fitted(days), None
    if check is not None:
        others = _days_to_fit(check, scenario, (), notes)
        held_out = checked(fit.case, _placed(scenario, timetable, check, others, [])[0])
        if shared := [day for day in others if day in days and not day.startswith("day")]:
            notes.append(f"The check is not independent, as {some_of(shared)} was fitted too.")
    elif len(days) > 1:
        unseen = days[::-_HELD_OUT]
        try:
            case = fitted([day for day in days if day not in unseen]).case
            held_out = checked(
                case, frame.assign(chosen=frame["chosen"] & frame["day"].isin(unseen))
            )
        except InputError:
            notes.append("The days hold too few records to fit on some and check on the others.")
    if held_out is None:
        notes.append(
            "The case is checked only on records that it was fitted to, which flatters it."
        )
    times = records.calls[[*ACTUAL, *PLANNED]].to_numpy()
    blind_spots = list(_blind_spots(frame, day))
    result = Calibration(
        scenario=scenario,
        seed=seed,
        notes=(*notes, *fit.notes, *_unseen_runs(fit, graph), *blind_spots),
        inputs_hash=hash_inputs(scenario, timetable, times, list(records.calls["station"]), days),
        _fit=fit,
        _fitted=checked(fit.case, frame),
        _held_out=held_out,
    )
    # A reliability is quoted far from this report, so the case itself carries the doubts.
    caveats = [*blind_spots, *(note for note in fit.notes if "too few for a tail" in note)]
    if poor := result.poor:
        caveats.insert(0, f"The calibration fits {counted(len(poor), 'figure')} poorly. {poor[0]}")
    case = fit.case.model_copy(update={"caveats": tuple(caveats)})
    return replace(result, _fit=replace(fit, case=case))


def _days_to_fit(
    records: Records, scenario: Scenario, dates: Sequence[str], notes: list[str]
) -> list[str]:
    """Those asked for, or else weekdays or weekends, whichever the timetable's own date is."""
    days = records.days
    for day in set(dates) - set(days):
        remedy = f"Give one of {some_of(days, 8)}."
        raise InputError(f"the records have nothing on {day}", remedy, place="--date")
    if dates:
        return [day for day in days if day in dates]
    weekend = scenario.period.date is not None and scenario.period.date.weekday() > 4
    alike = [day for day in days if is_weekend(day) == weekend] or days
    if len(alike) < len(days):
        kind = "weekday" if weekend else "weekend day"
        notes.append(f"{counted(len(days) - len(alike), kind)} left out. Choose days with --date.")
    return alike


def _placed(
    scenario: Scenario,
    timetable: Timetable,
    records: Records,
    days: Sequence[str],
    notes: list[str],
) -> tuple[pd.DataFrame, EventGraph]:
    """The records of some days, on a timetable that is written out over all their hours."""
    calls, period = records.calls[records.calls["day"].isin(days)], scenario.period
    times_s = np.append(calls[ACTUAL].to_numpy(), (period.start_s, period.end_s))
    day = timetable.as_day(np.nanmin(times_s) - 3600, np.nanmax(times_s) + 1)
    graph = make_event_graph(scenario, day)
    frame = place_calls(calls, graph).assign(chosen=True)
    if (off := (~frame["runs"] & ~frame["last"]).sum()) > 0.01 * len(frame):
        notes.append(
            f"{counted(off, 'recorded run')} left out, as the timetable has none like them."
        )
    inside = frame["time_s"].between(period.start_s, period.end_s)
    if timetable.periodic and _IN_PERIOD <= inside.sum() < len(frame):
        frame["chosen"] = inside
        notes.append(
            f"The timetable is for {format_clock(period.start_s)} to {format_clock(period.end_s)}, "
            "so only the records of those hours are used."
        )
    return frame, graph


def _source(records: Records, days: Sequence[str]) -> str:
    span = days[0] if len(days) == 1 else f"{len(days)} days from {days[0]} to {days[-1]}"
    if days[0].startswith("day"):
        span = counted(len(days), "day")
    return f"{some_of(list(dict.fromkeys(records.files)))}, {span}"


def _blind_spots(frame: pd.DataFrame, timetable: Timetable) -> Iterator[str]:
    """What the records hold, or lack, that makes real days worse than the fitted ones."""
    times_s = frame[ACTUAL].stack().dropna()
    if not (times_s % 60).any():
        yield "The recorded times are whole minutes, which is too coarse for dwells and runs."
    arrivals = frame[frame["chosen"] & ~frame["first"] & frame["arrival_s"].notna()]
    if (copied := (arrivals["arrival_s"] == arrivals["planned_arrival_s"]).mean()) > _COPIED:
        yield (
            f"{copied:.0%} of the recorded arrivals are exactly as planned. If the records copy "
            "the plan where they have no actual time, real days are worse than these."
        )
    days = frame[frame["chosen"]].groupby("day")
    spans_s, trips = days["time_s"].agg(["min", "max"]), days["journey"].nunique().sum()
    starts_s = np.array([trip.calls[0].departure_s for trip in timetable.trips])
    ends_s = np.array([trip.calls[-1].arrival_s for trip in timetable.trips])
    planned = sum(((starts_s >= first) & (ends_s <= last)).sum() for first, last in spans_s.values)
    if trips < (1 - _MISSING) * planned:
        yield (
            f"The records lack {1 - trips / planned:.0%} of the timetable's trips, and the case "
            "cancels none. If those trips did not run, add `trains_fewer` to the case."
        )


def _unseen_runs(fit: Fit, graph: EventGraph) -> Iterator[str]:
    calls, names = graph.calls, graph.scenario.line.names
    runs = np.flatnonzero(~calls.last)
    planned = dict.fromkeys(zip(calls.station[runs], calls.station[runs + 1], strict=True))
    timed = {band.place for band in fit.bands if band.kind == "run"}
    if unseen := [f"{names[a]} - {names[b]}" for a, b in planned if (a, b) not in timed]:
        yield f"The records do not time {some_of(unseen)}, so the whole line's figures stand there."
