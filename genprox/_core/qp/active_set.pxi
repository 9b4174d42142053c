"""A primal active-set method for the dual QP that pivots from the previous solution."""

cimport cython

from genprox._core.base cimport add_rows, axpy, fill, row_dots

cdef enum:
    REFINEMENTS = 3
    UNBLOCKED = -1


@cython.final
cdef class ActiveSet:
    """A pivot takes time quadratic in the rows, and so does taking up the last solve's factor."""

    def __init__(self, DualProblem dual):
        self.dual, self.face = dual, Face(dual)
        self.step = dual.arena.vector(dual.capacity)
        self.anchor_step = dual.arena.vector(dual.totals.shape[0])

    cpdef bint solve(self) except -1:
        """Return whether the KKT conditions hold at the weights left in the problem."""
        cdef bint solved
        self.dual.prepare()
        if self.dual.change_count == STALE or not self.face.catch_up():
            self.face.rebuild()
        self.dual.change_count = STALE  # In case that the clock ends the solve.
        solved = self.pivot()
        if not (solved or self.face.is_fresh):
            self.face.rebuild()
            solved = self.pivot()
        if solved:
            self.face.keep()
        return solved or self.dual.worst_violation() <= ACCEPTABLE

    cdef bint pivot(self) except -1:
        cdef int _pivot, blocker, row, refinements = 0, entered = -1
        # A new cut nearly always enters, which spares the step to the old face's optimum.
        row = self.dual.steepest_idle_row()
        if row >= 0:
            self.face.enter(row)
        for _pivot in range(10 * self.dual.size + 50):
            self.dual.clock.spend(3.0 * self.face.factor.count * self.dual.size)
            if self.face.factor.count:
                self.find_newton_step()
                blocker = self.advance()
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
                self.dual.normalize()
                return refinements < REFINEMENTS  # Then the rows in use were just found optimal.
            self.face.enter(row)
            refinements, entered = 0, row
        self.dual.normalize()
        return False

    cdef void refine(self, int n, const double* rows, double* aggregate) noexcept nogil:
        """Level the rows in use at the aggregate of a finished solve, to its own precision.

        As a sum of rows it is only as exact as the longest, however much they cancel.
        """
        cdef int i, m = self.dual.size
        row_dots(m, n, rows, aggregate, &self.dual.gradient[0])
        axpy(m, 1, &self.dual.linear[0], &self.dual.gradient[0])
        self.find_newton_step()
        for i in range(self.face.factor.count):
            axpy(n, self.step[i], rows + <Py_ssize_t>n * self.face.free[i], aggregate)
        for i in range(self.dual.simplices):
            axpy(n, self.anchor_step[i], rows + <Py_ssize_t>n * self.dual.anchors[i], aggregate)

    cdef void flatten(self, int n, const double* rows, double* aggregate) noexcept nogil:
        """Shift weight among the rows in use to shorten their sum, whatever their errors."""
        cdef int m = self.dual.size
        self.dual.prepare()
        self.face.rebuild()
        self.dual.change_count = STALE
        fill(n, 0, aggregate)
        add_rows(m, n, &self.dual.weights[0], rows, aggregate)
        row_dots(m, n, rows, aggregate, &self.dual.gradient[0])
        self.find_newton_step()
        self.advance()

    cdef void find_newton_step(self) noexcept nogil:
        cdef int i
        for i in range(self.face.factor.count):
            self.step[i] = -self.dual.reduced_cost(self.face.free[i])
        self.face.factor.solve(&self.step[0])
        fill(self.dual.simplices, 0, &self.anchor_step[0])
        for i in range(self.face.factor.count):
            if self.face.groups[i] != CONE:
                self.anchor_step[self.face.groups[i]] -= self.step[i]

    cdef int advance(self) noexcept nogil:
        """Follow the step until a weight reaches zero. Drop and return that row, if any."""
        cdef int i, k, blocker = UNBLOCKED, count = self.face.factor.count
        cdef double length = 1
        cdef double* u = &self.dual.weights[0]
        cdef int* free = &self.face.free[0]
        cdef int* anchors = &self.dual.anchors[0]
        for i in range(count):
            if u[free[i]] + length * self.step[i] <= 0 and self.step[i] < 0:
                blocker = free[i]
                length = u[blocker] / -self.step[i]
        for k in range(self.dual.simplices):
            if u[anchors[k]] + length * self.anchor_step[k] <= 0:
                blocker = anchors[k]
                length = u[blocker] / -self.anchor_step[k]
        for i in range(count):
            u[free[i]] = max(u[free[i]] + length * self.step[i], 0.0)
        for k in range(self.dual.simplices):
            u[anchors[k]] = max(u[anchors[k]] + length * self.anchor_step[k], 0.0)
        if blocker != UNBLOCKED:
            u[blocker] = 0
        if not self.face.drop_unused_rows():
            self.dual.normalize()
            self.face.rebuild()
        self.dual.update_gradient()
        return blocker

    cdef bint is_face_optimal(self) noexcept nogil:
        cdef int i
        for i in range(self.face.factor.count):
            if self.dual.violation(self.face.free[i]) > 1:
                return False
        return True
