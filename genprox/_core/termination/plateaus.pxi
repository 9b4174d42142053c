"""Finds the way back off a plateau, onto which a model has saturated step by step.

The variables that once mattered and now have neither slope nor curvature go back to their start,
while the others keep what they have gained. A second run from there gets another chance.
"""

from libc.math cimport fabs

from genprox._core.base cimport tuning, write_pattern
from genprox._core.method cimport VariableMetric
from genprox._core.model cimport Bundle, Trial


cdef bint find_way_back(VariableMetric method, Tolerance tolerance, double[::1] way) except -1:
    """Return whether any variable is lost. One probe tells a lack of curvature."""
    cdef Bundle bundle = method.bundle
    cdef Trial trial = method.trial
    cdef const double* g = method.steepness_at(method.centre)
    cdef const double* probed
    cdef int i, lost = 0
    write_pattern(bundle.n, 1, 1, 0, &way[0])
    for i in range(bundle.n):
        lost += is_lost(bundle, tolerance, i, g[i])
        way[i] *= tolerance.size(bundle, i)
    if not (lost and trial.place(&way[0], tuning.probe) and trial.evaluate(&way[0])):
        return False
    probed, lost = method.steepness_at(trial.answer), 0
    for i in range(bundle.n):
        way[i] = 0
        if is_lost(bundle, tolerance, i, fabs(g[i]) + fabs(probed[i])):
            way[i], lost = bundle.scaling.origin[i] - bundle.centre.point[i], lost + 1
    return 0 < lost < bundle.n


cdef bint is_lost(Bundle bundle, Tolerance tolerance, int i, double slope) noexcept nogil:
    cdef double way = fabs(bundle.centre.point[i] - bundle.scaling.origin[i])
    return (fabs(slope) * way < tolerance.rough
            and tolerance.slopes[i] * way > tuning.detour * fabs(bundle.centre.value))
