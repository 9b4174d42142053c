"""The factor W of the stabilizer ½‖W⁻¹d‖².

Keeping W rather than W Wᵀ keeps the metric positive definite and halves its range of magnitudes.
"""

cimport cython

from genprox._core.base cimport Arena, copy, dot, fill


cdef class Metric:
    """A diagonal W that learns nothing. It starts as the identity of the report's algorithms."""

    def __init__(self, int n, Arena arena=None):
        self.n, self.arena = n, arena or Arena()
        self.diagonal = self.arena.vector(n)
        fill(n, 1, &self.diagonal[0])

    cdef void apply(self, const double* s, double* step) noexcept nogil:
        """step = W s."""
        cdef int i
        cdef double* diagonal = &self.diagonal[0]
        for i in range(self.n):
            step[i] = diagonal[i] * s[i]

    cdef void apply_transpose(self, const double* g, double* row) noexcept nogil:
        """row = Wᵀ g."""
        Metric.apply(self, g, row)

    cdef void apply_transpose_all(self, int m, double* rows) noexcept nogil:
        """rows ← rows W."""
        cdef Py_ssize_t j
        for j in range(m):
            Metric.apply(self, rows + j * self.n, rows + j * self.n)

    cdef Isolation isolate(self, int i, int m, double* rows) noexcept nogil:
        """Leave diagonal[i] alone in row i and column i of W. Return what that has outdated of
        these m rows gᵀW."""
        return Isolation.UNCHANGED

    cdef bint fold(self) noexcept nogil:
        """Become diagonal, if the metric is a limited one. Return whether it is."""
        return False

    cdef bint update(self, int k, const double* a, const double* b) noexcept nogil:
        """W ← W (I + aᵀ b), where a and b have k rows, or one unless the metric is dense.

        Return False if W changed in any other way.
        """
        return False

    cdef void reset(self, const double* diagonal) noexcept nogil:
        copy(self.n, diagonal, &self.diagonal[0])

    cdef void scale_rows(self, const double* factors) noexcept nogil:
        """W ← diag(factors) W."""
        cdef int i
        for i in range(self.n):
            self.diagonal[i] *= factors[i]

    cdef int imitate(self, Metric other) except -1:
        """Become equal to a diagonal metric, or to one of the same kind and size."""
        self.reset(&other.diagonal[0])
        return 0

    def singular_axes(self):
        """Those of W over its diagonal that are not 1 long, or None: the left ones as rows, their
        lengths, and the right ones."""

    def exchange(self, store):
        """Having learned nothing, it has nothing to save."""


@cython.final
cdef class Stabilizer:
    """The metric of the variables that are not pinned."""

    def __init__(self, Metric metric, Pins pins):
        self.n, self.metric, self.pins = metric.n, metric, pins
        self.work, self.masked = metric.arena.vector(self.n), metric.arena.vector(self.n)

    cdef void transform(self, const double* g, double* row) noexcept nogil:
        """row = Wᵀg."""
        cdef int i
        if self.pins.count:
            for i in range(self.n):
                self.masked[i] = g[i] if self.pins.sides[i] == Pin.FREE else 0
            g = &self.masked[0]
        self.metric.apply_transpose(g, row)

    cdef void transform_all(self, int m, double* rows) noexcept nogil:
        """The same for m rows, in place."""
        cdef Py_ssize_t i, j
        for i in range(self.n if self.pins.count else 0):
            self.masked[i] = self.pins.sides[i] == Pin.FREE
        for j in range(m if self.pins.count else 0):
            for i in range(self.n):
                rows[j * self.n + i] *= self.masked[i]
        self.metric.apply_transpose_all(m, rows)

    cdef double squared_norm(self, const double* g) noexcept nogil:
        self.transform(g, &self.work[0])
        return dot(self.n, &self.work[0], &self.work[0])
