"""How reliable a plan must look in the search, and on how many days, for a given target."""

import math
from dataclasses import dataclass
from numbers import Real

from scipy.special import betaincinv

from scenarios.errors import InputError
from validate.stress.reliability import Reliability

HIGHEST_TARGET = 0.999
RETEST_RUNS = 1000  # a stress test's default
RETEST_CHANCE = 0.99


@dataclass(frozen=True)
class Standard:
    """A plan is good enough for the search if it meets the targets on `aim` of `runs` days."""

    aim: float
    runs: int

    def verdict(self, seen: Reliability) -> bool | None:
        """Whether it is, or None while more days could still change that."""
        if seen.runs - seen.met > (1 - self.aim) * self.runs + 1e-9:
            return False
        if seen.runs >= self.runs:
            return True
        if seen.high < self.aim:
            return False
        return True if Reliability(seen.met, seen.runs, 0.99).low >= self.aim else None

    def borne_out(self, fresh: Reliability) -> bool:
        """Whether fresh days fall no further below the aim than they would one time in ten."""
        return Reliability(fresh.met, fresh.runs, 0.8).high >= self.aim

    def raised(self) -> "Standard":
        return Standard(1 - 0.85 * (1 - self.aim), self.runs)

    def briefly(self, least_runs: int) -> "Standard":
        """The same aim on fewer days, but enough for five to fail."""
        enough = round(5 / (1 - self.aim)) if self.aim < 1 else 1
        return Standard(self.aim, min(self.runs, max(least_runs, enough)))


ONE_RUN = Standard(1.0, 1)  # where nothing is random


def standard_for(target: float) -> Standard:
    """The aim lies so far above the target that a later stress test nearly always reaches it."""
    retest = max(RETEST_RUNS, round(10 / (1 - target)))
    needed = math.ceil(target * retest)
    aim = float(betaincinv(needed, retest - needed + 1, RETEST_CHANCE))
    return Standard(aim, 4 * retest)


def refuse_bad_target(target: float) -> None:
    if not (isinstance(target, Real) and 0 < target < 1):
        raise InputError(
            f"the reliability asked for is {target}",
            "Give a share above 0 and below 1, such as 0.95. No number of runs can prove 1.",
        )
    if target > HIGHEST_TARGET:
        raise InputError(
            f"a reliability of {target} takes too many runs to certify",
            f"Give at most {HIGHEST_TARGET}, or make the day harsher with --cases.",
        )
