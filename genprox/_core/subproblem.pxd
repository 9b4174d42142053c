from genprox._core.active_set cimport ActiveSet
from genprox._core.bundle cimport Bundle
from genprox._core.dual cimport DualProblem
from genprox._core.working_set cimport WorkingSet


cdef class Subproblem:
    cdef Bundle bundle
    cdef DualProblem dual
    cdef ActiveSet active_set
    cdef WorkingSet working_set
    cdef readonly double[::1] errors, aggregate, direction
    cdef readonly double error, squared_norm, decrease

    cdef int solve(self, double t) except -1
    cdef int solve_dual(self, const double* errors, double t) except -1
