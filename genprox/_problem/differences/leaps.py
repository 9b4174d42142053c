"""Shortens central steps that have leapt past what the vector does near x.

A first step is a share of |x|. In a tiny unit, or far from the origin, that can span a whole peak,
and end on a plateau or far up a wall. The search for steps would find no way back from there.
"""

import numpy as np

from genprox._core.tuning import tuning
from genprox._problem.differences.columns import (
    BEND,
    EDGE,
    LARGEST_CHANGE,
    MOST_TRIES,
    ROUGH,
    Columns,
    Stencil,
)
from genprox._problem.differences.noise import EPSILON
from genprox._types import Array, Mask


def shorten_bent(stencil: Stencil, columns: Columns, is_guess: Mask, noise: Array) -> Columns:
    """Unlike noise or a kink, a leap leaves a shorter step along which the vector is straight."""
    norms, last, pending = stencil.pattern.norms, columns, stencil.is_free
    slight = tuning.probe * abs(stencil.vector) + tuning.deviations * noise
    least = norms(stencil.pattern.by_row(slight))
    # A guess may span whole waves, and so bend little by chance.
    allowed = np.where(is_guess, (tuning.remnant / BEND) ** 2, ROUGH)
    for _ in range(MOST_TRIES):
        is_large = (last.too_long == EDGE) | ~(last.steps * norms(last.bends) <= least)
        if not (pending := pending & is_large & ~(_roughness(stencil, last) < allowed)).any():
            break
        steps, last = last.steps, stencil.central(last.steps / LARGEST_CHANGE, pending)
        pending &= last.steps < steps
        needed = np.where(_roughness(stencil, columns) < np.inf, ROUGH, np.inf)
        columns = stencil.merged(pending & (_roughness(stencil, last) < needed), last, columns)
    return columns


def shorten_saturated(stencil: Stencil, columns: Columns, is_guess: Mask) -> Columns:
    """An odd function has no bend. Its leap shows in that a shorter step is far steeper, but so
    does noise, which must be known by now."""
    pattern, pending = stencil.pattern, is_guess
    sizes = pattern.norms(pattern.by_row(stencil.rounding / EPSILON))
    for _ in range(MOST_TRIES):
        scales = pattern.norms(abs(columns.slopes) + abs(columns.bends))
        if not (pending := pending & (columns.steps * scales > tuning.probe * sizes)).any():
            break
        shorter = stencil.central(columns.steps / LARGEST_CHANGE, pending)
        pending &= pattern.norms(abs(shorter.slopes) + abs(shorter.bends)) > 2 * scales
        columns = stencil.merged(pending, shorter, columns)
    return columns


def _roughness(stencil: Stencil, columns: Columns) -> Array:
    """As `too_long`, but with no allowance for rounding, and not finite without a slope."""
    with np.errstate(all="ignore"):
        shares = stencil.pattern.norms(columns.bends) / stencil.pattern.norms(columns.slopes)
        return np.maximum((shares / BEND) ** 2, columns.too_long)
