"""The [physics] and [power] tables of scenario.toml."""

from scenarios.settings import Settings


class Physics(Settings):
    """The train's forces and the track's gradients and speed limits."""


class Power(Settings):
    """The feeding zones within which braking trains can power others."""
