"""Fits one vector with genprox and with SciPy's `least_squares`, and counts from outside."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.optimize import Bounds, least_squares

import genprox

from . import nudge
from .problems.cutest import CutestProblem
from .problems.loss_sums import decays

BUDGET = 1000
SOLVED = 1e-6
SMOOTH_LOSSES = {"squares": "squares", "Huber": genprox.Huber(1)}
VALLEYS = ["MGH09", "MGH10", "NELSON", "BENNETT5", "PALMER5ANE", "PALMER7ANE"]


@dataclass
class Outcome:
    value: float = np.inf
    success: bool = False
    calls: int = 0
    jacobians: int = 0
    seconds: float = 0.0

    def gap(self, other: "Outcome") -> float:
        """Above the lower of the two values, relative to 1 + |f|."""
        best = min(self.value, other.value)
        return (self.value - best) / (1 + abs(best))


@dataclass(frozen=True)
class Fit:
    residuals: Callable[[np.ndarray], np.ndarray]
    jacobian: Callable[[np.ndarray], Any]
    x0: np.ndarray
    bounds: Bounds

    def by_genprox(self, loss: Any) -> Outcome:
        def solve(fun: Callable, jac: Callable) -> tuple[float, bool]:
            settings = {"bounds": self.bounds, "options": {"maxfev": BUDGET}}
            result = genprox.minimize(genprox.Composite(fun, loss, jac), self.x0, **settings)
            return result.fun, result.success

        return self._measure(solve)

    def by_scipy(self, loss: Any, **settings: Any) -> Outcome:
        if isinstance(loss, genprox.Huber):
            settings |= {"loss": "huber", "f_scale": loss.delta}

        def solve(fun: Callable, jac: Callable) -> tuple[float, bool]:
            try:
                result = least_squares(fun, self.x0, jac, self.bounds, max_nfev=BUDGET, **settings)
            except ValueError as error:
                if "infs or NaNs" not in str(error):  # That is from a Jacobian on the way.
                    raise
                return np.inf, False
            return result.cost, result.success

        return self._measure(solve)

    def by_both(self, loss: Any) -> tuple[Outcome, Outcome]:
        """For a sparse Jacobian, on which SciPy's iterative solver needs the scaling."""
        return self.by_genprox(loss), self.by_scipy(loss, x_scale="jac")

    def _measure(self, solve: Callable[[Callable, Callable], tuple[float, bool]]) -> Outcome:
        outcome = Outcome()

        def fun(x: np.ndarray) -> np.ndarray:
            outcome.calls += 1
            return self.residuals(x)

        def jac(x: np.ndarray) -> Any:
            outcome.jacobians += 1
            return self.jacobian(x)

        started = nudge.clock()
        with np.errstate(all="ignore"):
            outcome.value, outcome.success = solve(fun, jac)
        outcome.seconds = nudge.clock() - started
        return outcome


def cutest_fit(name: str) -> Fit:
    problem = CutestProblem(name, "l1")
    both = lru_cache(1)(lambda *x: problem.residuals(np.array(x)))
    # Copies, because `least_squares` scales them in place under Huber's loss.
    return Fit(
        lambda x: both(*x)[0].copy(), lambda x: both(*x)[1].copy(), problem.x0, problem.bounds
    )


def sparse_fit(curves: int) -> Fit:
    problem = decays(curves)
    (term,), bounds = problem.terms, Bounds(np.full(problem.x0.size, problem.bounds.lb), np.inf)
    return Fit(term.fun, term.jac, problem.x0, bounds)
