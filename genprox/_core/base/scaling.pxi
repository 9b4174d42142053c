"""Lengths in the variables' own units, and how far each variable might have to move."""

cimport cython
from libc.math cimport fabs, sqrt


@cython.final
cdef class Scaling:
    def __init__(self, int n, Arena arena):
        self.n, self.units, self.quotient = n, arena.vector(n), arena.vector(n)
        self.origin = arena.vector(n)
        fill(n, 1, &self.units[0])

    cdef double squared_length(self, const double* step) noexcept nogil:
        """‖step / units‖²."""
        cdef int i
        for i in range(self.n):
            self.quotient[i] = step[i] / self.units[i]
        return dot(self.n, &self.quotient[0], &self.quotient[0])

    cdef double length(self, const double* step) noexcept nogil:
        return sqrt(self.squared_length(step))

    cdef double distance_from_start(self, const double* x) noexcept nogil:
        cdef int i
        for i in range(self.n):
            self.quotient[i] = x[i] - self.origin[i]
        return self.length(&self.quotient[0])

    cdef double steepness(self, const double* slope) noexcept nogil:
        """‖units · slope‖, the most that a step of length 1 gains."""
        cdef int i
        cdef double squared = 0
        for i in range(self.n):
            squared += (slope[i] * self.units[i]) ** 2
        return sqrt(squared)

    cdef double weigh(self, const double* step, double* out) noexcept nogil:
        """Return its squared length, and write out = step / units² for products with others."""
        cdef int i
        for i in range(self.n):
            self.quotient[i] = step[i] / self.units[i]
            out[i] = self.quotient[i] / self.units[i]
        return dot(self.n, &self.quotient[0], &self.quotient[0])

    cdef double reach(self, int i, double x) noexcept nogil:
        """The larger of a variable's size and the distance that it has come from the start."""
        return max(fabs(x), fabs(x - self.origin[i]))

    def exchange(self, store):
        store.array("start/point", self.origin)
        store.array("metric/units", self.units, positive=True)
