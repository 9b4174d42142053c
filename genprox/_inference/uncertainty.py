"""Reads the arguments of `uncertainty`, and refuses what has no error bars."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from genprox._arguments import abridged, warn
from genprox._core.base import Clock
from genprox._core.tuning import tuning
from genprox._inference.bootstrap import Slopes
from genprox._inference.covariance import SQUARES, estimate
from genprox._inference.error_bars import Uncertainty, is_at_bound
from genprox._inference.linear_fit import LinearFit, check_value, linearize, stacked
from genprox._problem.composite import Composite, L1Norm
from genprox._problem.feasible_set import FeasibleSet
from genprox._problem.losses import Huber, Quantile, ShapedLoss
from genprox._problem.names import labels
from genprox._problem.parts import components_of
from genprox._problem.problem import Problem, pose
from genprox._problem.sums import Sum
from genprox._types import Result

MOST_PARAMETERS = 5000
MOST_ENTRIES = 100_000_000
NO_THEORY = {
    "linf": "its solution rests on a few extreme residuals, so no average steadies it",
    "max": "its solution rests on a few extreme residuals, so no average steadies it",
    "hinge": "it is one-sided, so its solution estimates no centre of the noise",
    "Norms": "the residuals of a group are not independent observations",
}


def uncertainty(
    fit: Composite | Sum, result: Result, args: Any = (), *, bounds: Any = None, rng: Any = None
) -> Uncertainty:
    """Standard errors and confidence intervals for the parameters of a fit.

    :doc:`error-bars` tells how they are found, and when they hold.

    Parameters
    ----------
    fit : Composite, or Sum of composites with one loss
        What was minimized. The loss must be "squares", "l1", a `Huber` or a `Quantile`.
    result : scipy.optimize.OptimizeResult
        A successful result of minimizing it.
    args : tuple
        The `args` of that run.
    bounds : optional
        As in `minimize`. The default is those of that run.
    rng : int or numpy.random.Generator, optional
        For the bootstrap. The default is a fixed seed, so that a table can be repeated.

    Returns
    -------
    Uncertainty

    Examples
    --------
    >>> data = np.array([9.0, 10.0, 11.0, 12.0, 13.0])
    >>> fit = genprox.Composite(lambda p: data - p["mean"], "squares")
    >>> genprox.uncertainty(fit, genprox.minimize(fit, {"mean": 0}))
           value  stderr   2.5%   97.5%
    mean  11.000   0.707  9.037  12.963
    """
    slopes = _common_slopes(fit)
    _check_result(result)
    generator = np.random.default_rng(0 if rng is None else rng)
    bounds = result.certificate._bounds if bounds is None else bounds
    problem = pose(fit, result.x, args, None, bounds)
    _check_size(problem, result)
    x, region = problem.start.ravel(), _region(problem)
    composites: Any = components_of(problem.fun)
    check_value(composites, problem, result.fun, result.certificate.gap)
    residuals, jacobian, errors = stacked([linearize(c, problem, region) for c in composites])

    is_free = region.lower < region.upper
    free = LinearFit(residuals, jacobian[:, is_free], errors[is_free])
    spread = estimate(free, slopes, generator).placed(is_free, x.size)

    stderr, limits = np.sqrt(np.diagonal(spread.covariance)), (region.lower, region.upper)
    _warn_of_limits(problem, result, is_at_bound(x, stderr, *limits))
    _warn_of_thin_tail(slopes, residuals.size, residuals.size - spread.freedom)
    return Uncertainty(problem.start, problem.names, spread, limits)


def _common_slopes(fit: Any) -> Slopes:
    found = set()
    for part in components_of(fit):
        if isinstance(part, L1Norm):
            raise ValueError(
                "a fit with an L1Norm has no error bars, because the penalty biases it and selects "
                "its parameters"
            )
        if not isinstance(part, Composite):
            raise TypeError(
                "error bars need the residuals, so the fit must be a Composite or a Sum of them, "
                f"not of type {type(part).__name__}"
            )
        found.add(_slopes(part.loss))
    if len(found) > 1:
        raise ValueError(
            "the components of this Sum have different losses. Error bars need one loss, of "
            "residuals that are all observations: a penalty biases the fit."
        )
    return found.pop()


def _slopes(loss: str | ShapedLoss) -> Slopes:
    if isinstance(loss, Quantile):
        return Slopes(loss.tau - 1, loss.tau, 0)
    if isinstance(loss, Huber):
        return Slopes(-loss.delta, loss.delta, 1)
    if loss in ("squares", "l1"):
        return SQUARES if loss == "squares" else Slopes(-1, 1, 0)
    name = loss if isinstance(loss, str) else "Norms"
    raise ValueError(
        f"a fit with the loss {name!r} has no error bars: {NO_THEORY[name]}. They exist for "
        '"squares", "l1", Huber and Quantile.'
    )


def _check_result(result: Any) -> None:
    if not isinstance(result, Mapping) or "certificate" not in result:
        raise TypeError(
            "result must be what genprox.minimize has returned, but this "
            f"{type(result).__name__} has no certificate"
        )
    if not result["success"]:
        raise ValueError(
            "error bars hold at a minimum, and this run did not succeed in confirming one. It "
            f"ended with {result['status'].name}: {result['message']}"
        )


def _check_size(problem: Problem, result: Result) -> None:
    n, vectors = problem.start.size, result.get("residuals", [])
    m = sum(np.size(vector) for vector in (vectors if isinstance(vectors, list) else [vectors]))
    if n > MOST_PARAMETERS or m * n > MOST_ENTRIES:
        raise ValueError(
            f"error bars are limited to {MOST_PARAMETERS:,} parameters, and to {MOST_ENTRIES:,} "
            f"for parameters times residuals. This fit has {n:,} and {m:,}."
        )


def _region(problem: Problem) -> FeasibleSet:
    region = FeasibleSet(problem.bounds, [], (-math.inf, math.inf), problem.start.shape, Clock())
    x = problem.start.ravel()
    if (outside := (x < region.lower) | (x > region.upper)).any():
        name = labels(problem.start.shape, problem.names)[outside.argmax()]
        raise ValueError(f"{name} lies outside these bounds, so they are not those of the run")
    return region


def _warn_of_limits(problem: Problem, result: Result, at_bound: Any) -> None:
    if at_bound.any():
        names = np.array(labels(problem.start.shape, problem.names))[at_bound].tolist()
        warn(
            f"At a bound: {', '.join(abridged(names))}. The error bars are those of a fit without "
            "that bound, and do not have their stated coverage. Equal limits fix a parameter."
        )
    if len(result.get("multipliers", [])):
        warn(
            "The error bars ignore the run's constraints, and do not hold if one of them binds. "
            "Build an equality into the model instead."
        )


def _warn_of_thin_tail(slopes: Slopes, m: int, n: int) -> None:
    beyond = m * min(-slopes.low, slopes.high) / (slopes.high - slopes.low)
    if not slopes.compliance and n < m and beyond < tuning.thin_tail * n:
        warn(
            f"Only about {beyond:.2g} residuals lie beyond the fitted quantile, which is too few "
            f"for {n} parameters. The error bars may be too small."
        )
