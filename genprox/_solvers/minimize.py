"""The functional entry point."""

from collections.abc import Mapping
from typing import Any

from genprox._arguments import unknown_name
from genprox._problem.constraints import has_nonlinear, listed
from genprox._problem.regularizers import Regularizer
from genprox._problem.structure import TooManyConstraints
from genprox._solvers.methods import (
    ConvexBundle,
    NonconvexBundle,
    ProximalPoint,
    VariableMetricBundle,
)
from genprox._solvers.multipliers.method import MultiplierMethod
from genprox._solvers.options import merge_settings
from genprox._solvers.solver import Solver
from genprox._types import Function, Jacobian, Point, Result

METHODS: dict[str, Solver] = {
    "variable-metric": VariableMetricBundle(),
    "convex-bundle": ConvexBundle(),
    "nonconvex-bundle": NonconvexBundle(),
    "proximal-point": ProximalPoint(),
    "multipliers": MultiplierMethod(),
}


def minimize(
    fun: Function,
    x0: Point,
    args: Any = (),
    method: str | Solver | None = None,
    jac: Jacobian = None,
    *,
    regularizer: str | Regularizer | None = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Function | None = None,
    options: Mapping[str, Any] | None = None,
) -> Result:
    """Minimize a nonsmooth, possibly nonconvex function.

    Parameters
    ----------
    fun : callable, Composite, Inexact or Sum
        ``fun(x, *args)`` returns the value, or (value, subgradient) if `jac` is True. A third
        item is a primal to recover. With `jac` True it may also return `Cuts`, and where f is
        infinite, `Infeasible`.
    x0 : array_like or mapping
        The start. Its shape, or its :doc:`names <names>`, are kept for `fun` and in the result.
    args : tuple
        Further arguments of `fun` and `jac`.
    method : str or solver object
        "variable-metric" (the default), "convex-bundle", "nonconvex-bundle", "proximal-point" or
        "multipliers". The last is the default if nonlinear constraints come with a regularizer or
        a relaxation, or if more than 1,000 of them could bind at once.
    jac : True, callable, "torch", "jax" or None
        Where subgradients come from. None means :doc:`finite differences <no-derivatives>`, which
        cost about n + 2 calls a step and limit the accuracy. A `Composite` needs far fewer.
    regularizer : str or Regularizer
        The function Ψ; see `genprox.regularizers`.
    bounds : Bounds, sequence of (low, high), or mapping from names to (low, high)
        `fun` is never called outside them. None stands for no limit.
    constraints : LinearConstraint, NonlinearConstraint, dict, or a sequence of them
        :doc:`As in SciPy <constraints>`. `fun` is called only where the linear ones hold.
    tol : float
        The gap in f to reach, relative to the size of f. The default is 1e-7. `certificate.gap`
        in the result is the gap that was proved.
    callback : callable
        ``callback(x)``, or ``callback(intermediate_result)`` with `x`, `fun`, `nit` and `nfev`,
        called after each iteration. It may raise StopIteration to end the run.
    options : dict
        Keywords of the method's solver object, such as those of `VariableMetricBundle`. They
        override the object's own, and the arguments `tol` and `regularizer`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With `x`, `fun`, `success`, `status`, `message`, `nit`, `nfev`, `certificate` and
        :doc:`more <results>`.

    Examples
    --------
    >>> def distance(x):
    ...     return np.abs(x - [1, 2]).sum(), np.sign(x - [1, 2])
    >>> result = genprox.minimize(distance, [5, 5], jac=True)
    >>> print(result.success, result.x.round(6))
    True [1. 2.]
    """
    if isinstance(method, str):
        if method.lower() not in METHODS:
            raise ValueError(unknown_name("method", method, METHODS))
        method = METHODS[method.lower()]
    elif not (method is None or isinstance(method, Solver)):
        raise TypeError(f"method must be a name or a solver object, not {method!r}")
    constraints = listed(constraints)

    def solve(solver: Solver) -> Result:
        return solver.minimize(
            fun,
            x0,
            args,
            jac,
            regularizer=regularizer,
            bounds=bounds,
            constraints=constraints,
            tol=tol,
            callback=callback,
            options=options,
        )

    if method is not None or not (constraints and has_nonlinear(constraints)):
        return solve(method or METHODS["variable-metric"])
    settings = merge_settings(regularizer, None, options).keys()
    if settings.isdisjoint(["regularizer", "relaxation"]):
        try:
            return solve(METHODS["variable-metric"])
        except TooManyConstraints:
            if not settings <= MultiplierMethod.__dataclass_fields__.keys():
                raise
    return solve(METHODS["multipliers"])
