"""What scalar and vector differences share about where they may step."""

import math

import numpy as np

from genprox._core.base import probe_pattern
from genprox._problem.differences.noise import Limits
from genprox._problem.feasible_set import FeasibleSet
from genprox._types import Array

SIDESTEPS = 6


def limits_at(x: Array, region: FeasibleSet | None) -> Limits:
    if region is None:
        return np.full(x.size, -np.inf), np.full(x.size, np.inf)
    return region.inner_limits(x)


def magnitudes(x: Array) -> Array:
    """What a step is a share of, while nothing is known of the units."""
    return np.where(x != 0, np.abs(x), 1)


def sidestep_pattern(n: int, attempt: int) -> Array:
    """Evenly spread, since sines crowd at their ends, which would keep a maximum's ties."""
    return np.asarray(np.arcsin(probe_pattern(n, frequency=attempt)) * (2 / math.pi))


def uneven(n: int) -> Array:
    """Shares of the steps for a check, in which errors and rounded values cannot cancel."""
    return 0.75 + 0.25 * sidestep_pattern(n, SIDESTEPS + 1)
