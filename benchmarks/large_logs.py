"""Time and peak memory from a large log to a controller. Each log is read in a fresh process.

The target for a million rows is 15 s and 1 GB. Needs the `resource` module, so Linux or macOS.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import workbench as wb


def write_log(path: Path, rows: int, historian: bool) -> None:
    """Ten samples a second of 2·exp(−3s)/(10s + 1) with noise, under an input that switches at random."""
    import pandas as pd
    from scipy.signal import lfilter

    rng, pole = np.random.default_rng(0), np.exp(-0.1 / 10)
    u = np.repeat(rng.choice([0.0, 10.0], rows // 200), 200) * (np.arange(rows) >= 200)
    y = 20 + lfilter([0] * 31 + [2 * (1 - pole)], [1, -pole], u) + rng.normal(0, 0.05, rows)
    log = pd.DataFrame({"time": np.arange(rows) / 10, "TIC1.OP": 40 + u, "TIC1.PV": y.round(4)})
    if historian:
        stamps = pd.date_range("2024-03-13 12:00", periods=rows, freq="100ms")
        log = log.assign(time=stamps.strftime("%d.%m.%Y %H:%M:%S,%f").str[:-3], quality="Good")
        log.loc[500::1000, "TIC1.PV"] = np.nan
        log[::-1].to_csv(path, sep=";", decimal=",", na_rep="Bad", index=False)
    else:
        log.to_csv(path, index=False)


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def measure(path: str) -> None:
    start = time.perf_counter()
    record = wb.read_record(path)
    read, read_peak = time.perf_counter(), peak_megabytes()
    plant = wb.autotune(record).model.plant
    print(json.dumps([read - start, time.perf_counter() - read, read_peak, peak_megabytes(), str(plant)]))


def child(*arguments: object) -> str:
    command = [sys.executable, __file__, *map(str, arguments)]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


def main() -> None:
    print(
        f"{'log':<10}{'rows':>10}{'file MB':>9}{'read s':>8}{'tune s':>8}{'all s':>7}{'read MB':>9}{'all MB':>8}  model"
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        for kind in ("plain", "historian"):
            for rows in (100_000, 1_000_000):
                # A child inherits its parent's peak memory, so the parent must not build the log itself.
                child(path, rows, kind)
                read, tune, read_peak, peak, model = json.loads(child(path))
                print(
                    f"{kind:<10}{rows:>10,}{path.stat().st_size / 1e6:>9.1f}{read:>8.1f}{tune:>8.1f}{read + tune:>7.1f}"
                    f"{read_peak:>9.0f}{peak:>8.0f}  {model}"
                )


if __name__ == "__main__":
    match sys.argv[1:]:
        case [path, rows, kind]:
            write_log(Path(path), int(rows), kind == "historian")
        case [path]:
            measure(path)
        case _:
            main()
