"""nbval compares the outputs of the paper notebooks. The others are stored without outputs, and only have to run."""

from typing import Any


def pytest_collectstart(collector: Any) -> None:
    if collector.path.suffix == ".ipynb" and collector.path.parent.name != "papers":
        collector.compare_outputs = False
