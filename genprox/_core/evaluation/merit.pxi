"""What the gateway adds to the black box f: known maxima, an l1 norm and penalized constraints."""

import numpy as np

cimport cython
from libc.math cimport fabs, isfinite, sqrt

from genprox._core.base cimport blend, copy, tuning
from genprox._core.terms cimport Terms

cdef double TERMS_ROUNDING = 1e-14
cdef double TO_SCALE = 1e-6
cdef double LEAST_SIZE = 1e-6  # Of a first step.


@cython.final
cdef class Merit:
    """The objective plus the constraints' weighted violations, an exact penalty function.

    `source(x, units)` returns the terms' vector, its Jacobian and the latter's grade, or None if
    they are not finite. `norm` holds the l1 norm's weights, or is None. `scaling` is that of the
    run's own method. `noises` are the entries', as differences have last found them.
    """

    def __init__(self, Terms terms, source, norm, double tol, int n, bint is_differenced):
        self.terms, self.source, self.norm, self.tol, self.n = terms, source, norm, tol, n
        self.multipliers, self.frozen, self.smoothed = np.zeros((3, terms.size + 1))
        self.noises = np.zeros(terms.size)
        self.least_sizes, self.sizes = np.zeros(n), np.zeros(n)
        self.is_differenced, self.share = is_differenced, 1
        self.slope_rounding = sqrt(TERMS_ROUNDING) if is_differenced else TERMS_ROUNDING

    cdef bint complete(self, Evaluation record) except -1:
        """Turn the black boxes' answer into the merit's. Return False if that is not finite."""
        point = np.array(record.point)
        answer = self.source(point, self.scaling.units)
        return answer is not None and self.take(
            record, Reading(point, record.value, np.array(record.subgradient), *answer))

    cdef bint refine(self, Evaluation record, Grade grade) except -1:
        """Others may hold the old reading, so a better Jacobian makes a new one."""
        cdef Reading reading = record.reading
        if reading.grade < grade:
            vector = np.asarray(reading.storage[:self.terms.size])
            answer = self.source.refine(np.asarray(reading.point), vector, reading.jacobian.matrix,
                                        grade, self.scaling.units)
            if answer is None:
                return False
            reading = Reading(reading.point, reading.value, reading.subgradient, vector, *answer)
            reading.serial = record.reading.serial
        return self.take(record, reading)

    cdef bint take(self, Evaluation record, Reading reading) except -1:
        record.reading, reading.serial = reading, reading.serial or record.serial
        record.value = self.assess(reading, &record.subgradient[0])
        return isfinite(record.value)

    def noise(self, Reading reading):
        """What differences have found in the terms, under the last assessment's multipliers. A
        constraint that holds counts too, if its noise could break it."""
        cdef int i
        cdef double v, margin, slope, total = 0
        self.noises = self.source.noise()
        for i in range(self.terms.size):
            slope, v = self.multipliers[i], reading.vector[i]
            margin = tuning.deviations * self.noises[i]
            if margin and not slope and self.terms.is_constraint(i):
                slope = self.terms.slope(i, v + margin) or self.terms.slope(i, v - margin)
            total += (slope * self.noises[i]) ** 2
        return sqrt(total)

    cdef Reading read_constraints(self, const double[::1] y, long long serial):
        """Those alone, where f is not finite. It is None unless they are."""
        point = np.array(y)
        answer = self.source.constraints_alone(point)
        if answer is None:
            return None
        cdef Reading reading = Reading(point, 0, np.zeros(self.n), *answer, Grade.ACCURATE)
        reading.serial = serial
        return reading

    cdef double assess(self, Reading reading, double* subgradient) noexcept:
        """The value and a subgradient, under the present weights."""
        cdef int i
        cdef double* x = &reading.point[0]
        cdef double loss = self.terms.loss(reading.vector), norm = 0
        cdef double value = loss + self.terms.penalty(reading.vector)
        self.terms.differentiate(reading.vector, &self.multipliers[0])
        if self.softness:
            value = self.softened(reading, value)
        copy(self.n, &reading.subgradient[0], subgradient)
        reading.jacobian.add_transposed(&self.multipliers[0], subgradient)
        for i in range(0 if self.norm is None else self.n):
            norm += self.norm[i] * fabs(x[i])
            if x[i]:
                subgradient[i] += self.norm[i] if x[i] > 0 else -self.norm[i]
            else:
                subgradient[i] -= min(max(subgradient[i], -self.norm[i]), self.norm[i])
        reading.objective = reading.value + norm + loss
        return reading.value + norm + value

    cdef void soften(self, const double* multipliers, double softness) noexcept nogil:
        """Become their Lagrangian, plus the squared height above that over `softness`, if not 0.

        Straight probes then see the curvature that counts along the constraints and kinks.
        """
        copy(self.terms.size, multipliers, &self.frozen[0])
        self.softness = softness

    cdef double softened(self, Reading reading, double value) noexcept:
        cdef double lagrangian = self.terms.lagrangian(reading.vector, &self.frozen[0],
                                                       &self.smoothed[0])
        cdef double height = max(value - lagrangian, 0.0), share = height / self.softness
        blend(self.terms.size, 1 - 2 * share, &self.smoothed[0], &self.multipliers[0])
        return lagrangian + share * height

    cdef void set_least_sizes(self, double first_length) noexcept nogil:
        cdef int i
        for i in range(self.n):
            self.least_sizes[i] = LEAST_SIZE * self.scaling.units[i] * first_length

    cdef void measure_sizes(self, Reading reading) noexcept nogil:
        """The variables' reach, or a little if they have none."""
        cdef int i
        for i in range(self.n):
            self.sizes[i] = max(self.scaling.reach(i, reading.point[i]), self.least_sizes[i])

    cdef double allowed(self, Reading reading, int i) noexcept nogil:
        """The violation that counts as none. The sizes must be those of this reading."""
        return max(self.tolerated(reading, i), tuning.leniency * self.noises[i])

    def is_excused(self, Reading reading):
        """Whether a constraint that may be broken there is too noisy to hold to the tolerance."""
        cdef int i
        cdef double v, margin, worst
        self.measure_sizes(reading)
        for i in range(self.terms.first_constraint, self.terms.separate):
            v, margin = reading.vector[i], tuning.leniency * self.noises[i]
            worst = max(self.terms.violation(i, v + margin), self.terms.violation(i, v - margin))
            if margin and min(worst, margin) > self.tolerated(reading, i):
                return True
        return False

    cdef double tolerated(self, Reading reading, int i) noexcept nogil:
        cdef double variation = reading.jacobian.variation(i, &self.sizes[0])
        cdef bint is_above = reading.vector[i] > self.terms.limits[2 * i]
        cdef double limit = self.terms.limits[2 * i + is_above]
        return (self.tol * (fabs(limit) + min(self.share * variation, 1.0))
                + TERMS_ROUNDING * (fabs(limit) + variation))

    cdef double excess(self, Reading reading) noexcept nogil:
        """The largest violation in multiples of what is allowed, so that up to 1 is feasible."""
        cdef int i
        cdef double violation, largest = 0
        self.measure_sizes(reading)
        for i in range(self.terms.first_constraint, self.terms.separate):
            violation = self.terms.violation(i, reading.vector[i])
            if violation > 0:
                largest = max(largest, violation / max(self.allowed(reading, i), 1e-100))
        return largest

    cdef bint is_feasible_to_scale(self, Reading reading) noexcept nogil:
        """Far from the origin, a constraint can only hold to a share of its terms."""
        cdef int i
        self.measure_sizes(reading)
        for i in range(self.terms.first_constraint, self.terms.separate):
            if (self.terms.violation(i, reading.vector[i])
                    > TO_SCALE * reading.jacobian.variation(i, &self.sizes[0])):
                return False
        return True

    cpdef double largest_violation(self, Reading reading) noexcept:
        cdef int i
        cdef double largest = 0
        for i in range(self.terms.first_constraint, self.terms.separate):
            largest = max(largest, self.terms.violation(i, reading.vector[i]))
        return largest

    def exchange(self, store):
        cdef int first = 2 * self.terms.first_constraint, end = 2 * self.terms.separate
        slopes = np.asarray(self.terms.slopes)
        store.array("terms/weights", slopes[first + 1:end:2], positive=True)
        slopes[first:end:2] = -slopes[first + 1:end:2]
        store.array("terms/least_sizes", self.least_sizes, positive=True)
        self.share = store.number("exact/terms/share", self.share)
        self.source.exchange(store.part("exact/terms"))
        store.array("exact/terms/noises", self.noises)
