cimport cython

from genprox._core.base cimport Arena, Scaling
from genprox._core.conic cimport Program
from genprox._core.evaluation cimport Evaluation, Grade, Oracle
from genprox._core.terms cimport Terms


cdef class Kernel:
    cdef public double lower, upper

    cdef double evaluate(self, int n, const double* x, const double* y, double* h) except? -1


@cython.final
cdef class Polyhedron:
    cdef readonly int n, rows, given_rows
    cdef double[::1] lower, upper, entries, row_lower, row_upper
    cdef int[::1] columns, starts
    cdef double domain_lower, domain_upper
    cdef const double[::1] units
    cdef object project
    cdef unsigned char[::1] is_open
    cdef double[::1] insets

    cdef double least(self, int i, double x) noexcept nogil
    cdef double most(self, int i, double x) noexcept nogil
    cdef double slack(self, int constraint, const double* x) noexcept nogil
    cdef double room(self, int constraint, const double* x) noexcept nogil
    cdef double rounding(self, int constraint, const double* x) noexcept nogil
    cdef bint lands(self, const double* x, const double* y, bint opens) noexcept nogil
    cdef void normal(self, int constraint, double* a) noexcept nogil
    cdef int violated_side(self, int row, const double* x, const double* y, double share,
                           double* distance) noexcept nogil
    cdef void clip(self, const double* x, double* y) noexcept nogil
    cdef bint is_on_bound(self, int i, double x, double y) noexcept nogil
    cdef int write(self, Program program, const double* x, int first_source) except -1
    cdef int write_limit(self, Program program, int constraint, double offset, double low,
                         int first_source) except -1
    cdef bint obeys_rows(self, const double* x, const double* y) noexcept nogil
    cdef int find_row(self, const double[::1] normal, int first) noexcept nogil
    cdef int replace_row(self, int row, normal, double limit) except -1
    cdef int replace_rows(self, int first, matrix) except -1
    cdef int imitate(self, Polyhedron other) except -1


cdef enum Isolation:  # What has changed of the rows gᵀW.
    UNCHANGED
    ONE_COLUMN
    ALL_COLUMNS


cdef class Metric:
    cdef readonly int n
    cdef bint is_dense
    cdef Arena arena
    cdef readonly double[::1] diagonal

    cdef void apply(self, const double* s, double* step) noexcept nogil
    cdef void apply_transpose(self, const double* g, double* row) noexcept nogil
    cdef void apply_transpose_all(self, int m, double* rows) noexcept nogil
    cdef Isolation isolate(self, int i, int m, double* rows) noexcept nogil
    cdef bint fold(self) noexcept nogil
    cdef bint update(self, int k, const double* a, const double* b) noexcept nogil
    cdef void reset(self, const double* diagonal) noexcept nogil
    cdef void scale_rows(self, const double* factors) noexcept nogil
    cdef int imitate(self, Metric other) except -1


cdef struct Cut:
    # One of the oracle's last answer. It has the value `low` where its group is at most `high`.
    int group
    double low, high
    const double* subgradient
    const double* primal


cpdef enum Row:
    CENTRE  # A cut made at the centre. Only those are exact for any f, so they never give way.
    CUT
    EXACT
    CONSTRAINT


@cython.final
cdef class Cuts:
    cdef Evaluation centre
    cdef Scaling scaling
    cdef readonly int n, size, groups, simplices, most_simplices, width
    cdef readonly int room, capacity, usual, constraint_room, constraint_rows
    cdef readonly int exact_room, exact_rows
    cdef double steps
    cdef readonly double[:, ::1] subgradients, offsets, primals, table
    cdef readonly double[::1] weights, errors, localities, distances, squared_distances, merged
    cdef readonly double[::1] levels, totals, predictions, doubts, serials, last_used, labels
    cdef readonly int[::1] simplex, kinds
    cdef double[::1] weighed_step, products

    cpdef int count(self) noexcept
    cpdef hold_primals(self, int width)
    cdef void write(self, int j, const Cut* cut, const double* step, Evaluation answer,
                    double predicted) noexcept nogil
    cdef void place(self, int j, int simplex, const double* step, double total, double predicted,
                    long long serial) noexcept nogil
    cdef int find_twin(self, const Cut* cut, const double* step) noexcept nogil
    cdef void renew(self, int j, const Cut* cut, const double* step, Evaluation answer,
                    double predicted) noexcept nogil
    cdef int append(self, Row kind, int simplex, int label) noexcept nogil
    cdef void copy_row(self, Cuts other, int source, int target) noexcept nogil
    cdef int imitate(self, Cuts other) except -1
    cdef void shift(self, const double* step, Evaluation answer) noexcept nogil
    cdef void remeasure(self) noexcept nogil
    cdef double total(self, int j) noexcept nogil
    cdef void disown_centre(self) noexcept nogil
    cdef void mark_used(self) noexcept nogil
    cdef void merge(self, int source, int target, double share) noexcept nogil
    cdef exchange_order(self, store)


@cython.final
cdef class Penalty:
    cdef int n
    cdef Cuts cuts
    cdef readonly Kernel kernel
    cdef readonly double weight, value
    cdef readonly bint is_torn
    cdef readonly double[:, ::1] slopes
    cdef readonly double[::1] errors
    cdef double[::1] anchor, work

    cdef double evaluate(self, const double* y, double* slope) except? -1
    cdef double value_at(self, const double* y) except? -1
    cdef int linearize(self, int j) except -1
    cdef int shift(self, const double* y, const double* step) except -1
    cdef int anchor_at_centre(self) except -1
    cdef void add_slope(self, int j, double* out) noexcept nogil
    cdef void copy_row(self, int source, int target) noexcept nogil
    cdef void merge(self, int source, int target, double share) noexcept nogil


cdef enum:  # The simplices of known terms, which follow those of f's groups.
    NORM
    REST
    FIRST_POOL


cdef enum Pin:
    FREE
    LOWER
    UPPER
    FIXED
    ZERO


@cython.final
cdef class Pins:
    cdef int n, count, releasable
    cdef signed char[::1] sides
    cdef const double[::1] norm
    cdef double[::1] signs

    cdef void set(self, int i, Pin pin) noexcept nogil
    cdef bint can_release(self, int i) noexcept nogil
    cdef bint holds(self, int i) noexcept nogil
    cdef double kink(self, int i) noexcept nogil
    cdef double norm_error(self, const double* x) noexcept nogil
    cdef void add_norm_slope(self, double* out) noexcept nogil
    cdef void imitate(self, Pins other) noexcept nogil


@cython.final
cdef class Repair:
    cdef Polyhedron polyhedron
    cdef Pins pins
    cdef double[::1] given, movable, gradient, direction, weights, residuals, image

    cdef bint confine(self, const double* x, double* y) except -1
    cdef void nudge(self, const double* x, double* y) noexcept
    cdef void choose_rows(self, const double* x, const double* y, bint keep) noexcept nogil
    cdef void descend(self, double* y) noexcept nogil
    cdef double find_gradient(self) noexcept nogil
    cdef double find_image(self) noexcept nogil


@cython.final
cdef class Stabilizer:
    cdef int n
    cdef readonly Metric metric
    cdef Pins pins
    cdef double[::1] work, masked

    cdef void transform(self, const double* g, double* row) noexcept nogil
    cdef void transform_all(self, int m, double* rows) noexcept nogil
    cdef double squared_norm(self, const double* g) noexcept nogil


cdef class Follower:
    cdef void row_changed(self, int j) noexcept nogil
    cdef void row_outdated(self, int j) noexcept nogil
    cdef void catch_up(self) noexcept nogil
    cdef void all_changed(self) noexcept nogil
    cdef void row_moved(self, int source, int target) noexcept nogil
    cdef void rows_merged(self, int source, int target, double share) noexcept nogil
    cdef void simplices_changed(self) noexcept nogil
    cdef void metric_updated(self, int k, const double* a, const double* b) noexcept nogil


cdef class Bundle


@cython.final
cdef class FeasibilityCuts:
    cdef Polyhedron polyhedron
    cdef Cuts cuts
    cdef int first, count
    cdef double caution, finite
    cdef double[::1] serials, last_used, multipliers, normal, inner

    cdef int slot_of(self, int j) noexcept nogil
    cdef int constraint(self, int slot) noexcept nogil
    cdef const double* normal_of(self, int slot) noexcept nogil
    cdef void read_multipliers(self, Bundle bundle) noexcept nogil
    cdef int observe(self, Bundle bundle, Evaluation answer, Oracle oracle) except -1
    cdef int learn(self, Bundle bundle, Evaluation answer, Oracle oracle) except -1
    cdef int add(self, Bundle bundle, normal, double limit, long long serial) except -1
    cdef int vacate(self, Bundle bundle, int slot) except -1
    cdef bint is_contradicted(self, const double[::1] normal, double limit, Evaluation answer,
                              Oracle oracle) noexcept
    cdef double leeway(self, const double* normal) noexcept nogil
    cdef double oldest_in_use(self, Bundle bundle) noexcept nogil
    cdef int forget(self, Bundle bundle, double unchecked) except -1
    cdef bint set_insets(self, Bundle bundle, double cost) noexcept nogil
    cdef void scale_insets(self, double factor) noexcept nogil
    cdef void write_pull(self, Bundle bundle, double* pull) noexcept nogil
    cdef double compare(self, Bundle bundle, Evaluation answer, double squared_aggregate,
                        double* change) except -1
    cdef bint excludes(self, const double* y) noexcept nogil
    cdef void imitate(self, FeasibilityCuts other) noexcept


@cython.final
cdef class Bundle:
    cdef int n, groups
    cdef Arena arena
    cdef Polyhedron polyhedron
    cdef readonly FeasibilityCuts feasibility
    cdef readonly Evaluation centre
    cdef readonly Scaling scaling
    cdef readonly Cuts cuts
    cdef readonly Penalty penalty
    cdef Pins pins
    cdef readonly Stabilizer stabilizer
    cdef Follower follower
    cdef double[::1] no_step, multipliers, row_multipliers, magnitudes
    cdef double least_length

    cdef int start(self, Evaluation answer) except -1
    cdef int adopt(self, Bundle other) except -1
    cdef int add(self, const double* step, Evaluation answer, double predicted) except -1
    cdef int add_cut(self, const Cut* cut, const double* step, Evaluation answer, double predicted,
                     bint may_repeat) except -2
    cdef int add_extras(self, const double* step, Evaluation answer, double predicted) except -1
    cdef int add_constraint(self, int constraint) except -1
    cdef void remove(self, int j) noexcept nogil
    cdef int move_centre(self, const double* step, Evaluation answer, double predicted) except -1
    cdef int move_anchor(self, double weight) except -1
    cdef void set_weight(self, double weight) noexcept nogil
    cdef void set_units(self, const double* units) noexcept nogil
    cdef void scale_units(self, const double* factors) noexcept nogil
    cdef void update_metric(self, int k, const double* a, const double* b) noexcept nogil
    cdef void fold_metric(self) noexcept nogil
    cdef void forget_cuts(self) noexcept nogil
    cdef double squared_slope(self) noexcept nogil
    cdef bint has_many_kinks(self) noexcept nogil
    cdef int vacant_row(self, int each_step) except -1


cdef enum Attempt:
    FINITE
    NOT_FINITE
    EXCLUDED  # By a feasibility cut, which the polyhedron now has.
    NO_POINT


@cython.final
cdef class Trial:
    cdef Oracle oracle
    cdef Evaluation answer, aside
    cdef Repair repair
    cdef Bundle bundle
    cdef double[::1] point, step, penalty_slope, rises
    cdef double gain, slope, error, penalty_error
    cdef double noise
    cdef Grade grade, probe_grade
    cdef bint blocked, is_finite, is_spurious, is_frugal, is_wild, is_excluded

    cdef bint place(self, const double* direction, double length) except -1
    cdef void measure_step(self) noexcept nogil
    cdef bint jump(self, const double* y, double predicted=*) except -1
    cdef bint evaluate(self, const double* direction, double predicted=*) except -1
    cdef int attempt(self, const double* direction, double* length, double decrease) except -1
    cdef bint back_off(self, const double* direction, double* length, double decrease) except -1
    cdef bint measure(self, const double* direction, double predicted) except -1
    cdef void compare(self, const double* direction) noexcept
    cdef bint refine(self, const double* direction, Grade grade) except -1
    cdef bint glance(self) except -1
    cdef bint finish(self, const double* direction, double predicted) except -1
    cdef bint scout(self, const double* direction, double* length, double decrease) except -1
    cdef bint moves_beyond(self, double reaches) noexcept
    cdef int set_aside(self) except -1
    cdef Evaluation hand_over(self)
    cdef void take_back(self, const double* direction) noexcept
    cdef bint is_noise(self) except -1


@cython.final
cdef class Locality:
    cdef Bundle bundle
    cdef Cuts cuts
    cdef readonly double concavity, tilt
    cdef Oracle oracle
    cdef bint is_nonconvex
    cdef double[::1] weighed_step, rises

    cdef void imitate(self, Locality other) noexcept nogil
    cdef void measure(self) noexcept nogil
    cdef double blur(self, int j) noexcept nogil
    cdef double of_trial(self, Trial trial, double predicted) noexcept nogil
    cdef double allowance(self, double squared_distance, double height) noexcept nogil
    cdef void observe(self, Trial trial, double predicted, double noise,
                      bint thorough) noexcept nogil
    cdef void test_cuts(self, Trial trial, double predicted, double noise) noexcept nogil
    cdef bint doubt(self, double decrease) noexcept nogil
    cdef int suspect(self, double decrease) noexcept nogil
    cdef double height(self, int j) noexcept nogil


cdef enum:  # What stands for the piece of a row that is none.
    NO_PIECE = -1
    LAST_MULTIPLIERS = -2
    PATTERN = -3

cdef enum:
    GUESSED = -1  # The serial number of a cut that no evaluation has given.
    NO_SLOT = -1


@cython.final
cdef class Maxima:
    cdef Bundle bundle
    cdef Cuts cuts
    cdef Terms terms
    cdef Evaluation centre
    cdef int first_slot, most_simplices, pool_rows, pool_room
    cdef int[::1] slots, owners
    cdef unsigned char[::1] has_row
    cdef double[::1] values, multipliers, pattern, levels, work

    cdef int begin(self) except -1
    cdef void imitate(self, Maxima other) noexcept
    cdef void recentre(self) noexcept
    cdef void measure_levels(self) noexcept
    cdef int free_slots(self) noexcept
    cdef int piece_of(self, int j) noexcept
    cdef void open(self, int i) noexcept
    cdef void close(self, int i) noexcept
    cdef void append(self, int simplex, int piece, double weight) noexcept
    cdef void remove(self, int j) noexcept
    cdef void write(self, int j) noexcept
    cdef void update(self) noexcept
    cdef void write_rest(self) noexcept
    cdef void write_errors(self) noexcept
    cdef void read_multipliers(self) noexcept
    cdef void reweigh(self, int i, double weight) noexcept
