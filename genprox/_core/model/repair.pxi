"""Moves a point back onto the linear constraints that rounding in the QP has made it miss."""

import numpy as np

cimport cython
from libc.math cimport fabs, sqrt

from genprox._core.base cimport axpy, copy, dot, fill, scale

cdef double SUFFICIENT = 1e-7  # The share of the residual that one round leaves.
cdef double NUDGE = 0.01  # Of the rounding that a row is allowed.

cdef enum:
    REPAIR_ROUNDS = 4
    MOST_SWEEPS = 300


@cython.final
cdef class Repair:
    """Holds the rows that the point breaks or touches at their limits, by conjugate gradients.

    Only variables off their bounds and the l1 norm's kinks move, each in proportion to its unit.
    Where that fails, the polyhedron projects the point, at a far higher cost.
    """

    def __init__(self, Polyhedron polyhedron, Pins pins):
        self.polyhedron, self.pins, self.given = polyhedron, pins, np.zeros(polyhedron.n)
        cdef double[:, ::1] columns = np.zeros((3, polyhedron.n))
        cdef double[:, ::1] rows = np.zeros((3, polyhedron.rows))
        self.movable, self.gradient, self.direction = columns[0], columns[1], columns[2]
        self.weights, self.residuals, self.image = rows[0], rows[1], rows[2]

    cdef bint confine(self, const double* x, double* y) except -1:
        """Remove what rounding or a lazy solve left infeasible in y. Return False if that fails."""
        cdef int i, attempt
        cdef double[:, ::1] problem
        cdef const double[::1] projected
        for attempt in range(REPAIR_ROUNDS + 1):
            if attempt == 1:
                copy(self.polyhedron.n, y, &self.given[0])
            if attempt:
                self.choose_rows(x, y, attempt > 1)
                self.descend(y)
            self.polyhedron.clip(x, y)
            if self.polyhedron.obeys_rows(x, y):
                return True
        problem = np.empty((3, self.polyhedron.n))
        for i in range(self.polyhedron.n):
            problem[0, i] = self.given[i]  # Rows that conflict can send the rounds far off.
            problem[1, i] = self.polyhedron.least(i, x[i])
            problem[2, i] = self.polyhedron.most(i, x[i])
        projected = self.polyhedron.nearby(*problem.base)
        for i in range(self.polyhedron.n):
            y[i] = projected[i]
        return self.polyhedron.obeys_rows(x, y)

    cdef void nudge(self, const double* x, double* y) noexcept:
        """Move y just inside the feasibility cuts that it touches, lest rounding exclude it."""
        cdef Polyhedron polyhedron = self.polyhedron
        cdef int row, constraint
        cdef double rounding
        cdef bint touches = False
        for row in range(polyhedron.given_rows, polyhedron.rows):
            constraint = 2 * (polyhedron.n + row) + 1
            rounding = NUDGE * polyhedron.rounding(constraint, y)
            if polyhedron.insets[row] == 0 and polyhedron.slack(constraint, y) < rounding:
                polyhedron.insets[row], touches = 2 * rounding, True
        if not touches:
            return
        copy(polyhedron.n, y, &self.given[0])
        self.choose_rows(x, y, False)
        self.descend(y)
        polyhedron.clip(x, y)
        polyhedron.insets[:] = 0
        if not polyhedron.obeys_rows(x, y):
            copy(polyhedron.n, &self.given[0], y)

    cdef void choose_rows(self, const double* x, const double* y, bint keep) noexcept nogil:
        """Give them weights that make them of length 1, and the others none."""
        cdef int i, k, row
        cdef double a, activity, size, squared, above, below
        for i in range(self.polyhedron.n):
            self.movable[i] = self.polyhedron.units[i] * (
                self.polyhedron.least(i, x[i]) < y[i] < self.polyhedron.most(i, x[i]))
            if self.pins.kink(i) and y[i] == 0:
                self.movable[i] = 0
        for row in range(self.polyhedron.rows):
            activity = size = squared = 0
            for k in range(self.polyhedron.starts[row], self.polyhedron.starts[row + 1]):
                a, i = self.polyhedron.entries[k], self.polyhedron.columns[k]
                activity += a * y[i]
                size += fabs(a * y[i])
                squared += (a * self.movable[i]) ** 2
            above = activity - self.polyhedron.row_upper[row] + self.polyhedron.insets[row]
            below = self.polyhedron.row_lower[row] - activity
            if squared > 0 and (max(above, below) > -ROW_ROUNDING * size
                                or keep and self.weights[row] > 0):
                self.weights[row] = 1 / sqrt(squared)
                self.residuals[row] = self.weights[row] * (-above if above > below else below)
            else:
                self.weights[row] = self.residuals[row] = 0

    cdef void descend(self, double* y) noexcept nogil:
        """Least squares, since rows that depend on one another may disagree by rounding."""
        cdef int i, _sweep, n = self.polyhedron.n, m = self.polyhedron.rows
        cdef double* direction = &self.direction[0]
        cdef double length, before, squared = self.find_gradient()
        cdef double enough = SUFFICIENT * SUFFICIENT * squared
        fill(n, 0, direction)
        for _sweep in range(MOST_SWEEPS):
            axpy(n, 1, &self.gradient[0], direction)
            length = self.find_image()
            if not (squared > enough and length > 0):
                break
            length = squared / length
            for i in range(n):
                y[i] += length * self.movable[i] * direction[i]
            axpy(m, -length, &self.image[0], &self.residuals[0])
            before, squared = squared, self.find_gradient()
            scale(n, squared / before, direction)

    cdef double find_gradient(self) noexcept nogil:
        """Return its squared length."""
        cdef int i, k, row
        cdef double pull
        fill(self.polyhedron.n, 0, &self.gradient[0])
        for row in range(self.polyhedron.rows):
            pull = self.weights[row] * self.residuals[row]
            if pull != 0:
                for k in range(self.polyhedron.starts[row], self.polyhedron.starts[row + 1]):
                    i = self.polyhedron.columns[k]
                    self.gradient[i] += pull * self.polyhedron.entries[k] * self.movable[i]
        return dot(self.polyhedron.n, &self.gradient[0], &self.gradient[0])

    cdef double find_image(self) noexcept nogil:
        """What the direction does to the rows. Return its squared length."""
        cdef int i, k, row
        cdef double total
        for row in range(self.polyhedron.rows):
            total = 0
            if self.weights[row] > 0:
                for k in range(self.polyhedron.starts[row], self.polyhedron.starts[row + 1]):
                    i = self.polyhedron.columns[k]
                    total += self.polyhedron.entries[k] * self.movable[i] * self.direction[i]
            self.image[row] = self.weights[row] * total
        return dot(self.polyhedron.rows, &self.image[0], &self.image[0])
