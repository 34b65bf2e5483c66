"""BokehJS plots inside one widget, with no network and no server."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ..plots.chart import Chart
from .base import Mover, Scripted, asset


class PlotHost(Scripted):
    """Shows charts on a CSS grid, and passes drags of their handles to `move`.

    A view asks for BokehJS once per page, then for the charts as they stand. After that `flush` sends what changed.
    Nothing is a synced trait, so a saved notebook holds no plot.

    Parameters
    ----------
    areas
        The grid, a string of chart names for each row.
    columns, heights
        The CSS sizes of its columns and rows.
    """

    _esm = asset("flow.js", "handles.js", "plot.js", "cell.js", "host.js")

    def __init__(
        self, charts: Sequence[Chart], areas: Sequence[str], heights: str, columns: str = "", move: Mover | None = None
    ) -> None:
        super().__init__()
        self._charts, self._move = charts, move
        widths = columns.split() or ["1fr"] * len(areas[0].split())
        self._grid = {
            "gridTemplateAreas": " ".join(f'"{row}"' for row in areas),
            "gridTemplateRows": heights,
            "gridTemplateColumns": " ".join(f"minmax(0, {width})" for width in widths),
        }
        self._sent: list[object] | None = None

    def flush(self, carried: Mapping[Scripted, Any] | None = None) -> None:
        """Bring every view up to date in one message, which also shows the `carried` values in their widgets.

        Before the first view there is nobody to tell.
        """
        if self._sent is not None:
            values = {widget.address: value for widget, value in (carried or {}).items()}
            self._send_charts({"kind": "update", "carried": values}, self._sent)

    def _send_charts(self, message: dict[str, Any], known: Sequence[object]) -> None:
        packed = [
            None if chart.marks is marks else chart.packed() for chart, marks in zip(self._charts, known, strict=True)
        ]
        self._sent = [chart.marks for chart in self._charts]
        message |= {"frames": [chart.frame() for chart in self._charts], "marks": [part and part[0] for part in packed]}
        self.reply(message, [part[1] if part else b"" for part in packed])

    def answer(self, request: dict[str, Any], buffers: list[Any]) -> None:
        if request["kind"] == "library":
            self.send({"kind": "library"}, [_bokeh_js()])
        elif request["kind"] == "show":
            self.flush()
            self._send_charts({"kind": "show", "view": request["view"], "grid": self._grid}, [None] * len(self._charts))
        elif self._move is not None:
            self._move(request["name"], request["value"], request["final"])


def _bokeh_js() -> bytes:
    """The installed Bokeh's browser library. Importing its Python side would add most of a second to the first plot."""
    spec = find_spec("bokeh")
    assert spec is not None and spec.origin is not None
    return (Path(spec.origin).parent / "server" / "static" / "js" / "bokeh.min.js").read_bytes()
