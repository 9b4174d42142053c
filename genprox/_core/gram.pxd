cimport cython

from genprox._core.dual cimport DualProblem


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
