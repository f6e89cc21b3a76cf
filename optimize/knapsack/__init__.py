"""Bounding, shortening and checking the choice of profiles, with no solver."""
