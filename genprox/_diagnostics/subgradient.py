"""Compares subgradients with one-sided differences."""

import math
from collections.abc import Callable

import numpy as np

from genprox._core.evaluation import Oracle
from genprox._diagnostics.check import Check
from genprox._types import Array

EPSILON = float(np.finfo(float).eps)
NEARBY = 1e-3
STEPS = (1e-6, 1e-8, 1e-10, 1e-4, 1e-3, 1e-2, 1.0)
SLACK = 1e-4


def compare_with_differences(
    oracle: Oracle,
    centre: Array,
    samples: int,
    bounds: tuple[Array, Array] | None = None,
    label: Callable[[int], str] = str,
) -> Check:
    """Check at `centre`, and at `samples` points close by."""
    limits = np.array(bounds or (np.full(centre.size, -np.inf), np.full(centre.size, np.inf)))
    value, slope = oracle(centre)
    if slope is None:
        raise ValueError("the value or the subgradient of fun at x is not finite")
    # A variable near 0 has no size of its own, so it gets the move that would matter to f.
    terms = abs(value) + np.abs(slope) @ np.abs(centre)
    sizes = np.maximum(np.abs(centre), terms / np.maximum(centre.size * np.abs(slope), terms or 1))
    sizes = np.where(sizes > 0, sizes, 1.0)
    moves = NEARBY * sizes * np.random.default_rng(0).uniform(-1, 1, (samples, centre.size))
    probes = [_Probe(oracle, y, sizes, limits) for y in [centre, *np.clip(centre + moves, *limits)]]
    probes = [probe for probe in probes if probe.slope is not None]
    grain = min((_last_bit(probe.value) for probe in probes if probe.value), default=0.0)

    faults = {}
    for i in range(centre.size):
        claims = [(probe.claim(i), *probe.measure(i, grain)) for probe in probes]
        # Where several kinks meet, a subgradient at x may stem from any piece around it.
        claims[0] = claims[0][0], min(c[1] for c in claims), max(c[2] for c in claims)
        for claim, low, high in claims:
            if not low <= claim <= high:
                faults[i] = f"it is {claim:.6g}, but the slope is {(low + high) / 2:.6g}"
    if not faults:
        return Check(True, "The subgradient agrees with the function's values at and near x.")
    title = f"The subgradient is wrong at or near x in {len(faults)} of {centre.size} coordinates:"
    lines = [f"  {label(i)}: {faults[i]}" for i in list(faults)[:20]]
    return Check(False, "\n".join([title, *lines]), tuple(faults))


def _last_bit(value: float) -> float:
    """Single precision and cancellation both leave values whose last bits are zero."""
    mantissa, exponent = math.frexp(value)
    bits = int(abs(mantissa) * 2**53)
    return math.ldexp(bits & -bits, exponent - 53)


class _Probe:
    def __init__(self, oracle: Oracle, x: Array, sizes: Array, limits: Array) -> None:
        self.oracle, self.x, self.sizes, self.limits = oracle, x, sizes, limits
        self.value, self.slope = oracle(x)
        # The size of the terms that f is probably summed from, which sets its rounding error.
        self.terms = 0.0 if self.slope is None else abs(self.value) + np.abs(self.slope) @ np.abs(x)

    def claim(self, i: int) -> float:
        return math.nan if self.slope is None else float(self.slope[i])

    def measure(self, i: int, grain: float) -> tuple[float, float]:
        """The range of slopes along coordinate i, from steps that beat rounding.

        A range from a longer step overrules the first one if it is narrow and fits the claim, or
        comes far closer to it, since f may be noisier than its size suggests.
        """
        first, claim = None, self.claim(i)
        for share in STEPS:
            step = share * self.sizes[i]
            slopes, noise = self._one_sided(i, step), 30 * max(EPSILON * self.terms, grain) / step
            size = max(map(abs, [*slopes, claim]))
            if not slopes or noise > 0.01 * size:
                continue
            low, high = min(slopes) - noise - SLACK * size, max(slopes) + noise + SLACK * size
            first = first or (low, high)
            miss = abs(claim - (first[0] + first[1]) / 2)
            narrow = high - low < miss
            if low <= claim <= high and (share <= STEPS[0] or narrow or first == (low, high)):
                return low, high
            if max(abs(low - claim), abs(high - claim)) < miss / 10:
                return min(low, claim), max(high, claim)
        return first or (-math.inf, math.inf)

    def _one_sided(self, i: int, step: float) -> list[float]:
        """Both difference quotients, or none: one alone says nothing at a kink."""
        slopes = []
        for move in -step, step:
            y = self.x.copy()
            y[i] += move
            if y[i] == self.x[i] or not self.limits[0, i] <= y[i] <= self.limits[1, i]:
                return []
            slopes.append((self.oracle(y)[0] - self.value) / (y[i] - self.x[i]))
        return slopes if np.isfinite(slopes).all() else []
