"""A primal active-set method for the dual QP that pivots from the previous solution."""

import numpy as np

cimport cython
from libc.math cimport sqrt

from genprox._core.base cimport SHORT, axpy, cholesky, dot, fill

# Added to the factor's diagonal only. Steps come from the true gradient, so it does not bias the
# answer; it turns a dependent row into a long step that the ratio test cuts short.
cdef double RIDGE = 2e-14

cdef enum:
    REFINEMENTS = 3
    UNBLOCKED = -1


@cython.final
cdef class ActiveSet:
    """Each simplex's anchor absorbs its sum constraint, and the other rows in use are `free`.

    `factor` is the lower Cholesky factor of the Gram matrix of (free row − its anchor).
    """

    def __init__(self, DualProblem dual):
        self.dual = dual
        self.free = np.zeros(dual.capacity, dtype=np.intc)
        self.factor = dual.arena.matrix(dual.capacity, dual.capacity)
        self.step = dual.arena.vector(dual.capacity)
        self.anchor_step = dual.arena.vector(dual.simplices)

    cpdef bint solve(self) except -1:
        """Return whether the KKT conditions hold at the weights left in the problem."""
        cdef int _pivot, blocker, row, refinements = 0, entered = -1
        self.dual.prepare()
        self.refactor()
        for _pivot in range(10 * self.dual.size + 50):
            self.dual.clock.spend(3.0 * self.count * self.dual.size)
            if self.count:
                self.find_newton_step()
                blocker = self.advance()
                self.dual.update_gradient()
                if blocker != UNBLOCKED:
                    if blocker == entered:
                        break  # Rounding has turned the step round: pivoting would cycle.
                    entered = -1
                    continue
                if refinements < REFINEMENTS and not self.is_face_optimal():
                    refinements += 1
                    continue
            row = self.dual.steepest_idle_row()
            if row < 0:
                if refinements < REFINEMENTS:  # Then the rows in use were just found optimal too.
                    self.dual.normalize()
                    return True
                break
            self.enter(row)
            refinements, entered = 0, row
        self.dual.normalize()
        return self.dual.worst_violation() <= ACCEPTABLE

    cdef void write_row(self, int position) noexcept nogil:
        """Put a free row's products with the earlier ones, and with itself, into the factor."""
        cdef int i, j, row = self.free[position], k = self.dual.simplex[row]
        cdef double* own = &self.dual.gram[row, 0]
        cdef double* anchor = own if k == CONE else &self.dual.gram[self.dual.anchors[k], 0]
        cdef double* out = &self.factor[position, 0]
        cdef double anchored = k != CONE
        cdef double size = own[row] if k == CONE else own[row] + anchor[self.dual.anchors[k]]
        for i in range(position + 1):
            j = self.free[i]
            out[i] = own[j] - anchored * anchor[j]
            if self.dual.simplex[j] != CONE:
                j = self.dual.anchors[self.dual.simplex[j]]
                out[i] -= own[j] - anchored * anchor[j]
        out[position] = max(out[position], 0.0) + RIDGE * size + 1e-300

    cdef void eliminate_row(self, int position) noexcept nogil:
        cdef int i
        cdef double* row = &self.factor[position, 0]
        for i in range(position):
            row[i] = (row[i] - dot(i, &self.factor[i, 0], row)) / self.factor[i, i]
        row[position] = sqrt(max(row[position] - dot(position, row, row), RIDGE * row[position]))

    cdef void refactor(self) noexcept nogil:
        cdef int i, j, k
        cdef bint done = False
        self.count = 0
        for j in range(self.dual.size):
            k = self.dual.simplex[j]
            if self.dual.weights[j] > 0 and (k == CONE or self.dual.anchors[k] != j):
                self.free[self.count] = j
                self.count += 1
        if self.count > SHORT:
            for i in range(self.count):
                self.write_row(i)
            done = cholesky(self.count, &self.factor[0, 0], self.dual.capacity)
        if not done:
            for i in range(self.count):
                self.write_row(i)
                self.eliminate_row(i)

    cdef void enter(self, int row) noexcept nogil:
        self.free[self.count] = row
        self.write_row(self.count)
        self.eliminate_row(self.count)
        self.count += 1

    cdef void leave(self, int position) noexcept nogil:
        """Delete a row of the factor, and rotate the later ones back to triangular form."""
        cdef int i, j
        cdef double a, b, length
        cdef double* cosine = &self.step[0]
        cdef double* row
        self.count -= 1
        for i in range(position, self.count):
            self.free[i] = self.free[i + 1]
            row = &self.factor[i, 0]
            for j in range(position):
                row[j] = self.factor[i + 1, j]
            # Rotation j keeps its sine in the unused upper triangle, at factor[0, j + 1].
            a = self.factor[i + 1, position]
            for j in range(position, i):
                b = self.factor[i + 1, j + 1]
                row[j] = cosine[j] * a + self.factor[0, j + 1] * b
                a = cosine[j] * b - self.factor[0, j + 1] * a
            b = self.factor[i + 1, i + 1]
            length = sqrt(a * a + b * b)
            cosine[i], self.factor[0, i + 1], row[i] = a / length, b / length, length

    cdef void find_newton_step(self) noexcept nogil:
        cdef int i, k
        cdef double* step = &self.step[0]
        for i in range(self.count):
            step[i] = -self.dual.reduced_cost(self.free[i]) - dot(i, &self.factor[i, 0], step)
            step[i] /= self.factor[i, i]
        fill(self.dual.simplices, 0, &self.anchor_step[0])
        for i in range(self.count - 1, -1, -1):
            step[i] /= self.factor[i, i]
            axpy(i, -step[i], &self.factor[i, 0], step)
            k = self.dual.simplex[self.free[i]]
            if k != CONE:
                self.anchor_step[k] -= step[i]

    cdef int advance(self) noexcept nogil:
        """Follow the step until a weight reaches zero. Drop and return that row, if any."""
        cdef int i, k, blocker = UNBLOCKED, position = -1
        cdef double length = 1
        cdef double* u = &self.dual.weights[0]
        cdef int* anchors = &self.dual.anchors[0]
        cdef bint stale = False
        for i in range(self.count):
            if u[self.free[i]] + length * self.step[i] <= 0 and self.step[i] < 0:
                blocker, position = self.free[i], i
                length = u[blocker] / -self.step[i]
        for k in range(self.dual.simplices):
            if u[anchors[k]] + length * self.anchor_step[k] <= 0:
                blocker, position = anchors[k], -1
                length = u[blocker] / -self.anchor_step[k]
        for i in range(self.count):
            u[self.free[i]] = max(u[self.free[i]] + length * self.step[i], 0.0)
        for k in range(self.dual.simplices):
            u[anchors[k]] = max(u[anchors[k]] + length * self.anchor_step[k], 0.0)
        if blocker != UNBLOCKED:
            u[blocker] = 0
        if position >= 0:
            self.leave(position)
        for k in range(self.dual.simplices):
            stale |= u[anchors[k]] == 0
        for i in range(self.count):
            k = self.dual.simplex[self.free[i]]
            stale |= u[self.free[i]] == 0
            stale |= k != CONE and 100 * self.dual.norms[self.free[i]] < self.dual.norms[anchors[k]]
        if stale:
            self.dual.normalize()
            self.dual.choose_anchors()
            self.refactor()
        return blocker

    cdef bint is_face_optimal(self) noexcept nogil:
        cdef int i
        for i in range(self.count):
            if self.dual.violation(self.free[i]) > 1:
                return False
        return True
