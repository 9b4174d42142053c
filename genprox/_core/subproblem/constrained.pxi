"""The subproblem over a polyhedron.

A constraint enters the dual QP as a row once a step breaks it, and leaves when it has been idle.
Only a few bounds get rows. When more bind, their variables are pinned instead: they sit at the
bound and drop out of the metric, which costs the QP nothing.
"""

import numpy as np

from libc.math cimport INFINITY

from genprox._core.base cimport CONE, axpy, copy, tuning
from genprox._core.model cimport Bundle, Pin, Polyhedron

cdef enum:
    ROUNDS = 200


cdef class ConstrainedSubproblem(DualSubproblem):
    cdef Polyhedron polyhedron
    cdef Pinning pinning
    cdef int violations, bounds_violated, bound_rows
    cdef int[::1] violated, moved
    cdef unsigned char[::1] present
    cdef double[::1] distances, shifted_errors, shift, point

    def __init__(self, Bundle bundle, bint pivots, int bound_rows):
        DualSubproblem.__init__(self, bundle, pivots)
        self.polyhedron, self.pinning = bundle.polyhedron, Pinning(bundle, self.rows)
        self.bound_rows = bound_rows
        items = bundle.n + self.polyhedron.rows
        self.violated = np.zeros(items, dtype=np.intc)
        self.moved = np.zeros(bundle.n, dtype=np.intc)
        self.present = np.zeros(2 * items, dtype=np.uint8)
        self.distances = np.zeros(items)
        self.shifted_errors = np.zeros(self.cuts.room)
        self.shift = np.zeros(bundle.n)
        self.point = np.zeros(bundle.n)

    cpdef Step solve(self, double t):
        cdef int _round
        cdef bint holds_back
        self.drop_idle_rows(self.cuts.steps - tuning.memory / 2)
        for _round in range(ROUNDS):
            self.pinning.begin_step()
            self.solve_face(t)
            self.find_violations()
            holds_back = self.bundle.pins.releasable and (
                self.pinning.held_back(t, &self.shift[0])
                > tuning.held_back * t * self.step.squared_norm)
            if not holds_back and self.violations == 0:
                break
            if self.bundle.pins.norm is not None:
                self.pinning.revise(t, &self.violated[0], self.bounds_violated)
                self.add_worst_violations(self.bounds_violated)
                continue
            if not self.bundle.pins.releasable and self.has_rows_for_bounds():
                self.add_worst_violations(0)
                continue
            if not holds_back and self.may_clip() and self.clip(t):
                break
            if self.bundle.pins.releasable:
                self.pinning.revise(t, &self.violated[0], self.bounds_violated)
            else:
                self.pin_bounds()
            self.add_worst_violations(self.bounds_violated)
        else:
            self.solve_face(t)
        self.land_on_active_bounds()
        return self.step

    cdef bint may_clip(self) noexcept nogil:
        return tuning.clipping and self.polyhedron.rows == 0 and self.cuts.exact_rows == 0

    cdef bint has_rows_for_bounds(self) noexcept nogil:
        cdef int j, count = self.bounds_violated
        for j in range(self.cuts.size):
            count += self.is_bound(j)
        return count <= self.bound_rows or self.bounds_violated == 0

    cdef int solve_face(self, double t) except -1:
        """Solve with the present rows, once the pinned variables have moved to their bounds."""
        cdef Bundle bundle = self.bundle
        cdef int i, j, moved = 0
        cdef double* x = &bundle.centre.point[0]
        for i in range(bundle.n):
            self.shift[i] = 0
            if bundle.pins.sides[i] == Pin.LOWER:
                self.shift[i] = self.polyhedron.least(i, x[i]) - x[i]
            elif bundle.pins.sides[i] == Pin.UPPER:
                self.shift[i] = self.polyhedron.most(i, x[i]) - x[i]
            elif bundle.pins.sides[i] == Pin.ZERO:
                self.shift[i] = -x[i]
            if self.shift[i] != 0:
                self.moved[moved] = i
                moved += 1
        if bundle.pins.norm is not None:
            j = self.pinning.norm_row()
            self.cuts.localities[j] = self.cuts.errors[j] = bundle.pins.norm_error(x)
        for j in range(self.cuts.size):
            if self.cuts.simplex[j] == CONE:
                self.cuts.localities[j] = self.polyhedron.room(self.constraint(j), x)
                self.cuts.errors[j] = self.polyhedron.slack(self.constraint(j), x)
                self.dual.hidden[j] = self.rows.hidden_part(self.polyhedron, self.constraint(j))
            self.shifted_errors[j] = (self.cuts.localities[j]
                                      - self.rise(j, moved, &self.moved[0], &self.shift[0]))
        # Pins that are off their bounds can leave the rows no room, and the dual then no minimum.
        self.solve_dual(&self.shifted_errors[0], t, moved == 0 or self.polyhedron.rows == 0)
        for i in range(bundle.n):
            if bundle.pins.sides[i] != Pin.FREE:
                self.step.direction[i] = self.shift[i]
        return 0

    cdef double rise(self, int j, int count, const int* variables,
                     const double* step) noexcept nogil:
        """⟨s_j, step⟩ over these `count` variables."""
        cdef int k
        cdef double total = 0
        for k in range(count):
            total += self.cuts.subgradients[j, variables[k]] * step[variables[k]]
        if self.bundle.penalty.kernel is not None:
            for k in range(count):
                total += (self.bundle.penalty.weight * self.bundle.penalty.slopes[j, variables[k]]
                          * step[variables[k]])
        return total

    cdef void find_violations(self) noexcept:
        """List the constraints that the step breaks and that have no row, bounds first."""
        cdef int i, j, constraint, n = self.bundle.n
        cdef double* x = &self.bundle.centre.point[0]
        cdef double* y = &self.point[0]
        cdef double below, above, distance
        copy(n, x, y)
        axpy(n, 1, &self.step.direction[0], y)
        self.present[:] = 0
        for j in range(self.cuts.size):
            if self.cuts.simplex[j] == CONE:
                self.present[self.constraint(j)] = 1
                # While one limit binds, only rounding can break the opposite one.
                self.present[self.constraint(j) ^ 1] |= self.cuts.weights[j] > 0
        self.violations = 0
        for i in range(n):
            below = self.polyhedron.least(i, x[i]) - y[i]
            above = y[i] - self.polyhedron.most(i, x[i])
            if self.bundle.pins.kink(i):
                below = max(below, -self.bundle.pins.signs[i] * y[i])
            if self.bundle.pins.sides[i] == Pin.FREE and (below > 0 or above > 0):
                self.note_violation(2 * i + (above > 0), max(below, above))
        self.bounds_violated = self.violations
        for i in range(self.polyhedron.rows):
            constraint = self.polyhedron.violated_side(i, x, y, 0.1, &distance)
            if constraint >= 0:
                self.note_violation(constraint, distance)

    cdef void note_violation(self, int constraint, double distance) noexcept nogil:
        if not self.present[constraint]:
            self.violated[self.violations], self.distances[self.violations] = constraint, distance
            self.violations += 1

    cdef int add_worst_violations(self, int first) except -1:
        cdef int _added, k, worst
        if self.violations - first > self.spare_rows():
            self.drop_idle_rows(INFINITY)
        for _added in range(min(self.violations - first, self.spare_rows())):
            worst = first
            for k in range(first, self.violations):
                if self.distances[k] > self.distances[worst]:
                    worst = k
            self.dual.clock.spend(<double>self.cuts.size * self.bundle.n)
            self.bundle.add_constraint(self.violated[worst])
            self.distances[worst] = -1
        return 0

    cdef bint clip(self, double t) noexcept nogil:
        """Cut the step off at the bounds, unless the model then predicts much less."""
        cdef int i, j, k
        cdef double* x = &self.bundle.centre.point[0]
        cdef double* cut_off = &self.point[0]
        cdef double limit, value, top, loss = 0
        for k in range(self.violations):
            i = self.moved[k] = self.violated[k] >> 1
            limit = (self.polyhedron.most(i, x[i]) if self.violated[k] & 1
                     else self.polyhedron.least(i, x[i]))
            cut_off[i] = limit - x[i] - self.step.direction[i]
        for k in range(self.cuts.simplices):
            top = -INFINITY
            for j in range(self.cuts.size):
                if self.cuts.simplex[j] == k:
                    value = self.rise(j, self.violations, &self.moved[0], cut_off)
                    top = max(top, value - t * self.dual.reduced_cost(j))
            loss += top
        if loss > tuning.held_back * self.step.decrease:
            return False
        for k in range(self.violations):
            self.step.direction[self.moved[k]] += cut_off[self.moved[k]]
        self.step.decrease -= loss
        return True

    cdef void pin_bounds(self) noexcept nogil:
        """Pin the bounds that are broken or bind, which frees all the rows that bounds had."""
        cdef int j, k, count = 0
        for k in range(self.bounds_violated):
            count = self.pin(self.violated[k], count)
        for j in range(self.cuts.size - 1, -1, -1):
            if self.is_bound(j):
                if self.cuts.weights[j] > 0:
                    count = self.pin(self.constraint(j), count)
                self.bundle.remove(j)
        self.rows.isolate(count, &self.moved[0])
        self.bundle.follower.all_changed()

    cdef int pin(self, int bound, int count) noexcept nogil:
        """List its variable in `moved`, and return the new length of that list."""
        if self.bundle.pins.holds(bound >> 1):
            return count
        self.bundle.pins.set(bound >> 1, Pin.UPPER if bound & 1 else Pin.LOWER)
        self.moved[count] = bound >> 1
        return count + 1

    cdef void land_on_active_bounds(self) noexcept nogil:
        """The QP meets a bound only up to rounding, and users expect the bound itself."""
        cdef int j
        for j in range(self.cuts.size):
            if self.is_bound(j) and self.cuts.weights[j] > 0:
                self.step.direction[self.constraint(j) >> 1] = (
                    self.cuts.localities[j] if self.constraint(j) & 1 else -self.cuts.localities[j])

    cdef void drop_idle_rows(self, double unused_since) noexcept nogil:
        cdef int j
        for j in range(self.cuts.size - 1, -1, -1):
            if (self.cuts.simplex[j] == CONE and self.cuts.weights[j] == 0
                    and self.cuts.last_used[j] < unused_since):
                self.bundle.remove(j)

    cdef inline int constraint(self, int j) noexcept nogil:
        return <int>self.cuts.labels[j]

    cdef inline bint is_bound(self, int j) noexcept nogil:
        return self.cuts.simplex[j] == CONE and self.constraint(j) < 2 * self.bundle.n

    cdef inline int spare_rows(self) noexcept nogil:
        return self.cuts.constraint_room - self.cuts.constraint_rows
