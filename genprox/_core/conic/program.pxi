"""A convex program in the form that all known losses and constraints share."""

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, fabs, sqrt


@cython.final
cdef class Program:
    """Minimize Σ (cost z + ½ curvature z²) over the `variables`, plus a term for each row.

    A box for u gives the l1, hinge and quantile losses, and with a compliance Huber's. The whole
    line gives a square or an equality, and half of it an inequality. The rows of a `group` have
    their u in the unit ball instead, which gives the norm of their r.

    The rows are in CSR form, with ascending columns. A variable's `reach` says how far it may have
    to move, and so what a slope that is left in it could be worth.
    """

    def __init__(self):
        self.starts = <Py_ssize_t*>grown(NULL, 1, sizeof(Py_ssize_t))
        self.clear()

    def __dealloc__(self):
        PyMem_Free(self.terms)
        PyMem_Free(self.variables)
        PyMem_Free(self.starts)
        PyMem_Free(self.columns)
        PyMem_Free(self.entries)

    cdef void clear(self) noexcept:
        self.n = self.m = self.groups = self.count = self.starts[0] = 0

    cdef int add_variable(self, double cost, double curvature, double reach) except -1:
        if self.n == self.variable_room:
            self.variables = <Variable*>grown(self.variables, 2 * self.n + 16, sizeof(Variable))
            self.variable_room = 2 * self.n + 16
        self.variables[self.n] = Variable(cost, curvature, reach)
        self.n += 1
        return self.n - 1

    cdef int add_height(self) except -1:
        """The variable that stands for a maximum."""
        return self.add_variable(1, 0, DBL_MIN)

    cdef int add_coupling(self) except -1:
        """The variable through which the solver couples the rows of a group. It stays at 0."""
        return self.add_variable(0, 1, 0)

    cdef Term* add_row(self, double offset, double low, double high, int source,
                       double factor) except NULL:
        """Its entries follow. The term can be changed until the next row is added."""
        if self.m == self.row_room:
            self.terms = <Term*>grown(self.terms, 2 * self.m + 16, sizeof(Term))
            self.starts = <Py_ssize_t*>grown(self.starts, 2 * self.m + 17, sizeof(Py_ssize_t))
            self.row_room = 2 * self.m + 16
        self.terms[self.m] = Term(offset, low, high, 0,
                                  0.5 * (high - low) if high - low < INFINITY else 0,
                                  factor, source, -1)
        self.m += 1
        self.starts[self.m] = self.count
        return &self.terms[self.m - 1]

    cdef int add_entry(self, int column, double entry) except -1:
        if self.count == self.entry_room:
            self.columns = <int*>grown(self.columns, 2 * self.count + 64, sizeof(int))
            self.entries = <double*>grown(self.entries, 2 * self.count + 64, sizeof(double))
            self.entry_room = 2 * self.count + 64
        self.columns[self.count], self.entries[self.count] = column, entry
        self.count += 1
        self.starts[self.m] = self.count
        return 0

    cdef int add_entries(self, int count, const double* entries, double factor) except -1:
        """Those of a dense row that are not 0."""
        cdef int j
        for j in range(count):
            if entries[j]:
                self.add_entry(j, factor * entries[j])
        return 0

    cdef int close_group(self, int first) except -1:
        """Make a group of the rows from `first` on. Each ends with its coupling."""
        cdef int i
        for i in range(first, self.m):
            self.terms[i].group, self.terms[i].typical = self.groups, 1 / sqrt(self.m - first)
        self.groups += first < self.m
        return 0

    cdef int close_maximum(self, int first, int height) except -1:
        """The rows from `first` on are inequalities that keep the variable `height` above them."""
        cdef int i
        for i in range(first, self.m):
            self.terms[i].typical = 1.0 / (self.m - first)
            self.variables[height].reach = max(self.variables[height].reach,
                                               fabs(self.terms[i].offset))
        return 0

    cdef void times(self, const double* z, double* out) noexcept nogil:
        cdef int i
        cdef Py_ssize_t k
        cdef double total
        for i in range(self.m):
            total = 0
            for k in range(self.starts[i], self.starts[i + 1]):
                total += self.entries[k] * z[self.columns[k]]
            out[i] = total

    cdef void add_transposed(self, const double* u, double* out) noexcept nogil:
        cdef int i
        cdef Py_ssize_t k
        cdef double weight
        for i in range(self.m):
            weight = u[i]
            if weight:
                for k in range(self.starts[i], self.starts[i + 1]):
                    out[self.columns[k]] += weight * self.entries[k]

    cdef void add_magnitudes(self, const double* u, double* out) noexcept nogil:
        cdef int i
        cdef Py_ssize_t k
        for i in range(self.m):
            for k in range(self.starts[i], self.starts[i + 1]):
                out[self.columns[k]] += fabs(u[i] * self.entries[k])

    cdef int length(self, int i) noexcept nogil:
        return <int>(self.starts[i + 1] - self.starts[i])

    cdef int lone_variable(self, int i) noexcept nogil:
        """The only one that row i depends on, or −1."""
        return self.columns[self.starts[i]] if self.length(i) == 1 + (
            self.terms[i].group >= 0) else -1


cdef void* grown(void* block, Py_ssize_t count, size_t size) except NULL:
    cdef void* larger = PyMem_Realloc(block, count * size)
    if larger == NULL:
        raise MemoryError
    return larger


cdef inline bint is_equality(const Term* term) noexcept nogil:
    return (term.low == -INFINITY and term.high == INFINITY and term.compliance == 0
            and term.group < 0)


cdef inline bint is_square(const Term* term) noexcept nogil:
    return term.low == -INFINITY and term.high == INFINITY and term.compliance > 0


cdef inline bint is_hard(const Term* term) noexcept nogil:
    """Whether it is a constraint."""
    return term.high == INFINITY and term.compliance == 0 and term.group < 0
