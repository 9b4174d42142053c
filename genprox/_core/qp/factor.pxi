"""A Cholesky factor that follows its matrix, in time quadratic in its size."""

cimport cython
from libc.math cimport sqrt
from libc.string cimport memmove

from genprox._core.base cimport SHORT, Arena, axpy, cholesky, dot, rotate, solve_triangle

cdef double LEAST_REMAINDER = 1e-6  # A pivot that cancels further has lost too many digits.


@cython.final
cdef class Factor:
    """The upper triangular R of a matrix RᵀR with `count` columns."""

    def __init__(self, int capacity, Arena arena):
        self.upper = arena.matrix(capacity, capacity)

    cdef void forward(self, double* b) noexcept nogil:
        """b ← R⁻ᵀ b."""
        cdef int i, m = self.count
        if m > SHORT:
            solve_triangle(m, &self.upper[0, 0], self.upper.shape[1], True, b)
            return
        for i in range(m):
            b[i] /= self.upper[i, i]
            axpy(m - i - 1, -b[i], &self.upper[i, i] + 1, b + i + 1)

    cdef void solve(self, double* b) noexcept nogil:
        """b ← (RᵀR)⁻¹ b."""
        cdef int i, m = self.count
        self.forward(b)
        if m > SHORT:
            solve_triangle(m, &self.upper[0, 0], self.upper.shape[1], False, b)
            return
        for i in range(m - 1, -1, -1):
            b[i] = (b[i] - dot(m - i - 1, &self.upper[i, i] + 1, b + i + 1)) / self.upper[i, i]

    cdef bint decompose(self, int count) noexcept nogil:
        """Factorize the matrix that has been written to `upper`. Return False if it is singular."""
        self.count = count
        return cholesky(count, &self.upper[0, 0], self.upper.shape[1])

    cdef void append(self, double* column, double least_share) noexcept nogil:
        """Add a last column, whose squared pivot keeps at least this share of its diagonal."""
        cdef int i, m = self.count
        self.forward(column)
        column[m] = sqrt(max(column[m] - dot(m, column, column), least_share * column[m]))
        for i in range(m + 1):
            self.upper[i, m] = column[i]
        self.count += 1

    cdef void delete(self, int position) noexcept nogil:
        """Close the gap, and rotate the later rows back to triangular form."""
        cdef int i, start, m = self.count - 1
        cdef double a, b, length
        self.count = m
        if position == m:
            return
        for i in range(m + 1):
            start = max(position, i - 1)
            memmove(&self.upper[i, start], &self.upper[i, start + 1], (m - start) * sizeof(double))
        for i in range(position, m):
            a, b = self.upper[i, i], self.upper[i + 1, i]
            length = sqrt(a * a + b * b)
            rotate(m - i, a / length, b / length, &self.upper[i, i], &self.upper[i + 1, i])

    cdef void subtract(self, int earlier, int later) noexcept nogil:
        """Take one column's vector from another's."""
        cdef int i
        for i in range(earlier + 1):
            self.upper[i, later] -= self.upper[i, earlier]

    cdef bint change(self, double* w, double sign) noexcept nogil:
        """Add sign · w wᵀ, and overwrite w. Return False if that spoils the factor."""
        cdef int i, j, m = self.count
        cdef double pivot, squared, c, s, inverse
        cdef double* row
        for i in range(m):
            row = &self.upper[i, 0]
            pivot = row[i]
            squared = pivot * pivot + sign * w[i] * w[i]
            if not squared > LEAST_REMAINDER * pivot * pivot:
                return False
            row[i] = sqrt(squared)
            if sign > 0:
                rotate(m - i - 1, pivot / row[i], w[i] / row[i], row + i + 1, w + i + 1)
                continue
            c, s, inverse = row[i] / pivot, w[i] / pivot, pivot / row[i]
            for j in range(i + 1, m):
                row[j] = (row[j] - s * w[j]) * inverse
                w[j] = c * w[j] - s * row[j]
        return True
