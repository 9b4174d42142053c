"""Example 2 of the report: minimize the penalized Lagrangian, then move the multipliers."""

import math
from functools import partial
from typing import Any

import numpy as np

from genprox._core.base import NotFinite, Stop
from genprox._core.tuning import tuning
from genprox._problem.nonlinear import ConstraintVector
from genprox._problem.problem import Problem
from genprox._problem.start import start_inside
from genprox._run.job import Iterate
from genprox._run.result import Outcome, Status, bound_of
from genprox._solvers.multipliers.dual import Dual
from genprox._solvers.multipliers.feasibility import seek_feasibility
from genprox._solvers.multipliers.lagrangian import Lagrangian
from genprox._solvers.multipliers.penalties import Penalty
from genprox._solvers.multipliers.program import Point, Program
from genprox._solvers.multipliers.sides import Sides
from genprox._solvers.multipliers.stopping import FAULTS, StoppingTest, kkt_residuals
from genprox._solvers.options import Options
from genprox._solvers.outer_loop import OuterLoop
from genprox._types import Array, Function, Result

LARGEST_POLISHED = 500  # Beyond, inner solves are too slow to aim far below tol.
VERDICTS = (Status.CONVERGED, Status.INFEASIBLE, Status.UNBOUNDED)


class MultiplierLoop(OuterLoop):
    def __init__(self, options: Options, problem: Problem, penalty: Penalty) -> None:
        super().__init__(options, problem)
        self.x, vector = start_inside(
            lambda x: (x, ConstraintVector(problem, x.reshape(self.shape), self.region)),
            self.x,
            self.region,
        )
        self.penalty, self.sides = penalty, Sides(vector, self.x.size)
        self.program = Program(self.oracle, self.sides, options.tol)
        self.point = Point(self.x, self.sides(self.x), math.inf, None)
        self.estimates = np.zeros(self.point.g.size)
        self.linear_multipliers = [np.zeros(item.lower.size) for item in self.linear]
        exact = self.oracle.differences is None and not vector.differenced
        can_polish = exact and self.x.size <= LARGEST_POLISHED
        self.is_cautious = False  # Whether a long first step has already gone astray.
        self.test = StoppingTest(options.tol, self.relaxation.automatic, can_polish)

    def start(self) -> None:
        self.first = start = start_inside(self._usable_point, self.x, self.region)
        self._move(start)
        self.program.measure_scales(start, self.region)
        multiplicative = self.penalty.is_multiplicative(self.sides.equality)
        self.dual = Dual(self.program, multiplicative, self.relaxation)

    def step(self) -> None:
        program, dual, test, old = self.program, self.dual, self.test, self.point
        k = self.monitor.iterations + 1

        # x ← argmin f(x) + λ Σ pᵢ φ*(gᵢ(x) / λ)
        lagrangian = Lagrangian(program, self.penalty, dual.multipliers, dual.weights_for(k), old)
        inner = self._minimize(lagrangian, tuning.warm_step if k > 1 or self.is_cautious else 1.0)
        new = lagrangian.point(inner.x)
        if inner.status == Status.UNBOUNDED:
            return self._stiffen(new)
        test.check_inner(inner)
        self._move(new)
        program.judge_by(new)

        # pᵢ ← pᵢ φ*′(gᵢ(x) / λ)
        self.estimates, self.linear_multipliers = inner["primal"], inner.get("multipliers", [])
        ascent = (self.estimates - dual.multipliers) @ new.g
        dual.move(self.estimates)
        # No penalty is positive at a feasible point, so a bound on the Lagrangian bounds f there.
        self.bound = bound_of(inner)
        self.record(float(dual.weights.max(initial=0)), self.bound)

        residuals = kkt_residuals(lagrangian, inner)
        worst = float(residuals.max(initial=0))
        test.check_step(inner, worst)
        dual.adapt(residuals, ascent / program.promise(new.value))
        if test.suspects_infeasibility(program.violation(old.g), program.violation(new.g)):
            self._seek_feasibility()
        return test.check_progress(worst)

    def promise(self, value: float) -> float:
        return self.program.promise(value)

    def aim_at(self, target: float) -> None:
        self.program.target = target

    def iterate(self) -> Iterate:
        return Iterate(self.x.copy(), self.value, self._fields(self.point))

    def candidates(self) -> list[Any]:
        return [point.x for point in (self.point, self.program.best) if point is not None]

    def conclude(self, status: Status) -> Outcome:
        point = self.point if status in VERDICTS else self.program.best
        if point is None:  # A limit cut the first finite-difference gradient short.
            x = np.array(self.oracle.best.point)
            point = self.point._replace(x=x, value=self.oracle.best.value)
        return self.outcome(status, point.x, point.value, **self._fields(point))

    def _move(self, point: Point) -> None:
        self.point, self.x, self.value = point, point.x, point.value

    def _minimize(self, lagrangian: Lagrangian, first_share: float) -> Result:
        """Only a step that would end the run is searched for lower points, as a success must be."""
        test, settings = self.test, (first_share, lagrangian.forget_higher)
        is_doubted = test.idle_steps > 1  # A wrong Jacobian would explain the lack of progress.
        inner = self.solve_inner(
            lagrangian, test.inner_tol, *settings, is_provisional=not is_doubted
        )
        if inner.success and test.is_met(inner, kkt_residuals(lagrangian, inner).max(initial=0)):
            checked = self.solve_inner(lagrangian, test.tol, first_share, warm_start=inner.state)
            if checked.status in FAULTS or checked.fun < inner.fun - self.program.promise(
                inner.fun
            ):
                checked["success"] = (
                    False  # It is only as good as tol, so another step must follow.
                )
                return checked
        return inner

    def _usable_point(self, x: Array) -> Point:
        point = self.program.at(x)
        if point.slope is None or not np.isfinite(point.g).all():
            raise NotFinite("the value or the subgradient of fun at x0 is not finite")
        return point

    def _stiffen(self, far: Point) -> None:
        """The Lagrangian is unbounded: either the problem is, or the penalty is too weak."""
        if self.program.is_feasible_to_scale(far):
            self._seek_feasibility()
            self._move(far)
            raise Stop(Status.UNBOUNDED)
        if not self.test.may_stiffen():
            self._seek_feasibility()
            raise Stop(Status.NO_PROGRESS)
        self.dual.stiffen()
        self.is_cautious = True

    def _seek_feasibility(self) -> None:
        """From x, and failing that from the start. One feasible point refutes INFEASIBLE."""
        program = self.program
        if program.violation(self.point.g) <= 1:
            return
        x, stuck = seek_feasibility(program, partial(self._solve_from, self.x))
        if stuck and not program.has_feasible_point():
            program.at(seek_feasibility(program, partial(self._solve_from, self.first.x))[0])
        if stuck and program.best is not None and program.has_feasible_point():
            # A soft penalty has let x into a trap.
            self._move(program.best)
            self.dual.stiffen()
            self.is_cautious = True
            self.test.infeasible_steps = 0
        elif stuck or self.relaxation.automatic:
            self._move(program.at(x))
            if stuck:
                raise Stop(Status.INFEASIBLE)

    def _solve_from(self, x: Array, fun: Function, tol: float) -> Result:
        return self.solve_inner(fun, tol, 1.0, start=x)

    def _fields(self, point: Point) -> dict[str, Any]:
        combined = self.sides.combine(self.estimates)
        multipliers = self.sides.vector.split(combined, self.linear_multipliers)
        linear_violation = self.region.violation(point.x) if self.region else 0
        worst = self.sides.violations(point.g).max(initial=linear_violation)
        return {"multipliers": multipliers, "maxcv": float(worst)}
