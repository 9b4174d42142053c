"""Looks past the kink that holds a nonlinear fit least firmly.

An l1 fit passes through about as many points as it has variables, and the curvature of the model
can put a low ridge between one such choice and the next. So the fit is made once without the point
whose multiplier is nearest to its limit, and a short second run goes on from there.
"""

import numpy as np

from genprox._core.base cimport StepKind, tuning
from genprox._core.method cimport VariableMetric


cdef bint falls_past_weak_kink(VariableMetric method, Tolerance tolerance, make_default) except -1:
    cdef int entry = method.weakest_kink(tolerance.promise)
    if entry < 0 or not tuning.weak_kinks:
        return False
    cdef VariableMetric second = second_method(method, make_default)
    cdef long long end = second.oracle.evaluations + tuning.spare_trials
    cdef double goal = method.centre.value - tolerance.rough
    second.floor, second.noise = tolerance.aim, tolerance.harmless()
    second.trial.noise = tolerance.promise
    if not second.leave_kink(entry):
        return False
    while second.oracle.evaluations < end and second.centre.value >= goal:
        second.find_direction()
        if heads_back(second, method) or second.iterate() == StepKind.SETTLED:
            break
    return second.centre.value < goal


cdef bint heads_back(VariableMetric second, VariableMetric method) except -1:
    """Whether its next step would undo half of the way from the first method's centre."""
    away = np.subtract(second.centre.point, method.centre.point)
    cdef double[::1] before = away, after = away + second.step.direction
    return method.bundle.scaling.length(&after[0]) < 0.5 * method.bundle.scaling.length(&before[0])
