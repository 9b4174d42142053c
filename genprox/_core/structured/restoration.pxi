"""Bends a step back into the inequalities, beyond which f has proved not to be finite."""

import numpy as np

from libc.math cimport fabs

from genprox._core.base cimport axpy, dot, tuning
from genprox._core.evaluation cimport Merit, Reading
from genprox._core.model cimport Bundle, Maxima
from genprox._core.terms cimport Terms

cdef double EDGE_ROUNDING = 1e-14


cdef bint bend_inside(Maxima maxima, Merit merit, Reading other, int attempt, double length,
                      double* direction) except -1:
    """`other` was read at this length along the direction. Return whether that has been bent.

    The first attempt takes Newton's step. In a corner that may only break another constraint, so
    later ones head for the start if they can, which for a convex domain must lead inside.
    """
    cdef Bundle bundle = maxima.bundle
    cdef Terms terms = maxima.terms
    cdef int p, n = bundle.n
    cdef double[:, ::1] work = np.empty((3, n))
    cdef double[::1] from_start = np.subtract(other.point, bundle.scaling.origin)
    cdef double* way
    cdef double excess, margin, rise
    cdef bint has_bent = False
    for p in range(2 * terms.first_constraint, 2 * terms.separate):
        if not terms.has_piece(p) or terms.is_equality(p):
            continue
        excess = terms.piece(p, other.vector)
        margin = EDGE_ROUNDING * fabs(terms.slopes[p]) * other.jacobian.variation(p >> 1,
                                                                                  &merit.sizes[0])
        if excess <= -margin:
            continue
        other.jacobian.write_row(p >> 1, terms.slopes[p], &work[0, 0])
        way = &from_start[0]
        if attempt == 0 or not dot(n, &work[0, 0], way) > tuning.misjudged * fabs(excess):
            way = &work[2, 0]
            bundle.stabilizer.transform(&work[0, 0], &work[1, 0])
            bundle.stabilizer.metric.apply(&work[1, 0], way)
        rise = dot(n, &work[0, 0], way)
        if rise > 0:
            margin += max(excess, 0.0) - tuning.clearance * min(
                terms.piece(p, maxima.centre.reading.vector), 0.0)
            excess += tuning.inward * tuning.lengthening ** attempt * margin
            axpy(n, -excess / (rise * length), way, direction)
            has_bent = True
    return has_bent
