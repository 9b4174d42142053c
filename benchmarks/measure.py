"""Counts and times a solve from outside the solver."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

import genprox

from . import nudge
from .problems import Problem

LARGEST_GAP = 5e-5
OPTIMUM_ERROR = 2e-7  # Some optima are on record to seven digits.


@dataclass
class Measurement:
    """`hit` is the first call to reach the target. `seconds` leaves the oracle's time out."""

    problem: Problem
    result: Any = None
    calls: int = 0
    hit: int | None = None
    seconds: float = 0.0

    @property
    def gap(self) -> float:
        return self.problem.gap(self.problem.oracle(self.result.x)[0])

    @property
    def solved(self) -> bool:
        return self.gap <= self.problem.target_gap

    @property
    def false_success(self) -> bool:
        """Farther from a convex minimum than the certificate's gap, or than any success may be."""
        if not (self.result.success and self.problem.convex):
            return False
        proved = self.problem.gap(self.problem.optimum + self.result.certificate.gap)
        return bool(self.gap > min(proved, LARGEST_GAP) + OPTIMUM_ERROR)


def measure(
    problem: Problem, minimize: Callable[..., Any] = genprox.minimize, **settings: Any
) -> Measurement:
    record = Measurement(problem)

    def oracle(x: np.ndarray) -> tuple[float, np.ndarray]:
        entered = perf_counter()
        with np.errstate(all="ignore"):
            answer = problem.oracle(x)
        record.calls += 1
        if record.hit is None and problem.gap(answer[0]) <= problem.target_gap:
            record.hit = record.calls
        record.seconds -= perf_counter() - entered
        return answer

    x0, started = nudge.start(problem.x0), nudge.clock()
    record.result = minimize(oracle, x0, jac=True, **settings)
    record.seconds += nudge.clock() - started
    return record


def seconds_per_call(problem: Problem, repeats: int = 3, **settings: Any) -> float:
    runs = [measure(problem, **settings) for _ in range(repeats)]
    return min(run.seconds / run.calls for run in runs)


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.log(list(values)).mean()))
