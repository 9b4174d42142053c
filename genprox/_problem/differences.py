"""Finite-difference subgradients, for functions that come without one.

Bundle methods steer their trial points onto kinks, and differences taken across a kink mix the
slopes of several pieces into a vector that is no subgradient at all. So the steps are kept short
in units of f, and a point where they straddle a kink is exchanged for one close by.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from genprox._core.base import probe_pattern
from genprox._problem.feasible_set import FeasibleSet
from genprox._types import Array

EPSILON = float(np.finfo(float).eps)
DIGITS = 1e7  # A step aims to change f by this many times its rounding error.
KINK = 1e-4  # A second difference above this share of that change marks a kink.
SIDESTEP = 30  # How many steps away the nearby point lies.
FADING = 0.7
WILD = 100


class FiniteDifferences:
    """Central differences of `value_at`, a function of flat vectors, within the bounds.

    `slopes` remembers how steep each variable has lately been, which sets its step.
    """

    def __init__(
        self, value_at: Callable[[Array], float], n: int, region: FeasibleSet | None
    ) -> None:
        self.value_at, self.region = value_at, region
        self.lower, self.upper = np.full(n, -np.inf), np.full(n, np.inf)
        self.slopes, self.level = np.zeros(n), 0.0

    def __call__(self, x: Array, value: float) -> Array:
        if self.region is not None:
            self.lower, self.upper = self.region.inner_limits(x)
        # Slopes remembered from a wild trial point would make every step far too coarse.
        if not self.slopes.any() or self.level > WILD * abs(value):
            self.slopes = self._first_slopes(x, value)
        self.level = abs(value)
        size = abs(value) + self.slopes @ np.abs(x) + 1e-4 * self.slopes.min()
        change = DIGITS * EPSILON * size
        gradient, smooth = self._differentiate(x, value, change)
        for attempt in 1, 2, 3:
            if smooth:
                break
            pattern = probe_pattern(x.size, frequency=attempt)
            nearby = np.clip(x + SIDESTEP * change / self.slopes * pattern, self.lower, self.upper)
            if math.isfinite(nearby_value := self.value_at(nearby)):
                gradient, smooth = self._differentiate(nearby, nearby_value, change)
        return gradient

    def uncertainty(self, x: Array) -> float:
        """What the gradients' rounding errors can amount to, in f, over a move as long as x."""
        return float(self.slopes @ np.abs(x)) / DIGITS

    def exchange(self, store: Any) -> None:
        store.array("exact/differences/slopes", self.slopes)
        self.level = store.number("exact/differences/level", self.level)

    def _first_slopes(self, x: Array, value: float) -> Array:
        """Lengthen each step until it changes f measurably, as a variable's unit may be tiny."""
        slopes = np.zeros(x.size)
        for i in range(x.size):
            for step in max(1.0, abs(x[i])) * np.logspace(-8, 1, 4):
                rise = max(abs(rise) for _, rise in self._sides(x, value, i, step))
                if rise > 1e3 * EPSILON * abs(value):
                    slopes[i] = rise / step
                    break
        return np.where(slopes > 0, slopes, slopes.max() or 1.0)

    def _differentiate(self, x: Array, value: float, change: float) -> tuple[Array, bool]:
        gradient, smooth = np.zeros(x.size), True
        for i in range(x.size):
            for _ in range(4):
                step = max(change / self.slopes[i], 1e3 * EPSILON * abs(x[i]))
                (back, fall), (ahead, rise) = self._sides(x, value, i, step)
                largest = max(abs(fall), abs(rise))
                self.slopes[i] = max(FADING * self.slopes[i], largest / step, 1e-100)
                if largest < 10 * change:
                    break
            if ahead > back:
                gradient[i] = (rise - fall) / (ahead - back)
            elif self.lower[i] < self.upper[i]:
                gradient[i] = math.nan
            if ahead > 0 > back and abs(rise / ahead - fall / back) * step > KINK * change:
                smooth = False
                self.slopes[i] *= 2  # Curvature looks the same, and a shorter step cures it.
        return gradient, smooth

    def _sides(self, x: Array, value: float, i: int, step: float) -> list[tuple[float, float]]:
        """(move, change in f) backwards and forwards. A side that is out of reach gives zeros."""
        sides = []
        for coordinate in max(x[i] - step, self.lower[i]), min(x[i] + step, self.upper[i]):
            y = x.copy()
            y[i] = coordinate
            rise = self.value_at(y) - value if coordinate != x[i] else 0.0
            sides.append((coordinate - x[i], rise) if math.isfinite(rise) else (0.0, 0.0))
        return sides
