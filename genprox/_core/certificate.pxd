from genprox._core.bundle cimport Bundle
from genprox._core.tolerance cimport Tolerance


cdef class Certificate:
    cdef object vectors
    cdef readonly double[::1] point, subgradient, sizes, multipliers
    cdef public double value, error, radius, slope_gap, oldest
    cdef public bint smooth
    cdef public double[:, ::1] primals
    cdef double[::1] candidate

    cdef void offer(self, Bundle bundle, const double* errors, Tolerance tolerance) noexcept nogil
    cdef void read_multipliers(self, Bundle bundle) noexcept nogil
    cdef void combine_primals(self, Bundle bundle) noexcept nogil
    cdef double gap(self, double value, double stretch) noexcept nogil
    cdef void discard(self) noexcept nogil
    cdef void restate(self, const double* x, double value) noexcept nogil
