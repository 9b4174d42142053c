"""Keeps trials clear of the feasibility cuts, since a curved edge lies wholly inside its tangents.

The margin is paid for with a share of the predicted decrease, so it shrinks as the run converges.
"""

from genprox._core.base cimport tuning
from genprox._core.model cimport FeasibilityCuts


cdef int keep_clear(Method method) except -1:
    """After a solve, solve again. The multipliers tell the price of a small margin, and that solve
    the price of a larger one. The two sides of an equation leave no room for any."""
    cdef FeasibilityCuts cuts = method.bundle.feasibility
    if cuts is None or cuts.caution < tuning.negligible:
        return 0
    cdef int _attempt
    cdef double decrease = method.step.decrease, allowed = cuts.caution * decrease, lost
    try:
        if not cuts.set_insets(method.bundle, allowed):
            return 0
        for _attempt in range(2):
            method.subproblem.solve(method.proximity.t)
            lost = decrease - method.step.decrease
            if 0 <= lost < 2 * allowed:
                return 0
            cuts.scale_insets(allowed / lost if lost > 0 else tuning.retreat)
    finally:
        cuts.scale_insets(0)
    method.subproblem.solve(method.proximity.t)
    return 0
