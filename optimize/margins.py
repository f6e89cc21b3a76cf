"""Room that a plan must keep beyond what the rules ask."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from scenarios.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Margins:
    """Platforms and sections are numbered as the Line numbers them."""

    # The share of a train's capacity to keep free.
    capacity: float = 0.0
    # By platform: seconds above both the minimum dwell and the door time.
    dwell_s: Mapping[int, float] = field(default_factory=dict)
    # By section: seconds above the fastest profile, which a late train can win back.
    run_s: Mapping[int, float] = field(default_factory=dict)
    # Seconds above rules.turnback_s, after the up trip and after the down trip.
    turnback_s: tuple[float, float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        if not 0 <= self.capacity < 1:
            raise InputError(
                f"the capacity margin is {self.capacity:g}", "Give a share from 0 to under 1."
            )
        for seconds in (*self.dwell_s.values(), *self.run_s.values(), *self.turnback_s):
            if not 0 <= seconds < math.inf:
                raise InputError(f"a margin is {seconds:g} s", "Give 0 s or more.")
        # Copied and rid of zeros, so that equal margins compare and hash alike.
        for name in ("dwell_s", "run_s"):
            object.__setattr__(self, name, {i: s for i, s in getattr(self, name).items() if s})
        object.__setattr__(self, "turnback_s", tuple(self.turnback_s))

    def __hash__(self) -> int:
        places = frozenset(self.dwell_s.items()), frozenset(self.run_s.items())
        return hash((self.capacity, places, self.turnback_s))


NO_MARGINS = Margins()
