"""The rows of the dual QP, and their Gram matrix kept up to date as they change."""

import numpy as np

cimport cython
from libc.math cimport M_SQRT1_2, sqrt

from genprox._core.base cimport add_outer, axpy, blend, copy, dot, row_dots, row_gram

# Updates leave an error relative to a row's largest past size, so a row whose squared length has
# shrunk by this factor gets its products recomputed.
cdef double SHRINKAGE = 16
cdef int CACHED = 16384


@cython.final
cdef class Gram:
    def __init__(self, DualProblem dual, int n):
        self.dual, self.n = dual, n
        self.rows = dual.arena.matrix(dual.capacity, n)
        self.peaks = dual.arena.vector(dual.capacity)
        self.along_a = dual.arena.vector(dual.capacity)
        self.along_b = dual.arena.vector(dual.capacity)

    cdef void refresh(self, int j) noexcept nogil:
        """Recompute the products of row j."""
        cdef int i
        row_dots(self.dual.size, self.n, &self.rows[0, 0], &self.rows[j, 0], &self.dual.gram[j, 0])
        for i in range(self.dual.size):
            self.dual.gram[i, j] = self.dual.gram[j, i]
        self.peaks[j], self.dual.places[j] = self.dual.gram[j, j], NOWHERE

    cdef void rebuild(self) noexcept nogil:
        cdef int j
        self.dual.change_count = STALE
        row_gram(self.dual.size, self.n, &self.rows[0, 0], &self.dual.gram[0, 0],
                 self.dual.capacity)
        for j in range(self.dual.size):
            self.peaks[j] = self.dual.gram[j, j]

    cdef void move(self, int source, int target) noexcept nogil:
        cdef int i
        copy(self.n, &self.rows[source, 0], &self.rows[target, 0])
        copy(self.dual.size, &self.dual.gram[source, 0], &self.dual.gram[target, 0])
        for i in range(self.dual.size):
            self.dual.gram[i, target] = self.dual.gram[i, source]
        self.peaks[target] = self.peaks[source]
        self.dual.places[target] = self.dual.places[source]
        for i in range(self.dual.change_count):
            self.dual.changes[i, target] = self.dual.changes[i, source]

    cdef void merge(self, int source, int target, double share) noexcept nogil:
        """Replace the target row by a mean that gives the source row this share."""
        cdef int i
        cdef double* products = &self.dual.gram[target, 0]
        blend(self.n, share, &self.rows[source, 0], &self.rows[target, 0])
        blend(self.dual.size, share, &self.dual.gram[source, 0], products)
        products[target] += share * (products[source] - products[target])
        for i in range(self.dual.size):
            self.dual.gram[i, target] = products[i]
        self.dual.places[target] = NOWHERE
        self.peaks[target] += share * (self.peaks[source] - self.peaks[target])
        if self.peaks[target] > SHRINKAGE * products[target]:
            self.refresh(target)

    cdef void transform(self, const double* a, const double* b) noexcept nogil:
        """rows ← rows (I + a bᵀ), which changes the Gram matrix by rank two."""
        cdef int i, j, count, m = self.dual.size, block = max(CACHED // self.n, 1)
        cdef double c_j, e_j, half = 0.5 * dot(self.n, b, b)
        cdef double* c = &self.along_a[0]
        cdef double* e = &self.along_b[0]
        cdef double* products
        # In blocks of rows that stay in the cache for all three passes.
        for i in range((m + block - 1) // block):
            j = i * block
            count = min(block, m - j)
            row_dots(count, self.n, &self.rows[j, 0], a, c + j)
            row_dots(count, self.n, &self.rows[j, 0], b, e + j)
            add_outer(count, self.n, c + j, b, &self.rows[j, 0])
        axpy(m, half, c, e)
        self.record_rank_two(c, e)
        for j in range(m):
            products = &self.dual.gram[j, 0]
            c_j, e_j = c[j], e[j]
            for i in range(m):
                products[i] += c_j * e[i] + e_j * c[i]
            self.peaks[j] = max(self.peaks[j], products[j], half * c[j] * c[j])
        self.refresh_shrunken()

    cdef void replace_column(self, int i, const double* column) noexcept nogil:
        """To be followed by `refresh_shrunken`."""
        cdef int j
        cdef double* old = &self.along_a[0]
        for j in range(self.dual.size):
            old[j], self.rows[j, i] = self.rows[j, i], column[j]
        self.add_square(column, 1)
        self.add_square(old, -1)

    cdef void add_square(self, const double* column, double sign) noexcept nogil:
        cdef int j, m = self.dual.size
        cdef double* change
        if dot(m, column, column) == 0:
            return
        for j in range(m):
            if column[j] != 0:
                axpy(m, sign * column[j], column, &self.dual.gram[j, 0])
                self.peaks[j] = max(self.peaks[j], self.dual.gram[j, j])
        change = self.dual.new_change(sign)
        if change != NULL:
            copy(m, column, change)

    cdef void refresh_shrunken(self) noexcept nogil:
        cdef int j, stale = 0, m = self.dual.size
        for j in range(m):
            stale += self.peaks[j] > SHRINKAGE * self.dual.gram[j, j]
        if 4 * stale > m:
            self.rebuild()
        elif stale:
            for j in range(m):
                if self.peaks[j] > SHRINKAGE * self.dual.gram[j, j]:
                    self.refresh(j)

    cdef void record_rank_two(self, const double* c, const double* e) noexcept nogil:
        """c eᵀ + e cᵀ is a difference of two squares, which cancel least if c and e are as long."""
        cdef int j, side, m = self.dual.size
        cdef double ratio, sign
        cdef double* change
        if self.dual.change_count == STALE:
            return
        ratio = sqrt(sqrt((dot(m, e, e) + 1e-300) / (dot(m, c, c) + 1e-300)))
        for side in range(2):
            sign = 1 - 2 * side
            change = self.dual.new_change(sign)
            if change != NULL:
                for j in range(m):
                    change[j] = M_SQRT1_2 * (c[j] * ratio + sign * e[j] / ratio)

    def exchange(self, store):
        cdef int m = self.dual.size
        store.array("exact/qp/rows", self.rows[:m])
        store.array("exact/qp/gram", np.asarray(self.dual.gram)[:m, :m])
        store.array("exact/qp/peaks", self.peaks[:m])
