"""From one event's signals to the process behind them, or to the reasons why it cannot be told."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Floats
from ...limits import saturation
from ...plant import Plant
from .background import SIGNIFICANT, Background, smoothed, white_noise
from .curve import Curve, Fitter
from .events import Window
from .integrals import moments
from .settings import Law

_MOVED = 0.02
"""The share of its scale by which y has moved when the apparent dead time ends."""
_UNCERTAIN, _LOST = 0.04, 0.1
"""The relative standard errors above which an estimate gets a warning, and is withheld."""
_IMPERFECT, _MISFIT = 0.015, 0.04
"""The same for the residual beyond the noise, as a share of the response."""


@dataclass(frozen=True, eq=False)
class Stretch:
    """The signals in one event's `window`. The first `lead` samples precede the event.

    `limits` are the levels at which u saturates anywhere in the log.
    """

    window: Window
    t: Floats
    u: Floats
    y: Floats
    r: Floats
    lead: int
    noise: Background
    limits: tuple[float, ...]

    @property
    def is_load(self) -> bool:
        return self.window.onset.kind == "load"

    @property
    def dt(self) -> float:
        return float(np.median(np.diff(self.t))) if len(self.t) > 1 else math.nan

    @property
    def moving(self) -> slice:
        """The samples from the event until the error is calm."""
        return slice(self.lead, self.lead + self.window.calm - self.window.onset.first)


@dataclass
class Estimate:
    """What one event shows. A number that cannot be trusted stays NaN, and `problems` says why, by a short code."""

    time: float
    size: float = math.nan
    gain: float = math.nan
    total_lag: float = math.nan
    dead_time: float = math.nan
    gain_error: float = math.nan
    lag_error: float = math.nan
    iae: float = math.nan
    overshoot: bool = False
    method: str = ""
    curve: Curve | None = None
    hidden_load: float | None = None
    problems: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def estimate(event: Stretch, law: Law, process: str, reference: Estimate | None = None) -> Estimate:
    """Check the event, fit it, and measure what the checks allow.

    A load fixes the lags far less well than a set-point step. It takes those of the `reference` step if they fit it.
    """
    window, t = event.window, event.t
    found = Estimate(float(t[event.lead]) if window.onset.time is None else window.onset.time)
    if not event.is_load:
        found.size = float(event.r[-1] - event.r[max(event.lead - 1, 0)])
    found.problems = _visible_problems(event, law)
    if found.problems.keys() & {"noise", "manual", "overlap"} or len(t) - event.lead < 8:
        return found
    pace = float(t[min(event.lead + max(window.rise, 2), len(t) - 1)] - t[event.lead])
    fitter = Fitter(t, event.u, event.y, max(event.lead, 1), pace, process, law.sign)
    curve = _fitted(event, fitter, found)
    if reference and reference.curve and curve.doubt > max(0.005, 1.5 * reference.curve.doubt):
        shared = fitter.with_lags_of(reference.curve, curve)
        agrees = abs(shared.plant.gain / reference.gain - 1) < 0.03 + 3 * shared.doubt
        if agrees and (shared.sse - curve.sse < 30 * curve.scatter or _misfit(event, shared) < _IMPERFECT / 3):
            curve, found.method = shared, f"fit, with the lags of the set-point step at t = {reference.time:.6g}"
    if event.is_load and not len(curve.guess.known):
        found.time = curve.load_times[0]
        found.warnings.append(
            "The load's time is unknown, so the dead time cannot be read off the log. It comes from the delay with "
            f"which y answers u, which puts the load at t = {found.time:.6g}. An error there passes into the dead time "
            "in full, and moves the gain and the index too. Pass load_time if you know it."
        )
    _check_fit(event, fitter, curve, found)
    if not found.problems:
        _measure(event, curve, found)
    return found


def _visible_problems(event: Stretch, law: Law) -> dict[str, str]:
    window, problems = event.window, {}
    u, samples = event.u[event.lead :], max(window.rise // 2, 1)
    if window.peak < SIGNIFICANT * event.noise.level(samples) or not np.ptp(event.y):
        problems["noise"] = "The response is lost in noise: y does not clearly leave its noise band."
    if not np.ptp(event.u):
        return {"manual": "u does not move, so the loop is in manual or saturated throughout."}
    # Without integral action u rests flat through the dead time too, but then it obeys the control law.
    clipped = (
        {*event.limits, *(limit.level for limit in saturation(event.u))} if law.pid.ki or law.worst > 0.005 else ()
    )
    levels = [level for level in clipped if (u == level).any()]
    if not window.settled and u[-1] in (u.min(), u.max()) and len(u) > 20 and not np.ptp(u[-len(u) // 5 :]):
        levels.append(u[-1])
    if levels:
        problems["saturated"] = (
            f"u saturates at {levels[0]:.6g}, so the response shows the actuator's limit and not the tuning. "
            "A smaller step would do."
        )
    if not window.at_rest:
        problems["overlap"] = "The event overlaps an earlier one: the loop had not settled when it began."
    if not window.settled:
        problems["unsettled"] = "The response has not settled " + (
            "before the next event, which overlaps it." if window.interrupted else "by the end of the log."
        )
    return problems


def _fitted(event: Stretch, fitter: Fitter, found: Estimate) -> Curve:
    """The event's own fit. A given time of a load holds unless the response contradicts it."""
    if not event.is_load:
        return fitter.fit()
    if event.window.onset.time is None:
        return fitter.fit(unknown=[found.time])
    given = fitter.fit(known=[found.time])
    if _misfit(event, given) < _IMPERFECT / 5:
        return given
    size = np.abs(smoothed(event.y - given.rest, max(event.window.rise // 20, 1)))
    free = fitter.fit(unknown=[event.t[np.argmax(size > 0.15 * size.max())]])
    if _misfit(event, free) > _misfit(event, given) / 5 or given.sse - free.sse < 40 * free.scatter:
        return given
    found.warnings.append(f"The response does not fit a load at the given time, {found.time:.6g}.")
    return free


def _misfit(event: Stretch, curve: Curve) -> float:
    """The residual that noise does not explain, as a share of the response."""
    width = max(event.window.rise // 8, 1)
    residual = smoothed(event.y - curve.y, width)[event.moving]
    excess = float(np.mean(residual**2)) - (1.5 * event.noise.level(width)) ** 2
    return math.sqrt(max(excess, 0)) / max(event.window.peak, float(np.ptp(curve.y)))


def _check_fit(event: Stretch, fitter: Fitter, curve: Curve, found: Estimate) -> None:
    misfit = _misfit(event, curve)
    noise = len(event.t) * white_noise(event.y) ** 2
    patterned = curve.scatter > 2 * curve.sse / len(event.t)
    if misfit > 0.001 or (patterned and curve.sse > 1e-6 * len(event.t) * event.window.peak**2):
        other = fitter.with_another_load(curve, found.time + curve.plant.delay)
        explained = curve.sse - other.sse
        changes = other.plant.gain / curve.plant.gain - 1, other.total_lag / curve.total_lag - 1
        clear = explained > 40 * other.scatter and explained > 0.75 * (curve.sse - noise)
        if clear and max(map(abs, changes)) > 0.03 and _misfit(event, other) < _IMPERFECT:
            found.hidden_load = other.load_times[-1]
            found.problems["overlap"] = f"A load near t = {found.hidden_load:.4g} overlaps the response."
            return
    if misfit > _MISFIT:
        found.problems["misfit"] = (
            f"Lags and a dead time miss the response by {misfit:.0%}. Another disturbance may overlap it, the load may "
            "not be a step, the loop may be nonlinear, or `process` may name the wrong kind."
        )
    elif curve.total_lag > 5 * (event.t[-1] - found.time) and not curve.plant.integrators:
        found.problems["misfit"] = 'The process does not level off within the event. Try process="integrating".'
    elif curve.gain_error > _LOST * abs(curve.plant.gain):
        found.problems["noise"] = (
            "The response is lost in noise: it does not fix the gain. If the process integrates, say so in `process`."
        )
    elif misfit > _IMPERFECT:
        found.warnings.append(f"Lags and a dead time miss the response by {misfit:.1%}, so take the numbers as rough.")


def _measure(event: Stretch, curve: Curve, found: Estimate) -> None:
    t, sigma = event.t, white_noise(event.y)
    found.gain, found.total_lag, found.method = curve.plant.gain, curve.total_lag, found.method or "fit"
    # Where between two samples u really moved is unknown.
    found.gain_error, found.lag_error = curve.gain_error, math.hypot(curve.lag_error, event.dt / math.sqrt(12))
    if exact := _by_integrals(event, curve, sigma):
        (found.gain, found.total_lag), found.method = exact, "integrals"
    if event.is_load:
        # With little log before the load, the fit sees only the sum of the load and the balance.
        quiet = max(int(np.searchsorted(t, found.time + curve.plant.delay)), 1)
        found.size = curve.loads[0] - curve.balance + float(event.u[:quiet].mean())
    elif event.window.onset.kind == "opening":
        found.size = float(event.r[-1] - (event.y[0] if exact else curve.rest))
    if found.lag_error > _LOST * found.total_lag:
        found.problems["noise"] = (
            f"The total lag is lost in noise or drift ({found.total_lag:.2g} ± {found.lag_error:.2g}), so only the "
            "gain is given. A larger step or faster logging would show it."
        )
        found.total_lag = found.lag_error = math.nan
        return
    worst = max(found.gain_error / abs(found.gain), found.lag_error / found.total_lag)
    if worst > _UNCERTAIN:
        found.warnings.append(f"Noise leaves the gain or the total lag uncertain by about ±{2 * worst:.0%}.")

    clean = 4 * max(sigma, event.noise.levels[0]) < _MOVED / 2 * event.window.peak
    y, rest = (event.y, float(event.y[: max(event.lead, 1)].mean())) if clean else (curve.y, curve.rest)
    found.curve, found.dead_time = curve, _dead_time(event, curve, y - rest, found)
    # Noise adds to ∫|e| for as long as one integrates, so the sum ends soon after the response does.
    until = len(t) if clean else min(event.lead + 3 * (event.moving.stop - event.lead) // 2, len(t))
    errors = (event.r[:-1] - (y[:-1] + y[1:]) / 2)[event.lead : until - 1]
    found.iae = math.inf if event.window.offset else float(np.abs(errors) @ np.diff(t[event.lead : until]))
    found.overshoot = not event.is_load and bool((-errors / found.size).max() > (0.002 if clean else 0.02))
    spread = t[event.lead + event.window.onset.last - event.window.onset.first] - t[event.lead]
    if spread > max(4 * event.dt, found.dead_time):
        found.problems["ramp"] = f"The set-point ramps for {spread:.3g}, and the benchmarks hold only for a step."
        found.dead_time = found.iae = math.nan


def _by_integrals(event: Stretch, curve: Curve, sigma: float) -> tuple[float, float] | None:
    """(μ, T0) by the paper's integrals, unless noise or the end of the stretch would move them by over 1 %."""
    lead = max(event.lead, 1)
    u, time = event.u - event.u[:lead].mean(), curve.load_times[0] if event.is_load else None

    def of(y: Floats) -> Floats:
        return np.array(moments(event.t, u, y - y[:lead].mean(), time, bool(curve.plant.integrators)))

    truth, random = np.array([curve.plant.gain, curve.total_lag]), np.random.default_rng(0)
    for _ in range(6):
        trial = of(curve.y + sigma * random.standard_normal(len(u)))
        if not (np.abs(trial / truth - 1) < 0.01).all():
            return None
    gain, total_lag = measured = of(event.y)
    return (float(gain), float(total_lag)) if (np.abs(measured / truth - 1) < 0.15).all() else None


def _dead_time(event: Stretch, curve: Curve, y: Floats, found: Estimate) -> float:
    """The time until y has moved by 2 % of the set-point step or of μ·Ad, in the direction in which it ends up."""
    own = _model_dead_time(curve.plant)
    dead_time = own
    # An integrator's μ·Ad is a slope, and the model tells when that has moved by 2 %.
    if not (event.is_load and curve.plant.integrators):
        share = y / (found.size * found.gain if event.is_load else found.size)
        mark = min(_MOVED, share.max() / 4)
        row = int(np.argmax((share >= mark) & (event.t > found.time + curve.plant.delay / 2)))
        if row and share[row - 1] < mark:
            dead_time = float(np.interp(mark, share[row - 1 : row + 1], event.t[row - 1 : row + 1])) - found.time
    if not 0 < dead_time < 0.99 * found.total_lag:
        dead_time = own
    elif dead_time > 2 * max(own, event.dt):
        found.warnings.append(
            "The controller is so slow that it stretches the apparent dead time, which flatters the index and makes "
            "the retuning cautious. Assess the loop again after retuning."
        )
    if dead_time < event.dt:
        dead_time = event.dt
        found.warnings.append(
            f"The dead time is below the sample time, {event.dt:.3g}, which stands in for it. Log faster."
        )
    elif curve.delay_error > 0.2 * dead_time:
        found.warnings.append("Noise blurs the dead time, and with it the index and the retuning.")
    return min(dead_time, 0.99 * found.total_lag)


def _model_dead_time(plant: Plant) -> float:
    """The time in which the step response of the model's lags and delay reaches 2 %."""
    from scipy.signal import step

    den = np.trim_zeros(plant.den, "b")
    lag = den[-2]
    t, y = step(([1], den / lag ** np.arange(len(den) - 1, -1, -1)), T=np.linspace(0, 0.3, 61))
    return plant.delay + lag * float(np.interp(_MOVED, y, t))
