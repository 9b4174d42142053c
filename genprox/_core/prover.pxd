from genprox._core.certificate cimport Certificate
from genprox._core.monitor cimport Monitor
from genprox._core.tolerance cimport Tolerance
from genprox._core.variable_metric cimport VariableMetric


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
