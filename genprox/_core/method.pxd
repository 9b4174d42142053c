from genprox._core.bundle cimport Bundle
from genprox._core.oracle cimport Oracle
from genprox._core.relaxation cimport Relaxation
from genprox._core.subproblem cimport Subproblem
from genprox._core.trial cimport Trial


cdef class Method:
    cdef readonly Oracle oracle
    cdef readonly Bundle bundle
    cdef readonly Subproblem subproblem
    cdef readonly Relaxation relaxation
    cdef Trial trial
    cdef double[::1] no_step
    cdef public double t, floor, noise, strictness, first_length, first_share

    cdef int start(self, const double* x0) except -1
    cdef void choose_first_step(self) noexcept nogil
    cdef int iterate(self) except -1
    cdef int follow_relaxation(self, long long k) except -1
    cdef int take_descent_step(self) except -1
    cdef int take_null_step(self) except -1
    cdef int move_centre(self) except -1
    cdef int move_anchor(self, double decrease) except -1
    cdef int relax(self) except -1
