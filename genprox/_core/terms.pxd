cimport cython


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
    cdef double factor_to_match(self, int i, const double* slopes,
                                const double* sizes) noexcept nogil


cdef class Loss:
    cdef int start, size
    cdef double[::1] slopes, limits

    cdef double value(self, const double* r) noexcept nogil
    cdef void differentiate(self, const double* r, double* multipliers) noexcept nogil


cdef class Separable(Loss):
    pass


cdef class Violation(Separable):
    pass


cdef class Maximum(Loss):
    cdef int top_piece(self, const double* r) noexcept nogil


@cython.final
cdef class Terms:
    cdef list losses, maxima
    cdef Violation constraints
    cdef readonly int size, first_constraint, separate, pools
    cdef readonly double[::1] slopes, limits

    cdef double loss(self, const double* v) noexcept
    cdef double penalty(self, const double* v) noexcept nogil
    cdef void differentiate(self, const double* v, double* multipliers) noexcept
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
