cimport cython

from genprox._core.base cimport Arena, Clock, Scaling
from genprox._core.terms cimport Jacobian, Terms


cdef extern from *:
    const double UNKNOWN "1e200"  # Stands for the high of an answer that was cut off.


cpdef enum Grade:  # How a Jacobian was come by.
    LEARNED  # From values at other points, at no cost.
    FORWARD
    ACCURATE  # From the user, or by differences that are fit for a verdict.


cpdef double read_value(object value, str name=*) except? -1


@cython.final
cdef class Reading:
    cdef readonly double[::1] point, subgradient, storage
    cdef readonly double value, objective
    cdef double* vector
    cdef long long serial
    cdef readonly Jacobian jacobian
    cdef Grade grade


cdef class Oracle
cdef class Extras


@cython.final
cdef class Evaluation:
    cdef readonly double value, gap, noise, blur
    cdef long long serial
    cdef bint is_cut_off
    cdef readonly double[::1] point, subgradient, values, lows
    cdef double[:, ::1] subgradients, primals
    cdef int width
    cdef Extras extras
    cdef dict bare_values
    cdef readonly list exclusions
    cdef readonly Reading reading

    cdef void assign(self, Evaluation other) noexcept
    cdef int widen(self, int width) except -1


@cython.final
cdef class Merit:
    cdef readonly Terms terms
    cdef object source
    cdef Scaling scaling
    cdef readonly double[::1] norm
    cdef int n
    cdef double tol, softness, share, slope_rounding
    cdef bint is_differenced
    cdef double[::1] multipliers, frozen, smoothed, least_sizes, sizes, noises

    cdef bint complete(self, Evaluation record) except -1
    cdef bint refine(self, Evaluation record, Grade grade) except -1
    cdef bint take(self, Evaluation record, Reading reading) except -1
    cdef Reading read_constraints(self, const double[::1] y, long long serial)
    cdef double assess(self, Reading reading, double* subgradient) noexcept
    cdef void soften(self, const double* multipliers, double softness) noexcept nogil
    cdef double softened(self, Reading reading, double value) noexcept
    cdef void set_least_sizes(self, double first_length) noexcept nogil
    cdef void measure_sizes(self, Reading reading) noexcept nogil
    cdef double allowed(self, Reading reading, int i) noexcept nogil
    cdef double tolerated(self, Reading reading, int i) noexcept nogil
    cdef double excess(self, Reading reading) noexcept nogil
    cdef bint is_feasible_to_scale(self, Reading reading) noexcept nogil
    cpdef double largest_violation(self, Reading reading) noexcept


@cython.final
cdef class Incumbent:
    cdef public double target
    cdef public bint has_reached_target
    cdef readonly double value, highest
    cdef readonly double[::1] point
    cdef readonly Reading reading
    cdef bint is_feasible

    cpdef void reset(self, const double[::1] point, double value) noexcept
    cdef void offer(self, Evaluation answer, bint is_objective) noexcept nogil
    cdef void fall_back(self, Evaluation centre, Merit merit) noexcept
    cdef void offer_reading(self, Reading reading, Merit merit) noexcept


@cython.final
cdef class Accuracy:
    cdef public double gap
    cdef readonly double limit
    cdef double cutoff, finest, share, rise
    cdef bint is_convex
    cdef readonly double[::1] cutoffs
    cdef double[::1] misses

    cdef void ask(self, double gap) noexcept nogil
    cdef void adapt(self, bint gap_misled, bint cutoff_misled) noexcept nogil
    cdef void tighten(self, double share) noexcept nogil
    cdef void note(self, double gap) noexcept nogil
    cdef double median_miss(self) noexcept nogil


@cython.final
cdef class Extras:
    cdef list answers
    cdef int count
    cdef int[::1] groups
    cdef double[::1] drops
    cdef double[:, ::1] subgradients, primals

    cdef int gather(self, Oracle oracle, Evaluation record) except -1


cdef class Oracle:
    cdef object fun, jac, argument, copy_argument
    cdef tuple args
    cdef readonly double[::1] point
    cdef readonly Arena arena
    cdef readonly Clock clock
    cdef readonly Incumbent best
    cdef readonly int n, groups, width
    cdef public long long max_calls
    cdef readonly long long calls, evaluations, failures
    cdef public bint has_exclusions
    cdef long long earlier_calls
    cdef public object differences
    cdef public Merit merit
    cdef readonly Accuracy accuracy
    cdef readonly Evaluation latest
    cdef Evaluation spare
    cdef readonly dict layout
    cdef dict ends

    cpdef Evaluation new_record(self)
    cdef bint evaluate(self, const double* y, Evaluation record, Grade grade) except -1
    cdef bint glance(self, const double* y, Evaluation record) except -1
    cdef bint complete(self, Evaluation record) except -1
    cdef int keep_whole_groups(self, Evaluation record) except -1
    cdef bint differentiate(self, Evaluation record, Grade grade) except -1
    cdef bint add_differences(self, Evaluation record) except -1
    cdef dict differenced_cuts(self, Evaluation record)
    cdef bint is_usable(self, Evaluation record) noexcept
    cpdef int count_call(self) except -1
    cdef int call(self, const double* y, Evaluation record) except -1
    cpdef int group_of(self, long long component) noexcept
    cdef int read(self, object answer, Evaluation record) except -1
    cdef int read_subgradient(self, object subgradient, double* out) except -1
    cdef object unpack(self, object answer, int component, Evaluation record)
    cdef int read_primal(self, object answer, int component, Evaluation record) except -1
