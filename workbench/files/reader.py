"""From a log to a Record."""

from typing import Any

from ..record import Record


def read_record(
    path: Any, time: Any = None, u: Any = None, y: Any = None, r: Any = None, dt: Any = None, u0: Any = None
) -> Record:
    """Read a CSV file whose columns are time, u and y."""
    import io

    import numpy as np
    import pandas as pd

    frame = pd.read_csv(io.BytesIO(path) if isinstance(path, bytes) else path, header=None, dtype=str)
    names = [str(name) for name in frame.iloc[0]]
    data = frame.apply(pd.to_numeric, errors="coerce").dropna(axis=1, how="all").dropna().to_numpy()
    usual = (None, 0, 1, None) if dt else (0, 1, 2, None)
    picks = [names.index(c) if isinstance(c, str) else d if c is None else c for c, d in zip((time, u, y, r), usual)]
    t = np.arange(len(data)) * dt if dt else data[:, picks[0]]
    return Record(t, data[:, picks[1]], data[:, picks[2]], None if r is None else data[:, picks[3]], u0=u0)
