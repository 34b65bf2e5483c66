"""The options and the output that the commands share."""

import argparse
import json
import math
from typing import Any

_COLUMNS = {"time": "time", "u": "the plant's input", "y": "the plant's output", "r": "the set-point"}


def _column(text: str) -> str | int:
    return int(text) if text.isascii() and text.isdigit() else text


def add_column_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that say how to read a log, and --json."""
    group = parser.add_argument_group("reading the log")
    for name, meaning in _COLUMNS.items():
        group.add_argument(f"--{name}", type=_column, metavar="COLUMN", help=f"{meaning}, by name or position from 0")
    group.add_argument("--dt", type=float, help="the sample time of a log that has no time column")
    group.add_argument("--u0", type=float, help="the input's level before the log began")
    parser.add_argument("--json", action="store_true", help="print only JSON")


def reading_arguments(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of `read_record` that the command line gives."""
    return {name: value for name in (*_COLUMNS, "dt", "u0") if (value := getattr(args, name)) is not None}


def print_json(value: Any) -> None:
    """Print strict JSON, in which a number that is not finite becomes null."""
    print(json.dumps(_finite(value), indent=2, allow_nan=False))


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
