"""The running time and energy of each section, among its options."""

import numpy as np
from matplotlib.figure import Figure

from metroloop.figures.axes import number_ticks
from metroloop.figures.sheet import Key, station_sheet
from metroloop.figures.stations import in_rows, sections_upward
from metroloop.figures.style import BLUE, GREY, NARROW, ORANGE, styled
from scenarios.errors import InputError
from validate.journeys import running_times_s
from validate.verdict import Verdict

_CHOSEN = Key("Timetabled, up", BLUE, "dot", 6.5), Key("Timetabled, down", ORANGE, "diamond", 5.5)
_OPTION = Key("Profiles", GREY, "tick", 4)


@styled
def plot_running_times(verdict: Verdict) -> Figure:
    """Each section's profiles, and the timetable's mean running time with its energy."""
    line = verdict.scenario.line
    if not any(section.profiles for section in line.sections):
        raise InputError("no section has profiles to draw", "Add run_s and energy_kwh to them.")
    stations, run_s = in_rows(line), running_times_s(verdict._evidence.schedule)
    title, headings = "Running time and energy by section", ("Running time", "Energy, empty train")
    figure, panels = station_sheet(stations, NARROW, title, [*_CHOSEN, _OPTION], headings)
    pitch = stations.heights[1]
    shrink = min(1.0, pitch / 0.25)
    for key, indices, offset in zip(_CHOSEN, sections_upward(line), (0.68, 0.32), strict=True):
        options, chosen = [], []
        for index, row in zip(indices, stations.heights + offset * pitch, strict=False):
            if profiles := line.sections[index].profiles:
                times_s, kwh = np.array([(p.run_s, p.energy_kwh) for p in profiles], float).T
                options += [*np.column_stack((times_s - times_s[0], kwh, np.full_like(kwh, row)))]
                options.append(np.full(3, np.nan))
                chosen.append(
                    (run_s[index] - times_s[0], np.interp(run_s[index], times_s, kwh), row)
                )
        offered, taken = np.reshape(options, (-1, 3)).T, np.reshape(chosen, (-1, 3)).T
        for column, axes in enumerate(panels):
            ticks = _OPTION._replace(size=_OPTION.size * shrink).style
            axes.plot(offered[column], offered[2], color=GREY, lw=0.6)
            axes.plot(offered[column], offered[2], **ticks)
            axes.plot(taken[column], taken[2], **key._replace(size=key.size * shrink).style)
    panels[1].set_xlim(left=0)
    for axes, label in zip(panels, ("Over the fastest, s", "Energy a run, kWh"), strict=True):
        axes.set_xlabel(label)
        number_ticks(axes.xaxis, 4)
    return figure
