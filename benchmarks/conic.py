"""Solves a sum of known losses with Clarabel, through CVXPY, and sets genprox beside that."""

from dataclasses import dataclass
from time import perf_counter
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.optimize import OptimizeResult

import genprox

from . import nudge
from .problems.loss_sums import LossSum

MOST_SOLVES = 60
SETTLED = 1e-7  # The relative decrease that a linearization must still promise.


def loss_of(loss: Any, r: cp.Expression) -> cp.Expression:
    match loss:
        case "squares":
            return cp.sum_squares(r) / 2
        case "l1":
            return cp.norm1(r)
        case "linf":
            return cp.norm_inf(r)
        case genprox.Quantile(tau):
            return cp.norm1(r) / 2 + (tau - 0.5) * cp.sum(r)
        case genprox.Huber(delta):
            return cp.sum(cp.huber(r, delta)) / 2
        case genprox.Norms():
            members = np.argsort(loss.groups).reshape(np.unique(loss.groups).size, -1)
            return cp.sum(cp.norm(cp.vstack([r[column] for column in members.T]), axis=0))
    raise ValueError(f"no conic form is known for {loss!r}")


def value_at(problem: LossSum, x: np.ndarray) -> float:
    """By CVXPY's formulas, so that no gap rests on genprox's own."""
    return float(sum(loss_of(term.loss, cp.Constant(term.fun(x))).value for term in problem.terms))


@dataclass
class ConicRun:
    """`own_seconds` is the part of `seconds` that Clarabel reports as its own."""

    x: np.ndarray
    solves: int = 0
    seconds: float = 0.0
    own_seconds: float = 0.0

    def propose(self, problem: LossSum, damping: float) -> tuple[np.ndarray, float]:
        """The minimizer of the damped linearization at x, and the linearization's value there."""
        step = cp.Variable(self.x.size)
        model = sum(loss_of(t.loss, t.fun(self.x) + t.jac(self.x) @ step) for t in problem.terms)
        limits = [rows.A @ step == rows.lb - rows.A @ self.x for rows in problem.equalities]
        if problem.bounds is not None:
            limits.append(step >= problem.bounds.lb - self.x)  # No problem has upper bounds.
        damped = model + damping / 2 * cp.sum_squares(step) if damping else model
        program = cp.Problem(cp.Minimize(damped), limits)
        program.solve(cp.CLARABEL, max_threads=1)
        self.solves += 1
        self.own_seconds += program.solver_stats.solve_time
        return self.x + step.value, model.value


def by_clarabel(problem: LossSum) -> ConicRun:
    """One solve or, for a nonlinear model, a sequence that is damped as Levenberg's method is."""
    run, started = ConicRun(problem.x0), perf_counter()
    if problem.is_linear:
        run.x = run.propose(problem, 0)[0]
    else:
        value, damping = value_at(problem, run.x), 1e-3
        while run.solves < MOST_SOLVES:
            trial, predicted = run.propose(problem, damping)
            promised, gained = value - predicted, value - value_at(problem, trial)
            if gained > 0:
                run.x, value = trial, value - gained
            if promised <= SETTLED * (1 + abs(value)):
                break
            if gained < promised / 4:
                damping *= 10
            elif gained > 3 * promised / 4:
                damping /= 3
    run.seconds = perf_counter() - started
    return run


@dataclass(frozen=True)
class Comparison:
    """`gap` is genprox's value less the peer's, relative to 1 + |f|, and may be negative."""

    result: OptimizeResult
    seconds: float
    peer: ConicRun
    gap: float

    @property
    def over_cvxpy(self) -> float:
        return self.seconds / self.peer.seconds

    @property
    def over_clarabel(self) -> float:
        return self.seconds / self.peer.own_seconds


def compare(problem: LossSum) -> Comparison:
    started = nudge.clock()
    result = problem.solve()
    seconds, peer = nudge.clock() - started, by_clarabel(problem)
    ours, theirs = value_at(problem, result.x), value_at(problem, peer.x)
    return Comparison(result, seconds, peer, (ours - theirs) / (1 + abs(theirs)))
