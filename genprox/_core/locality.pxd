cimport cython

from genprox._core.bundle cimport Bundle
from genprox._core.trial cimport Trial


@cython.final
cdef class Locality:
    cdef Bundle bundle
    cdef public double concavity, tilt
    cdef double[::1] scaled_step

    cdef void imitate(self, Locality other) noexcept nogil
    cdef double error(self, int j) noexcept nogil
    cdef double allowance(self, double squared_distance, double height) noexcept nogil
    cdef double observe(self, Trial trial, double promise, double noise) noexcept nogil
    cdef bint doubt(self, const double* errors, double decrease) noexcept nogil
    cdef double height(self, int j) noexcept nogil
