"""The uncertainty that a design should allow for: noise, the doubt between structures, and what all of them miss."""

from __future__ import annotations

import numpy as np
from scipy.special import erfcx

from ..arrays import Floats
from ..loop.grid import lag_frequency
from ..plant import Plant
from ..uncertainty import Uncertainty, covariance_root
from .fit import Fit
from .noise import Noise, covariance
from .search import scores
from .structure import Structure

KNOBS = {
    "penalty": 2.0,
    "inflate": 1.0,
    "gain": 0.005,
    "delay": 0.1,
    "min_w": 0.05,
    "prior": 1.0,
    "trunc": True,
    "collapse": 3,
    "slow": 0,
    "lag": 150,
    "noint": False,
}


def parameter_covariance(fit: Fit, noise: Noise) -> Floats:
    """The covariance of the plant's part of θ."""
    size = fit.hypothesis.structure.size
    return covariance(fit, noise, _prior_std(fit))[:size, :size]


def _prior_std(fit: Fit) -> Floats:
    """How far each parameter could lie from the fit before it described another kind of plant altogether."""
    structure = fit.hypothesis.structure
    num, den, delay = structure.split(fit.theta)
    lags = np.sort(np.minimum(1 / np.abs(fit.modes.poles), fit.data.span))
    short = delay + lags[:-1].sum() + fit.data.dt
    size = np.abs(den) @ short ** -np.arange(len(den))
    by_den = np.maximum(np.abs(den), size * short ** np.arange(len(den)))
    by_num = np.maximum(np.abs(num), short ** np.arange(len(num)))[1:]
    return KNOBS["prior"] * np.concatenate([by_num, by_den, [short], [fit.data.span] * fit.hypothesis.load])


def plain_uncertainty(structure: Structure, params: Floats, cov: Floats) -> Uncertainty:
    """The paper's Gaussian in (b, a, L)."""
    split = structure.zeros + 1
    plant = Plant(params[:split], [1, *params[split:-1], *[0] * structure.integrators], params[-1])
    fixed_terms = [split, *[len(params) - 1] * structure.integrators]
    return Uncertainty.gaussian(plant, np.insert(np.insert(cov, fixed_terms, 0, axis=0), fixed_terms, 0, axis=1))


def plant_uncertainty(fits: list[Fit], chosen: Fit) -> Uncertainty:
    """One Gaussian with the mean and the covariance of the plausible fits taken together."""
    fits = [fit for fit in fits if fit.hypothesis.sign == chosen.hypothesis.sign]
    fits = [fit for fit in fits if fit.hypothesis.structure.zeros == chosen.hypothesis.structure.zeros]
    fits = [fit for fit in fits if chosen.oscillates or not fit.oscillates]
    if KNOBS["collapse"] is not None:
        level = Noise.of(chosen).level
        fits = [
            f
            for f in fits
            if f.hypothesis.structure.order <= chosen.hypothesis.structure.order
            or f.sse
            < min(g.sse for g in fits if g.hypothesis.structure.order < f.hypothesis.structure.order)
            - KNOBS["collapse"] * level
        ]
    if KNOBS["noint"] and chosen is not None:
        fits = [f for f in fits if not f.hypothesis.structure.integrators] or fits
    weights = np.exp(-0.5 * (scores(fits, KNOBS["penalty"]) - scores(fits, KNOBS["penalty"]).min()))
    weights /= weights.sum()
    members = [
        (fit, weight) for fit, weight in zip(fits, weights, strict=True) if weight > KNOBS["min_w"] or fit is chosen
    ]
    structures = [fit.hypothesis.structure for fit, _ in members]
    wide = Structure(max(s.zeros for s in structures), max(s.order for s in structures))
    means, second, total = [], np.zeros((wide.size, wide.size)), sum(weight for _, weight in members)
    for fit, weight in members:
        structure = fit.hypothesis.structure
        mean, cov = fit.theta[: structure.size], parameter_covariance(fit, Noise.of(fit))
        if KNOBS["trunc"]:
            mean, cov = _truncated(mean, cov, np.where(np.isfinite(fit.hypothesis.lower(mean, 0)), 0, -np.inf))
        place = structure.embed(wide)
        means.append(np.zeros(wide.size))
        means[-1][place] = mean
        second[np.ix_(place, place)] += weight / total * cov
    shares = np.array([weight for _, weight in members]) / total
    mean = shares @ np.array(means)
    cov = KNOBS["inflate"] ** 2 * (second + (np.array(means) - mean).T * shares @ (np.array(means) - mean))

    cov += KNOBS["slow"] * _extrapolation(wide, mean, cov, chosen)
    fixed = chosen.hypothesis.fixed
    if "K" not in fixed and "b" not in fixed:
        scaling = np.zeros(wide.size)
        scaling[wide.zeros : -1] = mean[wide.zeros : -1]
        cov += KNOBS["gain"] ** 2 * np.outer(scaling, scaling)
    if "L" not in fixed:
        cov[-1, -1] += (KNOBS["delay"] * chosen.data.dt) ** 2

    # From θ to [num, den, delay], highest power first.
    zeros, sign = wide.zeros, chosen.hypothesis.sign
    order = [*range(zeros - 1, -1, -1), *range(wide.size - 2, zeros - 1, -1), wide.size - 1]
    signs = np.where(np.array(order) < zeros, sign, 1)
    lower = np.where(np.arange(wide.size) < zeros + any(s.unstable for s in structures), -np.inf, 0)
    lower[zeros + 1 : -1] = 1e-3 * mean[zeros + 1 : -1]
    return Uncertainty(
        np.insert(signs * mean[order], zeros, sign),
        np.insert(signs[:, None] * covariance_root(cov)[order], zeros, 0, axis=0),
        np.insert(lower[order], zeros, -np.inf),
        zeros + 1,
    )


def _extrapolation(structure: Structure, mean: Floats, cov: Floats, chosen: Fit) -> Floats:
    """The part of `cov` that moves the static gain while the response at the loop's working frequency stays put."""
    plant = chosen.hypothesis.structure.plant(chosen.theta, 1.0)
    s = 1j * (lag_frequency(plant, KNOBS["lag"]) or 3 / plant.time_scale)
    num, den, _ = structure.split(mean)
    by_num, by_den = (s ** np.arange(len(c)) / np.polyval(c[::-1], s) for c in (num, den))
    slopes = np.concatenate([by_num[1:], -by_den, [-s]])
    seen = np.array([slopes.real, slopes.imag])
    hidden = cov - (seen @ cov).T @ np.linalg.pinv(seen @ cov @ seen.T, hermitian=True) @ (seen @ cov)
    static = structure.zeros
    if hidden[static, static] <= 1e-9 * cov[static, static]:
        return np.zeros_like(cov)
    return np.outer(hidden[static], hidden[static]) / hidden[static, static]


def _truncated(mean: Floats, cov: Floats, lower: Floats) -> tuple[Floats, Floats]:
    """The moments of a Gaussian cut off at `lower`, by expectation propagation.

    Each bound is replaced by the Gaussian factor that has the same effect on the mean and the variance. Bounds on
    correlated parameters push each other, so the factors are revised a few times.
    """
    bounded = [i for i in np.flatnonzero(cov.diagonal() > 0) if mean[i] - lower[i] < 5 * np.sqrt(cov[i, i])]
    precision, pull = np.zeros(len(mean)), np.zeros(len(mean))
    for i in bounded * (4 if len(bounded) > 1 else 1):
        variance = 1 / max(1 / cov[i, i] - precision[i], 1e-9 / cov[i, i])
        centre = variance * (mean[i] / cov[i, i] - pull[i])
        edge = min((lower[i] - centre) / np.sqrt(variance), 20)
        shift = np.sqrt(2 / np.pi) / erfcx(max(edge, -20) / np.sqrt(2))
        new_mean, new_variance = centre + shift * np.sqrt(variance), variance * (1 - shift * (shift - edge))
        precision[i], pull[i] = 1 / new_variance - 1 / variance, new_mean / new_variance - centre / variance
        along = cov[i] / cov[i, i]
        mean, cov = mean + (new_mean - mean[i]) * along, cov - (cov[i, i] - new_variance) * np.outer(along, along)
    return mean, cov
