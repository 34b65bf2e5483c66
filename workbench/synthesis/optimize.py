"""The search for the best gains: a coarse scan for a stable start, then SLSQP within a trust region."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import NoReturn

import numpy as np
from scipy.optimize import minimize

from ..arrays import Floats
from ..errors import WorkbenchError
from ..loop.response import Inversion, settling_timeline
from .problem import Levels, Problem

Objective = Callable[[Floats], tuple[float, Floats]]
"""Gains → the logarithm of the cost, and its gradient."""

_SLACK = 2e-4
"""The search aims this share below each bound, so that iterates that overshoot a little still meet it."""


def best_gains(problem: Problem) -> Floats:
    """The gains that minimise the objective within the bounds, with every test point stable."""
    gains = _improve(problem, _start(problem), _integrated_error)
    if problem.spec.objective == "iae":
        gains = _improve(problem, gains, _absolute_error(problem, gains))
    return gains


def _integrated_error(gains: Floats) -> tuple[float, Floats]:
    return -np.log(gains[1]), -np.eye(len(gains))[1] / gains[1]


def _absolute_error(problem: Problem, near: Floats) -> Objective:
    weights = np.append(0, problem.quadrature.weights)
    timeline = settling_timeline(problem.sweep, problem.pid(near), tolerance=1e-3, resolution=0.2, most=2048)
    inversion = Inversion(problem.sweep.plants.take(weights != 0), timeline)
    terms, weights = problem.terms(inversion.s), weights[weights != 0]

    def objective(gains: Floats) -> tuple[float, Floats]:
        # IAE = 1/ki + 2·(area on the far side of zero), and ∂(PS)/∂C = −(PS)².
        load = inversion.plant / (1 + inversion.plant * (gains @ terms))
        y = problem.direction * inversion.step(load)
        far_side = -2 * timeline.dt * weights[:, None] * (y < 0)
        iae = 1 / gains[1] + np.sum(far_side * y)
        slopes = np.array([-problem.direction * np.sum(far_side * inversion.step(load**2 * term)) for term in terms])
        slopes[1] -= 1 / gains[1] ** 2
        return np.log(iae), slopes / iae

    return objective


def _start(problem: Problem) -> Floats:
    """The most promising stable controller among some shapes, each placed at many crossover frequencies."""
    sweep, plant = problem.sweep, problem.sweep.plants.take(slice(1, 2))
    top = 4 * problem.frequency if plant.delay[0] else sweep.w[-3]
    crossovers = np.geomspace(sweep.w[2], top, int(7 * np.log10(top / sweep.w[2])) + 2)
    leads = (0.0,) if problem.size == 2 else (0.0, 0.25, 0.8, 2.5)
    shapes = np.array([(1, lag, lead) for lag, lead in itertools.product((0.03, 0.15, 0.4, 1.0, 3.0, 30.0), leads)])
    trials = (shapes[:, None, :] * crossovers[:, None] ** np.array([0, 1, -1]))[..., : problem.size]
    at_crossover = np.einsum("swk,kw->sw", trials, problem.terms(1j * crossovers)) * plant(1j * crossovers)
    trials = (trials / np.abs(at_crossover)[..., None]).reshape(-1, problem.size)

    # Every other frequency is enough to rank them, unless a resonance lies between.
    some = slice(None, None, 1 if (plant.poles.imag > 3 * np.abs(plant.poles.real)).any() else 2)
    control = trials @ problem.terms(1j * sweep.w[some])
    loop = sweep.response[1, some] * control
    size = np.abs(loop)
    sensitivity = 1 / np.maximum(np.where(sweep.blurred[1, some], 1 - size, np.abs(1 + loop)), 1e-9)
    tops = {"ms": 1.0, "mt": size, "noise_gain": np.abs(control)}
    peaks = np.array([(sensitivity * tops[name]).max(axis=1) for name in problem.measures])
    excess = np.max(peaks / problem.bounds[:, None], axis=0)

    remaining, fallback = np.lexsort((-trials[:, 1], np.maximum(excess, 1))), None
    for _ in range(60):
        if not len(remaining):
            break
        gains, remaining = trials[remaining[0]], remaining[1:]
        if problem.stable(gains):
            worst = np.max(problem.levels(gains).value / problem.bounds)
            if worst < 1.15:
                return gains
            if fallback is None or worst < fallback[0]:
                fallback = (worst, gains)
        # Near neighbours would fail in the same way.
        ratio = trials[remaining, :2] / gains[:2]
        remaining = remaining[((ratio < 0.6) | (ratio > 1.7)).any(axis=1)]
    if fallback is None:
        _refuse(problem, None)
    return fallback[1]


def _improve(problem: Problem, gains: Floats, objective: Objective) -> Floats:
    """Take bounded SLSQP runs until they gain no more. Beyond the stability limit the peaks fall again, so an
    unbounded run can land on an unstable loop that seems to meet the bounds."""
    reach, merit = 2.5, _merit(problem, problem.levels(gains), objective(gains)[0])
    for _ in range(40):
        found, found_merit, converged = _local_search(problem, gains, objective, reach)
        if not problem.stable(found):
            reach **= 0.5
            continue
        progress = merit[0] - found_merit[0] > 1e-4 or (not found_merit[0] and merit[1] - found_merit[1] > 1e-3)
        if found_merit < merit:
            gains, merit = found, found_merit
        if not merit[0] and (converged or not progress):
            return gains
        if not progress:
            if reach < 1.1:
                break
            reach **= 0.4
    if merit[0]:
        _refuse(problem, problem.levels(gains))
    return gains


def _merit(problem: Problem, levels: Levels, cost: float) -> tuple[float, float]:
    """Orders candidates: by how far they break a bound, then by cost."""
    return max(float(np.max(levels.value / problem.bounds)) - 1, 0.0), cost


def _local_search(
    problem: Problem, start: Floats, objective: Objective, reach: float
) -> tuple[Floats, tuple[float, float], bool]:
    """The best point that SLSQP visits near `start`, its merit, and whether it is an optimum inside the region."""
    kp = max(start[0], 0.3 * start[1] / problem.frequency)
    scale = np.array([kp, start[1], max(start[-1], 0.3 * kp / problem.frequency)][: problem.size])
    centre = start / scale
    lower, upper = np.maximum(centre - (1 - 1 / reach), 0), centre + (reach - 1)
    lower[2:] = np.maximum(centre[2:] - (reach - 1), 0)
    visited: dict[bytes, tuple[Floats, Levels, tuple[float, Floats]]] = {}

    def at(x: Floats) -> tuple[Floats, Levels, tuple[float, Floats]]:
        if (key := x.tobytes()) not in visited:
            gains = np.clip(x, lower, upper) * scale
            visited[key] = gains, problem.levels(gains), objective(gains)
        return visited[key]

    # The inverse of a peak is a distance in the Nyquist plane, and nearly linear in the gains.
    aim = problem.bounds * (1 - _SLACK * np.minimum(10 * np.abs(problem.bounds - 1), 1))
    constraint = {
        "type": "ineq",
        "fun": lambda x: aim / at(x)[1].value - 1,
        "jac": lambda x: -(aim / at(x)[1].value ** 2)[:, None] * at(x)[1].gradient * scale,
    }
    result = minimize(
        lambda x: at(x)[2][0],
        centre,
        jac=lambda x: at(x)[2][1] * scale,
        method="SLSQP",
        bounds=list(zip(lower, upper, strict=True)),
        constraints=constraint,
        options={"maxiter": 30, "ftol": 2e-5},
    )
    merit, gains = min(((_merit(problem, v[1], v[2][0]), v[0]) for v in visited.values()), key=lambda pair: pair[0])
    x = gains / scale
    inside = ((x > lower + 1e-3) | (lower == 0)).all() and (x < upper - 1e-3).all()
    return gains, merit, bool(result.success and inside and merit[1] < result.fun + 1e-3)


def _refuse(problem: Problem, nearest: Levels | None) -> NoReturn:
    spec, uncertain = problem.spec, len(problem.quadrature.x) > 1
    remedies = ["design a PID"] if spec.kind == "pi" else ["give a shorter tf"] if spec.tf else []
    if uncertain:
        remedies += ["lower alpha"] * bool(nearest and spec.alpha) + ["narrow the uncertainty with better data"]
    if nearest is None:
        plants = "every plant within the model's uncertainty" if uncertain else "the plant"
        cause = f"No {spec.kind.upper()} controller was found that stabilises {plants}."
        remedies.append("check the model's sign, poles and delay")
    else:
        broken = [
            (name, level, bound)
            for name, level, bound in zip(problem.measures, nearest.value, problem.bounds, strict=True)
            if level > bound
        ]
        reached = " and ".join(f"{name} = {level:.3g} against {bound:.3g}" for name, level, bound in broken)
        cause = f"The problem is infeasible: the nearest {spec.kind.upper()} controller has {reached}."
        remedies.insert(0, f"raise {' and '.join(name for name, _, _ in broken)}")
    advice = ", or ".join(remedies)
    raise WorkbenchError(f"{cause} {advice[0].upper()}{advice[1:]}.")
