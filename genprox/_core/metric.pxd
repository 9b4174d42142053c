from genprox._core.model cimport Bundle, Metric, Trial


cdef class DenseMetric(Metric):
    cdef readonly double[:, ::1] matrix
    cdef double[::1] column
    cdef double[:, ::1] block


cdef class LimitedMetric(Metric):
    cdef public int count
    cdef readonly double[:, ::1] left, right
    cdef double[:, ::1] products
    cdef double[::1] coefficients


cdef class Curvature:
    cdef Bundle bundle
    cdef double[::1] step, secant

    cdef void measure(self, Trial trial, const double* aggregate, bint descent) noexcept nogil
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
    cdef int period, countdown
    cdef long long seen
    cdef double[:, ::1] samples, differences, axes
    cdef double[::1] spreads, sizes, work

    cdef bint observe(self, const double* g) noexcept nogil
    cdef int collect_differences(self) noexcept nogil
    cdef int find_axes(self, int count) noexcept nogil
    cdef double resolved_spread(self, int count, int axis) noexcept nogil


cdef class Balance:
    cdef Bundle bundle
    cdef int n, count
    cdef double[::1] lag, offset, slope

    cdef void forget(self) noexcept nogil
    cdef Balance following(self, Balance other)
    cdef double fade_lag(self, double share) noexcept nogil
    cdef void observe(self, const double* aggregate, double length, const double* g,
                      bint descent) noexcept nogil
    cdef void record(self, const double* step, const double* jump) noexcept nogil
    cdef void apply(self) noexcept nogil


cdef class DenseBalance(Balance):
    cdef int factors
    cdef double[:, ::1] steps, jumps, left, right
    cdef double[::1] inverses, coefficients

    cdef void add_factor(self, double ratio) noexcept nogil
    cdef void undo(self, double* step) noexcept nogil


cdef class DiagonalBalance(Balance):
    cdef double[::1] strides, bends, gains, work
