"""The fastest run: full traction, except where a limit or the braking for one forbids it."""

import math
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from scenarios.errors import InputError
from scenarios.physics.run import Run, Steps, force_kn, rate_limits
from scenarios.physics.track import Track
from scenarios.physics.vehicle import KMH, Vehicle

STEP_M = 10.0
FEWEST_STEPS, MOST_STEPS = 100, 600
# A step is cut up until the speed changes by about this much in it, in metres a second.
SPEED_STEP = 0.4
# Next to a stop the steps halve this many times more, for runs at a crawl.
HALVINGS = 3


def fastest_run(vehicle: Vehicle, track: Track) -> Run:
    rough = _flat_out(vehicle, _even_steps(vehicle, track))
    return _flat_out(vehicle, _finer_steps(rough))


def _even_steps(vehicle: Vehicle, track: Track) -> Steps:
    step_m = min(max(STEP_M, track.length_m / MOST_STEPS), track.length_m / FEWEST_STEPS)
    length_m, gradient_permil, limit_kmh = np.array(track.stretches, dtype=float).T
    # On a climb a train settles at the speed that its power can hold. A weak one settles within
    # metres, and a longer step would overshoot.
    drag_kn = force_kn(vehicle, length_m, gradient_permil, 0 * length_m, 0 * length_m)
    drag_kn = drag_kn.clip(1e-9, vehicle.traction_kn)
    settling_m = vehicle.inertia_t * (vehicle.traction_kw / drag_kn) ** 2 / drag_kn
    counts = np.ceil(length_m / (settling_m / 2).clip(step_m / 20, step_m)).astype(int)
    limit = np.minimum(limit_kmh / KMH, vehicle.top_speed)
    return Steps(*np.repeat([length_m / counts, gradient_permil, limit], counts, axis=1))


def _finer_steps(rough: Run) -> Steps:
    """Short steps where the speed changes fast, since a step is taken at one acceleration."""
    pieces = []
    for before, after in pairwise(rough.speed.tolist()):
        count = math.ceil(abs(after - before) / SPEED_STEP)
        if count <= 1 and before and after:
            pieces.append(np.ones(1))
            continue
        speeds = np.linspace(min(before, after), max(before, after), count + 1)
        if speeds[0] == 0:
            speeds = np.insert(speeds, 1, speeds[1] / 2.0 ** np.arange(HALVINGS, 0, -1))
        shares = np.diff(speeds**2) / abs(after**2 - before**2)
        pieces.append(shares if after > before else shares[::-1])
    length_m, gradient_permil, limit = np.repeat(rough.steps, list(map(len, pieces)), axis=1)
    return Steps(length_m * np.concatenate(pieces), gradient_permil, limit)


def _flat_out(vehicle: Vehicle, steps: Steps) -> Run:
    """Lower the limits to what the brakes allow, backwards, then to what traction reaches."""
    speed = steps.edge_limit.tolist()
    length_m, permil = steps.length_m.tolist(), steps.gradient_permil.tolist()
    acceleration, deceleration = (limit.tolist() for limit in rate_limits(vehicle, steps))

    def overbraked(before: float, step: int) -> float:
        after = speed[step + 1]
        need_kn = -force_kn(vehicle, length_m[step], permil[step], before, after)
        return max(
            (need_kn - vehicle.most_braking_kn((before + after) / 2)) / vehicle.inertia_t,
            (before * before - after * after) / (2 * length_m[step]) - deceleration[step],
        )

    def overdriven(after: float, step: int) -> float:
        before = speed[step]
        need_kn = force_kn(vehicle, length_m[step], permil[step], before, after)
        return max(
            (need_kn - vehicle.most_traction_kn((before + after) / 2)) / vehicle.inertia_t,
            (after * after - before * before) / (2 * length_m[step]) - acceleration[step],
        )

    for step in reversed(range(len(length_m))):
        if overbraked(speed[step], step) > 0:
            if overbraked(0.0, step) >= 0:
                raise _too_steep(steps, step, "cannot be held on", "braking force")
            speed[step] = brentq(overbraked, 0, speed[step], (step,))
    for step in range(len(length_m)):
        if overdriven(speed[step + 1], step) > 0:
            if overdriven(0.0, step) >= 0:
                raise _too_steep(steps, step, "cannot climb", "traction force")
            speed[step + 1] = brentq(overdriven, 0, speed[step + 1], (step,))
    return Run(vehicle, steps, np.array(speed))


def _too_steep(steps: Steps, step: int, failure: str, force: str) -> InputError:
    return InputError(
        f"the train {failure} the gradient of {steps.gradient_permil[step]:g} permil, "
        f"{steps.length_m[:step].sum():,.0f} m after the stop",
        f"Check the gradient, and the train's mass, resistance and {force}.",
    )
