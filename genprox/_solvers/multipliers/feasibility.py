"""Tells constraints that cannot be met from a penalty that is too soft."""

import math
from collections.abc import Callable

import numpy as np

from genprox._run.result import Status
from genprox._solvers.multipliers.program import Program
from genprox._types import Array, Function, Result

SHARE_OF_ALLOWED = 0.01  # The search's tolerance, so that what it calls zero is feasible.
LEAST_TOL = 1e-12
# The least violation is taken as positive once it is known to this share of itself, and exceeds
# these multiples of the search's tolerance and of what is allowed.
DOUBT = 1e-4
TOLERANCES = 1e3
ALLOWANCES = 100


def seek_feasibility(
    program: Program, solve: Callable[[Function, float], Result]
) -> tuple[Array, bool]:
    """Minimize the largest violation. Return the point, and whether that is stuck above zero."""
    sides = program.sides

    def largest(x: Array) -> tuple[float, Array | None]:
        g = sides(x)
        scaled = sides.violations(g) / program.sizes
        if not np.isfinite(scaled).all():
            return math.nan, None
        top = np.eye(1, g.size, int(scaled.argmax()))[0] * (scaled > 0)
        return scaled.max(), sides.gradient(x, top * np.sign(g) / program.sizes)

    tol = max(SHARE_OF_ALLOWED * float((program.allowed / program.sizes).min()), LEAST_TOL)
    found = solve(largest, tol)
    proof, reach = found.certificate, np.maximum(np.abs(found.x), 1)
    doubt = proof.error + np.abs(proof.subgradient) @ reach
    least = found.success or (found.status == Status.NO_PROGRESS and doubt < DOUBT * found.fun)
    positive = found.fun > TOLERANCES * tol and program.violation(sides(found.x)) > ALLOWANCES
    return found.x, least and positive
