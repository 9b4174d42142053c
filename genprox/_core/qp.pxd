cimport cython

from genprox._core.base cimport Arena, Clock


cdef enum:
    CONE = -1


@cython.final
cdef class DualProblem:
    cdef readonly int capacity, simplices
    cdef public int size
    cdef Arena arena
    cdef Clock clock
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


@cython.final
cdef class Gram:
    cdef int n
    cdef readonly DualProblem dual
    cdef readonly double[:, ::1] rows
    cdef readonly double[::1] peaks
    cdef double[::1] along_a, along_b

    cdef void refresh(self, int j) noexcept nogil
    cdef void rebuild(self) noexcept nogil
    cdef void move(self, int source, int target) noexcept nogil
    cdef void merge(self, int source, int target, double share) noexcept nogil
    cdef void transform(self, const double* a, const double* b) noexcept nogil


@cython.final
cdef class ActiveSet:
    cdef DualProblem dual
    cdef int count
    cdef int[::1] free
    cdef double[:, ::1] factor
    cdef double[::1] step, anchor_step

    cpdef bint solve(self) except -1
    cdef void write_row(self, int position) noexcept nogil
    cdef void eliminate_row(self, int position) noexcept nogil
    cdef void refactor(self) noexcept nogil
    cdef void enter(self, int row) noexcept nogil
    cdef void leave(self, int position) noexcept nogil
    cdef void find_newton_step(self) noexcept nogil
    cdef int advance(self) noexcept nogil
    cdef bint is_face_optimal(self) noexcept nogil


cdef class WorkingSet:
    cdef DualProblem dual
    cdef int count
    cdef int[::1] rows
    cdef double[::1] units, previous, sums

    cpdef bint solve(self) except -1
    cdef void gather(self) noexcept nogil
    cdef bint improve(self, double ridge) except -1
