"""A mixture of Poisson distributions."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint
from scipy.special import gammaln, xlogy

from genprox._types import Array
from genprox.em._model import check_occupied, mix, mixture_set, ratio, read_data, weight_terms


class PoissonMixture:
    """x holds the weights, then the rates. `frequencies[i]` is how often `values[i]` was seen.

    Examples
    --------
    >>> model = genprox.em.PoissonMixture([0, 1, 2, 49, 50, 51])
    >>> print(genprox.em.fit(model, [0.5, 0.5, 3, 30]).x.round(2).tolist())
    [0.5, 0.5, 1.0, 50.0]
    """

    def __init__(self, values: ArrayLike, frequencies: ArrayLike | None = None) -> None:
        values = read_data(values, "values", 0).ravel()
        if (values != np.round(values)).any():
            raise ValueError("values must be whole numbers")
        if frequencies is None:
            frequencies = np.ones(values.size)
        frequencies = read_data(frequencies, "frequencies", 0).ravel()
        if frequencies.size != values.size or not frequencies.any():
            raise ValueError(f"frequencies must be {values.size} numbers, not all of them zero")
        self.values, places = np.unique(values[frequencies > 0], return_inverse=True)
        self.frequencies = np.bincount(places, frequencies[frequencies > 0])
        self._log_factorials = gammaln(self.values + 1)

    def feasible_set(self, x0: Array) -> tuple[Bounds, LinearConstraint]:
        if x0.size % 2:
            raise ValueError(f"x0 must hold k weights and then k rates, not {x0.size} numbers")
        return mixture_set(x0, x0.size // 2, np.zeros(x0.size // 2))

    def expect(self, x: Array) -> tuple[float, Array, Array]:
        """The statistics are each component's expected number of samples, and their sum."""
        weights, rates = np.reshape(x, (2, -1))
        # The floor keeps the slope at a rate of 0, which is finite, from being lost as 0 / 0.
        rates = np.maximum(rates, 1e-100)
        log_densities = xlogy(self.values, rates[:, None]) - rates[:, None] - self._log_factorials
        totals, relative = mix(weights, log_densities)
        relative *= self.frequencies
        shares = relative.sum(axis=1)
        counts, sums = weights * shares, weights * (relative @ self.values)
        gradient = [self.frequencies.sum() / weights.sum() - shares, counts - sums / rates]
        return -float(self.frequencies @ totals), np.ravel(gradient), np.array([counts, sums])

    def maximize(self, statistics: Array) -> Array:
        counts, sums = statistics
        check_occupied(counts)
        return np.concatenate([counts / counts.sum(), sums / counts])

    def surrogate(self, x: Array, statistics: Array) -> tuple[float, Array]:
        (weights, rates), (counts, sums) = np.reshape(x, (2, -1)), statistics
        value, slope = weight_terms(weights, counts)
        value += counts @ rates - xlogy(sums, rates).sum()
        return value, np.concatenate([slope, counts - ratio(sums, rates)])
