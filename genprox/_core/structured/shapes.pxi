"""Tells from pairs of points whether f and each side of a constraint have kinks or are concave."""

import numpy as np

cimport cython
from libc.math cimport fabs

from genprox._core.base cimport dot, tuning
from genprox._core.evaluation cimport Merit

# The share of a function's terms to which its cuts can be trusted.
cdef double EXACT_ACCURACY = 1e-11
cdef double DIFFERENCE_ACCURACY = 1e-6


@cython.final
cdef class Shapes:
    """Arrays have an entry for each of `count` functions, and `sizes` are the variables'.

    A function has kinks while its `roughness` is positive.
    """

    cdef Merit merit
    cdef const double[::1] sizes
    cdef readonly unsigned char[::1] roughness, is_concave
    cdef double jump, steepness

    def __init__(self, int count, Merit merit):
        self.merit, self.sizes = merit, merit.sizes
        self.roughness, self.is_concave = np.zeros(count, np.uint8), np.zeros(count, np.uint8)

    cdef double accuracy(self) noexcept:
        return DIFFERENCE_ACCURACY if self.merit.is_differenced else EXACT_ACCURACY

    cdef void observe(self, int k, const double* here, const double* there, const double* step,
                      double rise, double level) noexcept:
        """From the slopes at a step's ends."""
        cdef int n = self.sizes.shape[0]
        cdef double error = dot(n, there, step) - rise, back = rise - dot(n, here, step)
        cdef bint has_jumped = self.has_jumped(here, there, step)
        cdef double rounding = self.accuracy() * (level + fabs(rise) + self.steepness)
        if min(error, back) < -rounding:
            self.is_concave[k] = True
        if has_jumped or not self.is_concave[k] and (
                min(error, back) < tuning.lopsided * (error + back) - rounding):
            self.roughness[k] = <int>tuning.memory
        elif self.jump > 0 and self.roughness[k]:
            self.roughness[k] -= 1

    cdef bint has_jumped(self, const double* here, const double* there,
                         const double* step) noexcept:
        """Leaves the `jump` of the slope and its `steepness`, as changes within the reach."""
        cdef int i
        cdef double remoteness = 0, along = 0
        self.jump = self.steepness = 0
        for i in range(self.sizes.shape[0]):
            self.jump += fabs(there[i] - here[i]) * self.sizes[i]
            along += fabs((there[i] - here[i]) * step[i])
            self.steepness += max(fabs(there[i]), fabs(here[i])) * self.sizes[i]
            remoteness = max(remoteness, fabs(step[i]) / self.sizes[i])
        if max(self.jump, along) <= self.accuracy() * self.steepness:
            self.jump = 0  # `along` is for a step that exceeds the reach.
        return self.jump > tuning.sudden * remoteness * self.steepness

    cdef void imitate(self, Shapes other) noexcept:
        self.roughness[:] = other.roughness
        self.is_concave[:] = other.is_concave

    def exchange(self, store):
        store.array("roughness", self.roughness)
        store.array("is_concave", self.is_concave)
