from genprox._core.bundle cimport Bundle


cdef class Units:
    cdef Bundle bundle
    cdef public int samples
    cdef readonly double[::1] slopes
    cdef double[::1] proposal

    cdef bint is_sampling(self) noexcept nogil
    cdef bint observe(self, const double* g) noexcept nogil
    cdef bint equilibrate(self, const double* slopes, double slack) noexcept nogil
