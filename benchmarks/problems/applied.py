"""Seeded instances of the jobs that users bring.

The order of the random draws fixes the instances, and so their optima and the peers' records.
"""

import numpy as np
from scipy.spatial.distance import cdist

from .base import Oracle, Problem, chebyshev_fit, l1_fit, side

OPTIMA = {
    "lad": 1278.9297617911334,
    "lad_raw_units": 794.2976494519354,
    "minimax_fit": 0.06210136203723851,
    "svm": 352.19207295976224,
    "max_cut": 193.93447549573392,
    "facility_200": -3940.630375348454,
    "facility_1000": -12003.704957380436,
}


def support_vector_machine(features: np.ndarray, labels: np.ndarray) -> Oracle:
    margins = features * labels[:, None]

    def oracle(w: np.ndarray) -> tuple[float, np.ndarray]:
        losses = np.maximum(1 - margins @ w, 0)
        return losses.sum() + 0.5 * w @ w, w - np.sign(losses) @ margins

    return oracle


def cut_bound(adjacency: np.ndarray) -> Oracle:
    """The eigenvalue bound on the largest cut, as a function of its diagonal correction."""
    quarter_laplacian = (np.diag(adjacency.sum(0)) - adjacency) / 4

    def oracle(x: np.ndarray) -> tuple[float, np.ndarray]:
        spectrum, vectors = np.linalg.eigh(quarter_laplacian + np.diag(x - x.mean()))
        return x.size * spectrum[-1], x.size * np.square(vectors[:, -1]) - 1

    return oracle


def facility_location(fixed_costs: np.ndarray, distances: np.ndarray) -> Oracle:
    """The negated Lagrangian bound, as a function of the prices that clients pay."""

    def oracle(prices: np.ndarray) -> tuple[float, np.ndarray]:
        earnings = (prices - distances).clip(0)
        profits = earnings.sum(1) - fixed_costs
        served = np.count_nonzero(earnings[profits > 0], axis=0)
        return profits.clip(0).sum() - prices.sum(), served - 1.0

    return oracle


def phase_retrieval(sensing: np.ndarray, intensities: np.ndarray) -> Oracle:
    def oracle(x: np.ndarray) -> tuple[float, np.ndarray]:
        field = sensing @ x
        misfit = field**2 - intensities
        return np.abs(misfit).sum(), 2 * (side(misfit) * field) @ sensing

    return oracle


def applied_problems() -> list[Problem]:
    draw = np.random.RandomState(316)
    problems = []

    def add(name: str, oracle: Oracle, n: int) -> None:
        problems.append(Problem(name, oracle, np.zeros(n), OPTIMA[name]))

    design = draw.randn(1000, 50)
    add("lad", l1_fit(design, design @ draw.randn(50) + draw.standard_t(2, 1000)), 50)

    units = np.logspace(-2, 3, 20)
    design = draw.randn(1000, 20) * units
    add("lad_raw_units", l1_fit(design, design @ (draw.randn(20) / units) + draw.randn(1000)), 20)

    grid = np.linspace(-1, 1, 400)
    design = np.polynomial.chebyshev.chebvander(grid, 19)
    add("minimax_fit", chebyshev_fit(design, np.abs(grid) ** 0.5), 20)

    features = draw.randn(2000, 100)
    labels = side(features @ draw.randn(100) + 3 * draw.randn(2000))
    add("svm", support_vector_machine(features, labels), 100)

    upper = np.triu(draw.rand(50, 50) < 0.2, 1).astype(float)
    add("max_cut", cut_bound(upper + upper.T), 50)

    for sites, clients in [(50, 200), (100, 1000)]:
        distances = 100 * cdist(draw.rand(sites, 2), draw.rand(clients, 2))
        oracle = facility_location(draw.uniform(100, 300, sites), distances)
        add(f"facility_{clients}", oracle, clients)

    sensing, truth = draw.randn(400, 50), draw.randn(50) / 7
    oracle = phase_retrieval(sensing, (sensing @ truth) ** 2)
    guess = truth + draw.randn(50) / 20
    return [*problems, Problem("phase_retrieval", oracle, guess, 0, convex=False)]
