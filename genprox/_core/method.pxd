cimport cython

from genprox._core.evaluation cimport Evaluation, Oracle
from genprox._core.metric cimport Balance, Curvature, Pairs, Plateaus, Units, Whitening
from genprox._core.model cimport Bundle, Locality, Trial
from genprox._core.subproblem cimport Step, Subproblem


@cython.final
cdef class Proximity:
    cdef Bundle bundle
    cdef Step step
    cdef readonly double t
    cdef int lengthenings

    cdef void reset(self, double t) noexcept nogil
    cdef double prediction(self) noexcept nogil
    cdef void predict(self, double decrease) noexcept nogil
    cdef void shorten(self, double share) noexcept nogil
    cdef bint lengthen(self, int most, double floor) noexcept nogil
    cdef void confirm(self) noexcept nogil
    cdef void take_back(self) noexcept nogil
    cdef void follow_kinks(self, double agreement, double error, bint is_serious) noexcept nogil
    cdef void follow_many_kinks(self, double agreement, double lag) noexcept nogil
    cdef bint follow_line(self, double agreement) noexcept nogil
    cdef double follow_curvature(self, double excess, double power) noexcept nogil
    cdef void follow_parabola(self, double agreement) noexcept nogil
    cdef void follow_line_search(self, double agreement, double share, bint was_whole,
                                 bint was_reset) noexcept nogil
    cdef double slope_share(self) noexcept nogil


cdef class Relaxation:
    cdef object schedule
    cdef readonly bint automatic
    cdef public double value, share

    cpdef double at(self, long long k) except -1
    cdef void balance(self, double decrease, double penalty) noexcept nogil
    cdef void lower(self) noexcept nogil


cdef class Method:
    cdef readonly Oracle oracle
    cdef readonly Bundle bundle
    cdef readonly Evaluation centre
    cdef readonly Subproblem subproblem
    cdef readonly Step step
    cdef readonly Proximity proximity
    cdef readonly Relaxation relaxation
    cdef Trial trial
    cdef public double floor, noise, strictness, first_length, first_share

    cdef int start(self, const double* x0) except -1
    cdef int evaluate_start(self, const double* x0) except -1
    cdef int start_at(self, Evaluation answer) except -1
    cdef void choose_first_step(self, bint with_new_units) noexcept
    cdef double way_to_zero(self) noexcept
    cdef int iterate(self) except -1
    cdef bint sharpen_centre(self, double predicted) except -1
    cdef int take_serious_step(self) except -1
    cdef int take_null_step(self) except -1
    cdef int take_excluded_step(self) except -1
    cdef int move_centre(self) except -1
    cdef int move_anchor(self, double decrease) except -1
    cdef void soften(self, double softness, bint with_idle) noexcept
    cdef void relax(self) noexcept


cdef int keep_clear(Method method) except -1


cdef enum:
    WALLED = 9  # No trial was finite, but the model has changed. It is no StepKind or Attempt.


cdef class VariableMetric(Method):
    cdef readonly Locality locality
    cdef Curvature curvature
    cdef Plateaus plateaus
    cdef Units units
    cdef Whitening whitening
    cdef Pairs pairs
    cdef Balance balance
    cdef public bint is_wary
    cdef readonly bint is_smooth, is_polishing
    cdef double length, agreement, longest, dense_after
    cdef int near_edge
    cdef bint has_edge_cut, knows_all

    cdef int find_direction(self) except -1
    cdef int solve(self) except -1
    cdef int search(self) except -1
    cdef int learn_edge(self) except -1
    cdef int cut_at_edge(self) except -1
    cdef int find_finite_trial(self, double decrease) except -1
    cdef bint revise_units(self) noexcept
    cdef const double* measure_secant(self, bint is_serious) noexcept
    cdef int learn(self, const double* slope, bint is_serious) except -1
    cdef void learn_curvature(self) noexcept
    cdef int review_metric(self) except -1
    cdef bint is_suspicious(self) noexcept nogil
    cdef bint trusts_cuts(self) noexcept nogil

    cdef bint sharpen(self) except -1
    cdef bint is_proof_ready(self) noexcept
    cdef int review_trial(self, double decrease) except -1
    cdef int anticipate(self, double decrease) except -1
    cdef bint correct(self, double decrease) except -1
    cdef int meet_edge(self, double decrease) except -1
    cdef void keep_cuts(self) noexcept
    cdef bint loses_variables(self) noexcept
    cdef void observe(self, double predicted) noexcept
    cdef bint admits(self) noexcept
    cdef bint is_cut_useful(self, double predicted) noexcept
    cdef const double* slope_at(self, Evaluation answer) noexcept
    cdef const double* steepness_at(self, Evaluation answer) noexcept
    cdef bint is_linear_to(self, Evaluation answer) noexcept
    cdef int weakest_kink(self, double slack) noexcept
    cdef bint leave_kink(self, int entry) except -1
    cdef int prepare_responses(self) except -1
    cdef void subtract_own_curvature(self, const double* step, double* change) noexcept
    cdef bint is_feasible(self) noexcept
    cdef bint has_landed(self) noexcept
    cdef bint may_overshoot(self, int j) noexcept
    cdef bint is_overweighted(self) noexcept
    cdef bint stiffen(self, double unseen) noexcept
    cdef void entrench(self, double factor) noexcept

    cdef void start_afresh(self, bint with_new_units) noexcept
    cdef int restart(self, const double* slopes) except -1
    cdef int review_units(self, const double* slopes) except -1
    cdef bint open_valleys(self, const double* aggregate, const double* slopes) except -1
    cdef void resume(self, double prediction) noexcept nogil
    cdef int set_balance(self, bint is_on) except -1
    cdef int turn_dense(self) except -1
    cdef int prepare_whitening(self) except -1
    cdef int adopt(self, Method other) except -1
