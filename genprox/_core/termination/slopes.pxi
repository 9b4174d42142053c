"""Follows slopes that are small only within the reach.

A variable that starts far below its proper size, such as a tiny amplitude, makes others look
unimportant too. Steps that move them all at once then show nothing, so each is tried alone.
"""

import numpy as np

from libc.math cimport fabs

from genprox._core.base cimport tuning
from genprox._core.model cimport Bundle, Trial

cdef enum:
    MOST_STRIDES = 40


cdef bint follow_slopes(Trial trial, Tolerance tolerance, bint at_start) except -1:
    """Return whether f has been found lower than at the centre by enough to go on from there.

    At the start, this is worth its calls only if most variables are too small to matter.
    """
    cdef double[::1] direction
    cdef double enough = tuning.detour * tolerance.span if at_start else tolerance.promise
    cdef list variables = unexplored(trial.bundle, tolerance, not at_start)
    if not variables or (at_start and 2 * len(variables) <= trial.bundle.n):
        return False
    direction = np.empty(trial.bundle.n)
    for i in variables[:tuning.slopes]:
        if (move_alone(trial, tolerance, i, direction) and trial.gain > tolerance.promise
                and stride_on(trial, &direction[0], 1, enough)):
            return True
    return False


cdef bint exposes_rounding(Trial trial, Tolerance tolerance) except -1:
    """Whether a slope that never fell was 0 but for rounding, as at a centre of symmetry.

    A move by which it should gain a little then shows f to be far steeper in that variable.
    """
    cdef double[::1] direction = np.empty(trial.bundle.n)
    cdef bint is_exposed = False
    cdef int i
    for i in unexplored(trial.bundle, tolerance, True)[:tuning.slopes]:
        if (move_alone(trial, tolerance, i, direction)
                and -trial.gain > tuning.misjudged * tolerance.slopes[i] * fabs(direction[i])):
            tolerance.slopes[i], is_exposed = -trial.gain / fabs(direction[i]), True
    return is_exposed


cdef bint move_alone(Trial trial, Tolerance tolerance, int i, double[::1] direction) except -1:
    """So far that the gain should be clear. Return whether f is finite there."""
    direction[:] = 0
    direction[i] = -tuning.first_prediction * tolerance.promise / trial.bundle.centre.subgradient[i]
    return trial.place(&direction[0], 1) and trial.evaluate(&direction[0])


cdef list unexplored(Bundle bundle, Tolerance tolerance, bint with_zeros):
    """Those variables, the steepest first."""
    cdef int i
    slopes = [(fabs(bundle.centre.subgradient[i]), i) for i in range(bundle.n)
              if is_unexplored(bundle, tolerance, i) and (with_zeros or bundle.centre.point[i])]
    return [variable for _, variable in sorted(slopes, reverse=True)]


cdef bint is_unexplored(Bundle bundle, Tolerance tolerance, int i) noexcept nogil:
    cdef double x = bundle.centre.point[i], g = bundle.centre.subgradient[i]
    if bundle.polyhedron is not None:
        if x == (bundle.polyhedron.lower[i] if g > 0 else bundle.polyhedron.upper[i]):
            return False
    return (tuning.misjudged * fabs(g) > tolerance.slopes[i]
            and tolerance.slopes[i] * bundle.scaling.reach(i, x)
            < tuning.misjudged * tolerance.promise)


cdef bint stride_on(Trial trial, const double* direction, double length, double aim) except -1:
    """From a trial at this length, lengthen the step while f falls. Return if it gained the aim."""
    cdef int _stride
    cdef double gain = trial.gain
    for _stride in range(MOST_STRIDES):
        if not slopes_down(trial, direction):
            break
        length *= tuning.lengthening
        if not (trial.place(direction, length) and trial.evaluate(direction)):
            break
        # Rounding in f hides the gain of the first, tiny steps.
        if not (trial.gain > gain or fabs(trial.gain) + fabs(trial.slope) * length < aim):
            break
        gain = trial.gain
    return gain > aim


cdef bint slopes_down(Trial trial, const double* direction) noexcept nogil:
    cdef int i
    cdef double terms = 0
    for i in range(trial.bundle.n):
        terms += fabs(trial.answer.subgradient[i] * direction[i])
    return trial.slope < -CANCELLED * terms
