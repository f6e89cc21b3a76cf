"""Figures as the report shows them, each with a caption that says how to read it."""

from typing import NamedTuple

from markupsafe import Markup

from metroloop.figures.gallery import Plots, drawn
from metroloop.figures.style import NARROW
from metroloop.report.svg import inline_svg

_CAPTIONS = {
    "headways": "The time from each departure back to the one before it, as timetabled.",
    "loads": "For each place, the most that any one train is asked to take, if all keep time.",
    "dwell": "For each platform, the stop with the least time to spare.",
    "running-times": "A section lies between its two stations. Slower profiles take less energy.",
    "travel-times": "From departure to arrival without changing trains, as timetabled, on average.",
    "power": "Power above the line is drawn by trains, and below it is given back by their brakes.",
    "objectives": "This plan is in blue. Fastest running is the same headway with every section "
    "at its fastest, and only the trains that this needs.",
    "frontier": "Each point is a proven optimum, for a headway and a fleet near this plan's.",
    "reliability": "The same random days at each level of demand. They are the first of the "
    "test's days, so their share can differ a little from the whole test's.",
    "buildup": "Each cell is the mean for the trains due at that platform and time.",
    "price": "Each point is a plan that the search tried. Figures are measured on the random days, "
    "catching up included.",
}


class Plate(NamedTuple):
    svg: Markup
    width_in: float
    caption: str

    @property
    def wide(self) -> bool:
        return self.width_in > 1.2 * NARROW


def plates(plots: Plots) -> dict[str, Plate]:
    """The diagram is left out: the page has a larger one, which scrolls."""
    figures = drawn({name: plot for name, plot in plots.items() if name != "diagram"})
    return {
        name: Plate(inline_svg(figure, name), figure.get_figwidth(), _CAPTIONS[name])
        for name, figure in figures
    }
