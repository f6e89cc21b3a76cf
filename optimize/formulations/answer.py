"""What a formulation hands back."""

from typing import NamedTuple

from optimize.pairings import Choice


class Answer(NamedTuple):
    choice: Choice | None  # the best that was found and that holds in plain arithmetic
    bound: float  # no choice has a lower value, by the solver's account
