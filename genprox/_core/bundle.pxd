cimport cython

from genprox._core.arena cimport Arena
from genprox._core.dual cimport DualProblem
from genprox._core.gram cimport Gram
from genprox._core.kernels cimport Kernel
from genprox._core.metric cimport Metric
from genprox._core.oracle cimport Oracle
from genprox._core.polyhedron cimport Polyhedron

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
