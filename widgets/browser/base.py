"""What the scripted widgets share."""

from __future__ import annotations

from collections.abc import Callable
from importlib.resources import files
from typing import Any

import anywidget

Mover = Callable[[str, float, bool], None]
"""Takes a control's name, its new value, and whether the user has let go."""


def asset(*names: str) -> str:
    """The text of these files, one after the other."""
    return "\n".join(files(__package__).joinpath(name).read_text(encoding="utf-8") for name in names)


class Scripted(anywidget.AnyWidget):
    """A widget whose view sends requests. Each is acknowledged, come what may: flow.js waits for that."""

    def __init__(self, **traits: Any) -> None:
        super().__init__(**traits)
        self.on_msg(self._received)

    def answer(self, request: dict[str, Any], buffers: list[Any]) -> None:
        """Act on a request."""

    def _received(self, _: Any, request: dict[str, Any], buffers: list[Any]) -> None:
        try:
            self.answer(request, buffers)
        finally:
            if "ticket" in request:
                self.send({"kind": "ack", "ticket": request["ticket"]})

    def __repr__(self) -> str:
        return f"<{type(self).__name__}>"
