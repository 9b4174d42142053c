"""The model as the QP sees it: through the metric, and without the pinned variables."""

cimport cython

from genprox._core.base cimport copy, dot, multiply_rows
from genprox._core.qp cimport Gram

cdef int REBUILD_SPEEDUP = 8  # How much faster the BLAS takes all columns than one at a time.


@cython.final
cdef class Rows:
    """Keeps row j of `gram` equal to Wᵀ(g_j + weight · h_j)."""

    def __init__(self, Metric metric, Cuts cuts, Penalty penalty, Pins pins):
        self.metric, self.cuts, self.penalty, self.pins = metric, cuts, penalty, pins
        self.n, self.gram = metric.n, Gram(cuts.dual, metric.n)
        self.work, self.masked = metric.arena.vector(self.n), metric.arena.vector(self.n)
        self.column = metric.arena.vector(cuts.dual.capacity)

    cdef void transform(self, const double* g, double* row) noexcept nogil:
        """row = Wᵀg, without the pinned variables."""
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

    cdef double hidden_part(self, Polyhedron polyhedron, int constraint) noexcept nogil:
        """The squared length that this constraint's row would gain if all pins were released."""
        cdef int i, k, row = (constraint >> 1) - self.n
        cdef double total = 0
        if row >= 0 and self.pins.releasable:
            for k in range(polyhedron.starts[row], polyhedron.starts[row + 1]):
                i = polyhedron.columns[k]
                if self.pins.can_release(i):
                    total += (polyhedron.entries[k] * self.metric.diagonal[i]) ** 2
        return total

    cdef void isolate(self, int count, const int* variables) noexcept nogil:
        """Cut these variables loose from the others in the metric, so that each has one column."""
        cdef int k
        cdef bint has_changed = False
        for k in range(count):
            if self.metric.isolate(variables[k], self.cuts.dual.size, &self.gram.rows[0, 0]):
                has_changed = True
                if self.metric.is_dense:
                    self.rewrite_column(variables[k])
        if has_changed and self.metric.is_dense:
            self.gram.refresh_shrunken()
        elif has_changed:
            self.rebuild()

    cdef void rewrite_columns(self, int count, const int* variables) noexcept nogil:
        """After these isolated variables have been pinned or released."""
        cdef int k
        if count * REBUILD_SPEEDUP > self.n:
            self.rebuild()
            return
        for k in range(count):
            self.rewrite_column(variables[k])
        self.gram.refresh_shrunken()

    cdef void rewrite_column(self, int i) noexcept nogil:
        cdef int j
        cdef double unit = 0 if self.pins.holds(i) else self.metric.diagonal[i]
        for j in range(self.cuts.dual.size):
            self.column[j] = unit * self.cuts.subgradients[j, i]
            if self.penalty.kernel is not None:
                self.column[j] += unit * self.penalty.weight * self.penalty.slopes[j, i]
        self.gram.replace_column(i, &self.column[0])

    cdef void refresh(self, int j) noexcept nogil:
        cdef double* slope = &self.cuts.subgradients[j, 0]
        if self.penalty.kernel is not None:
            copy(self.n, slope, &self.work[0])
            slope = &self.work[0]
            self.penalty.add_slope(j, slope)
        self.transform(slope, &self.gram.rows[j, 0])
        self.gram.refresh(j)

    cdef void rebuild(self) noexcept nogil:
        cdef int j
        for j in range(self.cuts.dual.size):
            copy(self.n, &self.cuts.subgradients[j, 0], &self.gram.rows[j, 0])
            if self.penalty.kernel is not None:
                self.penalty.add_slope(j, &self.gram.rows[j, 0])
        self.transform_all(self.cuts.dual.size, &self.gram.rows[0, 0])
        self.gram.rebuild()

    cdef void fold_metric(self) noexcept nogil:
        if not self.metric.is_dense:
            self.metric.fold()
            self.rebuild()

    cdef void change_metric_by_many(self, int k, const double* a, const double* b) noexcept nogil:
        """W ← W (I + aᵀ b), where a and b have k rows."""
        self.metric.update_by_many(k, a, b)
        multiply_rows(self.cuts.dual.size, k, self.n, a, b, &self.gram.rows[0, 0])
        self.gram.rebuild()

    cdef void change_metric(self, const double* a, const double* b) noexcept nogil:
        """W ← W (I + a bᵀ)."""
        if self.metric.update(a, b):
            self.gram.transform(a, b)
        else:
            self.rebuild()
