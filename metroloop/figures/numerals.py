"""Hundreds of short numbers as one artist, which is far quicker than a Text for each."""

from collections.abc import Sequence

from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from matplotlib.font_manager import FontProperties
from matplotlib.transforms import Transform
from numpy.typing import ArrayLike

_DIGIT_HEIGHT = 0.72  # of the font's size
_ZEROS = str.maketrans("123456789", 9 * "0")  # all digits are equally wide


class Numerals(Artist):
    """Each text is centred on its place."""

    zorder = 3

    def __init__(
        self,
        texts: Sequence[str],
        places: ArrayLike,
        transform: Transform,
        *,
        colour: str,
        size: float,
    ) -> None:
        super().__init__()
        self.set_transform(transform)
        self.texts, self.places, self.colour = texts, places, colour
        self.font = FontProperties(size=size)

    def draw(self, renderer: RendererBase) -> None:
        pen = renderer.new_gc()
        pen.set_foreground(self.colour)
        measure = renderer.get_text_width_height_descent
        shapes = [text.translate(_ZEROS) for text in self.texts]
        widths = {shape: measure(shape, self.font, False)[0] for shape in set(shapes)}
        drop = renderer.points_to_pixels(self.font.get_size_in_points() * _DIGIT_HEIGHT / 2)
        _, page = renderer.get_canvas_width_height()
        places = self.get_transform().transform(self.places).tolist()
        for text, shape, (x, y) in zip(self.texts, shapes, places, strict=True):
            base = page - (y - drop) if renderer.flipy() else y - drop
            renderer.draw_text(pen, x - widths[shape] / 2, base, text, self.font, 0)
        pen.restore()
