"""Demand: who travels from where to where, and when."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scenarios.errors import InputError


@dataclass(frozen=True, eq=False)
class Demand:
    """Passengers by time slice, origin and destination, with stations in the line's order.

    `edges_s` bounds the slices, in seconds since midnight. Without it there is one slice, the
    scenario's period, and `passengers` may be given as a plain matrix. Journeys that end where
    they start use no train, so they are dropped.
    """

    passengers: NDArray[np.float64]
    edges_s: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        passengers = np.array(self.passengers, dtype=float, ndmin=3)
        slices = 1 if self.edges_s is None else len(self.edges_s) - 1
        if passengers.shape != (slices, passengers.shape[-1], passengers.shape[-1]):
            raise InputError(
                f"demand has the shape {passengers.shape}",
                f"Give {slices} square matrix of origins by destinations, one for each slice.",
            )
        if not np.all(np.isfinite(passengers) & (passengers >= 0)):
            raise InputError("demand holds a negative or missing count", "Use 0 or more.")
        if self.edges_s is not None and np.any(np.diff(self.edges_s) <= 0):
            raise InputError("the time slices are out of order", "Give increasing times.")
        passengers *= 1 - np.eye(passengers.shape[-1])
        passengers.flags.writeable = False
        object.__setattr__(self, "passengers", passengers)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Demand)
            and self.edges_s == other.edges_s
            and np.array_equal(self.passengers, other.passengers)
        )

    def __hash__(self) -> int:
        return hash((self.edges_s, self.passengers.tobytes()))

    def __repr__(self) -> str:
        if self.edges_s is None:
            return f"Demand({self.passengers[0].tolist()})"
        return f"Demand({self.passengers.tolist()}, edges_s={self.edges_s})"

    @property
    def total(self) -> float:
        return float(self.passengers.sum())

    def scaled(self, factor: ArrayLike) -> "Demand":
        """This demand times a number, or times a matrix of factors."""
        return Demand(self.passengers * np.asarray(factor, dtype=float), self.edges_s)

    def between(self, start_s: float, end_s: float) -> "Demand":
        """The demand of a period, in slices that cover it exactly."""
        if self.edges_s is None:
            return Demand(self.passengers, (start_s, end_s))
        old = np.array(self.edges_s)
        new = np.concatenate(([start_s], old[(old > start_s) & (old < end_s)], [end_s]))
        source = np.searchsorted(old, new[:-1], side="right") - 1
        inside = (source >= 0) & (source < len(self.passengers))
        source = source.clip(0, len(self.passengers) - 1)
        share = inside * np.diff(new) / np.diff(old)[source]
        return Demand(self.passengers[source] * share[:, None, None], tuple(new.tolist()))
