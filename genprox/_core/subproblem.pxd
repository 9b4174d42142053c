cimport cython

from genprox._core.base cimport Clock
from genprox._core.model cimport Bundle, Cuts


@cython.final
cdef class Step:
    cdef readonly double[::1] direction, aggregate, multipliers, penalties
    cdef readonly double decrease, error, squared_norm, rise


cdef class Subproblem:
    cdef readonly Bundle bundle
    cdef Cuts cuts
    cdef readonly Step step
    cdef double laxity, negligible

    cpdef Step solve(self, double t)
    cdef void watch(self, Clock clock) noexcept
    cdef void condition(self, double largest) noexcept
    cdef void normalize(self) noexcept
    cdef void flatten(self) noexcept
