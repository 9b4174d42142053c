cimport cython

from genprox._core.base cimport Clock


cdef struct Term:
    # max over low ≤ u ≤ high of u r − ½ compliance u², for r = offset + the row times z.
    double offset, low, high, compliance
    double typical  # The likely size of u, or 0 if the row does not tell.
    double factor  # Times u, this row's share in the multiplier of its `source`.
    int source, group


cdef struct Variable:
    double cost, curvature, reach


@cython.final
cdef class Program:
    cdef readonly int n, m, groups
    cdef Term* terms
    cdef Variable* variables
    cdef Py_ssize_t* starts
    cdef int* columns
    cdef double* entries
    cdef Py_ssize_t count, row_room, entry_room, variable_room

    cdef void clear(self) noexcept
    cdef int add_variable(self, double cost, double curvature, double reach) except -1
    cdef int add_height(self) except -1
    cdef int add_coupling(self) except -1
    cdef Term* add_row(self, double offset, double low, double high, int source,
                       double factor) except NULL
    cdef int add_entry(self, int column, double entry) except -1
    cdef int add_entries(self, int count, const double* entries, double factor) except -1
    cdef int close_group(self, int first) except -1
    cdef int close_maximum(self, int first, int height) except -1
    cdef void times(self, const double* z, double* out) noexcept nogil
    cdef void add_transposed(self, const double* u, double* out) noexcept nogil
    cdef void add_magnitudes(self, const double* u, double* out) noexcept nogil
    cdef int length(self, int i) noexcept nogil
    cdef int lone_variable(self, int i) noexcept nogil


cdef class System:
    cdef Program program
    cdef Clock clock
    cdef const double* compliances
    cdef const double* curvatures

    cdef bint fits(self) noexcept
    cdef int load(self) except -1
    cdef int factor(self, const double* compliances, const double* curvatures) except -1
    cdef int solve(self, double* z, double* u) except -1


@cython.final
cdef class Sides:
    cdef int count
    cdef int[::1] rows
    cdef double[::1] signs, slacks, parts, slack_steps, part_steps, aims

    cdef void add(self, int row, double sign, double slack, double part) noexcept nogil
    cdef double measure(self, double* residuals, double* compliances) noexcept nogil
    cdef void aim(self, double centre, bint corrected, double* right) noexcept nogil
    cdef double follow(self, const double* u_step) noexcept nogil
    cdef double products_after(self, double length) noexcept nogil
    cdef void advance(self, double length) noexcept nogil
    cdef void mark_loose(self, unsigned char* is_tight) noexcept nogil


@cython.final
cdef class Balls:
    cdef Program program
    cdef int count
    cdef int[::1] firsts, rows
    cdef double[::1] sizes, primal, dual, axes, scaled, aims, steps, dual_steps
    cdef double[::1] scaled_steps, scaled_dual_steps

    cdef void start(self, Program program, const double* r, double centre) noexcept
    cdef double measure(self, double* residuals, double* compliances) noexcept nogil
    cdef void aim(self, double centre, bint corrected, double* right) noexcept nogil
    cdef double follow(self, const double* z_step, const double* u_step) noexcept nogil
    cdef double products_after(self, double length) noexcept nogil
    cdef void advance(self, double length) noexcept nogil
    cdef void mark_loose(self, unsigned char* is_tight) noexcept nogil


@cython.final
cdef class Scales:
    cdef double[::1] steepness, typical
    cdef double total, centre

    cdef void guess(self, Program program, double negligible) noexcept
    cdef void guess_losses(self, Program program) noexcept
    cdef void guess_constraints(self, Program program) noexcept


@cython.final
cdef class Refinement:
    cdef double[::1] weights, diagonal, miss
    cdef double[:, ::1] steps, images

    cdef int solve(self, System system, const double* right, double* out,
                   double allowed) except -1
    cdef void multiply(self, Program program, const double* vector, double* out) noexcept


@cython.final
cdef class Interior:
    cdef readonly Program program
    cdef Clock clock
    cdef System system, working
    cdef Sides sides
    cdef Balls balls
    cdef Scales scales
    cdef Refinement refinement
    cdef double[::1] point, z, u, best, step, right, residuals, diagonal, floors
    cdef double[::1] r, compliances, firmness
    cdef unsigned char[::1] is_tight, is_pinned
    cdef double softness, gap, products, bound, allowed
    cdef bint is_feasible, is_polished
    cdef readonly int iterations

    cdef int solve(self, double laxity, double negligible, double level) except -1
    cdef int respond(self, int n, double* slope) except -1
    cdef void propose(self, int j, double value) noexcept
    cdef void accept_proposals(self) noexcept
    cdef int make_room(self) except -1
    cdef int fit_squares(self) except -1
    cdef double first_centre(self) noexcept
    cdef void place(self, double centre) noexcept
    cdef int converge(self, double laxity, double negligible, double level) except -1
    cdef double measure(self) noexcept
    cdef double beyond_rounding(self, int j, double slope) noexcept
    cdef double value_at(self, const double* z) noexcept
    cdef int factor(self, double centre) except -1
    cdef double aim(self, double centre, bint corrected, double allowed) except -1
    cdef double find_step(self, double enough) except -1
    cdef void advance(self, double length) noexcept
    cdef void balance(self, double allowed) noexcept
    cdef int settle(self) except -1
    cdef void move_variables(self, double length) noexcept
    cdef int polish(self, double allowed) except -1
