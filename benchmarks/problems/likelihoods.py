"""Models for Kullback-proximal EM, each with a start."""

import numpy as np
from scipy.sparse import diags_array

from genprox import em

Case = tuple[em.Model, np.ndarray]


def death_notices() -> Case:
    """Hasselblad's (1969) counts of days with 0 to 9 death notices in The Times, 1910 to 1912."""
    days = [162, 267, 271, 185, 111, 61, 27, 8, 3, 1]
    return em.PoissonMixture(range(10), days), np.array([0.3, 0.7, 1, 2.5])


def gaussian_clusters(separation: float, dimension: int = 2, seed: int = 0) -> Case:
    rng = np.random.default_rng(seed)
    centres = separation * np.array([[0, 0], [1, 0], [0.3, 1]])[: dimension + 1, :dimension]
    labels = rng.integers(len(centres), size=2000)
    model = em.GaussianMixture(centres[labels] + rng.normal(size=(2000, dimension)))
    guesses, k = centres + 0.5 * rng.normal(size=centres.shape), len(centres)
    return model, model.pack(np.full(k, 1 / k), guesses, [2 * np.eye(dimension)] * k)


def deconvolution(n: int, seed: int = 0) -> Case:
    offsets = np.arange(-4, 5)
    blur = diags_array(np.exp(-(offsets**2) / 4), offsets=offsets, shape=(n, n))
    truth = 5 + 100 * (np.arange(n) % 16 == 5) + 40 * (np.arange(n) > 0.6 * n)
    counts = np.random.default_rng(seed).poisson(blur @ truth)
    return em.PoissonInverseProblem(blur, counts), np.full(n, 20.0)


def censored_laplace(limit: float, seed: int = 0) -> Case:
    values = np.random.default_rng(seed).laplace(size=2000)
    return em.CensoredLaplace(values.clip(-limit, limit), limit), np.array([5.0])
