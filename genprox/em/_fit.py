"""Recursion (5) of the report: proximal steps on a likelihood, with a Kullback regularizer."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from genprox._core.base import Stop
from genprox._core.termination import Bound
from genprox._core.tuning import tuning
from genprox._problem.constraints import has_nonlinear, read_constraints
from genprox._problem.names import Names
from genprox._problem.problem import NoStart, Problem, read_start
from genprox._run.driver import unstarted
from genprox._run.result import ORACLE_STOPS, Outcome, Status, bound_of
from genprox._solvers.options import Options, merge_settings
from genprox._solvers.outer_loop import OuterLoop
from genprox._types import Array, Function, Point, Relaxation, Result
from genprox.em._model import Collapse, Model
from genprox.em._step import Pass, Stepper

TIGHT, TIGHT_PASSES = 1e-10, 200
# EM can creep, so a step counts as the last only when its decrease is far below the tolerance.
SETTLED = 1e-5
REVIVING = 1.001
ROUNDING = 1e-14


def fit(
    model: Model,
    x0: Point,
    relaxation: Relaxation = "auto",
    *,
    tol: float | None = None,
    callback: Function | None = None,
    options: Mapping[str, Any] | None = None,
    **more_options: Any,
) -> Result:
    """Maximize a likelihood by Kullback-proximal steps.

    `relaxation` is λ: 1 gives plain EM, smaller values longer steps, and "auto" lowers it from 1.
    The other options are `target`, `maxfev`, `maxiter`, `maxtime`, `qp`, `history` and `disp`, as
    keywords or in `options`. In the result, `fun` is the negative log-likelihood, `nit` counts
    proximal steps and `nfev` passes over the data.

    With a mapping as `x0`, the result and the callback have names, and the model gets the
    flattened form.

    Examples
    --------
    >>> model = genprox.em.PoissonMixture(range(10), [162, 267, 271, 185, 111, 61, 27, 8, 3, 1])
    >>> result = genprox.em.fit(model, {"weights": [0.3, 0.7], "rates": [1, 2.5]})
    >>> print(result.x["rates"].round(1))
    [1.3 2.7]
    """
    if not isinstance(model, Model):
        raise TypeError("model must have the methods expect, maximize and surrogate")
    settings = merge_settings(None, tol, options)
    chosen = Options(**{"relaxation": relaxation, **more_options, **settings})
    start, names = read_start(x0)
    try:
        return chosen._drive(KullbackLoop(chosen, model, start, names), callback)
    except NoStart as late:
        return unstarted(start.shape, names, *late.args)


class KullbackLoop(OuterLoop):
    def __init__(self, options: Options, model: Model, start: Array, names: Names | None) -> None:
        flat = start.ravel()
        bounds, given = model.feasible_set(flat) if hasattr(model, "feasible_set") else (None, ())
        self.model, constraints = model, read_constraints(given, flat.size)
        if has_nonlinear(constraints):
            raise ValueError("a model's feasible_set may hold bounds and linear constraints only")
        problem = Problem(self._expect, flat, (), True, bounds, constraints, names=names)
        super().__init__(options, problem)
        self.shape = start.shape
        self.stepper = Stepper(model, self._evaluate, self.region)
        self.refuting_value, self.reason = math.inf, ""

    def start(self) -> None:
        centre = self._evaluate(self.x)
        if centre is None:
            raise ValueError("the likelihood at x0 is zero, or it or its gradient is not finite")
        self._move(centre)

    def step(self) -> None:
        try:
            self._step()
        except Collapse as collapse:
            self.reason = f" {collapse}"
            raise Stop(Status.DEGENERATE) from None

    def promise(self, value: float) -> float:
        """A log-likelihood has a unit of its own."""
        return self.options.tol * (1 + abs(value))

    def conclude(self, status: Status) -> Outcome:
        x, value = self.x, self.value
        if status in (*ORACLE_STOPS, Status.INTERRUPTED):
            x, value = np.array(self.oracle.best.point), self.oracle.best.value
        outcome = self.outcome(status, x, value)
        return outcome._replace(message=outcome.message + self.reason)

    def _step(self) -> None:
        automatic, before = self.relaxation.automatic, self.value
        taken = self.monitor.iterations
        weight = tuning.em_lowering**taken if automatic else self.relaxation.at(taken + 1)
        promise = self.promise(before)
        target = self.model.maximize(self.centre.statistics)  # Also tells of a collapse.
        if np.shape(target) != self.x.shape:
            raise ValueError(f"maximize returned the shape {np.shape(target)}, not {self.x.shape}")
        if weight > 1:
            point = self._long_step(weight)
        else:
            slack, most = (tuning.slack, tuning.em_passes) if automatic else (TIGHT, TIGHT_PASSES)
            point = self.stepper.step(self.centre, weight, slack, 0.1 * SETTLED * promise, most)
        # A component with next to no weight can grow for many steps before the likelihood shows it.
        is_reviving = not automatic and (np.abs(target) > REVIVING * np.abs(self.x)).any()
        if is_reviving and weight <= 1 and not point.value < before:
            point = self._evaluate(target) or point
        ceiling = before + is_reviving * ROUNDING * abs(before)
        if has_moved := point.value <= ceiling and point is not self.centre:
            self._move(point)
        self.record(weight, self.bound)
        # After this many passes, the default method's exact handling of bounds wins.
        slow = automatic and self.oracle.calls > 50 + 2 * self.x.size
        settled = before - self.value <= SETTLED * promise and not (is_reviving and has_moved)
        if slow or settled:
            self._judge(promise, stuck=self.value >= before)

    def _long_step(self, weight: float) -> Pass:
        """For λ > 1 a blend of statistics can be invalid, so the default method takes the step."""
        statistics = self.centre.statistics

        def objective(y: Array) -> tuple[float, Array | None]:
            data = self._evaluate(y)
            if data is None:
                return math.nan, None
            value, slope = self.model.surrogate(y, statistics)
            return (1 - weight) * data.value + weight * value, (
                (1 - weight) * data.gradient + weight * np.asarray(slope)
            )

        inner = self.solve_inner(objective, 1e-14, is_provisional=True)
        return self._evaluate(inner.x) or self.centre

    def _judge(self, promise: float, stuck: bool) -> None:
        """Put x to the test of the default method, which is the step with λ = 0.

        Under "auto" that step is taken. Otherwise it is abandoned once it has refuted x.
        """
        automatic, goal = self.relaxation.automatic, self.value - promise
        if not stuck and goal > self.refuting_value:
            return

        def refute(intermediate_result: Result) -> None:
            if not automatic and intermediate_result.fun < goal:
                raise StopIteration

        inner = self.solve_inner(self.oracle, self.options.tol, callback=refute)
        if inner.status == Status.CALLBACK:
            self.refuting_value = inner.fun
            if stuck:
                raise Stop(Status.REGULARIZER_DOMINATES)
            return
        moved = inner.fun < self.value - SETTLED * promise
        if moved:
            self._move(self._evaluate(inner.x) or self.centre)
        self.bound = bound_of(inner)
        if moved and automatic:
            self.record(0.0, self.bound)
        if not inner.success:
            self.model.maximize(self.centre.statistics)  # A collapse is the likeliest cause.
        raise Stop(inner.status)

    def _expect(self, x: Array) -> tuple[Any, Any]:
        answer = self.model.expect(x)
        if not isinstance(answer, tuple) or len(answer) != 3:
            raise TypeError("expect must return (value, gradient, statistics)")
        self.statistics = answer[2]
        return answer[:2]

    def _evaluate(self, x: Array) -> Pass | None:
        x = np.array(x, dtype=float)
        value, gradient = self.oracle(x) if np.isfinite(x).all() else (math.nan, None)
        return None if gradient is None else Pass(x, value, gradient, np.array(self.statistics))

    def _move(self, point: Pass) -> None:
        self.centre, self.x, self.value = point, point.x, point.value
        self.slopes = np.maximum(self.slopes, np.abs(point.gradient))
        self.bound = Bound(point.x, point.value, point.gradient, 0.0, 0.0)
