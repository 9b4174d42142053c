"""The model as the QP sees it: through the metric, and without the pinned variables."""

cimport cython

from genprox._core.base cimport copy, dot
from genprox._core.qp cimport Gram


@cython.final
cdef class Rows:
    """Keeps row j of `gram` equal to Wᵀ(g_j + weight · h_j)."""

    def __init__(self, Metric metric, Cuts cuts, Penalty penalty, Pins pins):
        self.metric, self.cuts, self.penalty, self.pins = metric, cuts, penalty, pins
        self.n, self.gram = metric.n, Gram(cuts.dual, metric.n)
        self.work, self.masked = metric.arena.vector(self.n), metric.arena.vector(self.n)

    cdef void transform(self, const double* g, double* row) noexcept nogil:
        """row = Wᵀg, without the pinned variables."""
        cdef int i
        if self.pins.count:
            for i in range(self.n):
                self.masked[i] = g[i] if self.pins.sides[i] == Pin.FREE else 0
            g = &self.masked[0]
        self.metric.apply_transpose(g, row)

    cdef double squared_norm(self, const double* g) noexcept nogil:
        self.transform(g, &self.work[0])
        return dot(self.n, &self.work[0], &self.work[0])

    cdef void write(self, int j) noexcept nogil:
        cdef double* slope = &self.cuts.subgradients[j, 0]
        if self.penalty.kernel is not None:
            copy(self.n, slope, &self.work[0])
            slope = &self.work[0]
            self.penalty.add_slope(j, slope)
        self.transform(slope, &self.gram.rows[j, 0])

    cdef void refresh(self, int j) noexcept nogil:
        self.write(j)
        self.gram.refresh(j)

    cdef void rebuild(self) noexcept nogil:
        cdef int j
        for j in range(self.cuts.dual.size):
            self.write(j)
        self.gram.rebuild()

    cdef void change_metric(self, const double* a, const double* b) noexcept nogil:
        """W ← W (I + a bᵀ)."""
        if self.metric.update(a, b):
            self.gram.transform(a, b)
        else:
            self.rebuild()
