cimport cython

from genprox._core.base cimport Clock
from genprox._core.conic cimport Interior, Program
from genprox._core.model cimport Bundle, Cuts, Maxima, Polyhedron
from genprox._core.terms cimport Jacobian, Terms


@cython.final
cdef class Step:
    cdef readonly double[::1] direction, aggregate, multipliers, penalties
    cdef readonly double decrease, error, squared_norm, rise
    cdef bint leaves_to_land


cdef class Subproblem:
    cdef readonly Bundle bundle
    cdef Cuts cuts
    cdef readonly Step step
    cdef double laxity, negligible

    cpdef Step solve(self, double t)
    cdef void watch(self, Clock clock) noexcept
    cdef void condition(self, double largest) noexcept
    cdef void normalize(self) noexcept
    cdef void flatten(self) noexcept
    cdef int respond(self, double* slope) except -1


@cython.final
cdef class StabilizerRows:
    cdef Bundle bundle
    cdef tuple factors

    cdef int write(self, Program program, double t) except -1
    cdef int divide(self, const double* step, double* out) except -1


@cython.final
cdef class PrimalSubproblem(Subproblem):
    cdef Maxima maxima
    cdef Terms terms
    cdef Polyhedron polyhedron
    cdef Interior interior
    cdef StabilizerRows stabilizer
    cdef int first_norm, first_row, first_cut, left_out
    cdef bint is_differenced
    cdef Jacobian jacobian
    cdef list tall
    cdef double[::1] found, image, tops, work
    cdef double[:, ::1] stiffness

    cdef Jacobian tangent(self)
    cdef int solve_program(self, double t) except -1
    cdef bint enlist(self, const double* vector, int stretches) noexcept
    cdef void map_step(self, const double* step) noexcept
    cdef void close_idle_slots(self) noexcept
    cdef int write_program(self, double t) except -1
    cdef int write_simplex(self, Program program, int k) except -1
    cdef void read_multipliers(self) noexcept
    cdef void forget_multipliers(self) noexcept
    cdef int read_direction(self) except -1
    cdef int report(self, double t) except -1
