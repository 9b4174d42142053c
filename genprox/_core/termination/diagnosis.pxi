"""A check that the oracle's values and subgradients belong to one function.

A certificate is only as good as its cuts, so no run ends in success without this check.
"""

import numpy as np

from libc.math cimport INFINITY, fabs

from genprox._core.base cimport Exit, dot, tuning, write_pattern
from genprox._core.method cimport Method, VariableMetric
from genprox._core.model cimport Bundle, Trial

from genprox._core.base import Stop
from genprox._core.model import CONTRADICTED

# Step lengths, as shares of each variable's reach.
cdef double LONG = 1e-4
cdef double TINY = 1e-12
cdef double BOUNDED = 0.03

cdef enum:
    ROUNDING_STRIDES = 6


cdef int diagnose(Method method, Tolerance tolerance, int otherwise) except -1:
    """Return NOISY, WRONG_SUBGRADIENT or, for a sound oracle, `otherwise`.

    An idle constraint has no part in a success, but its Jacobian may be why a run has failed.
    """
    if isinstance(method, VariableMetric):
        (<VariableMetric>method).sharpen()
    method.trial.noise = 0  # It is to show here.
    method.soften(INFINITY, otherwise != Exit.CONVERGED)
    try:
        return compare_with_slopes(method.trial, tolerance, otherwise)
    finally:
        method.trial.noise = tolerance.promise
        method.soften(0, False)


cdef int check_feasibility_cuts(Trial trial, Tolerance tolerance) except -1:
    """One that is too deep keeps every trial from showing it, so look beyond those in use."""
    cdef Bundle bundle = trial.bundle
    cdef int i
    cdef double[::1] direction = np.empty(bundle.n)
    cdef double[::1] insets = bundle.polyhedron.insets[bundle.feasibility.first:]
    bundle.feasibility.write_pull(bundle, &direction[0])
    for i in range(bundle.n):
        direction[i] = ((direction[i] > 0) - (direction[i] < 0)) * tolerance.size(bundle, i)
    insets[:] = -INFINITY
    try:
        if not trial.place(&direction[0], tuning.probe):
            return 0
    finally:
        insets[:] = 0
    if bundle.feasibility.excludes(&trial.point[0]) and trial.evaluate(&direction[0]):
        raise Stop(Exit.WRONG_SUBGRADIENT, CONTRADICTED)
    return 0


cdef bint outgrows_rounding(Method method) except -1:
    """Whether f falls by far more than its size, once steps are long enough to be felt.

    The first step was sized by f, which may be all that is left of terms that cancel. A short step
    then changes it not at all, or by far more than the slope explains.
    """
    cdef Trial trial = method.trial
    cdef Bundle bundle = method.bundle
    cdef double[:, ::1] work = np.empty((2, bundle.n))
    cdef double* direction = &work[0, 0]
    cdef double slope, fall = 0, clear = fabs(method.centre.value) / tuning.detour
    cdef int i, stride
    aggregate(bundle, &bundle.cuts.errors[0], direction, &work[1, 0])
    for i in range(bundle.n):
        direction[i] *= -bundle.scaling.units[i] ** 2
    cdef double length = LONG * method.first_length / bundle.scaling.length(direction)
    for stride in range(ROUNDING_STRIDES):
        if not (trial.place(direction, length) and trial.evaluate(direction)):
            return False
        fall = method.centre.value - trial.answer.value
        slope = dot(bundle.n, &trial.answer.subgradient[0], &trial.step[0])
        if fabs(fall) > clear or slope >= 0 or stride == 0 < fabs(fall) < -tuning.wild * slope:
            break
        length *= tuning.misjudged
    return fall > clear


cdef int compare_with_slopes(Trial trial, Tolerance tolerance, int otherwise) except -1:
    """Over a short step, f changes by an amount between what the slopes at the two ends predict,
    kinks included. Noise breaks this by the same amount at every length, a wrong subgradient in
    proportion to the length, and curvature or further kinks only on the longer steps. A term
    that is lost to rounding acts like a wrong subgradient on short steps, but its error is bounded.
    """
    cdef int i, steady = 0, n = trial.bundle.n
    cdef double before, at_long = 0, excess = 0, length = LONG
    cdef double in_proportion
    cdef bint is_hidden
    cdef double[::1] direction = trial.bundle.arena.vector(n)
    write_pattern(n, 0, 1, 1, &direction[0])
    for i in range(n):
        direction[i] = tolerance.size(trial.bundle, i) * (1.5 * direction[i] + 0.1)
    cdef double first = mismatch(trial, &direction[0], LONG, 0)
    if trial.is_excluded:  # The domain holds the way back to the start.
        for i in range(n):
            direction[i] = trial.bundle.scaling.origin[i] - trial.bundle.centre.point[i]
        first = mismatch(trial, &direction[0], LONG, 0)
    if (first <= 0.5 * tolerance.promise
            and mismatch(trial, &direction[0], -TINY, 0) <= 0.5 * tolerance.promise):
        return otherwise
    for i in range(1, 5):
        if mismatch(trial, &direction[0], i * TINY, 0) > 0.5 * tolerance.promise:
            return Exit.NOISY
    while length > 10 * TINY and (excess > 0.01 * tolerance.promise or steady < 2):
        before, excess = excess, mismatch(trial, &direction[0], length, 0.01)
        if excess == 0:  # An inexact oracle's gap hides the rest of the series.
            is_hidden = steady and trial.oracle.accuracy is not None
            return Exit.WRONG_SUBGRADIENT if is_hidden else otherwise
        at_long = at_long or excess
        steady = steady + 1 if 0.05 * before < excess < 0.2 * before else 0
        length *= 0.1
    if steady < 2:
        return otherwise
    in_proportion = excess * LONG / (10 * length)
    return Exit.WRONG_SUBGRADIENT if at_long > BOUNDED * in_proportion else Exit.NOISY


cdef double mismatch(Trial trial, const double* direction, double length, double slack) except -1:
    """How far the change in f lies outside its predicted range, widened by the share `slack`."""
    cdef double change, first, last
    if not (trial.place(direction, length) and trial.evaluate(direction)):
        return 0
    change = trial.answer.value - trial.bundle.centre.value
    first = dot(trial.bundle.n, &trial.bundle.centre.subgradient[0], &trial.step[0])
    last = trial.error + change - trial.answer.gap
    slack = (max(slack, 1e-12) * max(fabs(first), fabs(last))
             + trial.answer.gap + trial.bundle.centre.gap)
    return max(min(first, last) - slack - change, change - max(first, last) - slack, 0.0)
