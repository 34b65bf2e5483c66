"""Bokeh plots inside one widget, with no network and no server."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bokeh.core.serialization import Serializer
from bokeh.document import Document
from bokeh.document.events import DocumentPatchedEvent
from bokeh.util.paths import static_path

from ..plots.chart import Chart
from .base import Mover, Scripted, asset


class PlotHost(Scripted):
    """Shows charts on a CSS grid, and passes drags of their handles to `move`.

    A view asks for BokehJS once per page, then for the document as it stands. After that `flush` sends what changed.
    Nothing is a synced trait, so a saved notebook holds no plot.

    Parameters
    ----------
    areas
        The grid, a string of chart names for each row.
    columns, heights
        The CSS sizes of its columns and rows.
    """

    _esm = asset("flow.js", "handles.js", "host.js")

    def __init__(
        self, charts: Sequence[Chart], areas: Sequence[str], heights: str, columns: str = "", move: Mover | None = None
    ) -> None:
        super().__init__()
        self._charts, self._move = charts, move
        self._grid = {
            "gridTemplateAreas": " ".join(f'"{row}"' for row in areas),
            "gridTemplateRows": heights,
            "gridTemplateColumns": " ".join(
                f"minmax(0, {size})" for size in columns.split() or ["1fr"] * len(areas[0].split())
            ),
        }
        self._document = Document()
        self._document.config.notifications = None
        for chart in charts:
            self._document.add_root(chart.plot)
        self._events: dict[Any, DocumentPatchedEvent] = {}
        self._sent: list[dict[str, Any]] | None = None
        self._document.on_change(self._gather)

    def _gather(self, event: Any) -> None:
        # Before the first view there is nobody to tell. A later event replaces an earlier one of the same property.
        if self._sent is not None and isinstance(event, DocumentPatchedEvent):
            self._events[getattr(event, "model", None), getattr(event, "attr", None)] = event

    def flush(self) -> None:
        """Send the changes since the last call to every view, as one message."""
        if self._sent is None:
            return
        frames = [chart.frame() for chart in self._charts]
        changed = [new if new != old else None for new, old in zip(frames, self._sent, strict=True)]
        if self._events or any(changed):
            serializer = Serializer(references=self._document.models.synced_references)
            patch = serializer.serialize(list(self._events.values()))
            self._events, self._sent = {}, frames
            buffers = patch.buffers or []
            message = {"kind": "patch", "events": _plain(patch.content), "frames": changed}
            self.send(message | {"buffers": [buffer.id for buffer in buffers]}, [buffer.data for buffer in buffers])

    def answer(self, request: dict[str, Any], buffers: list[Any]) -> None:
        if request["kind"] == "library":
            self.send({"kind": "library"}, [Path(static_path(), "js", "bokeh.min.js").read_bytes()])
        elif request["kind"] == "show":
            self.flush()
            self._sent = [chart.frame() for chart in self._charts]
            document = _plain(self._document.to_json(deferred=False))
            self.send(
                {
                    "kind": "show",
                    "view": request["view"],
                    "document": document,
                    "grid": self._grid,
                    "frames": self._sent,
                }
            )
        elif self._move is not None:
            self._move(request["name"], request["value"], request["final"])

    def close(self) -> None:
        if self.comm is not None:
            self._sent, self._events, self._charts = None, {}, ()
            self._document.clear()
        super().close()


def _plain(value: Any) -> Any:
    """Bokeh's serialised form with each buffer replaced by its id."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.ref if hasattr(value, "ref") else value
