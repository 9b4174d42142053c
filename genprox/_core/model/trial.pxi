"""A trial point along a direction, and what the oracle and the regularizer say there."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, isfinite

from genprox._core.base cimport copy, dot, tuning
from genprox._core.evaluation cimport Evaluation, Grade, Oracle

from genprox._core.evaluation import Excluded

cdef double SHORTEST = 1e-30
cdef double JITTER = 1e-6  # Of a step: too little to change f, but enough to change its rounding.


@cython.final
cdef class Trial:
    """With F = f + weight · Ψ(anchor, ·) and s ∈ ∂F(point), an evaluation leaves

        gain = F(x) − F(point)      slope = ⟨s, direction⟩

    and the linearization errors at x of the f part (`error`) and the Ψ part (`penalty_error`).
    The gain is from an inexact oracle's high, and the error from its low.

    A gain above the `noise` that proves to be rounding `is_spurious`, and counts as not finite.
    So does one that `is_wild`. One that `is_excluded` has given feasibility cuts.
    An attempt that `is_frugal` looks at values before it pays for
    differences. A trial that predicts a decrease gets a Jacobian of this `grade`, and any other of
    the `probe_grade`.
    """

    def __init__(self, Oracle oracle, Bundle bundle):
        self.oracle, self.bundle = oracle, bundle
        self.answer = oracle.new_record()
        self.point, self.grade, self.probe_grade = self.answer.point, Grade.ACCURATE, Grade.ACCURATE
        self.step = bundle.arena.vector(bundle.n)
        self.penalty_slope = bundle.arena.vector(bundle.n)
        if bundle.polyhedron is not None:
            self.repair = Repair(bundle.polyhedron, bundle.pins)
        if oracle.accuracy is not None:
            self.rises = bundle.arena.vector(bundle.cuts.room)

    cdef bint place(self, const double* direction, double length) except -1:
        """Go to x + length · direction. Return False if that is no usable point other than x."""
        cdef int i, n = self.bundle.n
        cdef double* x = &self.bundle.centre.point[0]
        cdef double squared
        self.is_finite = self.is_excluded = False
        for i in range(n):
            self.point[i] = x[i] + length * direction[i]
        if self.bundle.polyhedron is not None:
            if not (isfinite(dot(n, direction, direction))
                    and self.repair.confine(x, &self.point[0])):
                return False
            self.repair.nudge(x, &self.point[0])
        self.measure_step()
        squared = dot(n, &self.step[0], &self.step[0])
        return squared > 0 and isfinite(squared)

    cdef void measure_step(self) noexcept nogil:
        """It is the one really taken, so that rounding in the point cannot tilt a cut."""
        cdef int i
        for i in range(self.bundle.n):
            self.step[i] = self.point[i] - self.bundle.centre.point[i]

    cdef bint jump(self, const double* y, double predicted=0) except -1:
        """Evaluate at y itself."""
        copy(self.bundle.n, y, &self.point[0])
        self.measure_step()
        if self.oracle.accuracy is not None:
            set_request(self, predicted, False)
        return self.measure(&self.step[0], INFINITY)

    cdef bint evaluate(self, const double* direction, double predicted=0) except -1:
        """A trial without a `predicted` is a probe, and needs the full accuracy."""
        if self.oracle.accuracy is not None:
            set_request(self, predicted, predicted > 0 and self.oracle.merit is None)
        if (self.measure(direction, predicted) and self.oracle.accuracy is not None
                and predicted > 0):
            review_request(self, predicted)
        return self.is_finite

    cdef bint measure(self, const double* direction, double predicted) except -1:
        return self.glance() and self.finish(direction, predicted)

    cdef bint glance(self) except -1:
        self.is_spurious = self.is_wild = False
        self.is_finite = self.oracle.glance(&self.point[0], self.answer)
        self.measure_step()
        self.gain = self.bundle.centre.value - self.answer.value
        self.is_excluded = self.answer.exclusions is not None
        if self.bundle.feasibility is not None:
            self.bundle.feasibility.observe(self.bundle, self.answer, self.oracle)
        elif self.is_excluded:
            raise Excluded(self.answer)
        return self.is_finite

    cdef bint finish(self, const double* direction, double predicted) except -1:
        cdef int n = self.bundle.n
        cdef double* h = &self.penalty_slope[0]
        cdef double fall
        self.is_finite = self.oracle.differentiate(
            self.answer, self.grade if 0 < predicted < INFINITY else self.probe_grade)
        if not self.is_finite:
            return False
        self.compare(direction)
        self.is_spurious = self.gain > 2 * predicted and self.is_noise()
        if self.is_spurious:
            self.is_finite = False
            return False
        if self.bundle.penalty.kernel is not None:
            fall = self.bundle.penalty.value - self.bundle.penalty.evaluate(&self.point[0], h)
            self.gain += self.bundle.penalty.weight * fall
            self.slope += self.bundle.penalty.weight * dot(n, h, direction)
            self.penalty_error = fall + dot(n, h, &self.step[0])
        return True

    cdef void compare(self, const double* direction) noexcept:
        cdef double* slope = &self.answer.subgradient[0]
        self.gain = self.bundle.centre.value - self.answer.value
        self.error = self.gain + (dot(self.bundle.n, slope, &self.step[0]) + self.answer.gap)
        self.slope = dot(self.bundle.n, slope, direction)

    cdef bint refine(self, const double* direction, Grade grade) except -1:
        """The Jacobian. There must be no Ψ."""
        self.is_finite = self.oracle.differentiate(self.answer, grade)
        self.compare(direction)
        return self.is_finite

    cdef bint scout(self, const double* direction, double* length, double decrease) except -1:
        """Slopes where f has risen wildly are not worth their differences, unless they may correct
        a unit. A full step goes on while the parabola through its value is lowest twice as far."""
        cdef double gain, longer
        if not self.glance():
            return False
        if -self.gain > tuning.misjudged * max(length[0] * decrease, self.noise):
            self.is_wild = not self.moves_beyond(tuning.flung)
            self.is_finite = not self.is_wild
        while (self.oracle.merit is None and 1 <= length[0] < tuning.farthest / tuning.lengthening
               and self.gain > (1 - tuning.good) * length[0] * decrease > 0):
            gain = self.gain
            longer = length[0] * 0.5 / max(1 - gain / (length[0] * decrease),
                                           0.5 / tuning.lengthening)
            self.set_aside()
            if not (self.place(direction, longer) and self.glance() and self.gain > gain):
                self.take_back(direction)
                break
            length[0] = longer
        return self.is_finite and self.finish(direction, length[0] * decrease)

    cdef bint moves_beyond(self, double reaches) noexcept:
        cdef int i
        cdef double* x = &self.bundle.centre.point[0]
        for i in range(self.bundle.n):
            if fabs(self.step[i]) > reaches * self.bundle.scaling.reach(i, x[i]):
                return True
        return False

    cdef int set_aside(self) except -1:
        """Keep this answer through the next evaluation. There must be no Ψ."""
        self.answer, self.aside = self.aside or self.oracle.new_record(), self.answer
        self.point = self.answer.point
        return 0

    cdef Evaluation hand_over(self):
        """This answer, for good, with only the highest cut of each component."""
        self.set_aside()
        answer, self.aside = self.aside, None
        answer.extras = None
        return answer

    cdef void take_back(self, const double* direction) noexcept:
        """Return to the answer that was set aside."""
        self.answer, self.aside = self.aside, self.answer
        self.point, self.is_finite, self.is_excluded = self.answer.point, True, False
        self.measure_step()
        self.compare(direction)

    cdef bint is_noise(self) except -1:
        """Whether a gain that neither end's slope explains changes with the point's last digits.

        On the way to an infimum far away, rounding grows until it outweighs what is left of f.
        """
        cdef Evaluation centre = self.bundle.centre, nearby
        cdef int i, k, n = self.bundle.n
        cdef double[::1] y
        cdef double scatter = 0
        if not (self.gain > self.noise > 0 and self.oracle.accuracy is None
                and self.gain > -2 * dot(n, &centre.subgradient[0], &self.step[0])
                and self.gain > -2 * dot(n, &self.answer.subgradient[0], &self.step[0])):
            return False
        y, nearby = np.empty(n), self.oracle.new_record()
        for k in range(1, 4):
            for i in range(n):
                y[i] = self.point[i] - k * JITTER * self.step[i]
            if self.oracle.glance(&y[0], nearby):
                scatter = max(scatter, fabs(nearby.value - self.answer.value))
        if scatter < 0.1 * self.gain:
            return False
        self.oracle.best.fall_back(centre, self.oracle.merit)
        return True

    cdef int attempt(self, const double* direction, double* length, double decrease) except -1:
        """Evaluate at `length`, or a little short of it if f is not finite on a constraint."""
        cdef Polyhedron polyhedron = self.bundle.polyhedron
        cdef double* x = &self.bundle.centre.point[0]
        cdef double[::1] failed
        if not (length[0] > SHORTEST and self.place(direction, length[0])):
            return Attempt.NO_POINT
        if (self.is_frugal and self.oracle.differences is not None and self.oracle.accuracy is None
                and self.bundle.penalty.kernel is None):
            self.scout(direction, length, decrease)
        else:
            self.evaluate(direction, length[0] * decrease)
        if self.is_finite:
            return Attempt.FINITE
        if self.is_excluded:
            return Attempt.EXCLUDED
        if self.is_spurious or self.is_wild:
            length[0] *= tuning.retreat
            return self.attempt(direction, length, decrease)
        if polyhedron is not None and polyhedron.lands(x, &self.point[0], False):
            failed = self.point.copy()
            length[0] *= 1 - DOMAIN_MARGIN
            if self.place(direction, length[0]) and self.evaluate(direction, length[0] * decrease):
                polyhedron.lands(x, &failed[0], True)
                return Attempt.FINITE
        return Attempt.EXCLUDED if self.is_excluded else Attempt.NOT_FINITE

    cdef bint back_off(self, const double* direction, double* length, double decrease) except -1:
        """Evaluate at `length`, shortening it until the oracle's answer is finite.

        `blocked` tells whether it was shortened. Return False if it has shrunk to nothing, or if
        the point `is_excluded`.
        """
        self.blocked = self.is_excluded = False
        while self.attempt(direction, length, decrease) == Attempt.NOT_FINITE:
            length[0] *= tuning.retreat
            self.blocked = True
        return self.is_finite and length[0] > SHORTEST
