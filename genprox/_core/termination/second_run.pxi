"""Looks for a lower point than one that has a certificate. What it finds is the oracle's best.

Where f is not convex, cuts from some way off can cancel a slope that is really there: across the
bend of a valley, or from a plateau. They also keep the method from ever stepping down that slope.
So after the straight probes, a second run of the method searches without them.
"""

import numpy as np

from libc.math cimport fabs

from genprox._core.base cimport StepKind, dot, tuning
from genprox._core.method cimport VariableMetric
from genprox._core.model cimport Bundle, Row

cdef enum Finding:
    NOTHING
    LOWER  # A lower point, from which the method goes on as it was.
    BEYOND  # A lower point past a saddle, where the old cuts would block the way.
    ELSEWHERE  # A lower point where the variables' slopes, and so their units, are new.


cdef int probe(VariableMetric method, Tolerance tolerance, Certificate certificate,
               Inspection inspection, make_default) except -1:
    """The searches along straight lines."""
    cdef Saddles saddles
    cdef bint is_strict = certificate.is_strict(method.bundle, tolerance)
    differences = method.oracle.differences
    if has_seen_lower(method, tolerance):
        return Finding.LOWER
    if differences is not None:
        differences.look_farther(np.array(method.centre.point), method.centre.value
                                 if tolerance.merit is None else method.centre.reading.value)
        if has_seen_lower(method, tolerance):
            return Finding.ELSEWHERE
    if (not (is_strict and (method.trusts_cuts() or method.knows_all))
            and follow_slopes(method.trial, tolerance, False)):
        is_far = method.centre.value - method.oracle.best.value > tuning.detour * tolerance.span
        return Finding.ELSEWHERE if is_far else Finding.LOWER
    if (method.is_wary and method.locality.is_nonconvex and not method.plateaus.has_pieces
            and falls_off_plateau(method, tolerance, make_default)):
        return Finding.ELSEWHERE
    if inspection is not None:
        return Finding.BEYOND if inspection.find_descent() else Finding.NOTHING
    saddles = Saddles(method.trial, tolerance)
    if saddles.find_descent() or saddles.is_flat and differences is not None and falls_far_along(
            saddles.direction, method, tolerance, make_default):
        return Finding.BEYOND
    if (certificate.is_smooth and method.bundle.groups == 1 and not is_strict
            and saddles.follow_valley()):
        return Finding.LOWER
    return Finding.NOTHING


cdef bint has_seen_lower(VariableMetric method, Tolerance tolerance) noexcept nogil:
    return method.oracle.best.value < method.centre.value - tolerance.promise


cdef bint falls_off_plateau(VariableMetric method, Tolerance tolerance, make_default) except -1:
    cdef VariableMetric second
    cdef double[::1] way = np.empty(method.bundle.n)
    if not find_way_back(method, tolerance, way):
        return False
    second = second_method(method, make_default)
    if not (second.trial.place(&way[0], 1) and second.trial.evaluate(&way[0])):
        return False
    second.move_centre()
    second.bundle.forget_cuts()
    second.restart(&tolerance.slopes[0])
    return descends(second, tolerance, fabs(second.centre.value - method.centre.value),
                    method.centre.value - tolerance.rough,
                    <int>(tuning.patient_share * method.oracle.evaluations) + tuning.patience)


cdef bint falls_far_along(double[::1] flat, VariableMetric method, Tolerance tolerance,
                          make_default) except -1:
    """That far off, the direction has left the valley, so a second run must get back into it."""
    cdef VariableMetric second
    cdef double sign, value = method.centre.value
    for sign in 1.0, -1.0:
        second = second_method(method, make_default)
        if (second.trial.place(&flat[0], sign * tuning.far_along)
                and second.trial.evaluate(&flat[0])):
            second.move_centre()
            if descends(second, tolerance, fabs(second.centre.value - value),
                        value - tolerance.rough, 4 * tuning.spare_trials):
                return True
    return False


cdef bint falls_in_second_run(VariableMetric method, Tolerance tolerance, Certificate certificate,
                              make_default) except -1:
    """It gets twice the cuts that the certificate took, within a share of the run."""
    if method.trusts_cuts():
        return False
    if not method.is_suspicious():
        test_suspect(method, tolerance)
    if not has_doubtful_cuts(method, tolerance, certificate.is_smooth):
        return False
    cdef VariableMetric second = second_method(method, make_default)
    cdef int cuts = certificate.cuts
    if method.locality.is_nonconvex:  # The same cuts have shrunk the metric along the way down.
        second.restart(&tolerance.slopes[0])
    else:
        cuts = min(cuts, tuning.retried_cuts)
    cdef int trials = <int>min(2 * cuts, tuning.patient_share * method.oracle.evaluations)
    if not descends(second, tolerance, tuning.first_prediction * tolerance.aim,
                    method.centre.value - tolerance.aim, trials + tuning.spare_trials):
        return False
    method.bundle.forget_cuts()
    method.proximity.predict(tuning.first_prediction * tolerance.aim)
    method.locality.is_nonconvex = True
    return True


cdef int test_suspect(VariableMetric method, Tolerance tolerance) except -1:
    """Among many kinks no far cut is demoted, since a polyhedral f has many that pass through the
    centre. But then f is linear on the way there, and otherwise the cut overshoots it half-way."""
    cdef int j = method.locality.suspect(tolerance.aim)
    cdef double* way = &method.bundle.cuts.offsets[max(j, 0), 0]
    if j >= 0 and method.trial.place(way, 0.5) and method.trial.evaluate(way):
        method.locality.observe(method.trial, tolerance.aim, tolerance.harmless(), True)
    return 0


cdef bint has_doubtful_cuts(VariableMetric method, Tolerance tolerance, bint is_smooth) noexcept:
    """Whether any cut in use was made too far off for what f has shown of its shape."""
    cdef int j
    cdef Bundle bundle = method.bundle
    cdef double back
    for j in range(bundle.cuts.size):
        if bundle.cuts.weights[j] > 0 and bundle.cuts.kinds[j] == Row.CUT:
            # On a parabola, each of two cuts misses the other's point by the same amount.
            back = (bundle.cuts.total(j) - bundle.centre.value
                    - dot(bundle.n, &bundle.centre.subgradient[0], &bundle.cuts.offsets[j, 0]))
            if tolerance.remoteness(bundle, j) > tuning.nearby or (
                    fabs(back - bundle.cuts.errors[j]) > tuning.cubic * tolerance.aim if is_smooth
                    else method.may_overshoot(j)):
                return True
    return False


cdef VariableMetric second_method(VariableMetric method, make_default):
    cdef VariableMetric second = make_default()
    second.adopt(method)
    second.units.stop_sampling()
    return second


cdef bint descends(VariableMetric second, Tolerance tolerance, double prediction, double goal,
                   long long trials) except -1:
    """Whether it gets below `goal` without its cuts, from a first step that predicts this."""
    cdef long long end = second.oracle.evaluations + trials
    cdef Certificate local = Certificate(second.bundle)
    second.bundle.forget_cuts()
    second.floor, second.noise = tolerance.aim, tolerance.harmless()
    second.trial.noise = tolerance.promise
    second.proximity.predict(prediction)
    while second.oracle.evaluations < end and second.centre.value >= goal:
        if second.iterate() != StepKind.SETTLED:
            second.proximity.confirm()
            continue
        local.offer(second.bundle, &second.bundle.cuts.localities[0], tolerance)
        if (local.gap(second.centre.value, 1) <= tolerance.rough
                or not second.proximity.lengthen(tuning.lengthenings, second.floor)):
            break
    return second.centre.value < goal
