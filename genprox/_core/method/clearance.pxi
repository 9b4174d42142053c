"""Keeps trials clear of the feasibility cuts, since a curved edge lies wholly inside its tangents.

The margin is paid for with a share of the predicted decrease, so it shrinks as the run converges.
"""

from genprox._core.base cimport tuning
from genprox._core.model cimport FeasibilityCuts


cdef int keep_clear(Method method) except -1:
    """After a solve, solve again. The multipliers only tell the price of a small margin, but the
    price is convex, so one that has proved too dear can be scaled down in proportion."""
    cdef FeasibilityCuts cuts = method.bundle.feasibility
    if cuts is None or cuts.caution < tuning.negligible:
        return 0
    cdef double decrease = method.step.decrease, allowed = cuts.caution * decrease, lost
    try:
        if cuts.set_insets(method.bundle, allowed):
            lost = decrease - method.subproblem.solve(method.proximity.t).decrease
            if lost > 2 * allowed:
                cuts.scale_insets(allowed / lost)
                method.subproblem.solve(method.proximity.t)
    finally:
        cuts.scale_insets(0)
    return 0
