"""A Jacobian, dense or sparse."""

import numpy as np
from scipy.sparse import issparse

cimport cython
from libc.math cimport fabs

from genprox._core.base cimport add_rows, fill, row_dots
from genprox._core.conic cimport Program


@cython.final
cdef class Jacobian:
    """`matrix` is a private float64 array in C order, or a CSR array without repeated entries.

    Row i has the `entries` from starts[i] on.
    """

    def __init__(self, matrix):
        self.matrix, self.is_dense = matrix, not issparse(matrix)
        self.m, self.n = matrix.shape
        if self.is_dense:
            self.entries = matrix.ravel()
            self.starts = self.n * np.arange(self.m + 1, dtype=np.intp)
        else:
            self.entries, self.columns = matrix.data, matrix.indices.astype(np.intp)
            self.starts = matrix.indptr.astype(np.intp)

    cdef Py_ssize_t column(self, int i, Py_ssize_t k) noexcept nogil:
        return k - self.starts[i] if self.is_dense else self.columns[k]

    cdef Py_ssize_t lone_entry(self, int i) noexcept nogil:
        """The place of row i's only entry that is not 0, or else −1."""
        cdef Py_ssize_t k, found = -1
        for k in range(self.starts[i], self.starts[i + 1]):
            if self.entries[k]:
                if found >= 0:
                    return -1
                found = k
        return found

    cdef void times(self, const double* step, double* out) noexcept nogil:
        """out = J step."""
        cdef int i
        cdef Py_ssize_t k
        if self.is_dense and self.m:
            row_dots(self.m, self.n, &self.entries[0], step, out)
            return
        for i in range(self.m):
            out[i] = 0
            for k in range(self.starts[i], self.starts[i + 1]):
                out[i] += self.entries[k] * step[self.columns[k]]

    cdef void add_transposed(self, const double* weights, double* out) noexcept nogil:
        """out += Jᵀ weights."""
        cdef int i
        if self.is_dense and self.m:
            add_rows(self.m, self.n, weights, &self.entries[0], out)
            return
        for i in range(self.m):
            if weights[i] != 0:
                self.add_row(i, weights[i], out)

    cdef void add_row(self, int i, double factor, double* out) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.starts[i], self.starts[i + 1]):
            out[self.column(i, k)] += factor * self.entries[k]

    cdef void write_row(self, int i, double factor, double* out) noexcept nogil:
        fill(self.n, 0, out)
        self.add_row(i, factor, out)

    cdef int append_row(self, int i, double factor, Program program) except -1:
        """As the entries of the program's last row. A dense one leaves out its zeros."""
        cdef Py_ssize_t k
        if self.is_dense:
            return program.add_entries(self.n, &self.entries[self.starts[i]], factor)
        for k in range(self.starts[i], self.starts[i + 1]):
            program.add_entry(<int>self.columns[k], factor * self.entries[k])
        return 0

    cdef void add_changes(self, Jacobian other, const double* weights, double* out) noexcept nogil:
        """out += weights @ |other − this|."""
        cdef int i
        cdef Py_ssize_t k, at, own, theirs
        cdef double change
        for i in range(self.m):
            k, at = self.starts[i], other.starts[i]
            while k < self.starts[i + 1] or at < other.starts[i + 1]:
                own = self.column(i, k) if k < self.starts[i + 1] else self.n
                theirs = other.column(i, at) if at < other.starts[i + 1] else self.n
                change = ((other.entries[at] if theirs <= own else 0)
                          - (self.entries[k] if own <= theirs else 0))
                out[min(own, theirs)] += weights[i] * fabs(change)
                k, at = k + (own <= theirs), at + (theirs <= own)

    cdef void add_magnitudes(self, int i, double factor, double* out) noexcept nogil:
        """out += factor · |row i|."""
        cdef Py_ssize_t k
        for k in range(self.starts[i], self.starts[i + 1]):
            out[self.column(i, k)] += factor * fabs(self.entries[k])

    cdef double variation(self, int i, const double* sizes) noexcept nogil:
        """How much value i can change if each variable moves by its size."""
        cdef Py_ssize_t k
        cdef double total = 0
        for k in range(self.starts[i], self.starts[i + 1]):
            total += fabs(self.entries[k]) * sizes[self.column(i, k)]
        return total

    cdef double factor_to_match(self, int i, const double* slopes,
                                const double* sizes) noexcept nogil:
        """What makes row i vary as much as these slopes do, where neither is 0. Else 0."""
        cdef Py_ssize_t j, k
        cdef double theirs = 0, own = 0
        for k in range(self.starts[i], self.starts[i + 1]):
            j = self.column(i, k)
            if self.entries[k] and slopes[j]:
                theirs += slopes[j] * sizes[j]
                own += fabs(self.entries[k]) * sizes[j]
        return theirs / own if own else 0
