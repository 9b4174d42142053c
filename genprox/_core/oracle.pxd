cimport cython

from genprox._core.base cimport Arena, Clock


cdef extern from *:
    const double UNKNOWN "1e200"  # Stands for the high of an answer that was cut off.


cpdef double read_value(object value, str name=*) except? -1


@cython.final
cdef class Jacobian:
    cdef readonly object matrix
    cdef int m, n
    cdef bint is_dense
    cdef const double[::1] entries
    cdef const Py_ssize_t[::1] columns, starts

    cdef Py_ssize_t column(self, int i, Py_ssize_t k) noexcept nogil
    cdef void times(self, const double* step, double* out) noexcept nogil
    cdef void add_transposed(self, const double* weights, double* out) noexcept nogil
    cdef void add_row(self, int i, double factor, double* out) noexcept nogil
    cdef void write_row(self, int i, double factor, double* out) noexcept nogil
    cdef void add_magnitudes(self, int i, double factor, double* out) noexcept nogil
    cdef double variation(self, int i, const double* sizes) noexcept nogil


@cython.final
cdef class Terms:
    cdef readonly int size, first_constraint, separate, pools
    cdef readonly double[::1] slopes, limits
    cdef int[::1] pool_starts

    cdef double piece(self, int p, const double* v) noexcept nogil
    cdef bint has_piece(self, int p) noexcept nogil
    cdef bint is_constraint(self, int i) noexcept nogil
    cdef double slope(self, int i, double v) noexcept nogil
    cdef double minorant(self, int i, double multiplier, double v) noexcept nogil
    cdef double term(self, int i, double v) noexcept nogil
    cdef double violation(self, int i, double v) noexcept nogil
    cdef int top_piece(self, int pool, const double* v) noexcept nogil
    cdef double loss(self, const double* v) noexcept nogil
    cdef double penalty(self, const double* v) noexcept nogil
    cdef void differentiate(self, const double* v, double* multipliers) noexcept nogil


@cython.final
cdef class Reading:
    cdef readonly double[::1] point, subgradient, storage
    cdef readonly double value, objective
    cdef double* vector
    cdef long long serial
    cdef readonly Jacobian jacobian


cdef class Oracle


@cython.final
cdef class Structure:
    cdef readonly Terms terms
    cdef object source
    cdef readonly double[::1] norm
    cdef int n
    cdef double tol, softness, record_excess
    cdef bint is_differenced
    cdef double[::1] multipliers, frozen, origin, least_sizes, sizes
    cdef readonly Reading reading, record

    cdef bint complete(self, Oracle oracle, const double* y) except -1
    cdef double assess(self, Reading reading, double* subgradient) noexcept nogil
    cdef double soften(self, Reading reading, double value) noexcept nogil
    cdef void set_least_sizes(self, const double* units, double first_length) noexcept nogil
    cdef void measure_sizes(self, Reading reading) noexcept nogil
    cdef double allowed(self, Reading reading, int i) noexcept nogil
    cdef double excess(self, Reading reading) noexcept nogil
    cpdef double largest_violation(self, Reading reading) noexcept
    cdef void keep_if_best(self, Reading reading) noexcept


@cython.final
cdef class Accuracy:
    cdef public double gap
    cdef readonly double limit
    cdef double cutoff, finest, share, rise
    cdef bint is_convex
    cdef readonly double[::1] cutoffs
    cdef double[::1] misses

    cdef void ask(self, double gap) noexcept nogil
    cdef void adapt(self, bint gap_misled, bint cutoff_misled) noexcept nogil
    cdef void note(self, double gap) noexcept nogil
    cdef double median_miss(self) noexcept nogil


@cython.final
cdef class Extras:
    cdef list answers
    cdef int count
    cdef int[::1] groups
    cdef double[::1] drops
    cdef double[:, ::1] subgradients, primals

    cdef int gather(self, Oracle oracle) except -1


cdef class Oracle:
    cdef object fun, jac, argument, copy_argument
    cdef tuple args
    cdef readonly Arena arena
    cdef readonly int n, groups
    cdef readonly long long max_calls, calls, evaluations, failures
    cdef long long earlier_calls
    cdef public object differences
    cdef readonly Structure structure
    cdef readonly Accuracy accuracy
    cdef Extras extras
    cdef bint is_cut_off
    cdef readonly Clock clock
    cdef double noise, blur
    cdef readonly double highest_value
    cdef double[::1] point
    cdef readonly double value, gap
    cdef readonly double[::1] values, lows, subgradient
    cdef readonly double[:, ::1] subgradients
    cdef double[:, ::1] primals
    cdef readonly dict layout
    cdef readonly int width
    cdef dict ends
    cdef public double best_value, target
    cdef public bint has_reached_target
    cdef readonly double[::1] best_point

    cdef bint evaluate(self, const double* y) except -1
    cdef int evaluate_start(self, const double* x0) except -1
    cdef bint complete(self, const double* y) except -1
    cpdef int count_call(self) except -1
    cdef object call(self, const double* y)
    cdef void remember(self, double value) noexcept nogil
    cpdef int group_of(self, long long component) noexcept
    cdef int read(self, object answer) except -1
    cdef int read_subgradient(self, object subgradient) except -1
    cdef object unpack(self, object answer, int component, int group)
    cdef int read_primal(self, object answer, int component, int group) except -1
