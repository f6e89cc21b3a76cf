"""The share of days that meet the targets, and how sure that share is."""

import math
from dataclasses import dataclass
from typing import Any

from scipy.special import betaincinv

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Reliability:
    """An exact (Clopper-Pearson) two-sided interval, which errs on the side of caution."""

    met: int
    runs: int
    confidence: float = CONFIDENCE

    @property
    def estimate(self) -> float:
        return self.met / self.runs

    @property
    def low(self) -> float:
        return self._lower_bound(self.met)

    @property
    def high(self) -> float:
        return 1 - self._lower_bound(self.runs - self.met)

    def _lower_bound(self, count: int) -> float:
        tail = (1 - self.confidence) / 2
        return float(betaincinv(count, self.runs - count + 1, tail)) if count else 0.0

    @property
    def percents(self) -> tuple[str, ...]:
        """The estimate and the interval's ends. Near 100%, rounding must not hide a missed day."""
        shares = self.estimate, self.low, self.high
        if 0.997 < self.low < 1:
            return tuple(f"{math.floor(1e4 * share + 1e-9) / 100:.2f}%" for share in shares)
        return tuple(f"{share:.1%}" for share in shares)

    def __str__(self) -> str:
        return "{} ({} to {})".format(*self.percents)

    def to_dict(self) -> dict[str, Any]:
        names = ("estimate", "low", "high", "confidence", "met", "runs")
        return {name: getattr(self, name) for name in names}
