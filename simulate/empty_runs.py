"""How soon a train can get from the end of one trip to the start of another."""

from dataclasses import dataclass

import numpy as np

from scenarios.scenario import Scenario
from simulate.calls import Calls, Floats, Ints


@dataclass(frozen=True)
class EmptyRuns:
    calls: Calls
    upwards_s: Floats  # by station, from and to; endless where the up direction does not lead there
    turnback_s: float

    def needs_s(self, ends: Ints, start: int) -> Floats:
        """The time to get from each of some last calls to a first call, and to face its way."""
        here, there, up = self.calls.station[ends], self.calls.station[start], self.calls.up[ends]
        up_s, down_s = self.upwards_s[here, there], self.upwards_s[there, here]
        ahead_s, behind_s = np.where(up, up_s, down_s), np.where(up, down_s, up_s)
        return np.where(
            up == self.calls.up[start],
            np.minimum(ahead_s, behind_s + 2 * self.turnback_s),
            np.minimum(ahead_s, behind_s) + self.turnback_s,
        )


def plan_empty_runs(scenario: Scenario, calls: Calls) -> EmptyRuns:
    along_s = np.concatenate(([0], _paces_s(scenario, calls).cumsum()))
    upwards_s = along_s[:-1] - along_s[:-1, None]
    upwards_s[np.tril_indices_from(upwards_s, -1)] += along_s[-1] if scenario.line.loop else np.inf
    return EmptyRuns(calls, upwards_s, scenario.rules.turnback_s or 0.0)


def _paces_s(scenario: Scenario, calls: Calls) -> Floats:
    """The least time that any trip takes between each station and the next, either way.

    Where no trip stops at both, the runs that pass are shared out evenly.
    """
    count = len(scenario.line.stations)
    legs = np.flatnonzero(~calls.last)
    low, high = (calls.station[legs + side] for side in (~calls.up[legs], calls.up[legs]))
    steps = (high - low) % count
    pace_s = (calls.arrival_s[legs + 1] - calls.departure_s[legs]) / steps
    stopping_s, passing_s = np.full((2, count), np.inf)
    np.minimum.at(stopping_s, low[steps == 1], pace_s[steps == 1])
    for step in range(steps.max()):
        np.minimum.at(passing_s, (low[steps > step] + step) % count, pace_s[steps > step])
    return np.nan_to_num(np.where(stopping_s < np.inf, stopping_s, passing_s), posinf=0)
