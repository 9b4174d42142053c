cimport cython


@cython.final
cdef class Polyhedron:
    cdef readonly int n, rows
    cdef double[::1] lower, upper, entries, row_lower, row_upper
    cdef int[::1] columns, starts
    cdef double domain_lower, domain_upper
    cdef object repair

    cdef double least(self, int i, double x) noexcept nogil
    cdef double most(self, int i, double x) noexcept nogil
    cdef double slack(self, int constraint, const double* x) noexcept nogil
    cdef void normal(self, int constraint, double* a) noexcept nogil
    cdef int violated_side(self, int row, const double* x, const double* y, double share,
                           double* distance) noexcept nogil
    cdef bint confine(self, const double* x, double* y) except -1
    cdef bint obeys_rows(self, const double* x, const double* y) noexcept nogil
