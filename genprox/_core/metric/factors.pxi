"""Factors W that can learn: a dense one, and one in memory linear in n."""

import numpy as np

from libc.math cimport copysign, sqrt

from genprox._core.base cimport (SHORT, add_mixtures, add_outer, add_rows, axpy, copy, cross_dots,
                                 dot, fill, multiply_rows, row_dots, row_gram, scale)
from genprox._core.model cimport Isolation, Metric

cdef double FLATTEST = 1e-16  # Of the longest axis. A shorter one is rounding.

cdef enum:
    BLOCK = 256


cdef class DenseMetric(Metric):
    def __init__(self, int n, arena=None):
        Metric.__init__(self, n, arena)
        self.matrix = self.arena.matrix(n, n)
        self.column = self.arena.vector(n)
        self.block = self.arena.matrix(min(<int>BLOCK, n) if n > SHORT else 1, n)
        self.is_dense = True
        self.reset(&self.diagonal[0])

    cdef void apply(self, const double* s, double* step) noexcept nogil:
        row_dots(self.n, self.n, &self.matrix[0, 0], s, step)

    cdef void apply_transpose(self, const double* g, double* row) noexcept nogil:
        fill(self.n, 0, row)
        add_rows(self.n, self.n, g, &self.matrix[0, 0], row)

    cdef void apply_transpose_all(self, int m, double* rows) noexcept nogil:
        cdef int count, n = self.n
        while m:
            count = min(m, self.block.shape[0])
            copy(count * n, rows, &self.block[0, 0])
            if count == 1:
                self.apply_transpose(&self.block[0, 0], rows)
            else:
                fill(count * n, 0, rows)
                add_mixtures(count, n, n, &self.block[0, 0], &self.matrix[0, 0], rows)
            m, rows = m - count, rows + count * n

    cdef Isolation isolate(self, int i, int m, double* rows) noexcept nogil:
        """A reflection turns row i into a multiple of e_i. Without column i, the other variables
        then have just the metric that holds while this one stays put."""
        cdef int j, n = self.n
        cdef double* axis = &self.column[0]
        cdef bint is_coupled = False
        for j in range(n):
            is_coupled |= j != i and self.matrix[i, j] != 0
        for j in range(0 if is_coupled else n):
            is_coupled |= j != i and self.matrix[j, i] != 0
        if not is_coupled and self.matrix[i, i] == self.diagonal[i]:
            return Isolation.UNCHANGED
        copy(n, &self.matrix[i, 0], axis)
        self.diagonal[i] = max(sqrt(dot(n, axis, axis)), 1e-150)
        axis[i] += copysign(self.diagonal[i], axis[i])
        scale(n, sqrt(2 / dot(n, axis, axis)), axis)
        for j in range(n if is_coupled else 0):
            axpy(n, -dot(n, axis, &self.matrix[j, 0]), axis, &self.matrix[j, 0])
            self.matrix[j, i] = 0
        for j in range(m if is_coupled else 0):
            axpy(n, -dot(n, axis, rows + j * n), axis, rows + j * n)
        fill(n, 0, &self.matrix[i, 0])
        self.matrix[i, i] = self.diagonal[i]
        return Isolation.ONE_COLUMN

    cdef bint update(self, int k, const double* a, const double* b) noexcept nogil:
        if k == 1:
            self.apply(a, &self.column[0])
            add_outer(self.n, self.n, &self.column[0], b, &self.matrix[0, 0])
        else:
            multiply_rows(self.n, k, self.n, a, b, &self.matrix[0, 0])
        return True

    cdef void reset(self, const double* diagonal) noexcept nogil:
        cdef int i
        Metric.reset(self, diagonal)
        fill(self.n * self.n, 0, &self.matrix[0, 0])
        for i in range(self.n):
            self.matrix[i, i] = diagonal[i]

    cdef void scale_rows(self, const double* factors) noexcept nogil:
        cdef int i
        Metric.scale_rows(self, factors)
        for i in range(self.n):
            scale(self.n, factors[i], &self.matrix[i, 0])

    cdef int imitate(self, Metric other) except -1:
        Metric.imitate(self, other)
        if isinstance(other, DenseMetric):
            self.matrix[:] = (<DenseMetric>other).matrix
        return 0

    def singular_axes(self):
        left, lengths, right = np.linalg.svd(self.matrix / np.asarray(self.diagonal)[:, None])
        return left.T, np.maximum(lengths, FLATTEST * lengths[0]), right

    def exchange(self, store):
        store.array("metric/diagonal", self.diagonal, positive=True)
        store.array("metric/matrix", self.matrix)


cdef class LimitedMetric(Metric):
    """W = diagonal + leftᵀ right, with one row of each for an update, up to `memory` of them."""

    def __init__(self, int n, int memory, arena=None):
        Metric.__init__(self, n, arena)
        self.left = self.arena.matrix(memory, n)
        self.right = self.arena.matrix(memory, n)
        self.products = self.arena.matrix(memory, memory)
        self.coefficients = self.arena.vector(memory)

    cdef void apply(self, const double* s, double* step) noexcept nogil:
        Metric.apply(self, s, step)
        row_dots(self.count, self.n, &self.right[0, 0], s, &self.coefficients[0])
        add_rows(self.count, self.n, &self.coefficients[0], &self.left[0, 0], step)

    cdef void apply_transpose(self, const double* g, double* row) noexcept nogil:
        Metric.apply(self, g, row)
        row_dots(self.count, self.n, &self.left[0, 0], g, &self.coefficients[0])
        add_rows(self.count, self.n, &self.coefficients[0], &self.right[0, 0], row)

    cdef void apply_transpose_all(self, int m, double* rows) noexcept nogil:
        cdef int count, n = self.n
        cdef double* coefficients = &self.products[0, 0]
        while m:
            count = min(m, self.products.shape[0])
            cross_dots(count, self.count, n, rows, &self.left[0, 0], coefficients)
            Metric.apply_transpose_all(self, count, rows)
            add_mixtures(count, self.count, n, coefficients, &self.right[0, 0], rows)
            m, rows = m - count, rows + count * <Py_ssize_t>n

    cdef Isolation isolate(self, int i, int m, double* rows) noexcept nogil:
        cdef int j
        cdef bint is_coupled = False
        for j in range(self.count):
            is_coupled |= self.left[j, i] != 0 or self.right[j, i] != 0
            self.left[j, i] = self.right[j, i] = 0
        return Isolation.ALL_COLUMNS if is_coupled else Isolation.UNCHANGED

    cdef bint update(self, int k, const double* a, const double* b) noexcept nogil:
        self.apply(a, &self.left[self.count, 0])
        copy(self.n, b, &self.right[self.count, 0])
        self.count += 1
        if self.count < self.left.shape[0]:
            return True
        self.fold()
        return False

    cdef void reset(self, const double* diagonal) noexcept nogil:
        Metric.reset(self, diagonal)
        self.count = 0

    cdef void scale_rows(self, const double* factors) noexcept nogil:
        cdef int i, j
        Metric.scale_rows(self, factors)
        for j in range(self.count):
            for i in range(self.n):
                self.left[j, i] *= factors[i]

    cdef int imitate(self, Metric other) except -1:
        Metric.imitate(self, other)
        if isinstance(other, LimitedMetric):
            self.count = (<LimitedMetric>other).count
            self.left[:] = (<LimitedMetric>other).left
            self.right[:] = (<LimitedMetric>other).right
        return 0

    def singular_axes(self):
        if self.count == 0:
            return None
        left = np.divide(self.left[:self.count], self.diagonal)
        right = np.asarray(self.right[:self.count])
        span = np.linalg.qr(np.vstack([left, right]).T)[0]
        within = np.eye(span.shape[1]) + (left @ span).T @ (right @ span)
        left, lengths, right = np.linalg.svd(within)
        return (span @ left).T, np.maximum(lengths, FLATTEST * lengths[0]), right @ span.T

    def exchange(self, store):
        store.array("metric/diagonal", self.diagonal, positive=True)
        self.count = store.count("metric/updates", self.count, self.left.shape[0] - 1)
        store.array("metric/left", self.left[:self.count])
        store.array("metric/right", self.right[:self.count])

    cdef bint fold(self) noexcept nogil:
        """Free the memory, keeping the diagonal of W Wᵀ and so the units learned so far."""
        cdef int block, start, width, i, j, k
        cdef double old
        cdef double mixed[BLOCK]
        cdef double change[BLOCK]
        if self.count == 0:
            return True
        row_gram(self.count, self.n, &self.right[0, 0], &self.products[0, 0],
                 self.products.shape[1])
        for block in range((self.n + BLOCK - 1) // BLOCK):
            start = block * BLOCK
            width = min(<int>BLOCK, self.n - start)
            fill(width, 0, change)
            for j in range(self.count):
                for i in range(width):
                    mixed[i] = (2 * self.diagonal[start + i] * self.right[j, start + i]
                                + self.products[j, j] * self.left[j, start + i])
                for k in range(j):
                    axpy(width, 2 * self.products[j, k], &self.left[k, start], mixed)
                for i in range(width):
                    change[i] += mixed[i] * self.left[j, start + i]
            for i in range(width):
                old = self.diagonal[start + i] * self.diagonal[start + i]
                # The sum cancels, and is only good to about 1e-16 of the old value.
                self.diagonal[start + i] = sqrt(max(old + change[i], 1e-12 * old))
        self.count = 0
        return True
