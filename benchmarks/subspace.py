"""DSR beside the N4SID of sippy_unipi and nfoursid: processor time and frequency-response error on the same records.

All three get the true order and the same horizon, and fit the whole record. The last row of each case lets `dsr`
choose order, horizon and delay itself. Install the two packages with `pip install -e ".[benchmark]"`.
"""

import time

import numpy as np
import pandas as pd
from nfoursid.nfoursid import NFourSID
from scipy.signal import cont2discrete, tf2ss
from sippy_unipi import system_identification

import workbench as wb

SEEDS = range(40)
CASES = [
    # name, plant, dt, noise, samples
    ("1/(s+1)^3", wb.Plant([1], [1, 3, 3, 1]), 0.1, 0.02, 1000),
    ("submarine", wb.catalogue.get("submarine").linearize(), 0.05, 0.005, 2000),
    ("riser", wb.catalogue.get("riser"), 36.0, 0.1, 600),
]


def sampled(plant, dt):
    return cont2discrete(tf2ss(plant.num, plant.den), dt)[:4]


def response(system, z):
    a, b, c, d = system
    return (c @ np.linalg.solve(z[:, None, None] * np.eye(len(a)) - a, b[None]) + d).ravel()


def by_dsr(record, order, horizon):
    return wb.dsr(record, order, horizon=horizon, delay=0, validation=0).plant


def by_automatic_dsr(record, order, horizon):
    return wb.dsr(record, validation=0).plant


def by_sippy(record, order, horizon):
    model = system_identification(record.y, record.u, "N4SID", SS_f=horizon, SS_fixed_order=order)
    return model.A, model.B, model.C, model.D


def by_nfoursid(record, order, horizon):
    method = NFourSID(pd.DataFrame({"u": record.u, "y": record.y}), ["y"], ["u"], num_block_rows=horizon)
    method.subspace_identification()
    model, _ = method.system_identification(rank=order)
    return model.a, model.b, model.c, model.d


def measure(method, plant, records, horizon):
    """The median time in ms, and the median of ‖Ĝ − G‖/‖G‖ in % over three decades up to a third of Nyquist."""
    dt, order = records[0].dt, len(plant.den) - 1
    angles = np.geomspace(1e-3, 1, 200)
    z = np.exp(1j * angles)
    truth, times, errors = response(sampled(plant, dt), z), [], []
    method(records[0], order, horizon)
    for record in records:
        start = time.process_time()
        model = method(record, order, horizon)
        times.append(time.process_time() - start)
        if isinstance(model, wb.Plant):
            found = response(sampled(model, dt), z) * np.exp(-1j * angles * model.delay / dt)
        else:
            found = response(model, z)
        errors.append(np.linalg.norm(found - truth) / np.linalg.norm(truth))
    return 1e3 * np.median(times), 100 * np.median(errors)


def main():
    methods = {"dsr": by_dsr, "sippy_unipi": by_sippy, "nfoursid": by_nfoursid}
    print(f"{'plant':<12}{'horizon':>8}  {'method':<14}{'time [ms]':>10}{'error [%]':>11}")
    for name, plant, dt, noise, samples in CASES:
        hold = (5 * dt, 60 * dt)
        records = [wb.prbs_experiment(plant, noise, 1, dt, seed, samples=samples, hold=hold) for seed in SEEDS]
        rows = [(horizon, *method) for horizon in (5, 20, 40) for method in methods.items()]
        for horizon, label, method in [*rows, ("auto", "dsr", by_automatic_dsr)]:
            milliseconds, error = measure(method, plant, records, horizon)
            print(f"{name:<12}{horizon:>8}  {label:<14}{milliseconds:>10.1f}{error:>11.2f}")


if __name__ == "__main__":
    main()
