"""The feasible set: bounds, linear constraints and the regularizer's domain."""

import numpy as np
from scipy.sparse import csr_array

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from genprox._core.base cimport fill
from genprox._core.conic cimport Program

# The domain is open, so a step leaves this share of the distance to its edge.
cdef double DOMAIN_MARGIN = 0.01
cdef double SNAP = 5e-16
cdef double ROW_ROUNDING = 1e-12


@cython.final
cdef class Polyhedron:
    """lower ≤ x ≤ upper and row_lower ≤ matrix @ x ≤ row_upper, with `matrix` in CSR form.

    Constraint 2i is the lower limit of item i and 2i + 1 its upper one, where the items are the n
    variables and then the rows. `project(y, lower, upper, matrix, limits)` finds a feasible point
    near y that obeys those further rows too, in these `units`, which are 0 for variables in no row.
    A constraint `is_open` once f has proved not to be finite on it.

    The `given_rows` are followed by `spare` ones for feasibility cuts. For one solve, a step may
    be told to stay below each upper limit by its `insets`.
    """

    def __init__(self, lower, upper, matrix, row_lower, row_upper, domain, units, project,
                 int spare=0):
        self.given_rows, self.n = matrix.shape
        self.rows = self.given_rows + spare
        self.lower, self.upper = lower, upper
        self.row_lower = np.append(row_lower, np.full(spare, -INFINITY))
        self.row_upper, self.insets = np.append(row_upper, np.zeros(spare)), np.zeros(self.rows)
        self.entries, self.columns = matrix.data, matrix.indices.astype(np.intc)
        self.starts = np.append(matrix.indptr, [matrix.nnz] * spare).astype(np.intc)
        self.domain_lower, self.domain_upper = domain
        self.units, self.project = units, project
        self.is_open = np.zeros(2 * (self.n + self.rows), dtype=np.uint8)

    cdef double least(self, int i, double x) noexcept nogil:
        """The lowest value that variable i may take in one step from x."""
        if self.is_open[2 * i]:
            return toward(self.lower[i], x)
        if self.domain_lower < self.lower[i] or self.domain_lower == -INFINITY:
            return self.lower[i]
        return toward(self.domain_lower, x)

    cdef double most(self, int i, double x) noexcept nogil:
        if self.is_open[2 * i + 1]:
            return toward(self.upper[i], x)
        if self.domain_upper > self.upper[i] or self.domain_upper == INFINITY:
            return self.upper[i]
        return toward(self.domain_upper, x)

    cdef double slack(self, int constraint, const double* x) noexcept nogil:
        """Never negative: x is feasible up to rounding, and staying at x must stay possible."""
        cdef int k, i = constraint >> 1, row = i - self.n
        cdef double activity = 0
        if row < 0:
            return self.most(i, x[i]) - x[i] if constraint & 1 else x[i] - self.least(i, x[i])
        for k in range(self.starts[row], self.starts[row + 1]):
            activity += self.entries[k] * x[self.columns[k]]
        if constraint & 1:
            return max(self.row_upper[row] - activity, 0.0)
        return max(activity - self.row_lower[row], 0.0)

    cdef double room(self, int constraint, const double* x) noexcept nogil:
        """The part of the slack that one step may use."""
        cdef double slack = self.slack(constraint, x)
        if constraint < 2 * self.n:
            return slack
        if self.is_open[constraint]:
            slack = max(slack - max(DOMAIN_MARGIN * slack, self.rounding(constraint, x)), 0.0)
        return slack - self.insets[(constraint >> 1) - self.n]

    cdef double rounding(self, int constraint, const double* x) noexcept nogil:
        cdef int k, row = (constraint >> 1) - self.n
        cdef double size = 0
        if row < 0:
            return 0
        for k in range(self.starts[row], self.starts[row + 1]):
            size += fabs(self.entries[k] * x[self.columns[k]])
        return ROW_ROUNDING * size

    cdef bint lands(self, const double* x, const double* y, bint opens) noexcept nogil:
        """Whether y lies on any constraint that x does not. If so, it `opens` them."""
        cdef int constraint
        cdef double rounding
        cdef bint has_landed = False
        for constraint in range(2 * (self.n + self.rows)):
            rounding = self.rounding(constraint, x) + self.rounding(constraint, y)
            if self.slack(constraint, y) <= rounding < self.slack(constraint, x):
                self.is_open[constraint] |= opens
                has_landed = True
        return has_landed

    cdef void normal(self, int constraint, double* a) noexcept nogil:
        """The vector a for which the constraint reads ⟨a, step⟩ ≤ slack."""
        cdef int k, row = (constraint >> 1) - self.n
        cdef double sign = 1 if constraint & 1 else -1
        fill(self.n, 0, a)
        if row < 0:
            a[constraint >> 1] = sign
        else:
            for k in range(self.starts[row], self.starts[row + 1]):
                a[self.columns[k]] = sign * self.entries[k]

    cdef int violated_side(self, int row, const double* x, const double* y, double share,
                           double* distance) noexcept nogil:
        """The constraint of this row that y breaks by more than x and than rounding do, or -1."""
        cdef int k
        cdef double a, at_x = 0, at_y = 0, size = 0, squared = 0, above, below
        for k in range(self.starts[row], self.starts[row + 1]):
            a = self.entries[k]
            at_x += a * x[self.columns[k]]
            at_y += a * y[self.columns[k]]
            size += fabs(a) * max(fabs(x[self.columns[k]]), fabs(y[self.columns[k]]))
            squared += a * a
        size *= share * ROW_ROUNDING
        above = at_y - (max(self.row_upper[row] + size, at_x) - self.insets[row])
        below = min(self.row_lower[row] - size, at_x) - at_y
        if not (above > 0 or below > 0):
            return -1
        distance[0] = max(above, below) / sqrt(squared)
        return 2 * (self.n + row) + (above > 0)

    cdef void clip(self, const double* x, double* y) noexcept nogil:
        """Bring y within the bounds, and onto those that it misses only by rounding.

        An open row of one variable counts as a bound, since its room has no rounding for a floor,
        and falls far below what the QP resolves.
        """
        cdef int i, k, constraint
        cdef double least, most, entry
        for constraint in range(2 * self.n, 2 * (self.n + self.rows)):
            k = self.starts[(constraint >> 1) - self.n]
            if self.is_open[constraint] and self.starts[(constraint >> 1) - self.n + 1] == k + 1:
                i, entry = self.columns[k], self.entries[k] if constraint & 1 else -self.entries[k]
                if entry * (y[i] - x[i]) > self.room(constraint, x):
                    y[i] = x[i] + self.room(constraint, x) / entry
        for i in range(self.n):
            least, most = self.least(i, x[i]), self.most(i, x[i])
            if y[i] <= least + SNAP * fabs(x[i]) and y[i] < x[i]:
                y[i] = least
            elif y[i] >= most - SNAP * fabs(x[i]) and y[i] > x[i]:
                y[i] = most

    cdef bint is_on_bound(self, int i, double x, double y) noexcept nogil:
        """Whether a step from x to y ends on one, up to rounding."""
        return min(y - self.least(i, x), self.most(i, x) - y) <= SNAP * fabs(x)

    cdef int write(self, Program program, const double* x, int first_source) except -1:
        """Add the limits on a step from x. The rows' multipliers go to the sources from this on."""
        cdef int item, constraint
        for item in range(self.n + self.rows):
            if (self.lower[item] == self.upper[item] if item < self.n
                    else self.row_lower[item - self.n] == self.row_upper[item - self.n]):
                self.write_limit(program, 2 * item + 1, 0, -INFINITY, first_source)
                continue
            for constraint in range(2 * item, 2 * item + 2):
                self.write_limit(program, constraint, -self.room(constraint, x), 0, first_source)
        return 0

    cdef int write_limit(self, Program program, int constraint, double offset, double low,
                         int first_source) except -1:
        cdef int k, row = (constraint >> 1) - self.n
        cdef double sign = 1 if constraint & 1 else -1
        if offset == -INFINITY or row >= 0 and self.starts[row] == self.starts[row + 1]:
            return 0
        program.add_row(offset, low, INFINITY, first_source + row if row >= 0 else -1, sign)
        if row < 0:
            return program.add_entry(constraint >> 1, sign)
        for k in range(self.starts[row], self.starts[row + 1]):
            program.add_entry(self.columns[k], sign * self.entries[k])
        return 0

    cdef bint obeys_rows(self, const double* x, const double* y) noexcept nogil:
        cdef int row
        cdef double distance
        for row in range(self.rows):
            if self.violated_side(row, x, y, 1, &distance) >= 0:
                return False
        return True

    cdef int find_row(self, const double[::1] normal, int first) noexcept nogil:
        """From the first on, one with just these entries, or −1."""
        cdef int k, row, count = 0
        for k in range(self.n):
            count += normal[k] != 0
        for row in range(first, self.rows if count else 0):
            if self.starts[row + 1] - self.starts[row] == count:
                for k in range(self.starts[row], self.starts[row + 1]):
                    if self.entries[k] != normal[self.columns[k]]:
                        break
                else:
                    return row
        return -1

    cdef int replace_row(self, int row, normal, double limit) except -1:
        """The old arrays stay as they are, since another polyhedron may share them."""
        cdef int start = self.starts[row], end = self.starts[row + 1]
        columns, starts = np.flatnonzero(normal).astype(np.intc), np.array(self.starts)
        self.entries = np.concatenate([self.entries[:start], normal[columns], self.entries[end:]])
        self.columns = np.concatenate([self.columns[:start], columns, self.columns[end:]])
        starts[row + 1:] += columns.size - (end - start)
        self.starts, self.row_upper[row] = starts, limit
        self.is_open[2 * (self.n + row) + 1] = False
        return 0

    cdef int replace_rows(self, int first, matrix) except -1:
        """Fill the empty ones from the first on."""
        cdef int start = self.starts[first]
        self.entries = np.concatenate([self.entries[:start], matrix.data])
        self.columns = np.concatenate([self.columns[:start], matrix.indices], dtype=np.intc)
        ends = np.pad(start + matrix.indptr, (0, self.rows - first - matrix.shape[0]), "edge")
        self.starts = np.concatenate([self.starts[:first], ends], dtype=np.intc)
        return 0

    cdef int imitate(self, Polyhedron other) except -1:
        self.entries, self.columns, self.starts = other.entries, other.columns, other.starts
        self.is_open[:], self.row_upper[:], self.units = other.is_open, other.row_upper, other.units
        return 0

    def matrix(self):
        parts = np.array(self.entries), np.array(self.columns), np.array(self.starts)
        return csr_array(parts, shape=(self.rows, self.n))

    def nearby(self, y, lower, upper):
        """A feasible point within these bounds, or y if none is found."""
        if self.rows == self.given_rows:
            return self.project(y, lower, upper)
        return self.project(y, lower, upper, self.matrix()[self.given_rows:],
                            np.array(self.row_upper[self.given_rows:]))

    def exchange(self, store):
        store.array("exact/constraints/is_open", self.is_open[:2 * (self.n + self.given_rows)])


cdef inline double toward(double edge, double x) noexcept nogil:
    cdef double near = edge + DOMAIN_MARGIN * (x - edge)
    return near if fabs(near - edge) > 1e-150 + 10 * SNAP * fabs(edge) else x
