from genprox._core.curvature cimport Curvature
from genprox._core.locality cimport Locality
from genprox._core.method cimport Method
from genprox._core.units cimport Units
from genprox._core.whitening cimport Whitening


cdef class VariableMetric(Method):
    cdef readonly Locality locality
    cdef readonly Units units
    cdef readonly Whitening whitening
    cdef public bint may_turn_dense
    cdef Curvature curvature
    cdef public double agreement, longest

    cdef int adopt(self, Method other) except -1
    cpdef turn_dense(self)
    cdef bint find_direction(self) except -1
    cdef int search(self) except -1
    cdef double step_factor(self, bint descent) noexcept nogil
    cdef void learn(self, bint descent) noexcept nogil
    cdef void restart(self, const double* slopes) noexcept nogil
    cdef void resume(self, double squared_slope) noexcept nogil
