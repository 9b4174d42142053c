"""Seeded Lagrangian and eigenvalue duals, as minimizations. `unit` scales the costs."""

from functools import partial

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog
from scipy.spatial.distance import cdist

from .applied import cut_bound
from .base import Problem
from .references import cut_bound_optimum

BLOCKS = 12


def priced_box(
    cost: np.ndarray, columns: sparse.csr_array, demand: np.ndarray, prices: np.ndarray
) -> tuple[float, np.ndarray]:
    """Minus the least cost @ z + prices @ (demand − z @ columns) over the unit box."""
    profits = columns @ prices - cost
    chosen = (profits > 0).astype(float)
    return profits @ chosen - prices @ demand, chosen @ columns - demand


def relaxed_rows(name: str, cost: np.ndarray, columns: sparse.csr_array, least: float) -> Problem:
    """Each row is to be covered once, or at least once if its price has the `least` value 0."""
    n = columns.shape[1]
    rows = {"A_eq" if least else "A_ub": -columns.T, "b_eq" if least else "b_ub": -np.ones(n)}
    optimum = -linprog(cost, **rows, bounds=(0, 1), method="highs-ipm").fun
    share = np.full(n, 1 / BLOCKS)
    parts = [partial(priced_box, cost[k::BLOCKS], columns[k::BLOCKS], share) for k in range(BLOCKS)]
    oracle, bounds = partial(priced_box, cost, columns, np.ones(n)), Bounds(least, np.inf)
    return Problem(name, oracle, np.zeros(n), optimum, bounds=None if least else bounds,
                   components=tuple(parts))  # fmt: skip


def set_cover(n: int, unit: float = 1) -> Problem:
    rng = np.random.default_rng(n)
    columns = sparse.csr_array(rng.random((8 * n, n)) < 0.03, dtype=float)
    return relaxed_rows(f"set_cover_{n}", unit * rng.integers(1, 100, 8 * n), columns, 0)


def crew_pairing(n: int, unit: float = 1) -> Problem:
    """Partition n flights into duties of a few that are near in time, or fly them singly."""
    rng = np.random.default_rng(n)
    m, legs = 6 * n, 4
    flights = (rng.integers(n, size=(m, 1)) + rng.integers(1, 12, (m, legs)).cumsum(axis=1)) % n
    duties = sparse.csr_array((np.ones(m * legs), (np.arange(m).repeat(legs), flights.ravel())))
    cost = unit * np.r_[rng.uniform(2, 6, m), rng.uniform(3, 4, n)]
    columns = sparse.csr_array(sparse.vstack([duties, sparse.eye(n)]))
    return relaxed_rows(f"crew_pairing_{n}", cost, columns, -np.inf)


def opened_site(
    fixed: float, clients: np.ndarray, cost: np.ndarray, prices: np.ndarray
) -> tuple[float, sparse.coo_array]:
    earnings = prices[clients] - cost
    profit = earnings.clip(0).sum() - fixed
    served = clients[(earnings > 0) & (profit > 0)]
    slope = sparse.coo_array((np.ones(served.size), (0 * served, served)), (1, prices.size))
    return max(profit, 0.0), slope


def depots(n: int, unit: float = 1) -> Problem:
    """Facility location where a client can use its eight nearest sites, which are components."""
    rng = np.random.default_rng(n)
    m, near = n // 5, 8
    distances = unit * 100 * cdist(rng.random((n, 2)), rng.random((m, 2)))
    sites, fixed = distances.argsort(axis=1)[:, :near], unit * rng.uniform(30, 90, m)
    cost = np.take_along_axis(distances, sites, axis=1)

    def oracle(prices: np.ndarray) -> tuple[float, np.ndarray]:
        earnings = (prices[:, None] - cost).clip(0)
        profits = np.bincount(sites.ravel(), earnings.ravel(), m) - fixed
        served = ((earnings > 0) & (profits[sites] > 0)).sum(axis=1)
        return profits.clip(0).sum() - prices.sum(), served - 1.0

    needs = sparse.csr_array((-np.ones(sites.size), (np.arange(sites.size), sites.ravel())))
    links = sparse.hstack([sparse.eye(sites.size), needs])
    once = sparse.hstack([sparse.kron(sparse.eye(n), np.ones(near)), sparse.csr_array((n, m))])
    optimum = -linprog(np.r_[cost.ravel(), fixed], links, np.zeros(sites.size), once, np.ones(n),
                       bounds=(0, 1)).fun  # fmt: skip
    parts = [
        partial(opened_site, fixed[k], np.nonzero(sites == k)[0], cost[sites == k])
        for k in range(m)
    ]
    parts.append(lambda prices: (-prices.sum(), -np.ones(n)))
    return Problem(f"depots_{n}", oracle, cost[:, 0].copy(), optimum, components=tuple(parts))


def max_cut(n: int, unit: float = 1) -> Problem:
    rng = np.random.default_rng(n)
    upper = np.triu(rng.random((n, n)) < 6 / n, 1) * unit * rng.uniform(0.5, 1.5, (n, n))
    weights = upper + upper.T
    optimum = cut_bound_optimum(np.diag(weights.sum(axis=0)) - weights)
    return Problem(f"max_cut_{n}", cut_bound(weights), np.zeros(n), optimum)


def allocation(n: int, unit: float = 1, rows: int | None = None) -> Problem:
    """Least absolute deviations from targets, within bounds and under many sparse linear rows."""
    rng = np.random.default_rng(n)
    m, width = rows or n // 5, 8
    places = np.arange(m).repeat(width), rng.integers(n, size=m * width)
    matrix = sparse.csr_array((rng.uniform(0.5, 2, m * width), places), (m, n))
    start = unit * rng.uniform(0.1, 0.5, n)
    upper = matrix @ start
    lower = np.where(np.arange(m) % 2, upper, -np.inf)
    targets, weights = unit * rng.uniform(-1, 2, n), rng.lognormal(0, 0.5, n)

    def oracle(x: np.ndarray) -> tuple[float, np.ndarray]:
        return weights @ np.abs(x - targets), weights * np.sign(x - targets)

    # x is the part below each target plus the part above it.
    kinks, both = targets.clip(0, unit), sparse.hstack([matrix, matrix], format="csr")
    box = np.c_[np.zeros(2 * n), np.r_[kinks, unit - kinks]]
    found = linprog(np.r_[-weights, weights], both[::2], upper[::2], both[1::2], upper[1::2], box)
    return Problem(f"allocation_{n}", oracle, start, found.fun + weights @ np.abs(targets),
                   bounds=Bounds(0, unit),
                   constraints=(LinearConstraint(matrix, lower, upper),))  # fmt: skip
