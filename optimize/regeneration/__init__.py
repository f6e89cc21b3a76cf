"""Placing a plan's spare seconds so that braking trains feed accelerating ones."""
