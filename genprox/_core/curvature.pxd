from genprox._core.bundle cimport Bundle


cdef class Curvature:
    cdef Bundle bundle
    cdef double[::1] step, secant

    cdef void measure(self, const double* g, const double* aggregate, bint descent) noexcept nogil
    cdef void update(self, const double* aggregate, bint descent) noexcept nogil
