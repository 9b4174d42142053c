from genprox._core.methods cimport Method, VariableMetric
from genprox._core.model cimport Bundle, Trial


cdef class Monitor:
    cdef list observers
    cdef public long long limit
    cdef public long long iterations

    cdef int record(self, Method method, int kind) except -1
    cdef int check_limit(self) except -1


cdef class Tolerance:
    cdef readonly double tol, stretch
    cdef public double first_value, first_variation, first_length
    cdef readonly double[::1] origin, slopes
    cdef public double scale, aim, promise, rough

    cdef void start(self, Bundle bundle, double first_length) noexcept nogil
    cdef void update(self, Bundle bundle) noexcept nogil
    cdef double reach(self, int i, double x) noexcept nogil
    cdef bint has_run_away(self, Bundle bundle) noexcept nogil


cdef class Certificate:
    cdef object vectors
    cdef readonly double[::1] point, subgradient, sizes, multipliers
    cdef public double value, error, radius, slope_gap, oldest
    cdef public bint smooth
    cdef public double[:, ::1] primals
    cdef double[::1] candidate

    cdef void offer(self, Bundle bundle, const double* errors, Tolerance tolerance) noexcept nogil
    cdef void read_multipliers(self, Bundle bundle) noexcept nogil
    cdef void combine_primals(self, Bundle bundle) noexcept nogil
    cdef double gap(self, double value, double stretch) noexcept nogil
    cdef void discard(self) noexcept nogil
    cdef void restate(self, const double* x, double value) noexcept nogil


cdef int diagnose(Trial trial, Tolerance tolerance, int otherwise) except -1


cdef class Prover:
    cdef readonly VariableMetric method
    cdef Tolerance tolerance
    cdef Certificate certificate
    cdef public double mark, boldness, last_gap
    cdef public long long marked_at
    cdef public int lengthenings, setbacks

    cdef void start(self) noexcept nogil
    cdef int run(self, Monitor monitor, double refuting_value) except -1
    cdef int challenge(self) except -2
    cdef bint is_proved(self, bint stalled) noexcept nogil
    cdef long long patience(self) noexcept nogil
    cdef double floor(self) noexcept nogil
    cdef bint is_roughly_proved(self) noexcept nogil
    cdef int wariness(self) noexcept nogil
    cdef int recover(self) except -2
