cimport cython

from genprox._core.dual cimport DualProblem


@cython.final
cdef class ActiveSet:
    cdef DualProblem dual
    cdef int count
    cdef int[::1] free
    cdef double[:, ::1] factor
    cdef double[::1] step, anchor_step

    cpdef bint solve(self) noexcept
    cdef void write_row(self, int position) noexcept nogil
    cdef void eliminate_row(self, int position) noexcept nogil
    cdef void refactor(self) noexcept nogil
    cdef void enter(self, int row) noexcept nogil
    cdef void leave(self, int position) noexcept nogil
    cdef void find_newton_step(self) noexcept nogil
    cdef int advance(self) noexcept nogil
    cdef bint is_face_optimal(self) noexcept nogil
