"""Optimise, replay, verify and stress-test metro timetables.

The public API is listed in __init__.pyi, and in metroloop.testing. Everything else is internal.
"""

import lazy_loader

# Each name is imported on first use, so that `metroloop --help` loads no solver and no plots.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
