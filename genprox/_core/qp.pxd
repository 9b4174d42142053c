cimport cython

from genprox._core.base cimport Arena, Clock


cdef enum:
    STALE = -1
    MOST_CHANGES = 16


cdef enum:  # A row's place in the last solve's factor.
    NOWHERE
    ANCHOR
    FIRST_COLUMN


@cython.final
cdef class DualProblem:
    cdef readonly int capacity
    cdef public int size, simplices
    cdef Arena arena
    cdef public Clock clock
    cdef readonly double[:, ::1] gram
    cdef readonly double[::1] linear, weights
    cdef readonly int[::1] simplex
    cdef double[::1] gradient, norms, totals
    cdef double[::1] hidden, change_signs
    cdef double[:, ::1] changes
    cdef int[::1] anchors, places
    cdef int change_count
    cdef double spread, laxity, negligible

    cdef double* new_change(self, double sign) noexcept nogil
    cdef void prepare(self) noexcept nogil
    cdef void normalize(self) noexcept nogil
    cdef void choose_anchors(self) noexcept nogil
    cdef void update_gradient(self) noexcept nogil
    cdef double reduced_cost(self, int j) noexcept nogil
    cdef double violation(self, int j) noexcept nogil
    cdef double worst_violation(self) noexcept nogil
    cdef int steepest_idle_row(self) noexcept nogil
    cdef double objective(self) noexcept nogil


@cython.final
cdef class Gram:
    cdef int n
    cdef readonly DualProblem dual
    cdef readonly double[:, ::1] rows
    cdef readonly double[::1] peaks
    cdef double[::1] along_a, along_b

    cdef void refresh(self, int j) noexcept nogil
    cdef void rebuild(self) noexcept nogil
    cdef void move(self, int source, int target) noexcept nogil
    cdef void merge(self, int source, int target, double share) noexcept nogil
    cdef void transform(self, const double* a, const double* b) noexcept nogil
    cdef void replace_column(self, int i, const double* column) noexcept nogil
    cdef void add_square(self, const double* column, double sign) noexcept nogil
    cdef void refresh_shrunken(self) noexcept nogil
    cdef void record_rank_two(self, const double* c, const double* e) noexcept nogil


@cython.final
cdef class Factor:
    cdef int count
    cdef double[:, ::1] upper

    cdef void forward(self, double* b) noexcept nogil
    cdef void solve(self, double* b) noexcept nogil
    cdef bint decompose(self, int count) noexcept nogil
    cdef void append(self, double* column, double least_share) noexcept nogil
    cdef void delete(self, int position) noexcept nogil
    cdef void subtract(self, int earlier, int later) noexcept nogil
    cdef bint change(self, double* w, double sign) noexcept nogil


@cython.final
cdef class Face:
    cdef DualProblem dual
    cdef Factor factor
    cdef bint is_fresh
    cdef int[::1] free, groups
    cdef double[::1] column

    cdef void rebuild(self) noexcept nogil
    cdef void write_products(self, int position, int start, int end, double* out) noexcept nogil
    cdef void enter(self, int row) noexcept nogil
    cdef void leave(self, int position) noexcept nogil
    cdef bint drop_unused_rows(self) noexcept nogil
    cdef bint replace_anchor(self, int k) noexcept nogil
    cdef void keep(self) noexcept nogil
    cdef bint catch_up(self) noexcept nogil
    cdef bint find_marked_rows(self) noexcept nogil
    cdef bint apply_change(self, const double* change, double sign) noexcept nogil


@cython.final
cdef class ActiveSet:
    cdef DualProblem dual
    cdef Face face
    cdef double[::1] step, anchor_step

    cpdef bint solve(self) except -1
    cdef bint pivot(self) except -1
    cdef void flatten(self, int n, const double* rows, double* aggregate) noexcept nogil
    cdef void refine(self, int n, const double* rows, double* aggregate) noexcept nogil
    cdef void find_newton_step(self) noexcept nogil
    cdef int advance(self) noexcept nogil
    cdef bint is_face_optimal(self) noexcept nogil


cdef class WorkingSet:
    cdef DualProblem dual
    cdef int count
    cdef int[::1] rows
    cdef double[::1] units, previous, sums

    cpdef bint solve(self) except -1
    cdef void gather(self) noexcept nogil
    cdef bint improve(self, double ridge) except -1
