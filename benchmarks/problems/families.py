"""Seeded convex problems whose data can be changed a little, and oracles that answer badly."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import genprox

from .base import l1_fit
from .block_lp import BlockProgram

Jitter = Callable[[np.ndarray], np.ndarray]


class Instance(NamedTuple):
    """The sum of `components`, over n variables that are at least `lower`."""

    components: list[Callable]
    n: int
    lower: float = -np.inf

    def solve(self, wrap: Callable | None = None, **settings: Any) -> Any:
        parts = self.components if wrap is None else list(map(wrap, self.components))
        settings = {"x0": np.zeros(self.n), "bounds": [(self.lower, None)] * self.n} | settings
        return genprox.minimize(genprox.Sum(parts) if parts[1:] else parts[0], jac=True, **settings)

    def value(self, x: np.ndarray) -> float:
        return sum(component(x)[0] for component in self.components)


def eigenvalue_cuts(matrix: np.ndarray, count: int) -> Callable:
    """The bound n λ_max(matrix − diag x) + Σx of a maximum cut, with a cut for each eigenvector."""

    def oracle(x: np.ndarray) -> genprox.Cuts:
        values, vectors = np.linalg.eigh(matrix - np.diag(x))
        top = slice(-count, None)
        return genprox.Cuts(x.size * values[top] + x.sum(), 1 - x.size * vectors[:, top].T ** 2)

    return oracle


def cut_matrix(n: int, rng: np.random.Generator, jitter: Jitter = np.asarray) -> np.ndarray:
    upper = jitter(np.triu(rng.random((n, n)) < 4 / n, 1) * rng.uniform(0.5, 1.5, (n, n)))
    return (np.diag((upper + upper.T).sum(axis=0)) - upper - upper.T) / 4


def _blocks(n: int, rng: np.random.Generator, jitter: Jitter) -> BlockProgram:
    program = BlockProgram(12, rows=n, seed=int(rng.integers(1000)))
    program.blocks = [replace(block, cost=jitter(block.cost)) for block in program.blocks]
    return program


def _planes(n: int, rng: np.random.Generator, jitter: Jitter) -> Instance:
    slopes, offsets = jitter(rng.normal(size=(6 * n, n))), jitter(rng.normal(size=6 * n))
    return Instance([lambda x: ((v := slopes @ x + offsets).max(), slopes[v.argmax()])], n)


def _eigenvalue(n: int, rng: np.random.Generator, jitter: Jitter) -> Instance:
    cuts = eigenvalue_cuts(cut_matrix(n, rng, jitter), 1)
    return Instance([lambda x: ((top := cuts(x)).values[0], top.subgradients[0])], n)


def _fit(n: int, rng: np.random.Generator, jitter: Jitter) -> Instance:
    design = rng.normal(size=(8 * n, n)) + 1
    response = jitter(design @ rng.normal(size=n) + rng.standard_t(2, 8 * n))
    return Instance([l1_fit(design * 10 ** rng.uniform(-2, 2, n), response)], n)


FAMILIES: dict[str, Callable[[int, np.random.Generator, Jitter], Instance]] = {
    "block LP dual, as a Sum": lambda n, *draw: Instance(_blocks(n, *draw).blocks, n, 0),
    "block LP dual, undivided": lambda n, *draw: Instance([_blocks(n, *draw).undivided], n, 0),
    "maximum of planes": _planes,
    "eigenvalue bound": _eigenvalue,
    "l1 fit in raw units": _fit,
}


def instance(family: str, n: int, seed: int, change: float = 0) -> Instance:
    """Each number of the data changes by about this share."""
    noise = np.random.default_rng([seed, 1])

    def jitter(data: np.ndarray) -> np.ndarray:
        return data * (1 + change * noise.normal(size=data.shape))

    return FAMILIES[family](n, np.random.default_rng(seed), jitter)


def tightened(problem: Instance, x: np.ndarray, share: float = 0.1) -> list[tuple]:
    """Bounds that keep the largest variable this share short of its value."""
    bounds: list[tuple] = [(problem.lower, None)] * problem.n
    i = np.abs(x).argmax()
    bounds[i] = (problem.lower, (1 - share) * x[i]) if x[i] > 0 else ((1 - share) * x[i], None)
    return bounds


def worst(oracle: Callable, low_share: float = 1, gives_up: bool = True) -> genprox.Inexact:
    """It leaves the whole gap, with this share of it below f, and gives up at the very cutoff."""

    def answer(x: np.ndarray, request: Any) -> tuple:
        value, *rest = oracle(x)
        if gives_up and value > request.cutoff:
            return np.nextafter(request.cutoff, np.inf), np.inf, *rest
        return value - low_share * request.gap, value + (1 - low_share) * request.gap, *rest

    return genprox.Inexact(answer)
