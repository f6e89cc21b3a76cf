"""A run between two stops: short steps of track, each taken at one acceleration."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from scenarios.physics.vehicle import GRAVITY, Vehicle

Floats = NDArray[np.float64]
Number = TypeVar("Number", float, Floats)


class Steps(NamedTuple):
    length_m: Floats
    gradient_permil: Floats
    limit: Floats  # in metres a second, the train's top speed included

    @property
    def edge_limit(self) -> Floats:
        """The highest speed where two steps meet, with a stop at each end."""
        return np.concatenate(([0.0], np.minimum(self.limit[:-1], self.limit[1:]), [0.0]))


def force_kn(
    vehicle: Vehicle, length_m: Number, gradient_permil: Number, before: Number, after: Number
) -> Number:
    """The force at the wheel that takes a step from one speed to another. Braking is negative."""
    constant, linear, square = vehicle.davis
    mean_square = (before * before + after * after) / 2
    return (
        vehicle.inertia_t * (after * after - before * before) / (2 * length_m)
        + constant
        + linear * mean_square**0.5
        + square * mean_square
        + vehicle.mass_t * GRAVITY * gradient_permil / 1000
    )


def rate_limits(vehicle: Vehicle, steps: Steps) -> tuple[Floats, Floats]:
    """The most acceleration and deceleration in each step. Coasting is never against them."""
    length_m, gradient_permil, limit = steps
    at_rest_kn = force_kn(vehicle, length_m, gradient_permil, 0 * limit, 0 * limit)
    at_speed_kn = force_kn(vehicle, length_m, gradient_permil, limit, limit)
    return (
        np.maximum(vehicle.acceleration, -at_rest_kn / vehicle.inertia_t),
        np.maximum(vehicle.deceleration, at_speed_kn / vehicle.inertia_t),
    )


@dataclass(frozen=True, eq=False)
class Run:
    """Speeds, positions and times are at the edges of the steps; forces and energies are within."""

    vehicle: Vehicle
    steps: Steps
    speed: Floats
    wait_s: float = 0.0  # before moving off, where no slower run would save anything

    @property
    def position_m(self) -> Floats:
        return running_total(self.steps.length_m)

    @cached_property
    def step_s(self) -> Floats:
        return 2 * self.steps.length_m / (self.speed[:-1] + self.speed[1:])

    @cached_property
    def time_s(self) -> Floats:
        return self.wait_s + running_total(self.step_s)

    @property
    def run_s(self) -> float:
        return float(self.time_s[-1])

    @cached_property
    def force_kn(self) -> Floats:
        length_m, gradient_permil, _ = self.steps
        return force_kn(self.vehicle, length_m, gradient_permil, self.speed[:-1], self.speed[1:])

    @cached_property
    def drawn_kwh(self) -> Floats:
        """What the train has taken from the supply so far."""
        work_kj = self.force_kn.clip(min=0) * self.steps.length_m
        return running_total(work_kj) / self.vehicle.traction_efficiency / 3600

    @cached_property
    def braked_kwh(self) -> Floats:
        """What its electric brake has offered back so far. Friction does the rest of the work."""
        work_kj = np.minimum(
            (-self.force_kn).clip(0, self.vehicle.electric_kn) * self.steps.length_m,
            self.vehicle.electric_kw * self.step_s,
        )
        return running_total(work_kj) * self.vehicle.braking_efficiency / 3600

    @property
    def energy_kwh(self) -> float:
        return float(self.drawn_kwh[-1])


def running_total(values: Floats) -> Floats:
    return np.concatenate(([0.0], np.cumsum(values)))
