"""The live charts' marks, drawn with matplotlib."""

from collections.abc import Iterable
from typing import Any

from ..plots.marks import Area, Dots, Line, Mark

_MARKERS = {"circle": "o", "cross": "+", "x": "x"}


def draw(axes: Any, marks: Iterable[Mark], x: str = "", y: str = "") -> None:
    """Draw the marks, label the axes, and add a legend if a mark has a label."""
    keys = {}
    for mark in marks:
        if isinstance(mark, Line):
            drawn = axes.plot(mark.x, mark.y, color=mark.color, linestyle=mark.dash, linewidth=0.7 * mark.width)
        elif isinstance(mark, Area):
            drawn = axes.fill(mark.x, mark.y, color=mark.color, alpha=mark.opacity, linewidth=0)
        elif isinstance(mark, Dots):
            drawn = axes.plot(mark.x, mark.y, _MARKERS[mark.marker], color=mark.color, markersize=0.7 * mark.size)
        else:
            continue
        if mark.label:
            keys[mark.label] = drawn[0]
    axes.set(xlabel=x, ylabel=y)
    if keys:
        axes.legend(keys.values(), keys)
