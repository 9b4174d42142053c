"""The cuts, their linearization errors and distances from the centre, and their aggregation."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, sqrt

from genprox._core.base cimport axpy, blend, copy, dot, fill, row_dots
from genprox._core.oracle cimport Oracle
from genprox._core.qp cimport CONE, DualProblem, Gram


@cython.final
cdef class Bundle:
    """A cutting-plane model of f + weight · Ψ(anchor, ·) around the centre x.

    Cut j was made at y_j = x + offsets[j]. Its f part and Ψ part are stored apart, so that Ψ can
    be linearized again when the anchor moves and the f part can certify a result alone. The QP
    sees the row Wᵀ(g_j + weight · h_j). `kernel` is None when there is no Ψ.

    With a polyhedron, up to `room` more rows hold constraints, and pinned variables are left out
    of every row.
    """

    def __init__(self, Metric metric, int cuts, Kernel kernel=None, int components=1,
                 Polyhedron polyhedron=None, int room=0, bint may_pin=False):
        cdef int i, n = metric.n, capacity = cuts + room
        self.n, self.components, self.cut_capacity = n, components, cuts
        self.metric, self.kernel = metric, kernel
        self.polyhedron, self.may_pin = polyhedron, may_pin
        self.arena = metric.arena
        self.dual = DualProblem(capacity, components, self.arena)
        self.gram = Gram(self.dual, n)
        self.centre = self.arena.vector(n)
        self.centre_subgradient = self.arena.vector(n)
        self.anchor = self.arena.vector(n)
        self.units = self.arena.vector(n)
        self.scratch = self.arena.vector(n)
        self.scaled = self.arena.vector(n)
        self.masked = self.arena.vector(n)
        self.rises = self.arena.vector(capacity)
        self.overlaps = self.arena.vector(capacity)
        self.values = self.arena.vector(components)
        self.subgradients = self.arena.matrix(capacity, n)
        self.offsets = self.arena.matrix(capacity, n)
        self.penalty_slopes = self.arena.matrix(0 if kernel is None else capacity, n)
        self.facts = self.arena.matrix(capacity, FACTS)
        fill(n, 1, &self.units[0])
        if polyhedron is not None:
            self.pins = np.zeros(n, dtype=np.byte)
            for i in range(n):
                if polyhedron.lower[i] == polyhedron.upper[i]:
                    self.pin(i, Pin.FIXED)

    cpdef hold_primals(self, int width):
        if width != self.width:
            self.width, self.primals = width, np.zeros((self.dual.capacity, width))

    cdef int start(self, const double* x, Oracle oracle) except -1:
        """Begin with the oracle's last answer, which was made at x."""
        copy(self.n, x, &self.anchor[0])
        self.hold_primals(oracle.width)
        fill(self.n, 0, &self.offsets[0, 0])
        self.move_centre(x, &self.offsets[0, 0], oracle)
        return self.add(&self.offsets[0, 0], oracle, 0)

    cdef int adopt(self, Bundle other) except -1:
        """Take the centre and the f parts of a bundle that is no larger."""
        cdef int j, m = other.dual.size
        self.dual.size, self.value, self.clock = m, other.value, other.clock
        self.centre[:] = other.centre
        self.centre_subgradient[:] = other.centre_subgradient
        self.values[:] = other.values
        self.units[:] = other.units
        if self.polyhedron is not None:
            self.pins[:] = other.pins
        self.constraint_rows, self.pinned = other.constraint_rows, other.pinned
        self.metric.imitate(other.metric)
        self.subgradients[:m] = other.subgradients[:m]
        self.offsets[:m] = other.offsets[:m]
        self.facts[:m] = other.facts[:m]
        self.hold_primals(other.width)
        if self.width:
            self.primals[:m] = other.primals[:m]
        self.dual.simplex[:m] = other.dual.simplex[:m]
        self.dual.weights[:m] = other.dual.weights[:m]
        for j in range(m):
            self.facts[j, <int>PENALTY_ERROR] = 0
        self.retransform()
        return 0

    cdef int add(self, const double* step, Oracle oracle, double promise) except -1:
        """Add the oracle's last answer, made at x + step. Return the row of its last cut."""
        cdef int k, j = 0
        cdef double* facts
        for k in range(self.components):
            j = self.vacant_row()
            copy(self.n, &oracle.subgradients[k, 0], &self.subgradients[j, 0])
            copy(self.n, step, &self.offsets[j, 0])
            if self.width:
                copy(self.width, &oracle.primals[k, 0], &self.primals[j, 0])
            facts = &self.facts[j, 0]
            fill(FACTS, 0, facts)
            facts[<int>ERROR] = (self.values[k] - oracle.values[k]
                                 + dot(self.n, &self.subgradients[j, 0], step))
            facts[<int>LEVEL], facts[<int>TOTAL] = oracle.values[k], oracle.value
            facts[<int>PROMISE] = promise
            facts[<int>SENIORITY] = -oracle.evaluations
            facts[<int>SQUARED_DISTANCE] = self.squared_length(step)
            facts[<int>DISTANCE] = sqrt(dot(self.n, step, step))
            facts[<int>LAST_USED] = self.clock + 1
            self.dual.simplex[j], self.dual.weights[j] = k, 0
            if self.kernel is not None:
                self.linearize_penalty(j)
            self.write_row(j)
            self.gram.refresh(j)
        return j

    cdef void add_constraint(self, int constraint) noexcept nogil:
        cdef int j = self.dual.size
        self.dual.size += 1
        self.constraint_rows += 1
        self.polyhedron.normal(constraint, &self.subgradients[j, 0])
        fill(self.n, 0, &self.offsets[j, 0])
        fill(FACTS, 0, &self.facts[j, 0])
        if self.kernel is not None:
            fill(self.n, 0, &self.penalty_slopes[j, 0])
        self.facts[j, <int>CONSTRAINT], self.facts[j, <int>LAST_USED] = constraint, self.clock
        self.dual.simplex[j], self.dual.weights[j] = CONE, 0
        self.write_row(j)
        self.gram.refresh(j)

    cdef void pin(self, int i, Pin pin) noexcept nogil:
        """The rows are out of date until `retransform`."""
        self.pinned += (pin != Pin.FREE) - (self.pins[i] != Pin.FREE)
        self.pins[i] = pin

    cdef int move_centre(self, const double* y, const double* step, Oracle oracle) except -1:
        """Move to y = x + step, where the oracle last answered, and restate every cut there."""
        cdef int i, j, k
        cdef double penalty = 0, length = sqrt(dot(self.n, step, step))
        cdef double squared = self.squared_length(step)
        cdef double* facts
        if self.kernel is not None:
            penalty = self.kernel.evaluate(self.n, &self.anchor[0], y, &self.scratch[0])
        for i in range(self.n):
            self.scaled[i] /= self.units[i]
        row_dots(self.dual.size, self.n, &self.subgradients[0, 0], step, &self.rises[0])
        row_dots(self.dual.size, self.n, &self.offsets[0, 0], &self.scaled[0], &self.overlaps[0])
        for j in range(self.dual.size):
            k, facts = self.dual.simplex[j], &self.facts[j, 0]
            if k == CONE:
                facts[<int>ERROR] -= self.rises[j]
                continue
            facts[<int>ERROR] += oracle.values[k] - self.values[k] - self.rises[j]
            if self.kernel is not None and k == 0:
                facts[<int>PENALTY_ERROR] += (penalty - self.penalty
                                              - dot(self.n, &self.penalty_slopes[j, 0], step))
            facts[<int>SQUARED_DISTANCE] = max(
                facts[<int>SQUARED_DISTANCE] + squared - 2 * self.overlaps[j], 0.0)
            facts[<int>DISTANCE] += length
            axpy(self.n, -1, step, &self.offsets[j, 0])
        copy(self.n, y, &self.centre[0])
        copy(self.components, &oracle.values[0], &self.values[0])
        copy(self.n, &oracle.subgradient[0], &self.centre_subgradient[0])
        self.value, self.penalty = oracle.value, penalty
        return 0

    cdef int move_anchor(self, double weight) except -1:
        """Measure Ψ from the centre, with a new weight. This calls no oracle."""
        cdef int j
        copy(self.n, &self.centre[0], &self.anchor[0])
        self.penalty, self.weight = 0, weight
        if self.kernel is not None:
            for j in range(self.dual.size):
                self.linearize_penalty(j)
            self.retransform()
        return 0

    cdef void set_weight(self, double weight) noexcept nogil:
        if weight != self.weight:
            self.weight = weight
            self.retransform()

    cdef void change_metric(self, const double* a, const double* b) noexcept nogil:
        """W ← W (I + a bᵀ)."""
        if self.metric.update(a, b):
            self.gram.transform(a, b)
        else:
            self.retransform()

    cdef void set_units(self, const double* units) noexcept nogil:
        """Restart the metric as the diagonal matrix of these units."""
        cdef int j
        copy(self.n, units, &self.units[0])
        self.metric.reset(units)
        for j in range(self.dual.size):
            self.facts[j, <int>SQUARED_DISTANCE] = self.squared_length(&self.offsets[j, 0])
        self.retransform()

    cdef void retransform(self) noexcept nogil:
        cdef int j
        for j in range(self.dual.size):
            self.write_row(j)
        self.gram.rebuild()

    cdef void mark_used(self) noexcept nogil:
        cdef int j
        self.clock += 1
        for j in range(self.dual.size):
            if self.dual.weights[j] > 0:
                self.facts[j, <int>LAST_USED] = self.clock

    cdef void remove(self, int j) noexcept nogil:
        """Delete a row. The last one takes its place."""
        cdef int last = self.dual.size - 1
        self.constraint_rows -= self.dual.simplex[j] == CONE
        copy(self.n, &self.subgradients[last, 0], &self.subgradients[j, 0])
        copy(self.n, &self.offsets[last, 0], &self.offsets[j, 0])
        copy(FACTS, &self.facts[last, 0], &self.facts[j, 0])
        if self.kernel is not None:
            copy(self.n, &self.penalty_slopes[last, 0], &self.penalty_slopes[j, 0])
        if self.width:
            copy(self.width, &self.primals[last, 0], &self.primals[j, 0])
        self.dual.simplex[j] = self.dual.simplex[last]
        self.dual.weights[j] = self.dual.weights[last]
        self.gram.move(last, j)
        self.dual.size = last

    def aggregate_norm(self):
        """‖Σ u_j g_j‖ over the variables that are not pinned, for display."""
        m = self.dual.size
        p = np.asarray(self.dual.weights[:m]) @ np.asarray(self.subgradients[:m])
        return float(np.linalg.norm(p[np.asarray(self.pins) == 0] if self.pinned else p))

    cdef double squared_length(self, const double* step) noexcept nogil:
        """‖step / units‖², leaving that quotient in `scaled`."""
        cdef int i
        for i in range(self.n):
            self.scaled[i] = step[i] / self.units[i]
        return dot(self.n, &self.scaled[0], &self.scaled[0])

    cdef double squared_slope(self) noexcept nogil:
        """‖Wᵀg‖² for the centre's subgradient g."""
        self.transform(&self.centre_subgradient[0], &self.scratch[0])
        return dot(self.n, &self.scratch[0], &self.scratch[0])

    cdef void transform(self, const double* g, double* row) noexcept nogil:
        """row = Wᵀg, without the pinned variables."""
        cdef int i
        if self.pinned:
            for i in range(self.n):
                self.masked[i] = g[i] if self.pins[i] == Pin.FREE else 0
            g = &self.masked[0]
        self.metric.apply_transpose(g, row)

    cdef int vacant_row(self) except -1:
        """A new row; failing that, the one idle for longest; failing that, one freed by merging."""
        cdef int j, oldest = -1
        cdef double used = self.clock + 1
        if self.dual.size - self.constraint_rows < self.cut_capacity:
            self.dual.size += 1
            return self.dual.size - 1
        for j in range(self.dual.size):
            if (self.dual.weights[j] == 0 and self.facts[j, <int>DISTANCE] > 0
                    and self.facts[j, <int>LAST_USED] < used):
                oldest, used = j, self.facts[j, <int>LAST_USED]
        return oldest if oldest >= 0 else self.aggregate_lightest()

    cdef int aggregate_lightest(self) except -1:
        """Merge the two lightest cuts of one simplex, which leaves the QP's solution feasible.

        The centre's own cut is spared: it is the only one that is exact whatever f is.
        """
        cdef int j, k, first, second, source = -1, target = -1
        cdef double* u = &self.dual.weights[0]
        cdef double least = INFINITY
        for k in range(self.components):
            first = second = -1
            for j in range(self.dual.size):
                if self.dual.simplex[j] == k and u[j] > 0 and self.facts[j, <int>DISTANCE] > 0:
                    if first < 0 or u[j] < u[first]:
                        first, second = j, first
                    elif second < 0 or u[j] < u[second]:
                        second = j
            if second >= 0 and u[first] + u[second] < least:
                source, target, least = first, second, u[first] + u[second]
        if source < 0:
            raise RuntimeError("the bundle has no room for another cut")
        self.merge(source, target)
        return source

    cdef void merge(self, int source, int target) noexcept nogil:
        cdef int fact
        cdef double total = self.dual.weights[source] + self.dual.weights[target]
        cdef double share = self.dual.weights[source] / total
        blend(self.n, share, &self.subgradients[source, 0], &self.subgradients[target, 0])
        blend(self.n, share, &self.offsets[source, 0], &self.offsets[target, 0])
        blend(DISTANCE, share, &self.facts[source, 0], &self.facts[target, 0])
        for fact in range(<int>DISTANCE, <int>FACTS):
            self.facts[target, fact] = max(self.facts[target, fact], self.facts[source, fact])
        self.facts[target, <int>MERGED] = 1
        if self.kernel is not None:
            blend(self.n, share, &self.penalty_slopes[source, 0], &self.penalty_slopes[target, 0])
        if self.width:
            blend(self.width, share, &self.primals[source, 0], &self.primals[target, 0])
        self.gram.merge(source, target, share)
        self.dual.weights[source], self.dual.weights[target] = 0, total

    cdef int linearize_penalty(self, int j) except -1:
        """Give cut j its Ψ part. An aggregate falls back to the cut Ψ ≥ 0."""
        cdef int i
        cdef double* h = &self.penalty_slopes[j, 0]
        cdef double penalty = 0
        cdef bint usable = self.dual.simplex[j] == 0 and not self.facts[j, <int>MERGED]
        if usable:
            # y_j is known only up to rounding, which can put it on the edge of Ψ's domain.
            for i in range(self.n):
                self.scratch[i] = self.centre[i] + self.offsets[j, i]
                usable &= self.kernel.lower < self.scratch[i] < self.kernel.upper
        if usable:
            penalty = self.kernel.evaluate(self.n, &self.anchor[0], &self.scratch[0], h)
        if not (usable and dot(self.n, h, h) < 1e200):
            penalty = 0
            fill(self.n, 0, h)
        if self.dual.simplex[j] == 0:
            self.facts[j, <int>PENALTY_ERROR] = (self.penalty - penalty
                                                 + dot(self.n, h, &self.offsets[j, 0]))
        return 0

    cdef void write_row(self, int j) noexcept nogil:
        cdef double* slope = &self.subgradients[j, 0]
        if self.kernel is not None:
            copy(self.n, slope, &self.scratch[0])
            slope = &self.scratch[0]
            axpy(self.n, self.weight, &self.penalty_slopes[j, 0], slope)
        self.transform(slope, &self.gram.rows[j, 0])
