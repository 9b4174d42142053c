"""Variables that are held at a bound, and so left out of the QP."""

import numpy as np

cimport cython


@cython.final
cdef class Pins:
    """A variable with equal bounds is always pinned. Other pinned ones are `releasable`."""

    def __init__(self, Polyhedron polyhedron):
        cdef int i
        if polyhedron is not None:
            self.n, self.sides = polyhedron.n, np.zeros(polyhedron.n, dtype=np.byte)
            for i in range(self.n):
                if polyhedron.lower[i] == polyhedron.upper[i]:
                    self.set(i, Pin.FIXED)

    cdef void set(self, int i, Pin pin) noexcept nogil:
        """The QP's rows are out of date until they are rebuilt."""
        self.count += (pin != Pin.FREE) - (self.sides[i] != Pin.FREE)
        self.releasable -= self.can_release(i)
        self.sides[i] = pin
        self.releasable += self.can_release(i)

    cdef bint can_release(self, int i) noexcept nogil:
        return self.sides[i] == Pin.LOWER or self.sides[i] == Pin.UPPER

    cdef bint holds(self, int i) noexcept nogil:
        return self.count and self.sides[i] != Pin.FREE

    cdef void imitate(self, Pins other) noexcept nogil:
        cdef int i
        for i in range(self.n):
            self.sides[i] = other.sides[i]
        self.count, self.releasable = other.count, other.releasable

    def exchange(self, store):
        if self.n:
            store.array("constraints/pins", self.sides, below=<int>Pin.FIXED + 1)
            self.count = np.count_nonzero(self.sides)
            self.releasable = self.count - np.count_nonzero(np.equal(self.sides, <int>Pin.FIXED))
