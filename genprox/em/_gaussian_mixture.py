"""A mixture of Gaussians with full covariance matrices."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint

from genprox._core.evaluation import real_array
from genprox._problem.names import Names, is_named
from genprox._types import Array, Point
from genprox.em._model import Collapse, check_occupied, mix, mixture_set, read_data, weight_terms

# A variance this small beside the data's own is lost in the rounding of the second moments.
COLLAPSED = 1e-13


class GaussianMixture:
    """`data` holds one sample in each row, or one number for each sample.

    x holds the weights, the means, and the lower triangle of each covariance matrix by rows. In
    one dimension that is weights, means and variances. `pack` and `unpack` convert.

    Examples
    --------
    >>> model = genprox.em.GaussianMixture([1, 2, 3, 21, 22, 23])
    >>> result = genprox.em.fit(model, model.pack([0.5, 0.5], [0, 15], [9, 9]))
    >>> weights, means, covariances = model.unpack(result.x)
    >>> print(means.ravel().round(2))
    [ 2. 22.]
    """

    def __init__(self, data: ArrayLike) -> None:
        data = read_data(data, "data")
        if data.ndim not in (1, 2):
            raise ValueError(f"data must have one sample in each row, not the shape {data.shape}")
        data = data.reshape(len(data), -1)
        self.dimension, self._centre = data.shape[1], data.mean(axis=0)
        self._triangle = np.tril_indices(self.dimension)
        # With a leading 1, one product gives the count and the first and second moments.
        self._samples = np.vstack([np.ones(len(data)), (data - self._centre).T])
        self._spread = self._samples[1:].std(axis=1)
        if not self._spread.all():
            raise ValueError(f"column {self._spread.argmin()} of the data is constant")

    def pack(self, weights: ArrayLike, means: ArrayLike, covariances: ArrayLike) -> Array:
        """The x of a mixture with these parts."""
        k, d = np.size(weights), self.dimension
        if np.size(means) != k * d or np.size(covariances) != k * d * d:
            raise ValueError(f"{k} weights need means of shape {k, d} and covariances of {k, d, d}")
        triangles = np.reshape(covariances, (k, d, d))[:, *self._triangle]
        return np.concatenate([np.ravel(weights), np.ravel(means), triangles.ravel()], dtype=float)

    def unpack(self, x: Point) -> tuple[Array, Array, Array]:
        """The weights, means and covariances, of shapes (k,), (k, d) and (k, d, d)."""
        x = Names.read(x, "x")[1] if is_named(x) else real_array(x, "point x")
        d = self.dimension
        each = 1 + d + self._triangle[0].size
        k, extra = divmod(x.size, each)
        if extra or not k:
            raise ValueError(f"x must hold {each} numbers for each component, but it has {x.size}")
        covariances, (rows, columns) = np.empty((k, d, d)), self._triangle
        covariances[:, rows, columns] = covariances[:, columns, rows] = x[k + k * d :].reshape(
            k, -1
        )
        return x[:k], x[k : k + k * d].reshape(k, d), covariances

    def feasible_set(self, x0: Array) -> tuple[Bounds, LinearConstraint]:
        weights, means, covariances = self.unpack(x0)
        if _inverse_factors(covariances) is None:
            raise ValueError("the covariances in x0 must be positive definite")
        diagonal = np.where(np.equal(*self._triangle), 0, -np.inf)
        lower = np.append(np.full(means.size, -np.inf), np.tile(diagonal, weights.size))
        return mixture_set(x0, weights.size, lower)

    def expect(self, x: Array) -> tuple[float, Array | None, Array | None]:
        """The statistics are each component's expected sum of (1, z)(1, z)ᵀ, with z centred."""
        weights, means, covariances = self.unpack(x)
        inverses = _inverse_factors(covariances)
        if inverses is None:
            return np.inf, None, None
        log_densities = np.empty((weights.size, self._samples.shape[1]))
        for k, inverse in enumerate(inverses):
            whitened = inverse @ (self._samples[1:] - (means[k] - self._centre)[:, None])
            log_densities[k] = np.log(inverse.diagonal()).sum()
            log_densities[k] -= 0.5 * np.einsum("ij,ij->j", whitened, whitened)
        totals, relative = mix(weights, log_densities - 0.5 * self.dimension * np.log(2 * np.pi))
        statistics = np.array(
            [
                self._samples * (w * r) @ self._samples.T
                for w, r in zip(weights, relative, strict=True)
            ]
        )
        gradient = self.surrogate(x, statistics)[1]
        gradient[: weights.size] = totals.size / weights.sum() - relative.sum(axis=1)
        return -totals.sum(), gradient, statistics

    def maximize(self, statistics: Array) -> Array:
        counts = statistics[:, 0, 0]
        check_occupied(counts)
        moments = statistics / counts[:, None, None]
        means = moments[:, 0, 1:]
        covariances = moments[:, 1:, 1:] - means[:, :, None] * means[:, None, :]
        thinnest = np.linalg.eigvalsh(covariances / np.outer(self._spread, self._spread))[:, 0]
        thinnest /= 1 + np.square(means / self._spread).sum(axis=1)
        if thinnest.min() < COLLAPSED:
            raise Collapse(f"The covariance of component {thinnest.argmin()} has become singular.")
        return self.pack(counts / counts.sum(), means + self._centre, covariances)

    def surrogate(self, x: Array, statistics: Array) -> tuple[float, Array]:
        weights, means, covariances = self.unpack(x)
        inverses, counts = _inverse_factors(covariances), statistics[:, 0, 0]
        if inverses is None:
            return np.inf, np.zeros(x.size)
        precisions = inverses.transpose(0, 2, 1) @ inverses
        identities = np.broadcast_to(np.eye(self.dimension), covariances.shape)
        centring = np.concatenate([(self._centre - means)[:, :, None], identities], axis=2)
        sums = centring @ statistics
        scatters = sums @ centring.transpose(0, 2, 1)
        value, weight_slopes = weight_terms(weights, counts)
        value += 0.5 * (precisions * scatters).sum()
        value -= counts @ np.log(inverses.diagonal(axis1=1, axis2=2)).sum(axis=1)
        slopes = counts[:, None, None] * precisions - precisions @ scatters @ precisions
        slopes *= 1 - 0.5 * np.eye(self.dimension)  # An entry off the diagonal stands twice.
        return value, self.pack(weight_slopes, -precisions @ sums[:, :, :1], slopes)


def _inverse_factors(covariances: Array) -> Array | None:
    """The inverses of the Cholesky factors, or None unless all matrices are positive definite."""
    try:
        inverses: Array = np.linalg.inv(np.linalg.cholesky(covariances))
    except np.linalg.LinAlgError:
        return None
    return inverses if np.abs(inverses).max() < 1e60 else None
