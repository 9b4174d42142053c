"""Seeded sums of known losses. All but two are sparse, and three have a nonlinear model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult
from scipy.spatial import KDTree

import genprox

from .structured import regression


@dataclass(frozen=True)
class LossSum:
    """Each term has a callable `jac` and no weights, and the groups of a `Norms` have one size."""

    terms: list[genprox.Composite]
    x0: np.ndarray
    is_linear: bool = True
    bounds: Bounds | None = None
    equalities: tuple[LinearConstraint, ...] = ()

    def solve(self) -> OptimizeResult:
        objective = genprox.Sum(self.terms)
        return genprox.minimize(objective, self.x0, bounds=self.bounds, constraints=self.equalities)


def linear(loss: Any, matrix: Any, target: np.ndarray | float = 0) -> genprox.Composite:
    if sparse.issparse(matrix):
        matrix = sparse.csr_array(matrix)
    return genprox.Composite(lambda x: matrix @ x - target, loss, lambda x: matrix)


def differences(n: int, order: int = 1) -> sparse.csr_array:
    matrix = sparse.eye_array(n, format="csr")
    for _ in range(order):
        matrix = matrix[1:] - matrix[:-1]
    return matrix


def steps(n: int, length: int, rng: np.random.Generator) -> np.ndarray:
    """Standard normal levels, each held for `length` samples on average."""
    return rng.normal(size=n + 1)[np.cumsum(rng.random(n) < 1 / length)]


def trend(n: int) -> LossSum:
    """l1 trend filtering of a broken line."""
    rng = np.random.default_rng(n)
    record = 0.02 * np.cumsum(steps(n, 200, rng)) + 0.5 * rng.normal(size=n)
    misfit = linear("squares", sparse.eye_array(n), record)
    return LossSum([misfit, linear("l1", 100 * differences(n, 2))], record)


def variation(side: int) -> LossSum:
    """Isotropic total-variation denoising of overlapping discs."""
    rng = np.random.default_rng(side)
    v, u = np.mgrid[:side, :side] / side
    discs = sum(np.hypot(u - a, v - b) < 0.1 + 0.2 * c for a, b, c in rng.random((8, 3)))
    noisy = 60 * discs.ravel() + 20 * rng.normal(size=side**2)
    step = sparse.vstack([differences(side), sparse.csr_array((1, side))])
    line = sparse.eye_array(side)
    gradient = sparse.vstack([sparse.kron(step, line), sparse.kron(line, step)])
    penalty = linear(genprox.Norms(np.tile(np.arange(side**2), 2)), 25 * gradient)
    return LossSum([linear("squares", sparse.eye_array(side**2), noisy), penalty], noisy)


def fixed_effects(people: int) -> LossSum:
    """The lower quartile of wages, with an effect for each person and year, and raw covariates."""
    rng = np.random.default_rng(people)
    person = np.repeat(np.arange(people), rng.integers(5, 25, people))
    year = rng.integers(0, 12, person.size)
    covariates = rng.normal([40, 12, 1800], [10, 3, 400], (person.size, 3))
    dummies = [sparse.eye_array(people, format="csr")[person], np.eye(12)[year, 1:]]
    design = sparse.hstack([*dummies, covariates])
    wage = 5 * rng.normal(size=people)[person] + 0.3 * year + covariates @ [0.2, 1, 0.005]
    wage += rng.lognormal(0, 1, person.size)
    return LossSum([linear(genprox.Quantile(0.25), -design, -wage)], np.zeros(design.shape[1]))


def dense_l1(n: int) -> LossSum:
    return LossSum([linear("l1", *regression(4 * n, n))], np.zeros(n))


def group_lasso(n: int) -> LossSum:
    """A dense design with fewer rows than columns, and groups of five, a twentieth of them used."""
    rng = np.random.default_rng(n)
    design, groups = rng.normal(size=(n // 3, n)), np.arange(n) // 5
    response = design @ (rng.normal(size=n) * (groups % 20 == 0)) + rng.normal(size=n // 3)
    weight = 0.1 * np.linalg.norm((response @ design).reshape(-1, 5), axis=1).max()
    penalty = linear(genprox.Norms(groups), weight * sparse.eye_array(n))
    return LossSum([linear("squares", design, response), penalty], np.zeros(n))


def flow(nodes: int) -> LossSum:
    """Tolls and the worst load on a grid of roads. One of the nodes' equalities is redundant."""
    rng = np.random.default_rng(nodes)
    width = round((nodes / 2) ** 0.5)
    length = nodes // width
    along = sparse.kron(differences(length), sparse.eye_array(width))
    across = sparse.kron(sparse.eye_array(length), differences(width))
    balance = sparse.vstack([along, across]).T.tocsr()
    supply = rng.normal(size=length * width)
    supply -= supply.mean()
    tolls, capacities = rng.lognormal(0, 0.5, (2, balance.shape[1]))
    terms = [
        linear("l1", sparse.diags_array(tolls)),
        linear("linf", sparse.diags_array(0.1 * nodes / capacities)),
    ]
    conservation = LinearConstraint(balance, supply, supply)
    return LossSum(terms, np.zeros(tolls.size), equalities=(conservation,))


def sensors(count: int) -> LossSum:
    """An l1 fit of ranges, a twentieth of them too long. Every eighth sensor has a rough fix."""
    rng = np.random.default_rng(count)
    side = np.ceil(count**0.5)
    truth = 10 * np.column_stack(np.divmod(np.arange(count), side)) + rng.uniform(-4, 4, (count, 2))
    first, second = KDTree(truth).query_pairs(23, output_type="ndarray").T
    ranges = np.linalg.norm(truth[first] - truth[second], axis=1) + rng.normal(0, 0.1, first.size)
    ranges += (rng.random(first.size) < 0.05) * rng.uniform(2, 10, first.size)
    columns = np.c_[2 * first, 2 * first + 1, 2 * second, 2 * second + 1].ravel()
    rows = np.arange(first.size).repeat(4)

    def spans(x: np.ndarray) -> np.ndarray:
        return x.reshape(-1, 2)[first] - x.reshape(-1, 2)[second]

    def jacobian(x: np.ndarray) -> sparse.csr_array:
        unit = spans(x) / np.linalg.norm(spans(x), axis=1, keepdims=True)
        return sparse.csr_array((np.c_[unit, -unit].ravel(), (rows, columns)), (first.size, x.size))

    misfit = genprox.Composite(lambda x: np.linalg.norm(spans(x), axis=1) - ranges, "l1", jacobian)
    fixed = sparse.kron(sparse.eye_array(count, format="csr")[::8], sparse.eye_array(2))
    fixes = linear("squares", fixed, (truth[::8] + rng.normal(size=truth[::8].shape)).ravel())
    return LossSum([misfit, fixes], (truth + rng.normal(size=truth.shape)).ravel(), False)


def decays(curves: int) -> LossSum:
    """Curves with two amplitudes and a background each, which share two rates. Some have spikes."""
    rng = np.random.default_rng(curves)
    times = np.geomspace(0.05, 20, 30)

    def basis(x: np.ndarray) -> np.ndarray:
        return np.exp(-np.outer(times, [x[0], x[1], 0]))

    def model(x: np.ndarray) -> np.ndarray:
        return (x[2:].reshape(-1, 3) @ basis(x).T).ravel()

    def jacobian(x: np.ndarray) -> sparse.csr_array:
        rates = [-np.outer(x[2 + k :: 3], times * basis(x)[:, k]).ravel() for k in (0, 1)]
        own = sparse.kron(sparse.eye_array(curves), basis(x), format="csr")
        return sparse.hstack([sparse.csr_array(np.column_stack(rates)), own], format="csr")

    counts = model(np.r_[2, 0.25, rng.uniform(0, [400, 200, 20], (curves, 3)).ravel()])
    counts += rng.normal(0, 2, counts.size) + 80 * (rng.random(counts.size) < 0.03)
    misfit = genprox.Composite(lambda x: model(x) - counts, genprox.Huber(3), jacobian)
    return LossSum([misfit], np.r_[5, 0.1, np.full(3 * curves, 50)], False, Bounds(0, np.inf))


def deblurring(n: int) -> LossSum:
    """Steps seen through a Gaussian blur and a detector that saturates, under total variation."""
    rng = np.random.default_rng(n)
    offsets = np.arange(-6, 7)
    kernel = np.exp(-((offsets / 3) ** 2))
    blur = sparse.diags_array(kernel / kernel.sum(), offsets=offsets, shape=(n, n), format="csr")
    seen = np.arctan(blur @ (1.5 * steps(n, 60, rng))) + 0.01 * rng.normal(size=n)
    misfit = genprox.Composite(
        lambda x: np.arctan(blur @ x) - seen,
        "squares",
        lambda x: sparse.diags_array(1 / (1 + (blur @ x) ** 2)) @ blur,
    )
    return LossSum([misfit, linear("l1", 0.01 * differences(n))], np.zeros(n), False)


# Each kind with its size by default.
KINDS: dict[str, tuple[Callable[[int], LossSum], int]] = {
    make.__name__: (make, size)
    for make, size in [
        (trend, 20_000),
        (variation, 128),
        (fixed_effects, 1000),
        (dense_l1, 300),
        (group_lasso, 900),
        (flow, 3200),
        (sensors, 900),
        (decays, 400),
        (deblurring, 5000),
    ]
}


def loss_sum(kind: str, size: int | None = None) -> LossSum:
    make, default = KINDS[kind]
    return make(size or default)
