cimport cython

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


@cython.final
cdef class Curvature:
    cdef Bundle bundle
    cdef long long updates
    cdef double[::1] change, step, secant

    cdef void measure(self, const double* aggregate, bint from_aggregate) noexcept nogil
    cdef double excess(self, double share) noexcept nogil
    cdef void weigh_by_multiplier(self) noexcept nogil
    cdef void update_at_kink(self, bint is_serious) noexcept nogil
    cdef void update(self, double share, double least, double surprise) noexcept nogil


@cython.final
cdef class Plateaus:
    cdef Bundle bundle
    cdef bint has_pieces
    cdef double[::1] factors

    cdef void note_pieces(self, const double* after) noexcept nogil
    cdef bint tame(self, const double* before, const double* after, Trial trial,
                   double predicted) noexcept nogil


cdef class Units:
    cdef Bundle bundle
    cdef public int samples
    cdef readonly double[::1] slopes
    cdef double[::1] proposal

    cdef bint is_sampling(self) noexcept nogil
    cdef void sample_afresh(self) noexcept nogil
    cdef void stop_sampling(self) noexcept nogil
    cdef bint observe(self, const double* g) noexcept nogil
    cdef int guesses(self) noexcept nogil
    cdef void follow_sizes(self) noexcept nogil
    cdef bint revise(self, const double* g) noexcept nogil
    cdef double slope_in_rows(self, const double* slopes, double least) noexcept nogil
    cdef double least_slope(self, const double* slopes) noexcept nogil
    cdef bint equilibrate(self, const double* slopes, double slack) noexcept nogil


cdef class Whitening:
    cdef Bundle bundle
    cdef int period, countdown
    cdef long long seen
    cdef double longest
    cdef double[:, ::1] samples, differences, axes
    cdef double[::1] spreads, sizes, work

    cdef bint observe(self, const double* g) noexcept nogil
    cdef bint open_valleys(self, const double* aggregate) noexcept nogil
    cdef bint rescale(self, int rows, const double* aggregate) noexcept nogil
    cdef bint add_common_slope(self, int flat) noexcept nogil
    cdef bint keeps_slope(self, int axis, const double* aggregate) noexcept nogil
    cdef int collect_differences(self) noexcept nogil
    cdef int find_axes(self, int count) noexcept nogil
    cdef double resolved_spread(self, int count, int axis) noexcept nogil
    cdef double rounding(self, int axis) noexcept nogil


cdef class Pairs:
    cdef Bundle bundle
    cdef long long seen
    cdef double[:, ::1] sums
    cdef object variables, moves, shares

    cdef void observe(self, const double* g) noexcept nogil
    cdef bint find_valleys(self, Trial trial) except -1
    cdef bint probe(self, Trial trial) except -1
    cdef bint match_slopes(self) except -1
    cdef int stretch(self) except -1


cdef class Balance:
    cdef Bundle bundle
    cdef int n, count
    cdef double[::1] lag, offset, slope

    cdef void forget(self) noexcept nogil
    cdef double fade_lag(self, long long evaluations) noexcept nogil
    cdef void observe(self, const double* aggregate, double length, const double* g,
                      bint is_serious) noexcept nogil
    cdef void record(self, const double* step, const double* jump) noexcept nogil
    cdef void apply(self) noexcept nogil


cdef Balance new_balance(Bundle bundle, Balance former)
