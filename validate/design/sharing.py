"""Sharing a round trip's spare seconds among dwells, runs and turnbacks, where they do most good.

A headway and a fleet fix the round trip, so a second of margin in one place comes from another.
"""

import math

import numpy as np

from optimize.margins import Margins
from optimize.plan import Plan
from optimize.problem import EPSILON
from optimize.service import Service
from simulate.calls import Floats, Ints
from validate.design.lateness import Lateness

_NEAR = 15  # choices on either side of the present one
_REACH_S = 90  # the most that one step moves from one part of the line to the rest
_MOST_STEPS = 40
_NO_GAIN = 2e-5  # of the total


def plan_choices(model: Lateness, service: Service, plan: Plan) -> Ints:
    """For each stage, the choice with the most margin that the plan keeps."""
    fastest_s = [profiles[0].run_s for profiles in service.problem.profiles]
    run_s = np.subtract(plan.run_s, fastest_s).reshape(2, -1)
    onward_s = np.column_stack((run_s, plan.turnback_s - service.turnback_min_s)).ravel()
    kept_s = np.column_stack((plan.dwell_s - service.dwell_min_s, onward_s)).ravel()
    pairs = zip(model.stages, kept_s + 10 * EPSILON, strict=True)
    return np.array([np.searchsorted(stage.margins_s, s, "right") - 1 for stage, s in pairs])


def as_margins(model: Lateness, choices: Ints) -> Margins:
    dwell_s, onward_s = _margins_s(model, choices).reshape(-1, 2).T
    onward_s = onward_s.reshape(2, -1)
    return Margins(
        dwell_s=dict(enumerate(dwell_s.tolist())),
        run_s=dict(enumerate(onward_s[:, :-1].ravel().tolist())),
        turnback_s=tuple(onward_s[:, -1].tolist()),
    )


def share_out(model: Lateness, start: Ints, spare_s: float, costs: list[Floats]) -> Ints:
    """Trade seconds between stages for as long as that lowers the total.

    Changes that each help alone may overlap, so after a step that fails each second moved is
    charged for, and only the best trades go through.
    """
    choices, met, friction = start, model.forward(start), 0.0
    total = model.total(choices, met, costs)
    effects = None
    for _ in range(_MOST_STEPS):
        near = [
            slice(max(0, choice - _NEAR), min(len(stage.margins_s), choice + _NEAR + 1))
            for stage, choice in zip(model.stages, choices, strict=True)
        ]
        effects = effects or model.effects(choices, met, costs, near)
        kept_s = _margins_s(model, choices)
        moves_s = [
            np.ceil(stage.margins_s[span] - now_s - EPSILON).astype(np.int64)
            for stage, span, now_s in zip(model.stages, near, kept_s, strict=True)
        ]
        charges = [e + friction * np.abs(m) ** 1.25 for e, m in zip(effects, moves_s, strict=True)]
        picks = _best_trade(moves_s, charges, math.floor(spare_s - kept_s.sum() + EPSILON))
        hoped = -sum(effect[pick] for effect, pick in zip(effects, picks, strict=True))
        if hoped <= _NO_GAIN * total:
            break
        traded = np.array([span.start for span in near]) + picks
        then_met = model.forward(traded)
        if (then := model.total(traded, then_met, costs)) < total:
            choices, met, total, effects, friction = traded, then_met, then, None, friction / 4
        else:
            moved = sum(abs(move[pick]) ** 1.25 for move, pick in zip(moves_s, picks, strict=True))
            friction = max(2 * friction, 0.5 * hoped / moved)
    return choices


def _margins_s(model: Lateness, choices: Ints) -> Floats:
    return np.array([s.margins_s[c] for s, c in zip(model.stages, choices, strict=True)])


def _best_trade(moves_s: list[Ints], charges: list[Floats], unused_s: int) -> Ints:
    """A move for each stage, of least charge. Together they use what they can of `unused_s`."""
    balances = np.arange(2 * _REACH_S + 1)
    least = np.where(balances == _REACH_S, 0.0, np.inf)
    trail = []
    for move_s, charge in zip(moves_s, charges, strict=True):
        fenced = np.concatenate(([np.inf], least, [np.inf]))
        table = fenced.take(balances + 1 - move_s[:, None], mode="clip") + charge[:, None]
        trail.append(table.argmin(axis=0))
        least = table[trail[-1], balances]
    balance = np.flatnonzero(np.isfinite(least[: _REACH_S + max(0, unused_s) + 1]))[-1]
    picks = []
    for move_s, best in zip(moves_s[::-1], trail[::-1], strict=True):
        picks.append(best[balance])
        balance -= move_s[picks[-1]]
    return np.array(picks[::-1])
