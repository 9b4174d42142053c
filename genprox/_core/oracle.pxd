from genprox._core.base cimport Arena, Clock


cpdef double read_value(object value) except? -1


cdef class Oracle:
    cdef object fun, jac, argument, copy_argument
    cdef tuple args
    cdef readonly Arena arena
    cdef readonly int n, groups
    cdef readonly long long max_calls, calls, evaluations, failures
    cdef long long earlier_calls
    cdef public object differences
    cdef readonly Clock clock
    cdef double noise, blur
    cdef readonly double highest_value
    cdef double[::1] point
    cdef readonly double value
    cdef readonly double[::1] values, subgradient
    cdef readonly double[:, ::1] subgradients
    cdef double[:, ::1] primals
    cdef readonly dict layout
    cdef readonly int width
    cdef dict ends
    cdef public double best_value
    cdef readonly double[::1] best_point

    cdef bint evaluate(self, const double* y) except -1
    cdef object call(self, const double* y)
    cdef void remember(self, double value) noexcept nogil
    cpdef int group_of(self, long long component) noexcept
    cdef int read(self, object answer) except -1
    cdef int read_subgradient(self, object subgradient) except -1
    cdef int check_form(self, object answer) except -1
    cdef int read_primal(self, object answer, int component, int group) except -1
