"""The look that all print figures share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.4,
    # Users' column names may hold dollar signs, which matplotlib would read as mathematics.
    "text.parse_math": False,
}


class PrintFigure(Figure):
    """A figure that shows in a notebook without pyplot, which would keep every figure alive."""

    def _repr_png_(self) -> bytes:
        from io import BytesIO

        from PIL import Image

        # A palette image is a third of the size, which keeps stored notebooks small.
        canvas = FigureCanvasAgg(self)
        canvas.draw()
        image = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba()).convert("RGB")
        buffer = BytesIO()
        image.quantize(128, dither=Image.Dither.NONE).save(buffer, "png", optimize=True)
        return buffer.getvalue()

    def __repr__(self) -> str:
        return "<Figure>"


@contextmanager
def sheet(rows: int = 1, columns: int = 1, size: tuple[float, float] = (6.5, 3.2), **sharing: Any) -> Iterator[Any]:
    """Yield a figure and its axes. Draw inside the block, where the style holds; `size` is in inches."""
    with matplotlib.rc_context(STYLE):
        figure = PrintFigure(figsize=size, dpi=110, layout="constrained")
        yield figure, figure.subplots(rows, columns, **sharing)
