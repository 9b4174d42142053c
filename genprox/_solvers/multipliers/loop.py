"""The method of multipliers: the proximal point method on the dual (Example 2 of the report)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from genprox._core.base import Stop
from genprox._problem.constraints import Nonlinear
from genprox._problem.nonlinear import Sides
from genprox._problem.problem import Problem
from genprox._run.result import Status
from genprox._solvers.bundle_solver import DENSE_UP_TO
from genprox._solvers.multipliers.penalties import Penalty
from genprox._solvers.outer_loop import OuterLoop
from genprox._solvers.solver import Solver
from genprox._types import Array, Result

FIRST_WEIGHT = 0.1
LOWERING = 0.1
# A multiplicative update can never revive a multiplier that has reached 0.
FASTEST_DECAY = 1e-6
FIRST_INNER_TOL = 1e-4
# x and the multipliers are only as accurate as the square root of the inner gap.
FINAL_INNER_SHARE = 1e-4
PROBE = 1e-3
SUSPECT_INFEASIBLE = 4  # Steps in a row that do not halve the violation.
GIVE_UP = 25  # Steps in a row that bring the stopping test no nearer.


@dataclass(frozen=True, kw_only=True)
class MultiplierMethod(Solver):
    """For nonlinear constraints, smooth or not. The default method solves each step.

    `regularizer` chooses the update: "quadratic", "kl" (exponential), "burg" (modified barrier),
    "hellinger" (inverse barrier) or a `PhiDivergence`.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        Penalty(self.regularizer)

    def _solve(self, problem: Problem) -> Result:
        return MultiplierLoop(self, problem).run()


class MultiplierLoop(OuterLoop):
    def __init__(self, solver: MultiplierMethod, problem: Problem) -> None:
        super().__init__(solver, problem)
        self.constraint_count, self.penalty = len(problem.constraints), Penalty(solver.regularizer)
        nonlinear = {k: c for k, c in enumerate(problem.constraints) if isinstance(c, Nonlinear)}
        self.sides = Sides(nonlinear, self.x.reshape(self.shape), self.region)
        self.g = self.sides(self.x)
        self.multipliers = self.estimates = np.zeros(self.g.size)
        self.linear_multipliers = [np.zeros(item.lower.size) for item in self.linear]
        self.best: tuple[tuple[float, float], Array, Array] | None = None
        exact = self.oracle.differences is None and not self.sides.differenced
        self.final_tol = solver.tol * (
            FINAL_INNER_SHARE if exact and self.x.size <= DENSE_UP_TO else 1
        )
        self.inner_tol = FIRST_INNER_TOL if self.relaxation.automatic else 0.0
        self.residuals = np.full(self.g.size, np.inf)
        self.least_residual, self.polish = math.inf, 1.0
        self.idle_steps = self.infeasible_steps = self.faults = 0

    def start(self) -> None:
        """Give multipliers, weights and tolerances the units of f and of each constraint."""
        self.sizes, self.allowed = np.ones(self.g.size), np.zeros(self.g.size)
        self.value = self._objective(self.x, self.g)[0]
        if math.isnan(self.value):
            raise ValueError("the value or the subgradient of fun at x0 is not finite")
        step = PROBE * np.maximum(np.abs(self.x), 1) * np.sin(np.arange(1, self.x.size + 1) ** 2)
        variation, sizes = 0.0, np.abs(self.g)
        for y in self.x + step, self.x - step:
            y = y if self.region is None else self.region.nearest(y)
            sizes = np.fmax(sizes, np.nan_to_num(np.abs(self.sides(y) - self.g), posinf=0) / PROBE)
            variation = float(np.fmax(variation, abs(self.oracle(y)[0] - self.value) / PROBE))
        self.variation = variation or abs(self.value) or 1.0
        self.sizes = np.where(sizes > 0, sizes, 1.0)
        tol = max(self.solver.tol, 1e-13)
        self.allowed = tol * (np.abs(self.sides.limits) + np.minimum(self.sizes, 1))
        self.multiplicative = self.penalty.is_multiplicative(self.sides.equality)
        natural = self.variation / self.sizes if self.relaxation.automatic else np.ones(sizes.size)
        self.multipliers = self.multiplicative * natural
        self.least_multipliers = 1e-30 * self.multipliers
        self.weights = FIRST_WEIGHT * self.sizes / np.where(self.multiplicative, 1, natural)

    def iterate(self) -> None:
        if not self.relaxation.automatic:
            self.weights = np.full(self.g.size, self.polish * self.relaxation.at(self.nit + 1))
        tol = max(self.inner_tol, self.final_tol)
        inner = self.solve_inner(self._lagrangian, tol, 1e-2 if self.nit else 1.0)
        g = self.sides(inner.x)
        if inner.status == Status.UNBOUNDED:
            return self._stiffen(inner.x, g)
        if inner.status in (Status.NOISY, Status.WRONG_SUBGRADIENT) and tol >= self.solver.tol:
            self.faults += 1
            if self.faults > 1:
                raise Stop(inner.status)
        if not inner.success and tol < self.solver.tol:
            self.final_tol = self.solver.tol
        penalties = self.penalty(g, self.multipliers, self.weights, self.sides.equality)[0]
        violation, ascent = self._violation(self.g), (inner["primal"] - self.multipliers) @ g
        self.x, self.g, self.value = inner.x, g, self._objective(inner.x, g)[0]
        self._update_multipliers(inner)
        slope, error = inner.certificate.subgradient, inner.certificate.error
        self.record(float(self.weights.max(initial=0)), slope, error, **self._extras(self.x, g))

        promise = max(self.solver.tol, 1e-13) * (abs(self.value) + min(self.variation, 1))
        gaps = np.maximum(np.abs(penalties), np.abs(self.estimates * g)) * g.size / promise
        residuals = np.maximum(self.sides.violations(g) / self.allowed, gaps)
        if inner.success and tol <= self.final_tol and (residuals <= 1).all():
            raise Stop(Status.CONVERGED)
        # Under a soft penalty, values of f cannot resolve the last digits of the constraints.
        if abs(ascent) <= 0.01 * promise and (residuals > 1).any():
            self.polish *= LOWERING
        self._adapt(residuals, violation)
        return None

    def conclude(self, status: Status) -> Result:
        x, value, g = self.x, self.value, self.g
        if status not in (Status.CONVERGED, Status.INFEASIBLE, Status.UNBOUNDED) and self.best:
            (_, value), x, g = self.best
        elif value == math.inf:  # A limit cut the first finite-difference gradient short.
            x, value = np.array(self.oracle.best_point), self.oracle.best_value
        return self.result(status, x, value, **self._extras(x, g))

    def _objective(self, x: Array, g: Array) -> tuple[float, Array | None]:
        """Also keeps the best point: the lowest feasible one, or else the least infeasible."""
        value, slope = self.oracle(x)
        violations = self.sides.violations(g)
        rank = (float(violations.max(initial=0) * (violations > self.allowed).any()), value)
        if slope is not None and (self.best is None or rank < self.best[0]):
            self.best = rank, x.copy(), g
        return value, slope

    def _lagrangian(self, x: Array) -> tuple[Any, ...]:
        """The multipliers at x ride along as a primal, so the certificate's weights average them.

        At a kink, or under a stiff penalty, that average is far better than any one of them.
        """
        g = self.sides(x)
        value, slope = self._objective(x, g) if np.abs(g).max(initial=0) < 1e100 else (0, None)
        if slope is None:
            return math.nan, None
        penalties, multipliers = self.penalty(
            g, self.multipliers, self.weights, self.sides.equality
        )
        return value + penalties.sum(), slope + self.sides.gradient(x, multipliers), multipliers

    def _update_multipliers(self, inner: Result) -> None:
        # No penalty is positive at a feasible point, so a bound on the Lagrangian bounds f there.
        self.bound = inner.x, inner.fun, inner.certificate
        self.estimates, self.linear_multipliers = inner["primal"], inner.get("multipliers", [])
        least = np.maximum(FASTEST_DECAY * self.multipliers, self.least_multipliers)
        floored = np.maximum(self.estimates, least)
        self.multipliers = np.where(self.multiplicative, floored, self.estimates)

    def _adapt(self, residuals: Array, old_violation: float) -> None:
        """Stiffen the penalties that lag, and notice when no stiffness will do."""
        if self.relaxation.automatic:
            lagging = (residuals > 1) & (residuals > 0.1 * self.residuals)
            self.weights = np.where(lagging, LOWERING, 1) * self.weights
        self.residuals, worst = residuals, float(residuals.max(initial=0))
        self.inner_tol *= 0.01 if worst > 1 else 0
        stuck = worst > 1 and self._violation(self.g) > max(0.5 * old_violation, 1)
        self.infeasible_steps = self.infeasible_steps + 1 if stuck else 0
        if self.infeasible_steps == SUSPECT_INFEASIBLE:
            self._seek_feasibility()
        self.idle_steps += 1 if worst > 1 else 5  # In the second case only the inner solves fail.
        if 1 < worst < self.least_residual:
            self.least_residual = worst * (0.5 if self.relaxation.automatic else 1)
            self.idle_steps = 0
        if self.idle_steps > GIVE_UP:
            raise Stop(Status.NO_PROGRESS)

    def _stiffen(self, far: Array, g: Array) -> None:
        """The Lagrangian is unbounded: either the problem is, or the penalty is too weak."""
        self.idle_steps += 1
        distance = max(float(np.abs(far).max()), 1.0)
        feasible = (self.sides.violations(g) <= self.allowed * distance).all()
        if feasible or not self.relaxation.automatic or self.idle_steps > 0.5 * GIVE_UP:
            self._seek_feasibility()
            self.x, self.g, self.value = far, g, self._objective(far, g)[0]
            raise Stop(Status.UNBOUNDED)
        self.weights = self.weights * LOWERING**2

    def _seek_feasibility(self) -> None:
        """Minimize the largest violation. Stop if it stays positive, else go on from there."""

        def largest(x: Array) -> tuple[float, Array | None]:
            g = self.sides(x)
            scaled = self.sides.violations(g) / self.sizes
            if not np.isfinite(scaled).all():
                return math.nan, None
            top = np.eye(1, g.size, int(scaled.argmax()))[0] * (scaled > 0)
            return scaled.max(), self.sides.gradient(x, top * np.sign(g) / self.sizes)

        if self._violation(self.g) <= 1:
            return
        tol = max(0.01 * float((self.allowed / self.sizes).min()), 1e-12)
        inner = self.solve_inner(largest, tol, 1.0)
        g = self.sides(inner.x)
        proof, reach = inner.certificate, np.maximum(np.abs(inner.x), 1)
        doubt = proof.error + np.abs(proof.subgradient) @ reach
        least = inner.success or (inner.status == Status.NO_PROGRESS and doubt < 1e-4 * inner.fun)
        infeasible = least and inner.fun > 1e3 * tol and self._violation(g) > 100
        if infeasible or self.relaxation.automatic:
            self.x, self.g, self.value = inner.x, g, self._objective(inner.x, g)[0]
        if infeasible:
            raise Stop(Status.INFEASIBLE)

    def _violation(self, g: Array) -> float:
        """In multiples of what is allowed."""
        return float((self.sides.violations(g) / self.allowed).max(initial=0))

    def _extras(self, x: Array, g: Array) -> dict[str, object]:
        combined, linear = self.sides.combine(self.estimates), iter(self.linear_multipliers)
        multipliers = [
            combined[self.sides.spans[k]] if k in self.sides.spans else next(linear)
            for k in range(self.constraint_count)
        ]
        worst = self.sides.violations(g).max(initial=self.region.violation(x) if self.region else 0)
        return {"multipliers": multipliers, "maxcv": float(worst)}
