"""Refits with an exponential weight on each row's loss, as in Jin, Ying and Wei (2001).

Unlike a resampling, that loses no row, so no refit lacks the data for a parameter.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from genprox._core.conic import Refits
from genprox._core.tuning import tuning
from genprox._run.progress import Meter
from genprox._types import Array, Mask


class Slopes(NamedTuple):
    """A row's loss is the largest u r − ½ compliance u² for u from `low` to `high`.

    The compliance is 0 or 1, so the loss has one kink at 0, or is a square between the two slopes.
    """

    low: float
    high: float
    compliance: float

    def pieces(self, residuals: Array) -> Any:
        """−1, 0 or 1 for each."""
        low, high = self.low * self.compliance, self.high * self.compliance
        return np.subtract(residuals > high, residuals < low, dtype=np.int8)


def bootstrap(residuals: Array, columns: Array, slopes: Slopes, rng: np.random.Generator) -> Array:
    """Each refit's step, in a row."""
    m, n = columns.shape
    if not residuals.any():
        return np.zeros((2, n))
    orthonormal, triangle = np.linalg.qr(columns)
    # The first cures collinear columns, but would fill the zeros of sparse ones.
    is_dense = np.count_nonzero(columns) > tuning.sparse_share * columns.size
    is_near = _near_rows(residuals, orthonormal, slopes)
    fit = ScreenedFit(residuals, orthonormal if is_dense else columns, slopes, is_near)
    with Meter("refits", tuning.refits) as meter:
        steps = [fit.solve(rng.exponential(size=(m,))) for _ in meter.count(range(tuning.refits))]
    return np.linalg.solve(triangle, np.transpose(steps)).T if is_dense else np.array(steps)


def _near_rows(residuals: Array, orthonormal: Array, slopes: Slopes) -> Mask:
    """Those nearest to a kink. A residual moves in proportion to the length of its row."""
    (m, n), lengths = orthonormal.shape, np.linalg.norm(orthonormal, axis=1)
    edges = np.array([[slopes.low], [slopes.high]]) * slopes.compliance
    distances = np.abs(residuals - edges).min(axis=0) / np.maximum(lengths, 1e-100)
    share = tuning.near_rows * math.sqrt(n / m)
    return np.asarray(distances <= np.quantile(distances, min(share, 1)))


class ScreenedFit:
    """Among many rows, few can leave their piece of the loss in a refit. The others add up to one
    quadratic, as in Portnoy and Koenker (1997). Any that does leave `is_near` from then on."""

    def __init__(self, residuals: Array, columns: Array, slopes: Slopes, is_near: Mask) -> None:
        self.residuals, self.columns, self.slopes = residuals, np.ascontiguousarray(columns), slopes
        self.pieces, self.is_near = slopes.pieces(residuals), is_near
        self.pulls = np.choose(self.pieces + 1, [slopes.low, residuals, slopes.high])
        reaches = np.linalg.norm(residuals) / np.linalg.norm(columns, axis=0)
        self.refit = Refits(*slopes, reaches)

    def solve(self, weights: Array) -> Array:
        while True:
            near, far = self.is_near, weights * ~self.is_near
            step = self.refit(
                self.columns[near],
                self.residuals[near],
                weights[near],
                (far * self.pulls) @ self.columns,
                self._root(far * (self.pieces == 0)),
            )
            pieces = self.slopes.pieces(self.residuals + self.columns @ step)
            has_left = ~near & (pieces != self.pieces)
            if not has_left.any():
                return step
            self.is_near = near | has_left

    def _root(self, weights: Array) -> Array:
        """Of the curvature that the rows have under these weights."""
        if not weights.any():
            return np.zeros((0, self.columns.shape[1]))
        values, vectors = np.linalg.eigh((self.columns.T * weights) @ self.columns)
        return np.ascontiguousarray((vectors[:, values > 0] * np.sqrt(values[values > 0])).T)
