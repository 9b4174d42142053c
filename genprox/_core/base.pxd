cimport cython


cdef enum:
    CONE = -1  # In place of a simplex, for the row of a constraint.


cdef struct Tuning:  # tuning.py has the values and their reasons.
    double good, exact, first_step, overreach, blind_step, farthest, retreat, negligible, growth
    double grouped_growth, leap, near, gently, wild, lengthening, many_kinks, few_variables, lately
    double very_many, laxity, stretch, rate, fading, chance, least_curvature, surprise
    double smooth_surprise, same_piece, sheer, dilation, extreme, first_slack, vanished, tame_move
    double flung, row_energy, overshoot_margin, memory, suspicious, ramp, extras_share, sudden
    double lopsided, aligned, solved, first_weight, weight_margin, weight_fall, fair, meagre
    double ceiling, stiffening, softness, coarsest, misleading, open_gaps, easing, fine, rough
    double misjudged, headroom, escalation, patient_share, settled_share, tighter, crawl, nearby
    double probe, remnant, first_prediction, detour, far_along, cubic, held_back, step_balance
    double wall, inward, clearance, misfit, leniency, least_caution, most_caution, caution_growth
    double deviations, sidestep, slack, blas_speed, loose, costly, first_radius, tiny, leeway
    double tall, shrinking, bent, least_cosine
    int lengthenings, batch, samples, misses, looks, patience, long_run, probed_kinks, spare_trials
    int probes, valley_probes, slopes, retried_cuts, secants, corrections
    bint correction, clipping, weak_kinks


cdef Tuning tuning


cdef inline double longest_wait(int n) noexcept nogil:
    """Trials without progress. They can make cuts around the centre many times over."""
    return tuning.patience * (4.0 + n)


cpdef enum Exit:
    CONVERGED
    MAX_CALLS
    MAX_ITERATIONS
    MAX_TIME
    CALLBACK
    INTERRUPTED
    UNBOUNDED
    NO_PROGRESS
    REGULARIZER_DOMINATES
    WRONG_SUBGRADIENT
    NOISY
    INFEASIBLE
    TARGET_REACHED = 13
    REFUTED = 99  # Never leaves the core: a point under test turned out not to be a minimizer.


cpdef enum StepKind:
    SERIOUS
    NULL_STEP
    SETTLED  # No step was taken, because the method's own stopping test passed.
    OUTER  # A step of a Python loop, which is a whole solve of its own.


@cython.final
cdef class Monitor:
    cdef list observers
    cdef long long limit
    cdef readonly long long iterations, earlier

    cpdef int record(self, int kind) except -1
    cpdef int check_limit(self) except -1


@cython.final
cdef class Clock:
    cdef double deadline, work

    cpdef int check(self) except -1
    cpdef int spend(self, double work) except -1


# Short vectors stay inline, where a call of the BLAS would cost more than the arithmetic.

cdef enum:
    SHORT = 16


cdef double long_dot(int n, const double* x, const double* y) noexcept nogil
cdef void long_axpy(int n, double a, const double* x, double* y) noexcept nogil
cdef void long_rotate(int n, double c, double s, double* x, double* y) noexcept nogil


cdef inline double dot(int n, const double* x, const double* y) noexcept nogil:
    cdef int i
    cdef double a = 0, b = 0, c = 0, d = 0  # Separate sums, so that the additions can overlap.
    if n > 2 * SHORT:
        return long_dot(n, x, y)
    for i in range(0, n - 3, 4):
        a += x[i] * y[i]
        b += x[i + 1] * y[i + 1]
        c += x[i + 2] * y[i + 2]
        d += x[i + 3] * y[i + 3]
    for i in range(n & ~3, n):
        a += x[i] * y[i]
    return (a + c) + (b + d)


cdef inline void axpy(int n, double a, const double* x, double* y) noexcept nogil:
    """y += a x."""
    cdef int i
    if n > 2 * SHORT:
        long_axpy(n, a, x, y)
    else:
        for i in range(n):
            y[i] += a * x[i]


cdef inline void rotate(int n, double c, double s, double* x, double* y) noexcept nogil:
    cdef int i
    if n > 2 * SHORT:
        long_rotate(n, c, s, x, y)
    else:
        for i in range(n):
            x[i], y[i] = c * x[i] + s * y[i], c * y[i] - s * x[i]


cdef inline void scale(int n, double a, double* x) noexcept nogil:
    cdef int i
    for i in range(n):
        x[i] *= a


cdef inline void blend(int n, double share, const double* x, double* y) noexcept nogil:
    """y = share x + (1 - share) y."""
    cdef int i
    for i in range(n):
        y[i] = share * x[i] + (1 - share) * y[i]


cdef inline void copy(int n, const double* source, double* target) noexcept nogil:
    cdef int i
    for i in range(n):
        target[i] = source[i]


cdef inline void fill(int n, double value, double* x) noexcept nogil:
    cdef int i
    for i in range(n):
        x[i] = value


cdef void write_pattern(int n, int first, double frequency, double phase,
                        double* out) noexcept nogil
cdef void row_dots(int m, int n, const double* rows, const double* x, double* out) noexcept nogil
cdef void add_rows(int m, int n, const double* w, const double* rows, double* out) noexcept nogil
cdef void add_spaced_rows(int m, int n, const double* w, const double* rows, int stride,
                          double* out) noexcept nogil
cdef void cross_dots(int m, int k, int n, const double* rows, const double* others,
                     double* out) noexcept nogil
cdef void add_mixtures(int m, int k, int n, const double* w, const double* others,
                       double* rows) noexcept nogil
cdef void multiply_rows(int m, int k, int n, const double* a, const double* b,
                        double* rows) noexcept nogil
cdef void add_outer(int m, int n, const double* a, const double* b, double* rows) noexcept nogil
cdef void row_gram(int m, int n, const double* rows, double* gram, int stride) noexcept nogil
cdef void add_column_gram(int m, int n, const double* rows, double* upper) noexcept nogil
cdef void triangulate(int m, int n, double* rows, double* work) noexcept nogil
cdef bint cholesky(int n, double* matrix, int stride) noexcept nogil
cdef void solve_triangle(int n, const double* upper, int stride, bint transposed,
                         double* b) noexcept nogil
cdef bint principal_axes(int m, int n, const double* rows, double* axes, double* squares,
                         double* work, int room) noexcept nogil


@cython.final
cdef class Arena:
    cdef double[:, ::1] chunk
    cdef double[::1] flat
    cdef int[::1] integers
    cdef Py_ssize_t left, integers_left

    cdef double[:, ::1] matrix(self, Py_ssize_t rows, Py_ssize_t columns)
    cdef double[::1] vector(self, Py_ssize_t length)
    cdef int[::1] indices(self, Py_ssize_t length)
    cdef int reserve(self, Py_ssize_t size) except -1


@cython.final
cdef class Scaling:
    cdef int n
    cdef readonly double[::1] units
    cdef double[::1] origin, quotient

    cdef double squared_length(self, const double* step) noexcept nogil
    cdef double length(self, const double* step) noexcept nogil
    cdef double distance_from_start(self, const double* x) noexcept nogil
    cdef double steepness(self, const double* slope) noexcept nogil
    cdef double weigh(self, const double* step, double* out) noexcept nogil
    cdef double reach(self, int i, double x) noexcept nogil
