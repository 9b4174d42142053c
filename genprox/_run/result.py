"""Statuses and their messages, the certificate, and the result that holds them."""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from genprox._arguments import abridged
from genprox._core.base import Exit
from genprox._core.termination import Bound
from genprox._problem.names import Names, Shape, in_form
from genprox._types import Array, Result


class Status(IntEnum):
    """Why a run ended. Only CONVERGED is a success; :doc:`results` explains each.

    Examples
    --------
    >>> result = genprox.minimize(lambda x: (x[0], [1]), [0], jac=True)
    >>> result.status is genprox.Status.UNBOUNDED
    True
    """

    CONVERGED = Exit.CONVERGED
    MAX_CALLS = Exit.MAX_CALLS
    MAX_ITERATIONS = Exit.MAX_ITERATIONS
    MAX_TIME = Exit.MAX_TIME
    CALLBACK = Exit.CALLBACK
    INTERRUPTED = Exit.INTERRUPTED
    UNBOUNDED = Exit.UNBOUNDED
    NO_PROGRESS = Exit.NO_PROGRESS
    REGULARIZER_DOMINATES = Exit.REGULARIZER_DOMINATES
    WRONG_SUBGRADIENT = Exit.WRONG_SUBGRADIENT
    NOISY = Exit.NOISY
    INFEASIBLE = Exit.INFEASIBLE
    DEGENERATE = 12
    TARGET_REACHED = Exit.TARGET_REACHED


# The gateway raises these in the middle of an iteration.
ORACLE_STOPS = (Status.MAX_CALLS, Status.MAX_TIME, Status.TARGET_REACHED)
CHECK = "genprox.check_subgradient(fun, result.x)"
MESSAGES = {
    Status.CONVERGED: "Converged: x is stationary to within the tolerance.",
    Status.MAX_CALLS: (
        "Reached the limit on oracle calls. Raise maxfev, or loosen tol. If f has stopped "
        f"falling, test the subgradient with {CHECK}."
    ),
    Status.MAX_ITERATIONS: "Reached the limit on iterations. Raise maxiter, or loosen tol.",
    Status.MAX_TIME: "Reached the time limit. Raise maxtime, or loosen tol.",
    Status.CALLBACK: "The callback raised StopIteration.",
    Status.INTERRUPTED: "An exception interrupted the run. This is the best point before it.",
    Status.UNBOUNDED: (
        "The function appears unbounded below, or has no minimizer. Check its sign and whether "
        "a term or a constraint is missing."
    ),
    Status.NO_PROGRESS: (
        "No further progress, and stationarity could not be confirmed. Loosen tol, or test the "
        f"subgradient with {CHECK}."
    ),
    Status.REGULARIZER_DOMINATES: (
        "Stalled at a point that is not stationary, because the regularizer outweighs the "
        'function there. Lower the relaxation, or use relaxation="auto". Test a regularizer of '
        "your own with genprox.regularizers.check."
    ),
    Status.WRONG_SUBGRADIENT: (
        "The subgradient is wrong: it does not match how the function's values change near x. "
        f"{CHECK} names the coordinates."
    ),
    Status.NOISY: (
        "The function's values carry noise, or jump, by more than the tolerance. Raise tol above "
        "the noise, or compute the function more accurately."
    ),
    Status.INFEASIBLE: (
        "The constraints appear infeasible: x locally minimizes their violation, which is not "
        "zero. Check them or, if they are not convex, try another start."
    ),
    Status.DEGENERATE: (
        "A component is collapsing, and the likelihood has no maximum in that direction. Use "
        "fewer components or another start."
    ),
    Status.TARGET_REACHED: "Reached the target. x has not been tested for being a minimizer.",
}


@dataclass(frozen=True)
class Certificate:
    """Evidence about the result `x`, built from the subgradients of f alone.

    For convex f and every feasible y, ``f(y) >= fun + subgradient @ (y - x) - error``. For any f,
    `subgradient` is a convex combination of subgradients taken within `radius` of x, plus the
    constraints' normals times their multipliers.

    `gap` bounds ``fun`` minus the least value, for convex f with a minimizer within reach of x:
    each variable as far off as its size, or as it has moved. It is inf if nothing was proved.

    Examples
    --------
    >>> result = genprox.minimize(lambda x: (1 + abs(x[0]), np.sign(x)), [5], jac=True)
    >>> print(result.fun - 1 <= result.certificate.gap < 1e-6)
    True
    """

    subgradient: Any
    error: float
    radius: float
    gap: float = math.inf  # Which is what a pickle from before this field gets.
    _bounds = None  # No field. A fit keeps those of its run here, for `uncertainty`.


def bound_of(result: Result) -> Bound:
    """For a result whose x is flat."""
    proof = result.certificate
    return Bound(result.x, result.fun, proof.subgradient, proof.error, proof.radius)


class Outcome(NamedTuple):
    """How a job ended. `fields` are those of the result that not every method has."""

    status: Status
    message: str
    x: Array
    value: float
    bound: Bound
    gap: float
    fields: dict[str, Any]


def report(outcome: Outcome, shape: Shape, names: Names | None, nit: int, nfev: int) -> Result:
    status, message, x, value, bound, gap, fields = outcome
    subgradient, error, radius = bound.restated(x, value)
    return make_result(
        x=in_form(x, shape, names),
        fun=value,
        success=status is Status.CONVERGED,
        status=status,
        message=message,
        nit=nit,
        nfev=nfev,
        certificate=Certificate(in_form(subgradient, shape, names), error, radius, gap),
        **fields,
    )


def without_value(status: Status, message: str, x: Array, **fields: Any) -> Outcome:
    """For a run that has found no point of finite value."""
    nothing = Bound(x, 0.0, np.zeros(x.size), math.inf, 0.0)
    return Outcome(status, message, x, math.inf, nothing, math.inf, fields)


class _NamedResult(Result):
    """SciPy would print x as a result of its own: reordered, and without names such as "slack"."""

    def __repr__(self) -> str:
        width = max(len(str(name)) for name in self["x"])
        with np.printoptions(precision=4, threshold=12, edgeitems=2):
            lines = [
                f"{name!s:>{width}}: {value}".replace("\n", "\n" + " " * (width + 2))
                for name, value in self["x"].items()
            ]
        shown = Result()
        shown.update(self, x="\n".join(abridged(lines)))
        return repr(shown)


def make_result(**fields: object) -> Result:
    result = _NamedResult() if isinstance(fields["x"], dict) else Result()
    result.update(fields)
    return result
