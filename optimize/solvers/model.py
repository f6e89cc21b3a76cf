"""A mixed-integer linear model that belongs to no solver."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

# Coefficients by variable.
Terms = Mapping[int, float]

# The relative gap at which a solver stops. Their own default is a thousand times as wide.
GAP = 1e-7


class Variable(NamedTuple):
    low: float
    high: float
    cost: float
    whole: bool


class Constraint(NamedTuple):
    terms: Terms
    low: float
    high: float


@dataclass
class Model:
    """Minimise the variables' cost. A variable is known by its number."""

    light: bool = False  # a hint, which spares the solver its heavier tools
    gap: float = GAP
    most_nodes: int = 2**31 - 1  # of the search, after which the best solution so far will do
    variables: list[Variable] = field(default_factory=list)
    constraints: list[Constraint] = field(default_factory=list)

    def variable(
        self, low: float = 0, high: float = math.inf, *, cost: float = 0, whole: bool = False
    ) -> int:
        self.variables.append(Variable(float(low), float(high), float(cost), whole))
        return len(self.variables) - 1

    def change(self, variable: int, **parts: float) -> None:
        """Give a variable another `low`, `high` or `cost`."""
        self.variables[variable] = self.variables[variable]._replace(**parts)  # type: ignore[arg-type]

    def one_of(self, costs: Sequence[float]) -> list[int]:
        """A binary for each cost, of which exactly one is set."""
        binaries = [self.variable(0, 1, cost=cost, whole=True) for cost in costs]
        self.equal(dict.fromkeys(binaries, 1), 1)
        return binaries

    def within(self, terms: Terms, low: float = -math.inf, high: float = math.inf) -> None:
        if low > -math.inf or high < math.inf:
            self.constraints.append(Constraint(terms, float(low), float(high)))

    def equal(self, terms: Terms, value: float) -> None:
        self.within(terms, value, value)


@dataclass(frozen=True)
class Solution:
    """A solver's answer. An infeasible model has no values and an infinite bound."""

    values: Sequence[float] | None
    bound: float  # proven: no solution costs less

    def chosen(self, binaries: Sequence[int]) -> int:
        """The place in `binaries` of the one that is set."""
        assert self.values is not None
        values = [self.values[binary] for binary in binaries]
        return values.index(max(values))
