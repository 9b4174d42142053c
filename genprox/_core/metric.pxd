from genprox._core.model cimport Bundle, Metric


cdef class DenseMetric(Metric):
    cdef readonly double[:, ::1] matrix
    cdef double[::1] column


cdef class LimitedMetric(Metric):
    cdef public int count
    cdef readonly double[:, ::1] left, right
    cdef double[:, ::1] products
    cdef double[::1] coefficients

    cdef void fold(self) noexcept nogil


cdef class Curvature:
    cdef Bundle bundle
    cdef double[::1] step, secant

    cdef void measure(self, const double* g, const double* aggregate, bint descent) noexcept nogil
    cdef void update(self, const double* aggregate, bint descent) noexcept nogil


cdef class Units:
    cdef Bundle bundle
    cdef public int samples
    cdef readonly double[::1] slopes
    cdef double[::1] proposal

    cdef bint is_sampling(self) noexcept nogil
    cdef void sample_afresh(self) noexcept nogil
    cdef void stop_sampling(self) noexcept nogil
    cdef bint observe(self, const double* g) noexcept nogil
    cdef bint equilibrate(self, const double* slopes, double slack) noexcept nogil


cdef class Whitening:
    cdef Bundle bundle
    cdef public int countdown
    cdef double[:, ::1] differences, axes
    cdef double[::1] spreads, sizes, work

    cdef void tick(self) noexcept nogil
    cdef int collect_differences(self) noexcept nogil
    cdef int find_axes(self, int count) noexcept nogil
    cdef double resolved_spread(self, int count, int axis) noexcept nogil
