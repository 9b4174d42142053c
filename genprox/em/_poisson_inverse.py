"""Poisson counts seen through a linear system, as in deconvolution and emission tomography."""

from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator
from scipy.special import gammaln, xlogy

from genprox._types import Array
from genprox.em._model import ratio, read_data


class PoissonInverseProblem:
    """counts ~ Poisson(matrix @ x + background) for intensities x ≥ 0.

    `matrix` is non-negative: dense, sparse, or a `LinearOperator` with `rmatvec`. Plain EM for
    this model is the Richardson-Lucy iteration.

    Examples
    --------
    >>> model = genprox.em.PoissonInverseProblem([[2, 1], [1, 2]], counts=[40, 50])
    >>> print(genprox.em.fit(model, [1, 1]).x.round(1))
    [10. 20.]
    """

    def __init__(self, matrix: Any, counts: ArrayLike, background: ArrayLike = 0.0) -> None:
        if issparse(matrix):
            matrix = cast(Any, matrix).tocsr().astype(float)
            read_data(matrix.data, "the matrix's entries", 0)
        elif not isinstance(matrix, LinearOperator):
            matrix = read_data(matrix, "the matrix's entries", 0)
        self.counts = read_data(counts, "counts", 0).ravel()
        self.background = read_data(background, "background", 0).ravel()
        if len(matrix.shape) != 2 or matrix.shape[0] != self.counts.size:
            raise ValueError(f"the matrix has shape {matrix.shape}, for {self.counts.size} counts")
        if self.background.size not in (1, self.counts.size):
            raise ValueError(f"background must be one number or {self.counts.size} of them")
        self.matrix, self._transposed = matrix, matrix.T
        self._sensitivity = self._transposed @ np.ones(self.counts.size)
        if not (self._sensitivity > 0).all():
            raise ValueError(
                f"column {self._sensitivity.argmin()} of the matrix has no positive sum, so the "
                "counts say nothing of that intensity"
            )
        self._constant = gammaln(self.counts + 1).sum()

    def feasible_set(self, x0: Array) -> tuple[Bounds, tuple[()]]:
        if x0.size != self._sensitivity.size or x0.min() < 0:
            raise ValueError(f"x0 must hold {self._sensitivity.size} intensities, none negative")
        return Bounds(0, np.inf), ()

    def expect(self, x: Array) -> tuple[float, Array | None, Array | None]:
        """The statistics are the expected counts that came from each intensity."""
        means = np.maximum(self.matrix @ x + self.background, 0)
        value = means.sum() - xlogy(self.counts, means).sum() + self._constant
        if not np.isfinite(value):
            return np.inf, None, None
        gathered = np.maximum(self._transposed @ ratio(self.counts, means), 0)
        return value, self._sensitivity - gathered, x * gathered

    def maximize(self, statistics: Array) -> Array:
        return np.asarray(statistics / self._sensitivity)

    def surrogate(self, x: Array, statistics: Array) -> tuple[float, Array]:
        value = self._sensitivity @ x - xlogy(statistics, x).sum()
        return value, self._sensitivity - ratio(statistics, x)
