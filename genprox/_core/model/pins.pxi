"""Variables that are held at a bound, and so left out of the QP."""

import numpy as np

cimport cython


@cython.final
cdef class Pins:
    """A variable with equal bounds is always pinned, and others only if `are_allowed`."""

    def __init__(self, Polyhedron polyhedron, bint are_allowed):
        cdef int i
        self.are_allowed = are_allowed
        if polyhedron is not None:
            self.n, self.sides = polyhedron.n, np.zeros(polyhedron.n, dtype=np.byte)
            for i in range(self.n):
                if polyhedron.lower[i] == polyhedron.upper[i]:
                    self.set(i, Pin.FIXED)

    cdef void set(self, int i, Pin pin) noexcept nogil:
        """The QP's rows are out of date until they are rebuilt."""
        self.count += (pin != Pin.FREE) - (self.sides[i] != Pin.FREE)
        self.sides[i] = pin

    cdef bint holds(self, int i) noexcept nogil:
        return self.count and self.sides[i] != Pin.FREE

    cdef void imitate(self, Pins other) noexcept nogil:
        cdef int i
        for i in range(self.n):
            self.sides[i] = other.sides[i]
        self.count = other.count

    def exchange(self, store):
        if self.n:
            store.array("constraints/pins", self.sides, below=<int>Pin.FIXED + 1)
            self.count = np.count_nonzero(self.sides)
