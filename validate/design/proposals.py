"""The plans on offer for one headway and fleet, from the thriftiest to the most cautious."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import expit

from optimize.margins import NO_MARGINS, Margins
from optimize.pairings import Pairing
from optimize.plan import Plan
from optimize.search import best_plan
from simulate.calls import Floats, Ints
from validate.design.bench import Bench
from validate.design.lateness import Lateness
from validate.design.sharing import as_margins, plan_choices, share_out


class Proposals:
    """Each is the optimiser's best under margins that were fitted to where time is lost."""

    def __init__(self, pairing: Pairing, bench: Bench, solver: str) -> None:
        self.pairing, self._bench, self._solver = pairing, bench, solver
        self._cautious: dict[tuple[str, float], Plan] = {}

    @cached_property
    def plain(self) -> Plan | None:
        """The least planned energy, with no margins."""
        return self._solved(NO_MARGINS)

    @cached_property
    def thrifty(self) -> Plan:
        """The least energy once catching up is paid for."""
        return self._plan(self._thrifty)

    def cautious(self, target: str, caution: float) -> Plan:
        """With a price on the lateness that breaks `target`.

        `caution` is the share of its energy that the thrifty plan would pay to be never late.
        """
        if (target, caution) not in self._cautious:
            model, start, worry = self._model, self._thrifty, self._worry(target)
            met = model.forward(start)
            kwh = model.total(start, met, model.costs(0 * worry))
            worried = model.total(start, met, model.costs(worry, per_kwh=0))
            costs = model.costs(worry * caution * (kwh or 1) / max(worried, 1e-9))
            self._cautious[target, caution] = self._plan(self._shared(start, costs))
        return self._cautious[target, caution]

    @cached_property
    def standing(self) -> Plan:
        """As much of the spare time as can be in dwells and turnbacks, whatever the model says."""
        model, stations = self._model, len(self._bench.problem.scenario.line.stations)
        costs = model.costs(self._worry("punctuality"), per_kwh=0)
        for index in range(1, len(costs), 2):
            if (index + 1) % (2 * stations):  # a run, and not a turnback
                costs[index] = costs[index] + model.stages[index].margins_s[:, None]
        return self._plan(self._shared(self._thrifty, costs))

    def rest(self) -> None:
        """Drop the model, which is large and quick to make again."""
        vars(self).pop("_model", None)

    @cached_property
    def _model(self) -> Lateness:
        assert self.plain is not None
        sample, trials = self._bench.sample(self.plain), self._bench.trials(self.plain)
        return Lateness(self.pairing.service, sample, trials)

    @cached_property
    def _thrifty(self) -> Ints:
        assert self.plain is not None
        model = self._model
        start = plan_choices(model, self.pairing.service, self.plain)
        return self._shared(start, model.costs(np.zeros(len(model.seconds))))

    def _shared(self, start: Ints, costs: list[Floats]) -> Ints:
        return share_out(self._model, start, spare_s(self.pairing), costs)

    def _worry(self, target: str) -> Floats:
        """How bad it is to be so many seconds late."""
        seconds, targets = self._model.seconds, self._bench.points[0].targets
        limit_s = {
            "punctuality": targets.late_s,
            "recovery_s": targets.late_s,
            "max_delay_s": targets.max_delay_s,
        }.get(target)
        if limit_s is None:
            return seconds.astype(float) ** 2  # uneven headways make the crowds and the waits
        past = expit((seconds - limit_s - 0.5) / (0.1 * limit_s + 0.25))
        # The slope is for the trains behind, which the model does not see.
        return past - past[0] + 0.1 * (seconds / (limit_s + 10)) ** 1.5

    def _plan(self, choices: Ints) -> Plan:
        assert self.plain is not None
        margins = as_margins(self._model, choices)
        # With both turnbacks at their longest, nothing could take a fraction of a second.
        eased = replace(
            margins, turnback_s=(max(0, margins.turnback_s[0] - 1), margins.turnback_s[1])
        )
        return self._solved(margins) or self._solved(eased) or self.plain

    def _solved(self, margins: Margins) -> Plan | None:
        return best_plan(
            self._bench.problem.scenario,
            solver=self._solver,
            margins=margins,
            headway_s=self.pairing.service.headway_s,
            fleet=self.pairing.fleet,
        ).plan


def spare_s(pairing: Pairing) -> float:
    """The seconds in a round trip beyond the fastest runs and the shortest stops."""
    service = pairing.service
    return float(service.spare_s(pairing.fleet, np.array(service.problem.running_s[0])))
