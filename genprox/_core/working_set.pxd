from genprox._core.dual cimport DualProblem


cdef class WorkingSet:
    cdef DualProblem dual
    cdef int count
    cdef int[::1] rows
    cdef double[::1] units, previous, sums

    cpdef bint solve(self) except -1
    cdef void gather(self) noexcept nogil
    cdef bint improve(self, double ridge) except -1
