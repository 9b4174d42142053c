"""Models that come without derivatives. They pickle, for other processes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, vstack

Array = np.ndarray
TIMES = np.linspace(0, 4, 25)
DECAY = np.array([3.0, 1.3, 0.2])


def _fading(x: Array) -> Array:
    return x[0] * np.exp(-np.clip(x[1], -9, None) * TIMES) + x[2]


def decay(x: Array) -> Array:
    """Two of the data are off by 1 and the rest are exact, so the l1 fit is DECAY."""
    return _fading(x) - _fading(DECAY) - np.isin(np.arange(TIMES.size), [5, 16])


def decay_error(x: Array) -> float:
    return float(np.abs(decay(x)).sum())


def decay_size(x: Array) -> float:
    return float(x @ x)


class BandedFit(NamedTuple):
    residuals: Callable[[Array], Array]
    pattern: csr_array
    x0: Array
    truth: Array


def banded_fit(n: int, seed: int = 0) -> BandedFit:
    """A curve is seen through three nonlinear sensors. Outliers lie far enough apart to be
    outvoted, so the l1 fit is the `truth`."""
    rng = np.random.default_rng(seed)
    truth = np.sin(np.arange(n) / 50 + rng.uniform(0, 6))

    def sensors(x: Array) -> Array:
        return np.r_[np.exp(0.3 * x), x + 0.1 * x**3, x[1:] - np.sin(x[:-1])]

    data = sensors(truth)
    data[:n:7] += rng.normal(0, 3, data[:n:7].size)
    pairs = diags_array([1.0, 1.0], offsets=[0, 1], shape=(n - 1, n))
    pattern = csr_array(vstack([eye_array(n), eye_array(n), pairs]))
    return BandedFit(lambda x: sensors(x) - data, pattern, np.zeros(n), truth)
