"""The frequency responses of many plants, held in arrays so that trying a controller costs microseconds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Complexes, Floats, polyval_rows
from ..controller import PID
from ..plant import PlantSet
from .grid import frequency_grid, loop_corners
from .stability import is_stable

_BLUR = 0.9
"""Where the delay turns by more radians than this between two frequencies, every phase counts as reached."""


@dataclass(frozen=True)
class Peaks:
    """A row for each measure and a column for each plant: the peak, and s, P(s) and C(s) where it lies."""

    value: Floats
    s: Complexes
    plant: Complexes
    controller: Complexes


class Sweep:
    """The responses of `plants` at the frequencies `w`."""

    def __init__(self, plants: PlantSet, w: Floats) -> None:
        self.plants, self.w = plants, w
        self.response = plants(1j * w)
        self.magnitude = np.abs(self.response)
        self.blurred = np.gradient(w) * plants.delay[:, None] > _BLUR
        sharp = np.where(self.blurred, 0, self.response)
        self._parts = 2 * sharp.real, 2 * sharp.imag, 2 * self.magnitude * self.blurred, self.magnitude**2
        self._log_w = np.log(w)

    @classmethod
    def of(cls, plants: PlantSet, *pids: PID, fineness: float = 1.0, turns: float = 2.5) -> Sweep:
        """A sweep whose grid suits the loops under each of `pids`."""
        corners = [corner for pid in pids for corner in loop_corners(plants, pid)]
        return cls(plants, frequency_grid(plants, corners, fineness, turns))

    def stable(self, pid: PID) -> Bools:
        """Whether each plant's loop is stable."""
        return is_stable(self.plants, pid, self.w, self.magnitude * np.abs(pid(1j * self.w)))

    def peaks(self, pid: PID, measures: tuple[str, ...] = ("ms", "mt")) -> Peaks:
        """The peaks of |S| ("ms"), |T| ("mt") and |CS| ("noise_gain"). They say nothing of stability."""
        control = pid(1j * self.w)
        size = np.maximum(np.abs(control), 1e-100)
        real, imag, worst, square = self._parts
        loop_square = square * size**2
        distance = 1 + loop_square + real * control.real - imag * control.imag - worst * size
        scales = {"ms": 1.0, "mt": loop_square, "noise_gain": size**2}
        with np.errstate(divide="ignore", over="ignore"):
            inverse = np.concatenate([distance / scales[measure] for measure in measures])

        # Rival peaks are all refined before one is chosen, or the result would jump as they overtake each other.
        count = len(self.plants)
        line, node, w = self._minima(inverse)
        row, s = line % count, 1j * w
        at = s[:, None]
        plant = (polyval_rows(self.plants.num[row], at) / polyval_rows(self.plants.den[row], at))[:, 0]
        controller = pid(s)
        turned = -np.abs(plant) * np.exp(-1j * np.angle(controller))
        plant = np.where(self.blurred[row, node], turned, plant * np.exp(-self.plants.delay[row] * s))
        loop = plant * controller
        tops = {"ms": 1.0, "mt": loop, "noise_gain": controller}
        value = np.abs(np.choose(line // count, [tops[m] for m in measures])) / np.maximum(np.abs(1 + loop), 1e-12)
        best = np.lexsort((-value, line))[np.searchsorted(line, np.arange(len(inverse)))].reshape(-1, count)
        return Peaks(value[best], s[best], plant[best], controller[best])

    def _minima(self, values: Floats) -> tuple[np.ndarray, np.ndarray, Floats]:
        """The row, node and refined frequency of each local minimum that may be its row's lowest."""
        rising = values[:, 1:] > values[:, :-1]
        lowest = values <= 1.2 * values.min(axis=1, keepdims=True) + 0.05 * values[:, :1].clip(max=1)
        lowest[:, :-1] &= rising
        lowest[:, 1:] &= ~rising
        lowest[np.arange(len(values)), values.argmin(axis=1)] = True
        line, node = np.nonzero(lowest)
        inner = node.clip(1, len(self.w) - 2)
        with np.errstate(all="ignore"):
            left, middle, right = values[line, inner - 1], values[line, inner], values[line, inner + 1]
            back, ahead = self._log_w[inner] - self._log_w[inner - 1], self._log_w[inner + 1] - self._log_w[inner]
            fall, rise = (left - middle) * ahead, (right - middle) * back
            shift = (fall * ahead - rise * back) / (2 * (fall + rise))
        shift = np.where((inner == node) & np.isfinite(shift), shift, 0)
        return line, node, self.w[node] * np.exp(shift)
