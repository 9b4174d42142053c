"""Estimates the noise in a function's values, after Moré and Wild (2011).

High differences of values along a line cancel what is smooth, and leave the noise.
"""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise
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
ZOOMS = 9  # Each about halves a kink's bend.
UNEVEN = 0.43  # Where an interval is split. At its middle, coarse values could look straight.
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
        self,
        sample: Sample,
        x: Array,
        values: Any,
        limits: Limits,
        terms: Callable[[], Any],
        spacings: Any = np.inf,
    ) -> bool:
        """Return whether that has told anything. `terms()` is the size of what they are made of,
        and is asked for while all their scatter counts as noise."""
        scatter = estimate_noise(sample, x, values, limits, spacings)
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


def estimate_noise(
    sample: Sample, x: Array, value: Any, limits: Limits, spacings: Any = np.inf
) -> Array | None:
    """The standard deviation of each value near x, or None where they do not tell. The first line's
    points lie no farther apart than the `spacings`."""
    sizes = np.minimum(np.where(x != 0, abs(x), 1), spacings / FIRST_SPACING)
    direction = np.where(x < 0, -sizes, sizes) * probe_pattern(x.size) / PLACES[0]
    room_ahead = np.where(direction > 0, limits[1] - x, x - limits[0])
    room_behind = np.where(direction > 0, x - limits[0], limits[1] - x)
    direction *= np.where(room_ahead < room_behind, -1, 1)
    room = np.maximum(room_ahead, room_behind) / PLACES[-1]

    def step(power: int) -> Array:
        return np.asarray(np.clip(FIRST_SPACING * WIDENING**power * direction, -room, room))

    @cache
    def scatter(power: int) -> Array | None:
        return _scatter(sample, x, step(power), limits, power > 1)

    @cache
    def noise(power: int) -> Array | None:
        """Kinks and curvature look like noise at one spacing, but shrink with it."""
        fine, coarse = scatter(power), scatter(power + 1)
        if fine is None or coarse is None or not _persists(fine, coarse):
            return None
        both = np.hypot(fine, coarse) / 2**0.5
        # Fast waves are as large as the values, and only look smooth from very close.
        zooms = ZOOMS * (3 if _size(both) > tuning.negligible * _size(value) else 1)
        is_rough = _stays_rough(_bends_from_closer(sample, x, step(power), limits), both, zooms)
        return np.asarray(both) if is_rough else None

    for power in range(0, -NARROWER, -1):
        if (finest := scatter(power)) is None or _size(finest) <= CLEAN * _size(value):
            break
        if power < 0 and (found := noise(power)) is not None:
            return found
    else:
        return None
    # Values in coarse steps, or with a term that is, may only show in full at a wider spacing.
    for wider in range(power + 1, (WIDER if finest is None and power > -4 else 0) + 1):
        if (found := noise(wider)) is not None:
            return found
    return finest


def exceeds_rounding(noise: Array, sizes: Array) -> Array:
    """The entries' noise, or 0 where float64 explains it. Cancellation hides some of the sizes."""
    return np.asarray(noise * (noise > CLEAN * np.maximum(sizes, np.median(sizes))))


def _size(values: Any) -> float:
    return float(np.abs(values).sum())


def _persists(*scatters: Array) -> bool:
    sizes = [_size(scatter) for scatter in scatters]
    return min(sizes) > tuning.persists * max(sizes)


def _stays_rough(bends: Iterator[float], scatter: Array, zooms: int) -> bool:
    """A kink can hold out for several zooms, so those in which it fades do not count."""
    least, largest = np.inf, _size(scatter)
    while zooms:
        bend = next(bends)
        if not bend > tuning.remnant * (largest := max(largest, bend)):
            return False
        zooms -= least == np.inf or bend > tuning.fading * least
        least = min(least, bend)
    return True


def _scatter(sample: Sample, x: Array, step: Array, limits: Limits, is_wide: bool) -> Array | None:
    """None if the values hardly change. A wide line is only there to show coarse steps."""
    # Points that had to be rounded would leave the line, which would look like noise.
    grid = np.spacing(np.abs(x) + PLACES[-1] * np.abs(step))
    start, step = np.round(x / grid) * grid, np.trunc(step / grid) * grid
    values = np.array(list(sample(np.clip(start + place * step, *limits) for place in PLACES)))
    if not np.isfinite(values).all():
        return np.zeros(values.shape[1:])
    changes = np.diff(values, axis=0).reshape(PLACES.size - 1, -1).any(axis=1)
    if 2 * np.count_nonzero(changes) < PLACES.size:
        return None
    scatter = np.hypot.reduce(ROUGH @ (values - values[0]), axis=0) / len(ROUGH) ** 0.5
    is_straight = is_wide and _size(scatter) < EPSILON**0.5 * _size(np.ptp(values, axis=0))
    return None if is_straight else np.asarray(scatter)


def _bends_from_closer(sample: Sample, x: Array, step: Array, limits: Limits) -> Iterator[float]:
    """Close in on the roughest part of a line. A kink fades on the way, but no jump or noise."""
    values: dict[float, Any] = {}

    def bend(three: list[float]) -> float:
        (a, b, c), (first, middle, last) = three, (values[place] for place in three)
        return _size(middle - first - (last - first) * (b - a) / (c - a))

    low, high = float(PLACES[0]), float(PLACES[-1])
    places = [low, low + UNEVEN * (high - low), high]
    while True:
        places = sorted(places + [a + UNEVEN * (b - a) for a, b in pairwise(places)])
        new = [place for place in places if place not in values]
        values |= zip(new, sample(np.clip(x + t * step, *limits) for t in new), strict=True)
        places = max((places[k : k + 3] for k in range(3)), key=bend)
        yield bend(places)
