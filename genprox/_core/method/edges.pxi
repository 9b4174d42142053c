"""Cuts from the edge of f's domain, for a run whose steps keep ending beyond it.

A value that is not finite tells the model nothing, so shorter steps only creep up to the edge and
stick there. A barrier rises steeply just inside it, and gives a cut that holds the steps back. A
sheer wall does not, but its normal can be measured, and any multiple of that joins a subgradient.
"""

import numpy as np

cimport cython
from libc.math cimport pow, sqrt

from genprox._core.base cimport axpy, dot, tuning
from genprox._core.model cimport GUESSED, Bundle, Trial

cdef double INSET = 1e-6  # Of the step: how far inside a wall its normal is measured from.
cdef double SPREAD = 1e3  # The range of the normal's entries, up and down, that is told apart.

cdef enum:
    EDGE_BISECTIONS = 32
    NORMAL_BISECTIONS = 14


@cython.final
cdef class Edge:
    """Along `direction`, f is finite at the length `inside` and not at `outside`."""

    cdef Trial trial
    cdef Bundle bundle
    cdef const double* direction
    cdef double inside, outside
    cdef double[::1] probe

    def __init__(self, Trial trial, double inside, double outside):
        self.trial, self.bundle, self.inside, self.outside = trial, trial.bundle, inside, outside
        self.probe = np.empty(self.bundle.n)

    cdef bint find_cut(self, const double* direction) except -1:
        """Leave the trial at the edge with a cut that rises along the direction, if there is one.

        That of a wall is only a guess, and gets a serial number that no certificate accepts.
        """
        cdef int _bisection
        cdef double middle
        self.direction = direction
        for _bisection in range(EDGE_BISECTIONS):
            middle = 0.5 * (self.inside + self.outside)
            if not self.is_finite(direction, middle):
                self.outside = middle
                continue
            self.inside = middle
            if self.trial.slope > 0:
                return True
        return self.cut_wall()

    cdef bint cut_wall(self) except -1:
        cdef int i, n = self.bundle.n
        cdef double* units = &self.bundle.scaling.units[0]
        cdef double[::1] normal = np.empty(n)
        cdef double size, length = self.bundle.scaling.length(self.direction)
        for i in range(n):
            size = INSET * length * units[i]
            normal[i] = self.nearness(i, size) - self.nearness(i, -size)
        # The rise along the direction is known far better than any entry.
        size = self.bundle.scaling.weigh(self.direction, &self.probe[0])
        axpy(n, (1 / INSET - dot(n, &normal[0], self.direction)) / size, &self.probe[0], &normal[0])
        size = tuning.wall * sqrt(self.bundle.squared_slope()
                                  / self.bundle.stabilizer.squared_norm(&normal[0]))
        if not (0 < size < 1e100 and self.is_finite(self.direction, self.inside)):
            return False
        axpy(n, size, &normal[0], &self.trial.answer.subgradients[0, 0])
        self.trial.answer.serial = GUESSED
        return True

    cdef double nearness(self, int i, double size) except? -1:
        """1 over the move of variable i, roughly `size`, that takes the inset to the wall."""
        cdef int _bisection
        cdef double middle, low = -1, high = 1
        if self.is_inside(i, size * SPREAD):
            return 0
        for _bisection in range(NORMAL_BISECTIONS):
            middle = 0.5 * (low + high)
            if self.is_inside(i, size * pow(SPREAD, middle)):
                low = middle
            else:
                high = middle
        return 1 / (abs(size) * pow(SPREAD, 0.5 * (low + high)))

    cdef bint is_inside(self, int i, double move) except -1:
        cdef int k
        for k in range(self.bundle.n):
            self.probe[k] = (self.inside - INSET) * self.direction[k] + move * (k == i)
        return not self.trial.place(&self.probe[0], 1) or self.trial.evaluate(&self.probe[0])

    cdef bint is_finite(self, const double* direction, double length) except -1:
        return self.trial.place(direction, length) and self.trial.evaluate(direction)
