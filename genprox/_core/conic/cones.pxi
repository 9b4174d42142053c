"""The limits on the multipliers u, each with the complementary part of the residual r.

Both kinds add their share to the compliances and to the right side of a Newton step, which aims
at a `centre`: the product of each complementary pair. A `corrected` one allows for the second-order
term of the last step.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, M_SQRT2, fabs, sqrt

from genprox._core.base cimport dot


@cython.final
cdef class Sides:
    """Of the boxes. Side k keeps u of its row a `slack` away from the upper limit if its sign is 1,
    and else from the lower. Its `part` of r can only be positive where that slack vanishes."""

    def __init__(self, int room):
        cdef double[:, ::1] block = np.zeros((6, room))
        self.rows, self.signs, self.slacks = np.zeros(room, np.intc), block[0], block[1]
        self.parts, self.slack_steps = block[2], block[3]
        self.part_steps, self.aims = block[4], block[5]

    cdef void add(self, int row, double sign, double slack, double part) noexcept nogil:
        self.rows[self.count], self.signs[self.count] = row, sign
        self.slacks[self.count], self.parts[self.count] = slack, part
        self.count += 1

    cdef double measure(self, double* residuals, double* compliances) noexcept nogil:
        """Return the sum of the products."""
        cdef int k
        for k in range(self.count):
            residuals[self.rows[k]] -= self.signs[k] * self.parts[k]
            compliances[self.rows[k]] += self.parts[k] / self.slacks[k]
        return dot(self.count, &self.slacks[0], &self.parts[0])

    cdef void aim(self, double centre, bint corrected, double* right) noexcept nogil:
        cdef int k
        for k in range(self.count):
            self.aims[k] = -self.parts[k]
        for k in range(self.count if corrected else 0):
            self.aims[k] += (centre - self.slack_steps[k] * self.part_steps[k]) / self.slacks[k]
        for k in range(self.count):
            right[self.rows[k]] += self.signs[k] * self.aims[k]

    cdef double follow(self, const double* u_step) noexcept nogil:
        """Return the inverse of the longest step."""
        cdef int k
        cdef double share, inverse = 0
        for k in range(self.count):
            self.slack_steps[k] = -self.signs[k] * u_step[self.rows[k]]
            share = self.slack_steps[k] / self.slacks[k]
            self.part_steps[k] = self.aims[k] - self.parts[k] * share
            inverse = max(inverse, -share)
            if -self.part_steps[k] > inverse * self.parts[k]:
                inverse = -self.part_steps[k] / self.parts[k]
        return inverse

    cdef double products_after(self, double length) noexcept nogil:
        cdef int k
        cdef double total = 0
        for k in range(self.count):
            total += ((self.slacks[k] + length * self.slack_steps[k])
                      * (self.parts[k] + length * self.part_steps[k]))
        return total

    cdef void advance(self, double length) noexcept nogil:
        cdef int k
        for k in range(self.count):
            self.slacks[k] += length * self.slack_steps[k]
            self.parts[k] += length * self.part_steps[k]

    cdef void mark_loose(self, unsigned char* is_tight) noexcept nogil:
        """After a step that aimed at 0: the rows where a slack vanishes, and not the part."""
        cdef int k
        for k in range(self.count):
            if self.slack_steps[k] < -0.5 * self.slacks[k]:
                is_tight[self.rows[k]] = False


@cython.final
cdef class Balls:
    """Of the groups, as second-order cones under the scaling W of Nesterov and Todd.

    Cone g has the primal point s = (a height, r) and the dual one y = (1, −u), whose entries start
    at `firsts[g]` in each array, and the `rows` from that one on. W is `sizes[g]` times the
    hyperbolic rotation towards `axes`, and `scaled` is W y = W⁻¹s. The compliance of a group is
    size² (I + 2 w wᵀ) for the tail w of its axis, and the group's variable carries the second part.
    """

    def __init__(self, int count, int entries):
        self.firsts, self.rows = np.zeros((2, count + 1), np.intc)
        cdef double[:, ::1] block = np.zeros((9, count + entries + 1))
        self.sizes, self.primal, self.dual = np.zeros(count + 1), block[0], block[1]
        self.axes, self.scaled, self.aims, self.steps = block[2], block[3], block[4], block[5]
        self.dual_steps, self.scaled_steps, self.scaled_dual_steps = block[6], block[7], block[8]

    cdef void start(self, Program program, const double* r, double centre) noexcept:
        """With u = 0."""
        cdef int i, g, at = 0
        self.program, self.count = program, 0
        for i in range(program.m if program.groups else 0):
            if program.terms[i].group == self.count:
                self.firsts[self.count], self.rows[self.count], self.dual[at] = at, i, 1
                self.count, at = self.count + 1, at + 1
            if program.terms[i].group >= 0:
                self.primal[at], self.dual[at], at = r[i], 0, at + 1
        self.firsts[self.count] = at
        for g in range(self.count):
            at = self.firsts[g]
            self.primal[at] = centre + tail_length(self.firsts[g + 1] - at, &self.primal[at])

    cdef double measure(self, double* residuals, double* compliances) noexcept nogil:
        """Return the sum of the products. This also writes the entries of the groups' variables."""
        cdef int g, j, k, at, row
        cdef double s_size, y_size, product, mean, total = 0
        for g in range(self.count):
            at, k = self.firsts[g], self.firsts[g + 1] - self.firsts[g]
            s_size, y_size = cone_size(k, &self.primal[at]), cone_size(k, &self.dual[at])
            product = 0
            for j in range(at, at + k):
                product += self.primal[j] * self.dual[j]
            total += product
            mean = sqrt(2 + 2 * max(product / (s_size * y_size), 1.0))
            self.sizes[g] = sqrt(s_size / y_size)
            for j in range(at + 1, at + k):
                row = self.rows[g] + j - at - 1
                self.axes[j] = (self.primal[j] / s_size - self.dual[j] / y_size) / mean
                residuals[row] -= self.primal[j]
                compliances[row] = s_size / y_size
                self.program.entries[self.program.starts[row + 1] - 1] = (
                    M_SQRT2 * self.sizes[g] * self.axes[j])
            self.axes[at] = sqrt(1 + tail_length(k, &self.axes[at]) ** 2)
            rotate(k, &self.axes[at], 1, self.sizes[g], &self.dual[at], &self.scaled[at])
        return total

    cdef void aim(self, double centre, bint corrected, double* right) noexcept nogil:
        cdef int g, j, k, at
        cdef double head, along
        cdef double* point
        cdef double* a
        cdef double* b
        cdef double* aim
        for g in range(self.count):
            at, k = self.firsts[g], self.firsts[g + 1] - self.firsts[g]
            point, aim = &self.scaled[at], &self.aims[at]
            a, b = &self.scaled_steps[at], &self.scaled_dual_steps[at]
            if corrected:  # Solve point ∘ a = centre − a ∘ b, in the cone's Jordan product.
                head, along = centre - a[0] * b[0], 0
                for j in range(1, k):
                    head -= a[j] * b[j]
                    a[j] = -a[0] * b[j] - b[0] * a[j]
                    along += point[j] * a[j]
                a[0] = (point[0] * head - along) / cone_size(k, point) ** 2
                for j in range(1, k):
                    a[j] = (a[j] - a[0] * point[j]) / point[0]
                rotate(k, &self.axes[at], 1, self.sizes[g], a, aim)
            for j in range(k):
                aim[j] = (aim[j] if corrected else 0) - self.primal[at + j]
            for j in range(1, k):
                right[self.rows[g] + j - 1] += aim[j]

    cdef double follow(self, const double* z_step, const double* u_step) noexcept nogil:
        """Return the inverse of the longest step."""
        cdef int g, j, k, at, row
        cdef double coupling, inverse = 0
        for g in range(self.count):
            at, k, row = self.firsts[g], self.firsts[g + 1] - self.firsts[g], self.rows[g]
            coupling = M_SQRT2 * self.sizes[g] * z_step[
                self.program.columns[self.program.starts[row + 1] - 1]]
            self.dual_steps[at] = 0
            for j in range(k):
                self.steps[at + j] = self.aims[at + j] - coupling * self.axes[at + j]
            for j in range(1, k):
                self.dual_steps[at + j] = -u_step[row + j - 1]
                self.steps[at + j] += self.sizes[g] ** 2 * u_step[row + j - 1]
            rotate(k, &self.axes[at], -1, 1 / self.sizes[g], &self.steps[at],
                   &self.scaled_steps[at])
            rotate(k, &self.axes[at], 1, self.sizes[g], &self.dual_steps[at],
                   &self.scaled_dual_steps[at])
            inverse = max(inverse, approach(k, &self.scaled[at], &self.scaled_steps[at]))
            inverse = max(inverse, approach(k, &self.scaled[at], &self.scaled_dual_steps[at]))
        return inverse

    cdef double products_after(self, double length) noexcept nogil:
        cdef int j
        cdef double total = 0
        for j in range(self.firsts[self.count]):
            total += ((self.scaled[j] + length * self.scaled_steps[j])
                      * (self.scaled[j] + length * self.scaled_dual_steps[j]))
        return total

    cdef void advance(self, double length) noexcept nogil:
        cdef int j
        for j in range(self.firsts[self.count]):
            self.primal[j] += length * self.steps[j]
            self.dual[j] += length * self.dual_steps[j]

    cdef void mark_loose(self, unsigned char* is_tight) noexcept nogil:
        """After a step that aimed at 0: the groups whose height does not vanish."""
        cdef int g, j, at
        for g in range(self.count):
            at = self.firsts[g]
            for j in range(self.firsts[g + 1] - at - 1):
                is_tight[self.rows[g] + j] = self.steps[at] < -0.25 * self.primal[at]


cdef inline double tail_length(int k, const double* v) noexcept nogil:
    cdef int j
    cdef double squared = 0
    for j in range(1, k):
        squared += v[j] * v[j]
    return sqrt(squared)


cdef inline double cone_size(int k, const double* v) noexcept nogil:
    """√(v₀² − ‖tail‖²), which rounding must not bring to 0."""
    cdef double tail = tail_length(k, v)
    return sqrt(max(v[0] - tail, 1e-16 * v[0]) * (v[0] + tail))


cdef inline void rotate(int k, const double* axis, double sign, double factor, const double* v,
                        double* out) noexcept nogil:
    """The hyperbolic rotation that takes (1, 0) to the axis, or with the sign −1 its inverse."""
    cdef int j
    cdef double along = 0
    for j in range(1, k):
        along += axis[j] * v[j]
    cdef double share = sign * v[0] + along / (1 + axis[0])
    out[0] = factor * (axis[0] * v[0] + sign * along)
    for j in range(1, k):
        out[j] = factor * (v[j] + share * axis[j])


cdef inline double approach(int k, const double* point, const double* step) noexcept nogil:
    """The inverse of the length at which the step leaves the cone, or less than 0 if it never does.

    It is measured after the rotation that takes the point to the cone's axis.
    """
    cdef int j
    cdef double size = cone_size(k, point), along = 0, squared = 0
    for j in range(1, k):
        along += point[j] * step[j]
    cdef double share = (along / (size + point[0]) - step[0]) / size
    for j in range(1, k):
        squared += (step[j] + share * point[j]) ** 2
    return (sqrt(squared) - (point[0] * step[0] - along) / size) / size
