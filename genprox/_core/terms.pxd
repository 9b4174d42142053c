cimport cython

from genprox._core.conic cimport Program


@cython.final
cdef class Jacobian:
    cdef readonly object matrix
    cdef int m, n
    cdef bint is_dense
    cdef const double[::1] entries
    cdef const Py_ssize_t[::1] columns, starts

    cdef Py_ssize_t column(self, int i, Py_ssize_t k) noexcept nogil
    cdef Py_ssize_t lone_entry(self, int i) noexcept nogil
    cdef void times(self, const double* step, double* out) noexcept nogil
    cdef void add_transposed(self, const double* weights, double* out) noexcept nogil
    cdef void add_row(self, int i, double factor, double* out) noexcept nogil
    cdef void write_row(self, int i, double factor, double* out) noexcept nogil
    cdef int append_row(self, int i, double factor, Program program) except -1
    cdef void add_changes(self, Jacobian other, const double* weights, double* out) noexcept nogil
    cdef void add_magnitudes(self, int i, double factor, double* out) noexcept nogil
    cdef double variation(self, int i, const double* sizes) noexcept nogil
    cdef double factor_to_match(self, int i, const double* slopes,
                                const double* sizes) noexcept nogil


cdef class Loss:
    cdef int start, size
    cdef readonly bint is_curved, can_be_negative
    cdef double[::1] slopes, limits

    cdef double value(self, const double* r) noexcept nogil
    cdef void differentiate(self, const double* r, double* multipliers) noexcept nogil
    cdef double minorant(self, const double* r, const double* multipliers) noexcept nogil
    cdef double lagrangian(self, const double* r, const double* frozen,
                           double* multipliers) noexcept nogil
    cdef void steepness(self, const double* r, double* out) noexcept nogil
    cdef int write(self, Program program, Jacobian jacobian, const double* r) except -1


cdef class Separable(Loss):
    cdef int write_entry(self, Program program, Jacobian jacobian, const double* r,
                         int i) except -1


cdef class Violation(Separable):
    pass


cdef class Maximum(Loss):
    cdef unsigned char[::1] is_written

    cdef int top_piece(self, const double* r) noexcept nogil
    cdef bint enlist(self, const double* r, int stretches, double slack) noexcept


@cython.final
cdef class Terms:
    cdef list losses, sums, maxima
    cdef Violation constraints
    cdef bint is_nonnegative
    cdef readonly int size, first_constraint, separate, pools
    cdef readonly double[::1] slopes, limits

    cdef double loss(self, const double* v) noexcept
    cdef double penalty(self, const double* v) noexcept nogil
    cdef void differentiate(self, const double* v, double* multipliers) noexcept
    cdef double lagrangian(self, const double* v, const double* frozen,
                           double* multipliers) noexcept
    cdef void steepness(self, const double* v, double* out) noexcept
    cdef int top_piece(self, int pool, const double* v) noexcept
    cdef (int, int) pieces_of(self, int pool) noexcept
    cdef double piece(self, int p, const double* v) noexcept nogil
    cdef bint has_piece(self, int p) noexcept nogil
    cdef bint is_constraint(self, int i) noexcept nogil
    cdef bint is_equality(self, int p) noexcept nogil
    cdef double slope(self, int i, double v) noexcept nogil
    cdef double minorant(self, int i, double multiplier, double v) noexcept nogil
    cdef double term(self, int i, double v) noexcept nogil
    cdef double violation(self, int i, double v) noexcept nogil
