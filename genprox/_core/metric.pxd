from genprox._core.arena cimport Arena


cdef class Metric:
    cdef readonly int n
    cdef Arena arena
    cdef readonly double[::1] diagonal

    cdef void apply(self, const double* s, double* step) noexcept nogil
    cdef void apply_transpose(self, const double* g, double* row) noexcept nogil
    cdef bint update(self, const double* a, const double* b) noexcept nogil
    cdef void reset(self, const double* diagonal) noexcept nogil
    cdef int imitate(self, Metric other) except -1


cdef class DenseMetric(Metric):
    cdef readonly double[:, ::1] matrix
    cdef double[::1] column


cdef class LimitedMetric(Metric):
    cdef public int count
    cdef readonly double[:, ::1] left, right
    cdef double[:, ::1] products
    cdef double[::1] coefficients

    cdef void fold(self) noexcept nogil
