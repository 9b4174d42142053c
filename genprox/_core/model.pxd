cimport cython

from genprox._core.base cimport Arena
from genprox._core.oracle cimport Oracle
from genprox._core.qp cimport DualProblem, Gram


cdef class Kernel:
    cdef public double lower, upper

    cdef double evaluate(self, int n, const double* x, const double* y, double* h) except? -1


@cython.final
cdef class Polyhedron:
    cdef readonly int n, rows
    cdef double[::1] lower, upper, entries, row_lower, row_upper
    cdef int[::1] columns, starts
    cdef double domain_lower, domain_upper
    cdef object repair

    cdef double least(self, int i, double x) noexcept nogil
    cdef double most(self, int i, double x) noexcept nogil
    cdef double slack(self, int constraint, const double* x) noexcept nogil
    cdef void normal(self, int constraint, double* a) noexcept nogil
    cdef int violated_side(self, int row, const double* x, const double* y, double share,
                           double* distance) noexcept nogil
    cdef bint confine(self, const double* x, double* y) except -1
    cdef bint obeys_rows(self, const double* x, const double* y) noexcept nogil


cdef class Metric:
    cdef readonly int n
    cdef Arena arena
    cdef readonly double[::1] diagonal

    cdef void apply(self, const double* s, double* step) noexcept nogil
    cdef void apply_transpose(self, const double* g, double* row) noexcept nogil
    cdef bint update(self, const double* a, const double* b) noexcept nogil
    cdef void reset(self, const double* diagonal) noexcept nogil
    cdef int imitate(self, Metric other) except -1


# The columns of Bundle.facts. Aggregation averages those before DISTANCE and takes the largest of
# the rest.
cpdef enum Fact:
    ERROR  # f(x) − f(y_j) − ⟨g_j, x − y_j⟩
    PENALTY_ERROR  # the same for Ψ(anchor, ·)
    LEVEL  # the value at y_j of the group of components that the cut belongs to
    TOTAL  # f(y_j)
    PROMISE  # the decrease that the model predicted at y_j
    SQUARED_DISTANCE  # ‖y_j − x‖² in the variables' own units
    DOUBT  # 1 once the cut is suspected of hiding a descent direction
    DISTANCE  # the report's n_j ≥ ‖y_j − x‖, by (45) and (46)
    MERGED  # 1 for an aggregate, whose y_j is a mean at which nothing was evaluated
    LAST_USED
    SENIORITY  # minus the number of the evaluation that made the cut
    CONSTRAINT  # which constraint of the polyhedron a row that is no cut stands for
    FACTS


cdef enum Pin:
    FREE
    LOWER
    UPPER
    FIXED


@cython.final
cdef class Bundle:
    cdef readonly int n, components, cut_capacity
    cdef public int constraint_rows, pinned
    cdef bint may_pin
    cdef Arena arena
    cdef readonly Polyhedron polyhedron
    cdef readonly DualProblem dual
    cdef readonly Gram gram
    cdef readonly Metric metric
    cdef readonly Kernel kernel
    cdef readonly double[::1] centre, values, anchor, units, centre_subgradient
    cdef public double value, penalty, weight, clock
    cdef readonly double[:, ::1] subgradients, offsets, penalty_slopes, facts
    cdef public double[:, ::1] primals
    cdef public int width
    cdef readonly signed char[::1] pins
    cdef double[::1] scratch, scaled, masked, rises, overlaps

    cpdef hold_primals(self, int width)
    cdef int start(self, const double* x, Oracle oracle) except -1
    cdef int adopt(self, Bundle other) except -1
    cdef int add(self, const double* step, Oracle oracle, double promise) except -1
    cdef void add_constraint(self, int constraint) noexcept nogil
    cdef void pin(self, int i, Pin pin) noexcept nogil
    cdef int move_centre(self, const double* y, const double* step, Oracle oracle) except -1
    cdef int move_anchor(self, double weight) except -1
    cdef void set_weight(self, double weight) noexcept nogil
    cdef void change_metric(self, const double* a, const double* b) noexcept nogil
    cdef void set_units(self, const double* units) noexcept nogil
    cdef void retransform(self) noexcept nogil
    cdef void mark_used(self) noexcept nogil
    cdef void remove(self, int j) noexcept nogil
    cdef double squared_length(self, const double* step) noexcept nogil
    cdef double squared_slope(self) noexcept nogil
    cdef void transform(self, const double* g, double* row) noexcept nogil
    cdef int vacant_row(self) except -1
    cdef int aggregate_lightest(self) except -1
    cdef void merge(self, int source, int target) noexcept nogil
    cdef int linearize_penalty(self, int j) except -1
    cdef void write_row(self, int j) noexcept nogil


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
