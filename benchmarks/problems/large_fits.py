"""Seeded fits and images with hundreds of kinks at the minimum. `unit` scales the response."""

import numpy as np
from scipy import sparse

from .base import Problem, l1_fit
from .references import GAP, kinked_ridge_optimum, lasso_optimum
from .variants import l1_fit_optimum


def median_fit(n: int, unit: float = 1, factors: int = 0) -> Problem:
    """With `factors`, the columns are raw: correlated, off centre, and in very different units."""
    rng = np.random.default_rng(n)
    design = rng.normal(size=(4 * n, n))
    if factors:
        design += 3 * rng.normal(size=(4 * n, factors)) @ rng.normal(size=(factors, n))
        design = (design + rng.uniform(0, 30, n)) * rng.lognormal(0, 2, n)
    truth = rng.normal(size=n) / design.std(axis=0)
    response = unit * (design @ truth + rng.standard_t(3, 4 * n))
    name = f"{'raw' if factors else 'median'}_fit_{n}"
    return Problem(name, l1_fit(design, response), np.zeros(n), l1_fit_optimum(design, response))


def sparse_fit(n: int, unit: float = 1) -> Problem:
    rng = np.random.default_rng(n)
    design = rng.normal(size=(n // 5, n)) * rng.lognormal(0, 0.3, n)
    truth = rng.normal(size=n) * (rng.random(n) < 0.03)
    response = unit * (design @ truth + 0.3 * rng.normal(size=len(design)))
    weight = 0.08 * np.abs(response @ design).max()

    def oracle(x: np.ndarray) -> tuple[float, np.ndarray]:
        residual = design @ x - response
        value = residual @ residual / 2 + weight * np.abs(x).sum()
        return value, residual @ design + weight * np.sign(x)

    return Problem(f"sparse_fit_{n}", oracle, np.zeros(n), lasso_optimum(design, response, weight))


def kinked_ridge(
    name: str, matrix: sparse.csr_array, offset: np.ndarray, slopes: tuple[float, float],
    centre: np.ndarray, gap: float = GAP,
) -> Problem:  # fmt: skip
    """½‖x − centre‖² + Σ max(a r, b r), with r = matrix @ x + offset and (a, b) = slopes."""
    transposed = matrix.T.tocsr()

    def oracle(x: np.ndarray) -> tuple[float, np.ndarray]:
        r, move = matrix @ x + offset, x - centre
        active = np.where(r > 0, slopes[1], slopes[0])
        return move @ move / 2 + active @ r, move + transposed @ active

    optimum = kinked_ridge_optimum(matrix, matrix @ centre + offset, slopes, gap)
    return Problem(name, oracle, centre, optimum)


def classifier(n: int) -> Problem:
    """A support vector machine on sparse counts, with a few words far more common than the rest."""
    rng = np.random.default_rng(n)
    m, words = 3 * n // 2, 15
    columns = (n * rng.random(m * words) ** 2).astype(int)
    counts = sparse.csr_array((np.ones(m * words), (np.arange(m).repeat(words), columns)), (m, n))
    labels = np.sign(counts @ rng.normal(size=n) + rng.normal(size=m))
    margins = sparse.csr_array(counts.multiply(-labels[:, None]))
    return kinked_ridge(f"classifier_{n}", margins, np.ones(m), (0, 0.3), np.zeros(n))


def denoising(side: int, unit: float = 255, gap: float = GAP) -> Problem:
    """Total variation of a noisy picture of discs on a ramp. The default unit is grey levels."""
    rng = np.random.default_rng(side)
    down, across = np.mgrid[:side, :side] / side
    picture = 0.3 * across
    for a, b, radius, shade in rng.uniform([0, 0, 0.05, 0.3], [1, 1, 0.3, 1], (6, 4)):
        picture[np.hypot(down - a, across - b) < radius] = shade
    noisy = unit * (picture + 0.08 * rng.normal(size=picture.shape)).ravel()
    line, same = sparse.eye(side - 1, side, 1) - sparse.eye(side - 1, side), sparse.eye(side)
    edges = sparse.csr_array(sparse.vstack([sparse.kron(line, same), sparse.kron(same, line)]))
    slopes, offset = (-0.08 * unit, 0.08 * unit), np.zeros(edges.shape[0])
    return kinked_ridge(f"denoising_{side**2}", edges, offset, slopes, noisy, gap)
