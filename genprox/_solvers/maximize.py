"""The entry point for a function that is to be maximized."""

from collections.abc import Mapping
from typing import Any

from genprox._problem.negation import Maximized
from genprox._problem.regularizers import Regularizer
from genprox._solvers.minimize import minimize
from genprox._solvers.solver import Solver
from genprox._types import Function, Jacobian, Point, Result


def maximize(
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
    """Maximize a function, such as a Lagrangian dual. The arguments are those of `minimize`.

    It takes the steps that `minimize` would take on −f. All that you give or read is :doc:`in your
    own sign <decomposition>`, so a subgradient is that of f, and its cut lies above a concave f. A
    `Composite` or an `L1Norm` is convex, and is refused.

    Examples
    --------
    >>> def roof(x):
    ...     return 5 - np.abs(x - [1, 2]).sum(), -np.sign(x - [1, 2])
    >>> result = genprox.maximize(roof, [5, 5], jac=True)
    >>> print(round(result.fun, 5), result.x.round(5))
    5.0 [1. 2.]
    """
    marked: Any = Maximized(fun)
    return minimize(
        marked,
        x0,
        args,
        method,
        jac,
        regularizer=regularizer,
        bounds=bounds,
        constraints=constraints,
        tol=tol,
        callback=callback,
        options=options,
    )
