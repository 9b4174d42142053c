"""Estimates the noise in a function's values, after Moré and Wild (2011).

High differences of values along a line cancel what is smooth, and leave the noise.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from genprox._core.base import probe_pattern
from genprox._core.tuning import tuning
from genprox._problem.differences.workers import Sample
from genprox._types import Array

Limits = tuple[Array, Array]

EPSILON = float(np.finfo(float).eps)
CLEAN = 30 * EPSILON  # Noise below this share of a value's terms is ordinary rounding.
# Uneven, or rounded values could by chance fall on a straight line. 0 is often a kink.
PLACES = np.array([211, 475, 587, 869, 1033, 1258, 1414, 1627])
# Orthonormal combinations of values at those places that cancel any cubic.
ROUGH = np.linalg.svd(np.vander(PLACES / PLACES[0], 4))[0][:, 4:].T
FIRST_SPACING = 1e-6  # Single precision shows at this share of x, and curvature does not.
WIDENING = 10
WIDER, NARROWER = 5, 7
LONGEST_WAIT = 8


class Noise:
    """That of `size` values. `scatter` holds their standard deviations as last measured, and
    `level` those that float64's rounding does not explain, or else 0. `total` is the latter's norm.

    It is measured when differences fail, after a `wait` of so many that grows each time. Once there
    has been some, it is also when the values have changed by the factor `span` from their `size`.
    """

    def __init__(self, size: int) -> None:
        self.scatter, self.level = np.zeros((2, size))
        self.total = self.wait = self.patience = self.span = self.size = 0.0

    def is_stale(self, values: Any) -> bool:
        low, high = sorted([_size(values), self.size])
        return self.span > 0 and high > self.span * low

    def measure(
        self, sample: Sample, x: Array, values: Any, limits: Limits, terms: Callable[[], Any]
    ) -> bool:
        """Return whether that has told anything. `terms()` is the size of what they are made of,
        and is asked for while all their scatter counts as noise."""
        scatter = estimate_noise(sample, x, values, limits)
        self.wait = min(2 * self.wait + 1, LONGEST_WAIT)
        was_stale, before = self.is_stale(values), self.total
        self.patience, self.size = self.wait - 1, _size(values)
        if scatter is None or not scatter.any():
            return False
        self.scatter = np.atleast_1d(scatter)
        self._keep(np.abs(values))
        self._keep(np.abs(values) + terms())
        # Each entry's estimate rests on few values, and some are 0 by chance.
        self.scatter = np.maximum(self.scatter, np.median(scatter) * self.level.any())
        if was_stale and 0.5 * before < self.total < 2 * before:
            self.span = min(self.span**2, 1 / EPSILON)  # It does not follow the values.
        elif self.total and (was_stale or not self.span):
            self.span = tuning.stale
        return True

    def exchange(self, store: Any) -> None:
        store.array("scatter", self.scatter)
        store.array("level", self.level)
        for name in "total", "wait", "patience", "span", "size":
            setattr(self, name, store.number(name, float(getattr(self, name))))

    def _keep(self, sizes: Array) -> None:
        self.level = exceeds_rounding(self.scatter, sizes)
        self.total = float(np.hypot.reduce(self.level))


def estimate_noise(sample: Sample, x: Array, value: Any, limits: Limits) -> Array | None:
    """The standard deviation of each value near x, or None where they are too flat to tell."""
    direction = np.where(x != 0, x, 1) * probe_pattern(x.size) / PLACES[0]
    room_ahead = np.where(direction > 0, limits[1] - x, x - limits[0])
    room_behind = np.where(direction > 0, x - limits[0], limits[1] - x)
    direction *= np.where(room_ahead < room_behind, -1, 1)
    room = np.maximum(room_ahead, room_behind) / PLACES[-1]

    @cache
    def scatter(power: int) -> Array | None:
        step = np.clip(FIRST_SPACING * WIDENING**power * direction, -room, room)
        return _scatter(sample, x, step, limits)

    # Kinks and curvature look like noise at one spacing, but shrink with it.
    seen: list[Array] = []
    while len(seen) < NARROWER and (finer := scatter(-len(seen))) is not None:
        if _size(finer) <= CLEAN * _size(value):
            return finer
        seen.append(finer)
        if len(seen) >= 3 and _persists(*seen[-3:]):
            # So do fast waves, but they are as large as the values, and smooth at last.
            is_large = _size(finer) > tuning.negligible * _size(value)
            finest = scatter(1 - NARROWER) if is_large else None
            if finest is not None and not _persists(finer, finest):
                return finest
            return np.asarray(np.mean(seen[-3:], axis=0))
    # Values in coarse steps, or none: widen until they show in full.
    for power in range(1 - len(seen), (0 if len(seen) > 3 else WIDER) + 1):
        if (noise := scatter(power)) is not None:
            coarser = scatter(power + 1)
            if coarser is not None and _persists(noise, coarser):
                return np.asarray(np.maximum(noise, coarser))
    return seen[-1] if seen else None


def exceeds_rounding(noise: Array, sizes: Array) -> Array:
    """The entries' noise, or 0 where float64 explains it. Cancellation hides some of the sizes."""
    return np.asarray(noise * (noise > CLEAN * np.maximum(sizes, np.median(sizes))))


def _size(values: Any) -> float:
    return float(np.abs(values).sum())


def _persists(*scatters: Array) -> bool:
    sizes = [_size(scatter) for scatter in scatters]
    return min(sizes) > tuning.persists * max(sizes)


def _scatter(sample: Sample, x: Array, step: Array, limits: Limits) -> Array | None:
    """None if the values hardly change."""
    # Points that had to be rounded would leave the line, which would look like noise.
    grid = np.spacing(np.abs(x) + PLACES[-1] * np.abs(step))
    start, step = np.round(x / grid) * grid, np.trunc(step / grid) * grid
    values = np.array(list(sample(np.clip(start + place * step, *limits) for place in PLACES)))
    if not np.isfinite(values).all():
        return np.zeros(values.shape[1:])
    changes = np.diff(values, axis=0).reshape(PLACES.size - 1, -1).any(axis=1)
    if 2 * np.count_nonzero(changes) < PLACES.size:
        return None
    return np.asarray(np.hypot.reduce(ROUGH @ (values - values[0]), axis=0) / len(ROUGH) ** 0.5)
