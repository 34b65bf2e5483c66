"""One live plot, as the kernel knows it: its marks, its view and the texts around it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from .marks import Area, Dots, Handle, Line, Mark, span

Range = tuple[float, float]


class Chart:
    """`name` is the chart's place in the host's grid.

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
        self.view: tuple[Range, Range] = ((0, 1), (0.1, 1))
        """The ranges of x and y."""
        self.marks: list[Mark] = []
        self._fixed = {"name": name, "help": help, "round": round_view, "log": log_y}
        self._has_legend, self._labels = legend, ("", "")

    def draw(
        self, marks: Iterable[Mark], x: Range | None = None, y: Range | None = None, keep_view: bool = False
    ) -> None:
        """Replace what the chart shows. Without `x` and `y` the view fits the marks, unless it is to be kept."""
        self.marks = list(marks)
        if not (self._fixed["round"] or keep_view):
            shapes = self._shapes()
            x, y = x or span(*(mark.x for mark in shapes), margin=0.01), y or span(*(mark.y for mark in shapes))
            self.view = (float(x[0]), float(x[1])), (float(y[0]), float(y[1]))

    def label(self, x: str, y: str) -> None:
        """Name the axes."""
        self._labels = (x, y)

    def clear(self, caption: str = "") -> None:
        self.caption, self.alarm, self.marks = caption, False, []

    def _shapes(self) -> list[Area | Line | Dots]:
        return [mark for mark in self.marks if isinstance(mark, Area | Line | Dots)]

    def frame(self) -> dict[str, Any]:
        """What the browser shows around the plot and on top of it."""
        keys = [(mark.label, mark.color, _key(mark)) for mark in self._shapes() if mark.label and self._has_legend]
        return self._fixed | {
            "title": self.title,
            "caption": self.caption,
            "alarm": self.alarm,
            "labels": self._labels,
            "view": self.view,
            "empty": not self.marks,
            "legend": list(dict.fromkeys(keys)),
            "handles": [vars(mark) for mark in self.marks if isinstance(mark, Handle)],
        }

    def packed(self) -> tuple[list[dict[str, Any]], bytes]:
        """The marks' styles, and all their coordinates as doubles: each mark's x, then its y."""
        styles, numbers = [], [np.zeros(0)]
        for mark in self.marks:
            if not isinstance(mark, Handle):
                numbers += [np.ravel(mark.x), np.ravel(mark.y)]
                style = {name: value for name, value in vars(mark).items() if name not in ("x", "y", "label")}
                styles.append(style | {"kind": type(mark).__name__, "count": len(numbers[-1])})
        return styles, np.concatenate(numbers).astype("<f8").tobytes()


def _key(mark: Area | Line | Dots) -> str:
    return mark.dash if isinstance(mark, Line) else "area" if isinstance(mark, Area) else "dot"
