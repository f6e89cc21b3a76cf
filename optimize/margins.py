"""Room that a plan must keep beyond what the rules ask."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class Margins:
    """Platforms and sections are numbered as the Line numbers them."""

    # By platform: seconds above both the minimum dwell and the door time.
    dwell_s: Mapping[int, float] = field(default_factory=dict)
    # By section: seconds above the fastest profile, which a late train can win back.
    run_s: Mapping[int, float] = field(default_factory=dict)
    # Seconds above rules.turnback_s, after the up trip and after the down trip.
    turnback_s: tuple[float, float] = (0.0, 0.0)


NO_MARGINS = Margins()
