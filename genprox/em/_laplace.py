"""The report's Laplacian example, with censoring as the map to the observed data."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds

from genprox._arguments import check_between
from genprox._types import Array
from genprox.em._model import read_data


class CensoredLaplace:
    """Samples of the density ``(x / 2) exp(−x |v|)``, where x holds the one rate.

    Of a sample with ``|v| ≥ limit``, only that fact and its sign are known.

    Examples
    --------
    >>> model = genprox.em.CensoredLaplace([1, -2, 2, -5], limit=5)
    >>> print(genprox.em.fit(model, [1]).x.round(3))
    [0.3]
    """

    def __init__(self, values: ArrayLike, limit: float) -> None:
        check_between("limit", limit, 0)
        sizes = np.abs(read_data(values, "values"))
        self.count, self.censored = sizes.size, int((sizes >= limit).sum())
        self.total = float(np.minimum(sizes, limit).sum())
        if self.censored == self.count or self.total == 0:
            raise ValueError("the rate has no estimate when all values are censored, or all are 0")

    def feasible_set(self, x0: Array) -> tuple[Bounds, tuple[()]]:
        if x0.size != 1 or x0[0] <= 0:
            raise ValueError(f"x0 must be one positive rate, not {x0}")
        return Bounds(0, np.inf), ()

    def expect(self, x: Array) -> tuple[float, Array | None, Array | None]:
        """The statistic is the expected Σ |v|. Having no memory, a censored |v| adds 1 / x."""
        if x[0] <= 0:
            return np.inf, None, None
        seen = self.count - self.censored
        value = x[0] * self.total - seen * np.log(x[0]) + self.count * np.log(2)
        return value, self.total - seen / x, self.total + self.censored / x

    def maximize(self, statistics: Array) -> Array:
        return self.count / statistics

    def surrogate(self, x: Array, statistics: Array) -> tuple[float, Array]:
        if x[0] <= 0:
            return np.inf, statistics
        return float(x @ statistics - self.count * np.log(x[0])), statistics - self.count / x
