"""Finds the variables that a step leaves at their bounds, without a row of the QP for any.

A variable that the metric has isolated moves by clip(−t h p), where p is its slope in the aggregate
and h its entry of W Wᵀ. So the dual is concave and piecewise quadratic, with one piece for each set
of pins. Solving the QP of the present piece is a Newton step, and an exact search along that step
makes the method converge, even where the pins leave the linear constraints no room.
"""

import numpy as np

cimport cython
from libc.math cimport sqrt

from genprox._core.base cimport add_rows, copy, dot, fill, scale
from genprox._core.model cimport Bundle, Pin, Polyhedron

cdef enum:
    SEARCH_STEPS = 100


cdef struct Course:
    # Along the Newton step, a variable would move by start + length · change but for its limits.
    double start, change, least, most, slope_change
    Pin pin  # The one that the QP assumed.


@cython.final
cdef class Pinning:
    """`variables` lists the `count` that are pinned or may become so.

    `before` holds the QP's weights at the start of the Newton step, and `slopes[0]` and `slopes[1]`
    the aggregate subgradients at its two ends.
    """

    cdef Bundle bundle
    cdef Polyhedron polyhedron
    cdef int count
    cdef int[::1] variables
    cdef double[::1] before, change
    cdef double[:, ::1] slopes, storage
    cdef Course* courses

    def __init__(self, Bundle bundle):
        self.bundle, self.polyhedron = bundle, bundle.polyhedron
        self.variables = np.zeros(bundle.n, dtype=np.intc)
        self.before = bundle.arena.vector(bundle.dual.capacity)
        self.change = bundle.arena.vector(bundle.dual.capacity)
        self.slopes = bundle.arena.matrix(2, bundle.n)
        self.storage = bundle.arena.matrix(bundle.n, sizeof(Course) // sizeof(double))
        self.courses = <Course*>&self.storage[0, 0]

    cdef void begin_step(self) noexcept nogil:
        self.bundle.dual.normalize()
        copy(self.bundle.dual.size, &self.bundle.dual.weights[0], &self.before[0])

    cdef void aggregate(self, const double* u, double* p) noexcept nogil:
        cdef Py_ssize_t n = self.bundle.n, m = self.bundle.dual.size
        fill(n, 0, p)
        if self.bundle.penalty.kernel is not None:
            add_rows(m, n, u, &self.bundle.penalty.slopes[0, 0], p)
            scale(n, self.bundle.penalty.weight, p)
        add_rows(m, n, u, &self.bundle.cuts.subgradients[0, 0], p)

    cdef double held_back(self, double t, const double* shift) noexcept nogil:
        """The decrease that is lost to pins whose multipliers have the wrong sign."""
        cdef int i
        cdef double give, pull, lost = 0
        cdef double* p = &self.slopes[1, 0]
        self.aggregate(&self.bundle.dual.weights[0], p)
        for i in range(self.bundle.n):
            if self.bundle.pins.can_release(i):
                give = t * self.bundle.rows.metric.diagonal[i] ** 2
                pull = p[i] + shift[i] / give
                if (pull < 0) == (self.bundle.pins.sides[i] == Pin.LOWER):
                    lost += pull * pull * give
        return lost

    cdef void revise(self, double t, const int* broken, int count) noexcept nogil:
        """Given the bounds that the step breaks, search along it and pin what is right there."""
        cdef int i, k
        cdef double length
        cdef Pin pin
        for k in range(count):
            self.variables[k] = broken[k] >> 1
        self.bundle.rows.isolate(count, &self.variables[0])
        for i in range(self.bundle.n):
            if self.bundle.pins.can_release(i):
                self.variables[count] = i
                count += 1
        self.count = count
        self.chart_courses(t)
        length = self.search(t)
        for k in range(self.bundle.dual.size if length < 1 else 0):
            self.bundle.dual.weights[k] = self.before[k] + length * self.change[k]
        count = 0
        for k in range(self.count):
            pin = pin_at(&self.courses[k], length)
            if pin != self.courses[k].pin:
                self.variables[count], self.courses[count].pin = self.variables[k], pin
                count += 1
        self.bundle.rows.isolate(count, &self.variables[0])
        for k in range(count):
            self.bundle.pins.set(self.variables[k], self.courses[k].pin)
        self.bundle.rows.rewrite_columns(count, &self.variables[0])

    cdef void chart_courses(self, double t) noexcept nogil:
        cdef int i, k
        cdef double give, x
        cdef Course* course
        self.aggregate(&self.before[0], &self.slopes[0, 0])
        for k in range(self.count):
            i, course = self.variables[k], &self.courses[k]
            give, x = t * self.bundle.rows.metric.diagonal[i] ** 2, self.bundle.centre.point[i]
            course.slope_change = self.slopes[1, i] - self.slopes[0, i]
            course.start, course.change = -give * self.slopes[0, i], -give * course.slope_change
            course.least = self.polyhedron.least(i, x) - x
            course.most = self.polyhedron.most(i, x) - x
            course.pin = <Pin>self.bundle.pins.sides[i]

    cdef double search(self, double t) noexcept nogil:
        """The share of the Newton step at which the dual is highest."""
        cdef int j, _step, m = self.bundle.dual.size
        cdef double* u = &self.bundle.dual.weights[0]
        cdef double product, first = 0, bend = 0, low = 0, high = 1, middle, at_middle
        cdef long long low_piece, high_piece, piece
        for j in range(m):
            self.change[j] = u[j] - self.before[j]
        for j in range(m):
            if self.change[j] != 0 or self.before[j] != 0:
                product = dot(m, &self.bundle.dual.gram[j, 0], &self.change[0])
                first -= t * self.before[j] * product
                first -= t * self.change[j] * self.bundle.dual.linear[j]
                bend += t * self.change[j] * product
        bend = max(bend, 0.0)
        cdef double at_high = first - bend + self.correction(1, &high_piece)
        cdef double at_low = first + self.correction(0, &low_piece)
        if not at_high < 0:
            return 1
        if not at_low > 0:
            return 0
        for _step in range(SEARCH_STEPS):
            if low_piece == high_piece:
                break
            # Where the pins leave no room, the step is too long by many orders of magnitude.
            middle = sqrt(low * high) if low else 0.5 * high ** 2
            at_middle = first - middle * bend + self.correction(middle, &piece)
            if at_middle > 0:
                low, at_low, low_piece = middle, at_middle, piece
            else:
                high, at_high, high_piece = middle, at_middle, piece
        return low + (high - low) * at_low / (at_low - at_high)

    cdef double correction(self, double length, long long* piece) noexcept nogil:
        """What the true moves add to the QP's slope. `piece` grows with each change of a pin."""
        cdef int k
        cdef long long passed = 0
        cdef double move, assumed, total = 0
        cdef Course* course
        for k in range(self.count):
            course = &self.courses[k]
            assumed = move = course.start + length * course.change
            if course.pin != Pin.FREE:
                assumed = course.least if course.pin == Pin.LOWER else course.most
            passed += ((move > course.least) + (move > course.most)) * (2 * (course.change > 0) - 1)
            total += course.slope_change * (min(max(move, course.least), course.most) - assumed)
        piece[0] = passed
        return total


cdef inline Pin pin_at(const Course* course, double length) noexcept nogil:
    cdef double move = course.start + length * course.change
    if move < course.least:
        return Pin.LOWER
    return Pin.UPPER if move > course.most else Pin.FREE
