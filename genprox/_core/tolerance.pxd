from genprox._core.bundle cimport Bundle


cdef class Tolerance:
    cdef readonly double tol, stretch
    cdef public double first_value, first_variation, first_length
    cdef readonly double[::1] origin, slopes
    cdef public double scale, aim, promise, rough

    cdef void start(self, Bundle bundle, double first_length) noexcept nogil
    cdef void update(self, Bundle bundle) noexcept nogil
    cdef double reach(self, int i, double x) noexcept nogil
    cdef bint has_run_away(self, Bundle bundle) noexcept nogil
