cdef class Relaxation:
    cdef object schedule
    cdef readonly bint automatic
    cdef public double value, share

    cpdef double at(self, long long k) except -1
    cdef void balance(self, double decrease, double penalty) noexcept nogil
    cdef void lower(self) noexcept nogil
