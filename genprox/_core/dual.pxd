cimport cython

from genprox._core.arena cimport Arena

cdef enum:
    CONE = -1


@cython.final
cdef class DualProblem:
    cdef readonly int capacity, simplices
    cdef public int size
    cdef Arena arena
    cdef readonly double[:, ::1] gram
    cdef readonly double[::1] linear, weights
    cdef readonly int[::1] simplex
    cdef double[::1] gradient, norms, totals
    cdef int[::1] anchors
    cdef double spread

    cdef void prepare(self) noexcept nogil
    cdef void normalize(self) noexcept nogil
    cdef void choose_anchors(self) noexcept nogil
    cdef void update_gradient(self) noexcept nogil
    cdef double reduced_cost(self, int j) noexcept nogil
    cdef double violation(self, int j) noexcept nogil
    cdef double worst_violation(self) noexcept nogil
    cdef int steepest_idle_row(self) noexcept nogil
    cdef double objective(self) noexcept nogil
