"""Fletcher's second-order correction, which bends a step along curved constraints and kinks.

The vector's departure from its linearization is added to its values, and the subproblem is solved
again. That departure is known after a trial, and can be foreseen while steps keep their heading.
"""

import numpy as np

cimport cython
from libc.math cimport fabs

from genprox._core.base cimport copy, dot, tuning
from genprox._core.evaluation cimport Reading
from genprox._core.model cimport Bundle, Maxima


@cython.final
cdef class Correction:
    """Each method that returns True has changed the values of `maxima`, until `withdraw`.

    `former` is the reading at the last centre, or None.
    """

    cdef Maxima maxima
    cdef Bundle bundle
    cdef Reading former
    cdef double[::1] last_step, work

    def __init__(self, Maxima maxima):
        self.maxima, self.bundle = maxima, maxima.bundle
        self.last_step, self.work = np.zeros(self.bundle.n), np.zeros(self.bundle.n)

    cdef bint foresee(self, const double* step) noexcept:
        """With step = a · s + the rest for the last step s, only the rest's square is unknown."""
        cdef Maxima maxima = self.maxima
        cdef int i, n = self.bundle.n
        cdef double* last = &self.last_step[0]
        cdef double squared, along
        if self.former is None or maxima.terms.size == 0:
            return False
        for i in range(n):
            last[i] = maxima.centre.reading.point[i] - self.former.point[i]
        squared = self.bundle.scaling.weigh(last, &self.work[0])
        along = dot(n, &self.work[0], step) / squared
        if not (along * along * squared > tuning.aligned * self.bundle.scaling.squared_length(step)
                and tuning.retreat < fabs(along) < 2 / tuning.retreat):
            return False
        for i in range(n):
            self.work[i] = along * (step[i] - 0.5 * along * last[i])
        maxima.centre.reading.jacobian.times(&self.work[0], &maxima.values[0])
        self.former.jacobian.times(&self.work[0], &maxima.work[0])
        for i in range(maxima.terms.size):
            maxima.values[i] += maxima.centre.reading.vector[i] - maxima.work[i]
        return True

    cdef bint observe(self, Reading trial, const double* step, Reading tangent) noexcept:
        """The values at which the `tangent`'s Jacobian leads to the trial's."""
        cdef Maxima maxima = self.maxima
        cdef int i
        tangent.jacobian.times(step, &maxima.values[0])
        for i in range(maxima.terms.size):
            maxima.values[i] = trial.vector[i] - maxima.values[i]
        return maxima.terms.size > 0

    cdef void withdraw(self) noexcept:
        copy(self.maxima.terms.size, self.maxima.centre.reading.vector, &self.maxima.values[0])
        self.maxima.update()
