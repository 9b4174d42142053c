"""Looks at a `Composite`'s vector for the reason why a run has failed."""

from collections.abc import Callable

import numpy as np

from genprox._core.base import NotFinite, Stop, probe_pattern
from genprox._problem.differences.noise import CLEAN, estimate_noise, exceeds_rounding
from genprox._problem.differences.places import limits_at, magnitudes
from genprox._problem.feasible_set import FeasibleSet
from genprox._problem.parts import Parts
from genprox._run.result import Status
from genprox._types import Array

LENGTHS = np.logspace(-2, -9, 8)  # In units of x. Each is a tenth of the last.
KINKED = (
    "Entry {} of the Composite's vector has a kink near x, but the vector must be smooth. Leave "
    "abs, max and the like to the loss, or pass the whole objective as a plain function."
)
NOISY = (
    "The Composite's vector carries noise or rounding of about {:.0e}, so x cannot be confirmed "
    "to the tolerance. Compute it in float64 and do not round it, or raise tol."
)


def find_cause(
    parts: Parts, x: Array, terms: Array, region: FeasibleSet | None
) -> tuple[Status, str] | None:
    """`terms` holds the size of what each entry is made of."""
    sample, (lower, upper) = parts.sampler(parts.modelled), limits_at(x, region)
    try:
        (vector,) = sample([x])
        noise = estimate_noise(sample, x, vector, (lower, upper))
        sizes = np.abs(vector) + terms
        rounding = CLEAN * np.maximum(sizes, np.median(sizes))
        if noise is not None and exceeds_rounding(noise, sizes).any():
            return Status.NOISY, NOISY.format(np.hypot.reduce(noise) / noise.size**0.5)
        room = np.minimum(x - lower, upper - x) / LENGTHS[0]
        direction = np.minimum(magnitudes(x), room) * probe_pattern(x.size)
        kinked = _kinked_entries(
            lambda length: next(iter(sample([x + length * direction]))) - vector, rounding
        )
    except (Stop, NotFinite):
        return None
    return (Status.NO_PROGRESS, KINKED.format(kinked[0])) if kinked else None


def _kinked_entries(change: Callable[[float], Array], rounding: Array) -> list[int]:
    """A tenth of the step leaves a tenth of a kink's second difference, and of a curve's 1%."""
    with np.errstate(all="ignore"):
        bends = np.abs([change(length) + change(-length) for length in LENGTHS])
        is_linear = (np.abs(np.log10(bends[:-1] / bends[1:]) - 1) < 0.3) & (bends[1:] > rounding)
    return [int(i) for i in np.flatnonzero((is_linear[:-1] & is_linear[1:]).any(axis=0))]
