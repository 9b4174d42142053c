cimport cython

from genprox._core.bundle cimport Bundle
from genprox._core.oracle cimport Oracle


@cython.final
cdef class Trial:
    cdef Oracle oracle
    cdef Bundle bundle
    cdef double[::1] point, step, penalty_slope, spare
    cdef double gain, slope, error, penalty, penalty_error
    cdef bint blocked

    cdef bint place(self, const double* direction, double length) except -1
    cdef bint jump(self, const double* y) except -1
    cdef bint evaluate(self, const double* direction) except -1
    cdef bint reach(self, const double* direction, double* length) except -1
