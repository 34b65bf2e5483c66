"""One live plot. Painting is what limits a drag, so all lines share one glyph, and so do areas, dots and notes."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from bokeh import models
from bokeh.core.property.validation import validate

from .marks import Area, Dots, Handle, Line, Mark, Note, span

Range = tuple[float, float]
_GREY = "#8888"
_DASHES = {"solid": [], "dashed": [6, 4], "dotted": [2, 3], "dashdot": [6, 3, 2, 3]}


class Chart:
    """A plot with the texts around it. `name` is its place in the host's grid.

    `round_view` is a fixed (left, right, bottom, top) that the browser widens until circles are round.
    """

    def __init__(
        self,
        name: str,
        title: str,
        help: str = "",
        round_view: tuple[float, ...] | None = None,
        log_y: bool = False,
        legend: bool = True,
    ) -> None:
        self.name, self.title, self.caption, self.alarm = name, title, "", False
        self._help, self._round_view, self._has_legend = help, round_view, legend
        self._labels = ("", "")
        self._legend: list[tuple[str, str, str]] = []
        self._handles: list[Handle] = []
        self._sources: dict[type, models.ColumnDataSource] = {}
        self._empty = {Area, Line, Dots, Note}
        with validate(False):
            self.plot = self._plot(log_y)

    def _plot(self, log_y: bool) -> Any:
        left, right, bottom, top = self._round_view or (0, 1, 0.1, 1)
        self._x, self._y = models.Range1d(left, right), models.Range1d(bottom, top)
        glyphs: dict[type, Any] = {
            Area: models.Patches(xs="x", ys="y", fill_color="color", fill_alpha="opacity", line_color=None),
            Line: models.MultiLine(xs="x", ys="y", line_color="color", line_width="width", line_dash="dash"),
            Dots: models.Scatter(x="x", y="y", marker="marker", size="size", fill_color="color", line_color="color"),
            Note: models.Text(
                x="x", y="y", text="text", text_align="align", text_baseline="top", text_font_size="11px"
            ),
        }
        renderers = []
        for kind, glyph in glyphs.items():
            self._sources[kind] = models.ColumnDataSource(_columns(kind, []), name=f"{self.name} {kind.__name__}")
            renderers.append(models.GlyphRenderer(data_source=self._sources[kind], glyph=glyph))
        style: dict[str, Any] = {
            "axis_line_color": _GREY,
            "major_tick_line_color": _GREY,
            "minor_tick_line_color": None,
        }
        style |= {
            "major_tick_in": 0,
            "major_tick_out": 3,
            "major_label_standoff": 2,
            "major_label_text_font_size": "11px",
        }

        def axis(ticks: int) -> Any:
            ticker = models.BasicTicker(desired_num_ticks=ticks, num_minor_ticks=0)
            return models.LinearAxis(ticker=ticker, **style)

        below, beside = axis(5), models.LogAxis(**style) if log_y else axis(4)
        grids = [models.Grid(axis=a, dimension=d, grid_line_color="#8883") for d, a in enumerate((below, beside))]
        return models.Plot(
            name=self.name,
            x_range=self._x,
            y_range=self._y,
            y_scale=models.LogScale() if log_y else models.LinearScale(),
            renderers=renderers,
            below=[below],
            left=[beside],
            center=grids,
            title=None,
            toolbar_location=None,
            sizing_mode="stretch_both",
            background_fill_color=None,
            border_fill_color=None,
            outline_line_color=_GREY,
            min_border=3,
            min_border_left=34,
            min_border_right=10,
            lod_threshold=None,
        )

    def draw(
        self, marks: Iterable[Mark], x: Range | None = None, y: Range | None = None, keep_view: bool = False
    ) -> None:
        """Replace what the chart shows. Without `x` and `y` the view fits the marks, unless it is to be kept."""
        marks = list(marks)
        shapes = [mark for mark in marks if isinstance(mark, Area | Line | Dots)]
        if not (self._round_view or keep_view):
            x, y = x or span(*(m.x for m in shapes), margin=0.01), y or span(*(m.y for m in shapes))
            self._x.update(start=float(x[0]), end=float(x[1]))
            self._y.update(start=float(y[0]), end=float(y[1]))
        with validate(False):
            for kind, source in self._sources.items():
                own = [mark for mark in marks if isinstance(mark, kind)]
                if own or kind not in self._empty:
                    source.data = _columns(kind, own)
                self._empty = self._empty - {kind} if own else self._empty | {kind}
        keys = (
            (m.label, m.color, m.dash if isinstance(m, Line) else "area" if isinstance(m, Area) else "dot")
            for m in shapes
        )
        self._legend = [key for key in dict.fromkeys(keys) if key[0] and self._has_legend]
        self._handles = [mark for mark in marks if isinstance(mark, Handle)]

    @property
    def view(self) -> tuple[Range, Range]:
        """The ranges of x and y."""
        ends: Any = (self._x.start, self._x.end), (self._y.start, self._y.end)
        return ends

    def label(self, x: str, y: str) -> None:
        """Name the axes."""
        self._labels = (x, y)

    def clear(self, caption: str = "") -> None:
        self.caption, self.alarm = caption, False
        self.draw([], keep_view=True)

    def frame(self) -> dict[str, Any]:
        """What the browser shows around the plot and on top of it."""
        texts = {"name": self.name, "title": self.title, "caption": self.caption, "help": self._help}
        marks = {"legend": self._legend, "handles": [vars(handle) for handle in self._handles]}
        return (
            texts
            | marks
            | {
                "x": self._labels[0],
                "y": self._labels[1],
                "alarm": self.alarm,
                "empty": len(self._empty) == len(self._sources) and not self._handles,
                "round": self._round_view,
            }
        )


def _columns(kind: type, marks: list[Any]) -> dict[str, Any]:
    if kind is Note:
        return {name: [getattr(mark, name) for mark in marks] for name in ("x", "y", "text", "align")}
    x, y = ([np.atleast_1d(np.asarray(getattr(mark, axis), dtype=float)) for mark in marks] for axis in "xy")
    if kind is Dots:
        each = {
            name: [getattr(m, name) for m, at in zip(marks, x, strict=True) for _ in at]
            for name in ("color", "marker", "size")
        }
        return {"x": np.concatenate([[], *x]), "y": np.concatenate([[], *y]), **each}
    columns = {"x": x, "y": y, "color": [mark.color for mark in marks]}
    if kind is Area:
        return columns | {"opacity": [mark.opacity for mark in marks]}
    return columns | {"width": [mark.width for mark in marks], "dash": [_DASHES[mark.dash] for mark in marks]}
