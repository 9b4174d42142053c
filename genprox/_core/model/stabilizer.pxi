"""The factor W of the stabilizer ½‖W⁻¹d‖².

Keeping W rather than W Wᵀ keeps the metric positive definite and halves its range of magnitudes.
"""

from genprox._core.base cimport Arena, copy, fill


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

    cdef bint update(self, const double* a, const double* b) noexcept nogil:
        """W ← W (I + a bᵀ). Return False if W changed in any other way."""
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

    def exchange(self, store):
        """Having learned nothing, it has nothing to save."""
