"""What can go wrong on a day: the settings of one case, and the built-in cases."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from metroloop._scenarios.clock import parse_clock
from metroloop._scenarios.errors import InputError
from metroloop._scenarios.model.line import Railway
from metroloop._scenarios.model.settings import Interval, Regulation, Seconds, Settings
from metroloop._simulate.compile.calls import Floats


def _clock(text: str) -> str:
    parse_clock(text)
    return text


Clock = Annotated[str, AfterValidator(_clock)]
Share = Annotated[float, Field(ge=0, le=1, strict=True)]
Factor = Annotated[float, Field(ge=0, le=1000, strict=True)]
Minutes = Annotated[float, Field(gt=0, le=10_080, strict=True)]


def _ascending(percentiles: tuple[float, ...]) -> tuple[float, ...]:
    if len(percentiles) == 1:
        return percentiles * 3
    if len(percentiles) != 3 or list(percentiles) != sorted(percentiles):
        raise InputError(
            f"{list(percentiles)} is not a 10th, a 50th and a 90th percentile",
            "Give three numbers from low to high, such as [35, 42, 60], or one that never varies.",
        )
    return percentiles


Ratio = Annotated[float, Field(gt=0, le=100, strict=True)]
Percentiles = Annotated[tuple[Seconds, ...], AfterValidator(_ascending)]


class Times(Settings):
    """What trains take by themselves, as the 10th, 50th and 90th percentile.

    A row is for trains that leave one station for the next stop, from a time of day on. It is for
    all stations, or all day, where it leaves that out. The row that says most wins.

    Parameters
    ----------
    origin
        The station that the trains leave. In a file, this key is `from`.
    destination
        Their next stop. In a file, this key is `to`.
    start
        The time of day from which the row holds.
    late_start_s
        How long after its planned time a train leaves a trip's first stop.
    turn_s
        The time from a train's last arrival until it can leave that stop.
    dwell_s
        The dwell, in place of the least dwell. Passengers add their time.
    dwell_extra_s
        The time on top of the least dwell, or of passengers' time.
    run_s
        The running time.
    run_factor
        The running time, as a multiple of the planned one.
    incident_factor
        A factor on the chance of the case's `random_incidents`.
    """

    origin: str | None = Field(default=None, alias="from")
    destination: str | None = Field(default=None, alias="to")
    start: Clock | None = None
    late_start_s: Percentiles | None = None
    turn_s: Percentiles | None = None
    dwell_s: Percentiles | None = None
    dwell_extra_s: Percentiles | None = None
    run_s: Percentiles | None = None
    run_factor: Annotated[tuple[Ratio, ...], AfterValidator(_ascending)] | None = None
    incident_factor: Factor | None = None

    @model_validator(mode="after")
    def _gives_each_time_once(self) -> Self:
        for one, other in (("dwell_s", "dwell_extra_s"), ("run_s", "run_factor")):
            if getattr(self, one) and getattr(self, other):
                raise InputError(f"a row has both {one} and {other}", "Keep one of them.")
        return self


class TimeOfDay(Settings):
    """Factors on all dwell and running times, from this time until the next row's.

    Parameters
    ----------
    start
        The clock time from which the factors hold.
    dwell
        The factor on dwells.
    run
        The factor on running times.
    """

    start: Clock
    dwell: Ratio = 1
    run: Ratio = 1


class Pace(Settings):
    """The correlation between a trip's dwells, between its runs, and between those two paces.

    Parameters
    ----------
    dwell
        The correlation between the dwells of one trip.
    run
        The correlation between the runs of one trip.
    together
        The correlation between a trip's pace at stops and its pace on runs.
    next_trip
        The correlation between a trip's pace and that of the next trip from the same platform.
    """

    dwell: Share = 0
    run: Share = 0
    together: Annotated[float, Field(ge=-1, le=1, strict=True)] = 0
    next_trip: Share = 0


class RandomIncidents(Settings):
    """With this chance a stop or a run loses `least_s` or more, by a Pareto distribution.

    A loss twice as long is 2 ** `tail` times as rare. None is longer than `longest_s`.

    Parameters
    ----------
    chance
        The chance of an incident at each stop and on each run.
    least_s
        The shortest loss.
    tail
        The larger this is, the rarer long losses are.
    longest_s
        The longest loss.
    """

    chance: Annotated[float, Field(ge=0, le=0.5, strict=True)]
    least_s: Interval = 60
    tail: Annotated[float, Field(ge=0.1, le=100, strict=True)] = 1.5
    longest_s: Interval = 3600

    @model_validator(mode="after")
    def _limits_are_in_order(self) -> Self:
        if self.least_s > self.longest_s:
            raise ValueError(f"least_s = {self.least_s:g} is above longest_s = {self.longest_s:g}")
        return self


class Delay(Settings):
    """With this chance a stop or a run is delayed, by an exponential time with this mean.

    Parameters
    ----------
    chance
        The chance of a delay each time.
    mean_s
        The mean length of a delay.
    """

    chance: Share
    mean_s: Seconds


class Crowding(Settings):
    """Boarding takes `slowdown` times as long once the train is more than `above` full.

    Parameters
    ----------
    above
        The load, as a share of the capacity, above which boarding is slower.
    slowdown
        How many times as long boarding then takes.
    """

    above: Share
    slowdown: Annotated[float, Field(ge=1, le=100, strict=True)]


class Peak(Settings):
    """Arrivals times a factor for a while, and fewer in the rest of the period to make up.

    Parameters
    ----------
    start
        The clock time at which it starts.
    minutes
        How long it lasts.
    factor
        The factor on passengers' arrivals in that time.
    """

    start: Clock
    minutes: Minutes
    factor: Factor


class Surge(Peak):
    """Arrivals at some stations times a factor for a while, on top of the usual demand.

    Parameters
    ----------
    start
        The clock time at which it starts.
    minutes
        How long it lasts.
    factor
        The factor on passengers' arrivals in that time.
    stations
        The stations where they arrive.
    """

    stations: Annotated[tuple[str, ...], Field(min_length=1)]


class Hold(Settings):
    """The first train due to leave at or after `at` is kept this long past its time.

    Parameters
    ----------
    station
        Where the train is held.
    direction
        The train's direction on a line.
    towards
        A later stop of the train, which says its way on a network.
    route
        The train's route.
    at
        The clock time from which the first train is held.
    held_s
        How long it is kept past its planned departure.
    """

    station: str
    direction: Literal["up", "down"] | None = None
    towards: str | None = None
    route: str | None = None
    at: Clock
    held_s: Seconds


class Slow(Settings):
    """Every run from one station to the next takes this much longer.

    Parameters
    ----------
    origin
        The station where the run starts. In a file, this key is `from`.
    destination
        The station where it ends. In a file, this key is `to`.
    extra_s
        The time that each run loses.
    """

    origin: str = Field(alias="from")
    destination: str = Field(alias="to")
    extra_s: Seconds


class Case(Settings):
    """One kind of day: its passengers, its small delays and its incidents.

    Parameters
    ----------
    include
        Other cases that are part of this one.
    demand_factor
        The factor on all demand.
    demand_variation
        The standard deviation of a day's total demand, as a share of the mean.
    poisson
        Whether passengers arrive at random, and not evenly.
    dwell_delay
        Time lost at a stop before the doors work. Spare dwell absorbs it.
    run_delay
        Time lost on a run.
    crowding
        Slower boarding on a full train.
    peak
        A busier part of the period, with the same total demand.
    surge
        Extra passengers at some stations for a while.
    hold
        Trains that are kept at a station.
    slow
        Sections where every run takes longer.
    trains_fewer
        How many trains are withdrawn. Those with the heaviest loads go, and their trips are
        cancelled.
    times
        The dwells and running times that trains take by themselves. Each is a 10th, a 50th and a
        90th percentile.
    time_of_day
        Factors on those times, by the time of day.
    pace
        How alike the times of one trip are.
    day_variation
        The standard deviation of a day's factor on all dwell and running times.
    random_incidents
        Rare, long delays.
    separation_s
        The separation that trains keep on the day, if it is more than the rules ask.
    regulation
        How trains are held, for a scenario that does not say.
    calibrated_from
        The records that the case was fitted to.
    caveats
        Reasons to doubt the case. Every result of the case repeats them.
    """

    include: tuple[str, ...] = ()
    demand_factor: Factor = 1
    demand_variation: Share = 0
    poisson: bool = False
    dwell_delay: Delay | None = None
    run_delay: Delay | None = None
    crowding: Crowding | None = None
    peak: Peak | None = None
    surge: tuple[Surge, ...] = ()
    hold: tuple[Hold, ...] = ()
    slow: tuple[Slow, ...] = ()
    trains_fewer: Annotated[int, Field(ge=0, le=100_000, strict=True)] = 0
    times: tuple[Times, ...] = ()
    time_of_day: tuple[TimeOfDay, ...] = ()
    pace: Pace | None = None
    day_variation: Share = 0
    random_incidents: RandomIncidents | None = None
    separation_s: Seconds = 0
    regulation: Regulation | None = None
    calibrated_from: str | None = None
    caveats: tuple[str, ...] = ()

    @property
    def has_own_times(self) -> bool:
        return bool(self.times or self.time_of_day or self.day_variation or self.random_incidents)

    @property
    def random(self) -> bool:
        delays = (d.chance * d.mean_s for d in (self.dwell_delay, self.run_delay) if d)
        return bool(self.poisson or self.demand_variation or any(delays) or self.has_own_times)

    def demand_at(self, deviations: Floats) -> Floats:
        """The factor on demand, on days so many standard deviations busier than the usual one."""
        return self.demand_factor * lognormal(self.demand_variation, deviations)

    def without_lost_time(self) -> "Case":
        """With the same passengers, on trains that nothing else delays."""
        kept = ("demand_factor", "demand_variation", "poisson", "crowding", "peak", "surge")
        return Case(**{key: getattr(self, key) for key in (*kept, "trains_fewer")})

    def at_stations(self, line: Railway) -> "Case":
        """Without the times and timing points of other stations, for one route of a network."""

        def has(*names: str | None) -> bool:
            return all(name is None or line.find(name) is not None for name in names)

        changes: dict[str, Any] = {}
        if self.times:
            changes["times"] = tuple(t for t in self.times if has(t.origin, t.destination))
        if self.regulation and self.regulation.timing_points:
            # With no timing points, holding by headway would spread to every stop.
            points = tuple(filter(has, self.regulation.timing_points)) or line.names[:1]
            changes["regulation"] = self.regulation.model_copy(update={"timing_points": points})
        return self.model_copy(update=changes)

    def without_incidents(self) -> "Case":
        """Without what happens only once. A peak comes again in every period."""
        return (
            self.model_copy(update={"surge": (), "hold": ()}) if self.surge or self.hold else self
        )


def lognormal(variation: float, deviations: Floats) -> Floats:
    """A factor with a mean of 1 and this standard deviation, so many of its own from the usual."""
    spread = math.sqrt(math.log1p(variation**2))
    return np.exp(spread * deviations - spread**2 / 2)


DEFAULT_DAY = Case(
    poisson=True,
    demand_variation=0.05,
    dwell_delay=Delay(chance=0.1, mean_s=8),
    run_delay=Delay(chance=0.05, mean_s=10),
)
# Boston's Blue Line on 7 February 2024, from the MBTA's records, with all its places pooled.
# The records count no passengers, so those two figures are the default day's.
MANUAL_DAY = Case(
    poisson=True,
    demand_variation=0.05,
    times=(Times(late_start_s=(10, 17, 45), dwell_extra_s=(0, 7, 21), run_factor=(0.91, 1, 1.15)),),
    pace=Pace(dwell=0.4, run=0.2, together=0.4),
    random_incidents=RandomIncidents(chance=0.011, least_s=60, tail=1.6, longest_s=1800),
)
BUILT_IN = {"default": DEFAULT_DAY, "quiet": Case(), "manual": MANUAL_DAY}
