"""How well `assess` recovers random processes from closed-loop logs. Usage: assessment.py [number of loops]"""

import sys
import time
from dataclasses import replace

import numpy as np
import pandas as pd

import workbench as wb


def random_loop(random: np.random.Generator, process: str) -> tuple[wb.Plant, wb.PID]:
    """A plant of any sign and scale under a PI or PID that is somewhere between sluggish and brisk."""
    gain, scale = random.choice([-1, 1]) * 10 ** random.uniform(-2, 2), 10 ** random.uniform(-1, 3)
    detuning = 10 ** random.uniform(-0.5, 0.1)
    if process == "distributed":
        return wb.catalogue.distributed_lag(scale, 10, gain), wb.PID.from_ideal(4 * detuning / gain, 0.3 * scale)
    integrating = process == "integrating"
    lags = np.sort(scale * 10 ** random.uniform(-1, 0, random.integers(1, 3 if integrating else 5)))
    delay = scale * 10 ** random.uniform(-1.2, 0.2)
    plant = wb.Plant([gain], np.append(np.poly(-1 / lags) * lags.prod(), [0] * integrating), delay)
    dead_time = plant.time_scale - (0 if integrating else lags[-1])
    k, ti = (1, 8 * dead_time) if integrating else (lags[-1], lags[-1] * random.uniform(0.7, 1.8))
    td = random.choice([0, 0.3]) * min(dead_time, lags[-1])
    pid = wb.PID.from_series(detuning * k / (2 * gain * dead_time), ti, td, td / 10)
    return plant, replace(pid, c=random.integers(2))


def trials(seed: int, noise: float) -> list[dict[str, object]]:
    """One row for each event of each way to assess the loop's log. The controller's settings are never given."""
    process = ("self-regulating", "distributed", "self-regulating", "integrating")[seed % 4]
    plant, pid = random_loop(np.random.default_rng(seed), process)
    log, load_time = wb.routine.demonstration_log(plant, pid, noise=noise, seed=seed)
    timed = wb.assess(log, process=process, load_time=load_time)
    cases = {
        "set-point": [event for event in timed if event.event == "setpoint"],
        "load, time given": [event for event in timed if event.event == "load"],
        "load, time unknown": [event for event in wb.assess(log, process=process) if event.event == "load"],
        "the same, no step in the log": wb.assess(log.between(0.9 * load_time), process=process),
    }
    rows = []
    for case, events in cases.items():
        row: dict[str, object] = {"noise": noise, "event": case, "found": len(events) == 1, "error": np.nan}
        if len(events) == 1:
            (event,) = events
            row["error"] = 100 * np.abs([event.gain / plant.gain - 1, event.total_lag / plant.time_scale - 1]).max()
            row["retuned"] = event.retuned is not None
            row["unstable"] = event.retuned is not None and not wb.analyze(plant, event.retuned).stable
        rows.append(row)
    return rows


if __name__ == "__main__":
    loops, start = int(sys.argv[1]) if len(sys.argv) > 1 else 16, time.process_time()
    table = pd.DataFrame([row for noise in (0, 0.02) for seed in range(loops) for row in trials(seed, noise)])
    summary = table.groupby(["noise", "event"], sort=False).agg(
        found=("found", "sum"),
        estimated=("error", "count"),
        median=("error", "median"),
        worst=("error", "max"),
        retuned=("retuned", "sum"),
        unstable=("unstable", "sum"),
    )
    print(f"{loops} loops; the larger error of gain and total lag in %; unstable counts on the true plant")
    print(summary.round(1).to_string())
    print(f"{time.process_time() - start:.0f} s of processor time")
