"""The choices that make one draft of a day differ from another."""

from dataclasses import dataclass

from metroloop._optimize.day.problem import DayProblem, Reach


@dataclass(frozen=True)
class Recipe:
    """One way to draft a day. The search tries several."""

    reaches: tuple[Reach, ...] = ()  # of the short trips
    haste: float = 0.0  # from 0, the cheapest pace, to 1, the fastest
    caution: float = 0.0  # the share by which headways stay under their limits, if they can
    spare_trains: int = 0  # that the flow model leaves for the rounding to whole trips
    leeway: float = 0.1  # how late a train may seem for its next trip, in headways
    rhythm_s: float = 0.0  # if given, headways divide this, as those of other routes do
    phases: tuple[float, float] = (0.0, 0.0)  # the share of a headway by which each way is earlier
    level: bool = False  # one frequency all day
    train_price: float = 1e-3  # of each train in the flow model, as a share of one trip's value
    empty_price: float = 1.2  # of an empty run there, as a share of its own value
    holds: int = 2  # the stops along a long line at which a train may be held

    def rung(self, problem: DayProblem, way: int) -> int:
        return round(problem.best_rung(way) * (1 - self.haste))
