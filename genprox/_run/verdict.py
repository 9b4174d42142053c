"""Corrects a status, and its message, for what is known about the oracle."""

import math

import numpy as np

from genprox._core.evaluation import Evaluation, Oracle
from genprox._core.termination import Tolerance
from genprox._problem.differences.step_sizes import DIFFERENCE_GAP
from genprox._run.result import MESSAGES, Status

UNCONFIRMED = (Status.WRONG_SUBGRADIENT, Status.NO_PROGRESS, Status.NOISY)
OUT_OF_REACH = (Status.NO_PROGRESS, Status.NOISY)
UNFINISHED = (Status.NO_PROGRESS, Status.MAX_CALLS, Status.MAX_ITERATIONS, Status.MAX_TIME)


def explain(
    status: Status, oracle: Oracle, centre: Evaluation, value: float, tolerance: Tolerance
) -> tuple[Status, str]:
    message = MESSAGES[status]
    is_flat = oracle.calls > 1 and oracle.best.highest == value and not centre.noise
    if status is Status.CONVERGED and is_flat:
        message = (
            "The function is flat as far as can be seen: no call gave a higher value than this. "
            "If it should vary, look for rounding or saturation in it, or start elsewhere."
        )
    elif oracle.accuracy is not None and oracle.accuracy.limit and status in OUT_OF_REACH:
        status = Status.NOISY
        message = (
            f"The oracle leaves a gap of about {oracle.accuracy.limit:.1e} when it is asked for "
            "less, so x cannot be confirmed to the tolerance. fun is an upper bound on f(x) all "
            "the same. Raise tol, or let the oracle work harder."
        )
    elif oracle.accuracy is not None and status is Status.WRONG_SUBGRADIENT:
        message += " Or a low or a high is wrong: each cut must lie below f everywhere."
    elif oracle.differences is not None or centre.noise:
        status, message = _explain_differences(status, oracle, centre, tolerance)
    if oracle.failures and not oracle.has_exclusions and status is Status.NO_PROGRESS:
        message += (
            f" The oracle was not finite at {oracle.failures} trial points, so x may lie on the "
            "edge of the function's domain. If so, state that edge as bounds or constraints, or "
            "return genprox.Infeasible beyond it."
        )
    return status, message


def admit_gap(message: str, gap: float, allowed: float) -> str:
    """The message, corrected if a success has not been proved to the `allowed` gap."""
    if message != MESSAGES[Status.CONVERGED] or gap <= allowed:
        return message
    digits = next(k for k in range(1, 17) if f"{gap:.{k}e}" != f"{allowed:.{k}e}")
    return (
        "Converged: a search around x found nothing lower, but the gap that is proved, "
        f"{gap:.{digits}e}, is above the {allowed:.{digits}e} that tol stands for."
    )


def state_bound(status: Status, oracle: Oracle, gap: float, scale: float) -> str:
    """A further sentence for a run that was not confirmed, if its certificate is of any use."""
    is_coarse = status is Status.NOISY and oracle.accuracy is not None and oracle.accuracy.limit
    if not (is_coarse and gap < math.inf or status in UNFINISHED and gap < scale):
        return ""
    return (
        f" If f is convex, the certificate puts fun within about {gap:.1e} of the least value "
        "within reach of x."
    )


def _explain_differences(
    status: Status, oracle: Oracle, centre: Evaluation, tolerance: Tolerance
) -> tuple[Status, str]:
    noise, blur, scale = centre.noise, centre.blur, tolerance.stated_scale
    asked = tolerance.tol * scale
    if oracle.differences is not None and not tolerance.is_zero:
        blur = max(blur, oracle.differences.blindness(np.array(centre.point), scale))
    allowed = max(tolerance.stated, DIFFERENCE_GAP * (abs(centre.value) if noise else scale))
    is_sound = blur <= allowed and noise <= asked
    if not (status in UNCONFIRMED or (status is Status.CONVERGED and not is_sound)):
        return status, MESSAGES[status]
    if noise > 1e-3 * asked or (noise and centre.blur > allowed):
        return Status.NOISY, (
            f"The function's values carry noise or rounding of about {noise:.0e}. x is as "
            "good as finite differences of them allow, but cannot be confirmed to the tolerance. "
            "Compute in float64, or raise tol."
        )
    if status is Status.NOISY and oracle.differences is None:
        return status, MESSAGES[status]
    jumps = ", or f jumps here" if status is Status.NOISY else ""
    message = f"Finite differences are too inaccurate to confirm this point{jumps}. Supply jac."
    return Status.NO_PROGRESS, message
