"""A fit as a linear one around its solution: the weighted residuals and their Jacobian."""

import math
from collections.abc import Iterable
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from genprox._core.tuning import tuning
from genprox._problem.composite import Composite
from genprox._problem.differences.columns import MOST_TRIES, Stencil, first_steps
from genprox._problem.differences.sparsity import describe_omission, make_pattern
from genprox._problem.differences.vector import VectorDifferences
from genprox._problem.feasible_set import FeasibleSet
from genprox._problem.jacobians import Matrix, dense
from genprox._problem.problem import Problem
from genprox._run.progress import Meter
from genprox._types import Array

ROUNDING = 1e-14  # Of a column that was not differenced.
OTHER_STEP = (math.sqrt(5) + 1) / 2  # Of the first. No simple ratio, so that the roundings differ.


class LinearFit(NamedTuple):
    """Rows of weight 0 are left out. `errors` estimates the length of each column's error."""

    residuals: Array
    jacobian: Array
    errors: Array


def linearize(composite: Composite, problem: Problem, region: FeasibleSet) -> LinearFit:
    answer = composite._linearize(problem.start, *problem.arguments)
    weights = composite._weights(answer.vector.size)
    kept = weights > 0

    def weighted(matrix: Matrix) -> Array:
        rows = dense(matrix)[kept]
        if not np.isfinite(rows).all():
            raise ValueError("the Jacobian of the fit at result.x is not finite")
        return np.asarray(rows * weights[kept, None])

    if answer.jacobian is None:
        jacobian, other = map(weighted, _differences(composite, problem, region, answer.vector))
        errors = np.linalg.norm(jacobian - other, axis=0)
    else:
        jacobian, errors = weighted(answer.jacobian), np.zeros(problem.start.size)
    errors = errors + ROUNDING * np.linalg.norm(jacobian, axis=0)
    return LinearFit((weights * answer.vector)[kept], jacobian, errors)


def stacked(fits: list[LinearFit]) -> LinearFit:
    residuals, jacobians, errors = zip(*fits, strict=True)
    return LinearFit(np.concatenate(residuals), np.vstack(jacobians), np.hypot.reduce(errors))


def check_value(composites: list[Composite], problem: Problem, fun: float, gap: float) -> None:
    """That the result is one of this fit. Further calls tell noise from other data."""

    def value() -> float:
        return sum(c._value(c._vector(problem.start, *problem.arguments)) for c in composites)

    first, allowed = value(), gap + 1e-9 * abs(fun)
    scatters = chain([0.0], (abs(value() - first) for _ in range(MOST_TRIES)))
    if not any(abs(first - fun) <= allowed + tuning.deviations * size for size in scatters):
        raise ValueError(
            f"the result does not belong to this fit: its fun is {fun!r}, but the fit gives "
            f"{first!r} at its x. Pass the fit and the args that were minimized."
        )


def _differences(
    composite: Composite, problem: Problem, region: FeasibleSet, vector: Array
) -> tuple[Matrix, Matrix]:
    """Two Jacobians, from different steps."""
    x, shape = problem.start.ravel(), (vector.size, problem.start.size)
    pattern = make_pattern(*shape, composite._sparsity(shape))
    vector_at = partial(composite._vector_at, problem.start.shape, vector.size, problem.arguments)
    with Meter("calls for the Jacobian") as meter:

        def sample(points: Any) -> Iterable[Array]:
            return meter.count(map(vector_at, points))

        searched = VectorDifferences(sample, pattern, region)
        first = searched.central(x, vector)
        if searched.omission is not None:
            raise ValueError(describe_omission("jac_sparsity", *searched.omission, problem.names))
        pair = _agreeing(searched.stencil(x, vector), first_steps(searched.steps, x), first)
    return pattern.matrix(pair[0]), pattern.matrix(pair[1])


def _agreeing(stencil: Stencil, steps: Array, first: Array) -> Array:
    """Those slopes and others. While longer steps lessen the doubt in them, both are taken again.

    The search steps aside from a kink, and overlooks rows whose change is all rounded away.
    """
    pattern = stencil.pattern
    rounding, pending = pattern.norms(pattern.by_row(stencil.rounding)), pattern.norms(first) > 0

    def doubt(pair: Array, steps: Array) -> Array:
        with np.errstate(all="ignore"):
            return (pattern.norms(pair[0] - pair[1]) + rounding / steps) / pattern.norms(pair[0])

    pair = np.array([first, stencil.central(OTHER_STEP * steps, stencil.is_free).slopes])
    doubts = doubt(pair, steps)
    for _ in range(MOST_TRIES):
        if not (pending := pending & (doubts > tuning.kink)).any():
            break
        steps = steps / tuning.retreat
        longer = np.array([stencil.central(k * steps, pending).slopes for k in (1, OTHER_STEP)])
        before, doubts = doubts, doubt(longer, steps)
        pending &= doubts < before
        pair = np.where(pattern.by_column(pending & (doubts < tuning.remnant)), longer, pair)
    return pair
