"""The share of days that meet the targets, and how sure that share is."""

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

    def __str__(self) -> str:
        return f"{self.estimate:.1%} ({self.low:.1%} to {self.high:.1%})"

    def to_dict(self) -> dict[str, Any]:
        names = ("estimate", "low", "high", "confidence", "met", "runs")
        return {name: getattr(self, name) for name in names}
