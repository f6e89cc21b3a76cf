"""Poisson counts from a seed, in plain arithmetic that both engines can run.

A count is the inverse of its distribution at one uniform number. So the same seed gives nearly the
same count for a slightly different interval, and two timetables meet the same passengers' luck.
"""

import math

MODULUS = 2**31 - 1
MULTIPLIER = 48_271  # Park and Miller's minimal standard generator: state * this % MODULUS


def poisson_quantile(mean: float, chance: float) -> float:
    """The least count whose cumulative probability reaches `chance`."""
    if mean < 10:
        count, term = 0.0, math.exp(-mean)
        while chance > term:
            chance -= term
            count += 1
            term *= mean / count
        return count
    # The normal quantile by Abramowitz and Stegun 26.2.23, then a Cornish-Fisher expansion.
    tail = math.sqrt(-2 * math.log(min(chance, 1 - chance)))
    z = tail - (2.515517 + tail * (0.802853 + tail * 0.010328)) / (
        1 + tail * (1.432788 + tail * (0.189269 + tail * 0.001308))
    )
    z = math.copysign(z, chance - 0.5)
    spread = math.sqrt(mean)
    smooth = mean + spread * z + (2 + z * z) * (1 / 6 - z / (72 * spread))
    return float(max(0, math.floor(smooth)))
