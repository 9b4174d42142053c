"""Finds the variables that a step leaves at their bounds, without a row of the QP for any.

A variable that the metric has isolated moves by clip(−t h p), where p is its slope in the aggregate
and h its entry of W Wᵀ. So the dual is concave and piecewise quadratic, with one piece for each set
of pins. Solving the QP of the present piece is a Newton step, and an exact search along that step
makes the method converge, even where the pins leave the linear constraints no room.

An l1 norm only adds pieces: the move is thresholded before it is clipped, and may end at 0.
"""

import numpy as np

cimport cython
from libc.math cimport sqrt

from genprox._core.base cimport add_rows, copy, dot, fill, scale
from genprox._core.model cimport NORM, Bundle, Pin, Polyhedron

cdef enum:
    SEARCH_STEPS = 100


cdef struct Course:
    # Along the Newton step, a variable would move by start + length · change but for its limits.
    double start, change, least, most, slope_change
    double zero, threshold  # The move to the norm's kink, and how far the norm pulls towards it.
    # What the QP assumed.
    double sign
    Pin pin


@cython.final
cdef class Pinning:
    """`variables` lists the `count` that are pinned or may become so.

    `before` holds the QP's weights at the start of the Newton step, and `slopes[0]` and `slopes[1]`
    the aggregate subgradients at its two ends.
    """

    cdef Bundle bundle
    cdef Rows rows
    cdef Polyhedron polyhedron
    cdef int count
    cdef int[::1] variables
    cdef double[::1] before, change
    cdef double[:, ::1] slopes, storage
    cdef Course* courses

    def __init__(self, Bundle bundle, Rows rows):
        self.bundle, self.rows, self.polyhedron = bundle, rows, bundle.polyhedron
        self.variables = np.zeros(bundle.n, dtype=np.intc)
        self.before = bundle.arena.vector(bundle.cuts.room)
        self.change = bundle.arena.vector(bundle.cuts.room)
        self.slopes = bundle.arena.matrix(2, bundle.n)
        self.storage = bundle.arena.matrix(bundle.n, sizeof(Course) // sizeof(double))
        self.courses = <Course*>&self.storage[0, 0]

    cdef void begin_step(self) noexcept nogil:
        self.rows.resize()
        self.rows.dual.normalize()
        copy(self.bundle.cuts.size, &self.bundle.cuts.weights[0], &self.before[0])

    cdef void aggregate(self, const double* u, double* p) noexcept nogil:
        cdef Py_ssize_t n = self.bundle.n, m = self.bundle.cuts.size
        fill(n, 0, p)
        if self.bundle.penalty.kernel is not None:
            add_rows(m, n, u, &self.bundle.penalty.slopes[0, 0], p)
            scale(n, self.bundle.penalty.weight, p)
        add_rows(m, n, u, &self.bundle.cuts.subgradients[0, 0], p)

    cdef double held_back(self, double t, const double* shift) noexcept nogil:
        """The decrease that is lost to pins whose multipliers have the wrong sign."""
        cdef int i
        cdef double give, pull, lost = 0
        cdef Course course
        cdef double* p = &self.slopes[1, 0]
        self.aggregate(&self.bundle.cuts.weights[0], p)
        for i in range(self.bundle.n):
            if self.bundle.pins.can_release(i):
                give = t * self.bundle.stabilizer.metric.diagonal[i] ** 2
                pull = p[i] + shift[i] / give
                if self.bundle.pins.kink(i):
                    self.chart(&course, i, t, p[i], 0)
                    lost += (true_move(&course, course.start) - shift[i]) ** 2 / give
                elif (pull < 0) == (self.bundle.pins.sides[i] == Pin.LOWER):
                    lost += pull * pull * give
        return lost

    cdef void revise(self, double t, const int* broken, int count) noexcept nogil:
        """Given the bounds that the step breaks, search along it and pin what is right there."""
        cdef int i, k
        cdef double length, sign
        cdef Pin pin
        for k in range(count):
            self.variables[k] = broken[k] >> 1
        self.rows.isolate(count, &self.variables[0])
        for i in range(self.bundle.n):
            if self.bundle.pins.can_release(i):
                self.variables[count] = i
                count += 1
        self.count = count
        self.chart_courses(t)
        length = self.search(t)
        for k in range(self.bundle.cuts.size if length < 1 else 0):
            self.bundle.cuts.weights[k] = self.before[k] + length * self.change[k]
        count = 0
        for k in range(self.count):
            pin = pin_at(&self.courses[k], length, &sign)
            if pin != self.courses[k].pin or sign != self.courses[k].sign:
                self.variables[count], self.courses[count].pin = self.variables[k], pin
                self.courses[count].sign = sign
                count += 1
        self.rows.isolate(count, &self.variables[0])
        for k in range(count):
            self.bundle.pins.set(self.variables[k], self.courses[k].pin)
        if self.bundle.pins.norm is not None:
            self.set_signs(count)
        self.rows.rewrite_columns(count, &self.variables[0])

    cdef void set_signs(self, int count) noexcept nogil:
        cdef int i, k, j = self.norm_row()
        for k in range(count):
            i = self.variables[k]
            self.bundle.pins.signs[i] = self.courses[k].sign
            self.bundle.cuts.subgradients[j, i] = self.courses[k].sign * self.bundle.pins.norm[i]

    cdef int norm_row(self) noexcept nogil:
        cdef int j = 0
        while self.bundle.cuts.simplex[j] != self.bundle.groups + NORM:
            j += 1
        return j

    cdef void chart_courses(self, double t) noexcept nogil:
        cdef int i, k
        self.aggregate(&self.before[0], &self.slopes[0, 0])
        if not self.bundle.pins.releasable:  # Otherwise `held_back` has just done so.
            self.aggregate(&self.bundle.cuts.weights[0], &self.slopes[1, 0])
        for k in range(self.count):
            i = self.variables[k]
            self.chart(&self.courses[k], i, t, self.slopes[0, i],
                       self.slopes[1, i] - self.slopes[0, i])

    cdef void chart(self, Course* course, int i, double t, double slope,
                    double slope_change) noexcept nogil:
        cdef double give = t * self.bundle.stabilizer.metric.diagonal[i] ** 2
        cdef double x = self.bundle.centre.point[i]
        course.slope_change = slope_change
        course.start, course.change = -give * slope, -give * slope_change
        course.least = self.polyhedron.least(i, x) - x
        course.most = self.polyhedron.most(i, x) - x
        course.zero, course.threshold = -x, give * self.bundle.pins.kink(i)
        course.sign = self.bundle.pins.signs[i] if course.threshold else 0
        course.pin = <Pin>self.bundle.pins.sides[i]

    cdef double search(self, double t) noexcept nogil:
        """The share of the Newton step at which the dual is highest."""
        cdef int j, _step, m = self.bundle.cuts.size
        cdef double* u = &self.bundle.cuts.weights[0]
        cdef double product, first = 0, bend = 0, low = 0, high = 1, middle, at_middle
        cdef long long low_piece, high_piece, piece
        for j in range(m):
            self.change[j] = u[j] - self.before[j]
        for j in range(m):
            if self.change[j] != 0 or self.before[j] != 0:
                product = dot(m, &self.rows.dual.gram[j, 0], &self.change[0])
                first -= t * self.before[j] * product
                first -= t * self.change[j] * self.rows.dual.linear[j]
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
        cdef int k, ahead
        cdef long long passed = 0
        cdef double move, assumed, total = 0
        cdef Course* course
        for k in range(self.count):
            course = &self.courses[k]
            assumed = move = course.start + length * course.change
            if course.pin == Pin.ZERO:
                assumed = course.zero
            elif course.pin != Pin.FREE:
                assumed = course.least if course.pin == Pin.LOWER else course.most
            move = thresholded(course, move)
            ahead = (move > course.least) + (move > course.most)
            if course.threshold:
                ahead += (move >= course.zero) + (move > course.zero)
            passed += ahead * (2 * (course.change > 0) - 1)
            total += course.slope_change * (min(max(move, course.least), course.most) - assumed)
        piece[0] = passed
        return total


cdef inline double thresholded(const Course* course, double move) noexcept nogil:
    """The move under the norm itself, from the one under its assumed sign."""
    if not course.threshold:
        return move
    return min(max(course.zero, move + (course.sign - 1) * course.threshold),
               move + (course.sign + 1) * course.threshold)


cdef inline double true_move(const Course* course, double move) noexcept nogil:
    return min(max(thresholded(course, move), course.least), course.most)


cdef inline Pin pin_at(const Course* course, double length, double* sign) noexcept nogil:
    cdef double move = thresholded(course, course.start + length * course.change)
    cdef double end = min(max(move, course.least), course.most)
    sign[0] = (end > course.zero) - (end < course.zero) if course.threshold else 0
    if move < course.least:
        return Pin.LOWER
    if move > course.most:
        return Pin.UPPER
    return Pin.ZERO if course.threshold and move == course.zero else Pin.FREE
