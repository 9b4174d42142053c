cdef class Oracle:
    cdef object fun, jac, argument
    cdef tuple args
    cdef readonly int n, components
    cdef readonly long long max_calls
    cdef public long long calls, evaluations, failures
    cdef public object differences
    cdef double deadline
    cdef double[::1] point
    cdef readonly double value
    cdef readonly double[::1] values, subgradient
    cdef readonly double[:, ::1] subgradients
    cdef readonly object primals
    cdef public double best_value
    cdef readonly double[::1] best_point

    cdef bint evaluate(self, const double* y) except -1
    cdef int check_interrupts(self) except -1
    cdef object call(self, const double* y)
    cdef void remember(self, double value) noexcept nogil
    cdef int read(self, object answer) except -1
    cdef int read_subgradient(self, object subgradient) except -1
