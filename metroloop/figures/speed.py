"""Speed against distance, for computed profiles."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from scenarios.physics.profiling import SectionRuns
from scenarios.physics.run import running_total
from scenarios.physics.vehicle import KMH

if TYPE_CHECKING:
    from metroloop.verbs.profiling import Profiles

_MOST_NAMES = 45


def plot_speed(profiles: "Profiles") -> Figure:
    """Each run under its speed limit, with the height of the track beneath."""
    sections = profiles.sections
    half = len(sections) // 2
    ways = [sections[:half], sections[half:]] if half else [sections]
    figure = Figure(figsize=(14, 9) if half else (9, 5.5), dpi=120, layout="constrained")
    rows = figure.subplots(2 * len(ways), height_ratios=[4, 1] * len(ways))
    for way, speed, height in zip(ways, rows[::2], rows[1::2], strict=True):
        speed.sharex(height)
        _draw_way(way, speed, height)
    title = profiles.scenario.name if half else str(sections[0].section)
    figure.suptitle(f"{title}: least-energy runs", parse_math=False)
    handles, labels = rows[0].get_legend_handles_labels()
    shown = dict(zip(labels, handles, strict=True))
    figure.legend(shown.values(), shown, loc="outside right center", frameon=False)
    if profiles.scenario.notes:
        figure.supxlabel("\n".join(profiles.scenario.notes), size=8, wrap=True, parse_math=False)
    return figure


def _draw_way(way: Sequence[SectionRuns], speed: Axes, height: Axes) -> None:
    lengths_m, gradients, limits = np.concatenate([runs.fastest.steps for runs in way], axis=1)
    edges_km = running_total(lengths_m) / 1000
    stops_km = running_total(np.array([runs.section.length_m for runs in way])) / 1000
    speed.stairs(limits * KMH, edges_km, baseline=None, color="0.4", ls="--", label="Speed limit")
    for runs, start_km in zip(way, stops_km, strict=False):
        shades = colormaps["viridis"](np.linspace(0, 0.85, len(runs.runs)))
        for rank, (run, shade) in enumerate(zip(runs.runs, shades, strict=True)):
            label = _label(runs, rank, alone=len(way) == 1)
            speed.plot(
                start_km + run.position_m / 1000, run.speed * KMH, c=shade, lw=1.2, label=label
            )
    speed.set(ylabel="Speed, km/h", ylim=(0, 1.05 * KMH * limits.max()))
    speed.tick_params(labelbottom=False)
    names = [way[0].section.origin, *(runs.section.destination for runs in way)]
    # A name that would touch the one before it is left out.
    _, shown = np.unique(np.round(stops_km / stops_km[-1] * _MOST_NAMES), return_index=True)
    slant = {"rotation": 40, "ha": "left", "rotation_mode": "anchor"} if len(way) > 1 else {}
    speed.secondary_xaxis("top").set_xticks(
        stops_km[shown], [names[stop] for stop in shown], size=8, parse_math=False, **slant
    )

    height_m = running_total(lengths_m * gradients / 1000)
    floor_m = height_m.min() - 2
    height.fill_between(edges_km, height_m, floor_m, color="0.8", lw=0)
    height.set(xlabel="Distance, km", ylabel="Height, m", xlim=(0, edges_km[-1]))
    height.set_ylim(floor_m, height_m.max() + 2)


def _label(runs: SectionRuns, rank: int, *, alone: bool) -> str | None:
    if alone and len(runs.runs) <= 12:
        profile = runs.section.profiles[rank]
        return f"{profile.run_s:g} s, {profile.energy_kwh:.1f} kWh"
    return {len(runs.runs) - 1: "Slowest profile", 0: "Fastest profile"}.get(rank)
