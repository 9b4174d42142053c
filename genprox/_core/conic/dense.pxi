"""The system through its normal equations, as one dense matrix."""

import numpy as np

cimport cython
from libc.math cimport sqrt

from genprox._core.base cimport (
    Clock, add_column_gram, cholesky, copy, fill, solve_triangle, triangulate, tuning)

cdef double LOST = 1e-11  # A pivot that is left with this share of itself has too few digits.
cdef double LEAST_RIDGE = 1e-28  # Of the diagonal. It keeps a triangle regular.

cdef enum:
    BATCH = 256


@cython.final
cdef class DenseSystem(System):
    """`rows` starts with the triangle R, where RᵀR = H + BᵀE⁻¹B, and has room for a batch below.

    The squares' share of that matrix is `constant`. Where Cholesky's method would lose the digits
    of a flat direction, R comes from reflections of the rows themselves.
    """

    cdef int n, batch
    cdef bint may_reflect
    cdef double[:, ::1] rows, constant
    cdef double[::1] diagonal, work

    def __init__(self, Program program, Clock clock):
        System.__init__(self, program, clock)
        self.n = program.n
        self.batch = max(<int>BATCH, self.n // 4)
        self.rows = np.zeros((self.n + self.batch, self.n))
        self.constant = np.zeros((self.n, self.n))
        self.diagonal, self.work = np.zeros(self.n), np.zeros(65 * self.n)

    cdef bint fits(self) noexcept:
        return self.program.n == self.n

    cdef int load(self) except -1:
        cdef int i, long_rows = 0
        for i in range(self.program.m):
            long_rows += is_long(self.program.length(i), self.n)
        self.may_reflect = self.n <= ALWAYS_DENSE or 2 * long_rows > max(self.program.m, self.n)
        self.compliances = NULL
        return 0

    cdef int factor(self, const double* compliances, const double* curvatures) except -1:
        cdef int j
        cdef double ridge = 0 if self.may_reflect else PIVOT_RIDGE
        cdef double work = (<double>self.n) ** 3 / 3 / tuning.blas_speed
        cdef bint is_first = self.compliances == NULL
        self.compliances, self.curvatures = compliances, curvatures
        if is_first:
            self.constant[:, :] = 0
            self.add_rows(True, &self.constant[0, 0])
        while ridge < 1:
            self.rows[:self.n] = self.constant
            self.add_rows(False, &self.rows[0, 0])
            for j in range(self.n):
                self.rows[j, j] = self.diagonal[j] = (1 + ridge) * (self.rows[j, j] + curvatures[j])
            if patiently(self.is_factored, work, self.clock):
                break
            if self.may_reflect:
                return self.reflect_rows()
            ridge *= 100
        return 0

    def is_factored(self):
        cdef int j
        cdef bint is_sound
        with nogil:
            is_sound = cholesky(self.n, &self.rows[0, 0], self.n)
            for j in range(self.n):
                is_sound &= self.rows[j, j] ** 2 > LOST * self.may_reflect * self.diagonal[j]
        return is_sound

    cdef int add_rows(self, bint squares, double* matrix) except -1:
        """To the upper triangle. Long ones go through the BLAS."""
        cdef Program program = self.program
        cdef int i, held = 0
        cdef Py_ssize_t j, k
        cdef double weight
        cdef double* target
        for i in range(program.m):
            if is_square(&program.terms[i]) != squares:
                continue
            if is_long(program.length(i), self.n):
                held = self.hold(i, held)
            else:
                for j in range(program.starts[i], program.starts[i + 1]):
                    weight = program.entries[j] / self.compliances[i]
                    target = matrix + <Py_ssize_t>self.n * program.columns[j]
                    for k in range(j, program.starts[i + 1]):
                        target[program.columns[k]] += weight * program.entries[k]
            if held == self.batch:
                held = self.add_batch(held, matrix)
        return self.add_batch(held, matrix)

    cdef int hold(self, int i, int held) noexcept:
        """Put row i into the batch. Return how many that has."""
        cdef Program program = self.program
        cdef Py_ssize_t k
        cdef double* row = &self.rows[self.n + held, 0]
        cdef double weight = 1 / sqrt(self.compliances[i])
        fill(self.n, 0, row)
        for k in range(program.starts[i], program.starts[i + 1]):
            row[program.columns[k]] = weight * program.entries[k]
        return held + 1

    cdef int add_batch(self, int held, double* matrix) except -1:
        if held:
            add_column_gram(held, self.n, &self.rows[self.n, 0], matrix)
        return self.clock.spend(<double>held * self.n * self.n)

    cdef int reflect_rows(self) except -1:
        cdef int i, held = 0
        self.rows[:self.n] = 0
        for i in range(self.n):
            self.rows[i, i] = sqrt(self.curvatures[i] + LEAST_RIDGE * self.diagonal[i])
        for i in range(self.program.m):
            held = self.hold(i, held)
            if held == self.batch or i == self.program.m - 1:
                triangulate(held, self.n, &self.rows[0, 0], &self.work[0])
                held = self.clock.spend(2.0 * held * self.n * self.n)
        return 0

    cdef int solve(self, double* z, double* u) except -1:
        cdef Program program = self.program
        cdef int i
        cdef Py_ssize_t k
        cdef double total
        for i in range(program.m):
            u[i] /= self.compliances[i]
        program.add_transposed(u, z)
        solve_triangle(self.n, &self.rows[0, 0], self.n, True, z)
        solve_triangle(self.n, &self.rows[0, 0], self.n, False, z)
        for i in range(program.m):
            total = 0
            for k in range(program.starts[i], program.starts[i + 1]):
                total += program.entries[k] * z[program.columns[k]]
            u[i] = total / self.compliances[i] - u[i]
        return 0


cdef inline bint is_long(int length, int n) noexcept nogil:
    """Whether the BLAS are quicker with a row, zeros and all, than a loop over its entries is."""
    return length > 4 and tuning.blas_speed * length * length > <double>n * n
