"""Samples the report's Assumptions 2 on a regularizer."""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from genprox._core.base import Clock
from genprox._core.evaluation import Oracle
from genprox._diagnostics.check import Check
from genprox._diagnostics.subgradient import compare_with_differences
from genprox._types import Array

Psi = Callable[[Array, Array], Any]

STEPS = (1e-3, 1e-9)
STEEPENING = 30  # A slope that grows this much between those two steps is taken as unbounded.


def check_assumptions(psi: Psi, domain: tuple[float, float], x: Array, samples: int) -> Check:
    if not (domain[0] < x.min() and x.max() < domain[1]):
        raise ValueError(f"x must lie inside the regularizer's domain {domain}")
    rng, found = np.random.default_rng(0), dict[str, str]()
    for k in range(samples):
        centre = _wander(x, 1.0, domain, rng)
        y = _wander(centre, 10 ** rng.uniform(-2, 2), domain, rng)
        if k % 2:  # Moving one variable alone shows a Ψ that ignores it.
            y = np.where(np.arange(x.size).reshape(x.shape) == k // 2 % x.size, y, centre)
        with np.errstate(all="ignore"):
            for fault, evidence in _faults(psi, centre, y):
                found.setdefault(fault, f"{evidence} at x = {centre} and y = {y}")
    if not found:
        return Check(True, f"The regularizer met its assumptions at {samples} pairs of points.")
    return Check(False, "\n".join(f"{fault}: {evidence}" for fault, evidence in found.items()))


def _wander(x: Array, size: float, domain: tuple[float, float], rng: np.random.Generator) -> Array:
    move = size * np.maximum(np.abs(x), 1) * rng.normal(size=x.shape)
    room = 0.9 * np.where(move < 0, x - domain[0], domain[1] - x)
    return np.asarray(x + move / (1 + np.abs(move) / room))


def _faults(psi: Psi, x: Array, y: Array) -> Iterator[tuple[str, str]]:
    def value(x: Array, y: Array) -> float:
        return float(np.asarray(psi(x.copy(), y.copy())[0]).item())

    apart, together = value(x, y), value(x, x)
    slopes = [psi(x.copy(), z.copy())[1] for z in (x, y)]
    if not (np.isfinite([apart, together]).all() and np.isfinite(slopes).all()):
        yield "finiteness", "Ψ(x, y), Ψ(x, x) or a subgradient is not finite"
        return
    if apart < 0:
        yield "positivity", f"Ψ(x, y) = {apart:.3g}"
    if apart == 0 or abs(together) > 1e-12 * max(abs(apart), np.abs(x).sum()):
        yield "identifiability", f"Ψ(x, x) = {together:.3g} and Ψ(x, y) = {apart:.3g}"
    for order in 1, -1:  # Move the second argument, and then the first.
        pairs = {step: (x, x + step * (y - x))[::order] for step in STEPS}
        coarse, fine = (abs(value(*pair) - together) / step for step, pair in pairs.items())
        if not fine <= STEEPENING * coarse + 1e-5 * np.abs(x).sum():
            yield "Lipschitz continuity", "the slope grows without bound as y approaches x"
    oracle = Oracle(partial(psi, x), None, (), y, sys.maxsize, Clock())
    if not (outcome := compare_with_differences(oracle, y.ravel(), samples=0)):
        yield "subgradient", f"the coordinates {list(outcome.coordinates)} are wrong"
