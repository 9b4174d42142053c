"""What the gateway adds to the black box f: known maxima, an l1 norm and penalized constraints."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs

from genprox._core.base cimport blend, copy

cdef double TERMS_ROUNDING = 1e-14
cdef double LEAST_SIZE = 1e-6  # Of a first step.


@cython.final
cdef class Reading:
    """All that one evaluation gave: f's value and subgradient, and the vector with its Jacobian.

    `objective` is the user's function, without the penalty.
    """

    def __init__(self, point, double value, subgradient, vector, matrix):
        self.point, self.value, self.subgradient = point, value, subgradient
        self.storage = np.append(vector, 0.0)  # An address exists even if the vector is empty.
        self.vector, self.jacobian = &self.storage[0], Jacobian(matrix)


@cython.final
cdef class Structure:
    """Makes the oracle answer with the merit: the objective plus the weighted violations.

    `source(x)` returns the vector and its Jacobian, or None if they are not finite. `norm` holds
    the l1 norm's weights, or is None. `record` is the lowest feasible reading, or else the least
    infeasible, and `record_excess` tells which.

    While `softness` is positive, the answer is the Lagrangian of the `frozen` multipliers instead,
    plus the square of the merit's height above that. Straight probes then see the curvature that
    counts along the constraints and kinks.
    """

    def __init__(self, Terms terms, source, norm, double tol, int n, bint is_differenced):
        self.terms, self.source, self.norm, self.tol, self.n = terms, source, norm, tol, n
        self.multipliers, self.frozen = np.zeros(terms.size + 1), np.zeros(terms.size + 1)
        self.origin, self.least_sizes, self.sizes = np.zeros(n), np.zeros(n), np.zeros(n)
        self.record_excess = INFINITY
        self.is_differenced = is_differenced

    cdef bint complete(self, Oracle oracle, const double* y) except -1:
        """Return False if the vector is not finite at y, where f has just answered."""
        point, subgradient = np.empty(self.n), np.empty(self.n)
        cdef double[::1] view = point
        copy(self.n, y, &view[0])
        view = subgradient
        copy(self.n, &oracle.subgradient[0], &view[0])
        answer = self.source(point)
        if answer is None:
            return False
        self.reading = Reading(point, oracle.value, subgradient, *answer)
        self.reading.serial = oracle.evaluations
        oracle.value = self.assess(self.reading, &oracle.subgradient[0])
        self.keep_if_best(self.reading)
        return True

    cdef double assess(self, Reading reading, double* subgradient) noexcept nogil:
        """The oracle's answer, under the present weights."""
        cdef int i
        cdef double* x = &reading.point[0]
        cdef double loss = self.terms.loss(reading.vector), norm = 0
        cdef double value = loss + self.terms.penalty(reading.vector)
        self.terms.differentiate(reading.vector, &self.multipliers[0])
        if self.softness:
            value = self.soften(reading, value)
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

    cdef double soften(self, Reading reading, double value) noexcept nogil:
        """Replace the height e of the terms above their minorants by e² / softness."""
        cdef int i
        cdef double height, share, lagrangian = 0
        for i in range(self.terms.size):
            lagrangian += self.terms.minorant(i, self.frozen[i], reading.vector[i])
        height = max(value - lagrangian, 0.0)
        share = height / self.softness
        blend(self.terms.size, 1 - 2 * share, &self.frozen[0], &self.multipliers[0])
        return lagrangian + share * height

    cdef void set_least_sizes(self, const double* units, double first_length) noexcept nogil:
        cdef int i
        for i in range(self.n):
            self.least_sizes[i] = LEAST_SIZE * units[i] * first_length

    cdef void measure_sizes(self, Reading reading) noexcept nogil:
        """The variables' reach, or a little if they have none."""
        cdef int i
        for i in range(self.n):
            self.sizes[i] = max(fabs(reading.point[i]), fabs(reading.point[i] - self.origin[i]),
                                self.least_sizes[i])

    cdef double allowed(self, Reading reading, int i) noexcept nogil:
        """The violation that counts as none. The sizes must be those of this reading."""
        cdef double variation = reading.jacobian.variation(i, &self.sizes[0])
        cdef bint is_above = reading.vector[i] > self.terms.limits[2 * i]
        cdef double limit = self.terms.limits[2 * i + is_above]
        return (self.tol * (fabs(limit) + min(variation, 1.0))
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

    cpdef double largest_violation(self, Reading reading) noexcept:
        cdef int i
        cdef double largest = 0
        for i in range(self.terms.first_constraint, self.terms.separate):
            largest = max(largest, self.terms.violation(i, reading.vector[i]))
        return largest

    cdef void keep_if_best(self, Reading reading) noexcept:
        cdef double excess = self.excess(reading)
        if self.record is None or (
                (self.record_excess > 1 or reading.objective < self.record.objective) if excess <= 1
                else self.record_excess > 1
                and self.largest_violation(reading) < self.largest_violation(self.record)):
            self.record, self.record_excess = reading, excess

    def exchange(self, store):
        cdef int first = 2 * self.terms.first_constraint, end = 2 * self.terms.separate
        slopes = np.asarray(self.terms.slopes)
        store.array("terms/weights", slopes[first + 1:end:2], positive=True)
        slopes[first:end:2] = -slopes[first + 1:end:2]
        store.array("start/point", self.origin)
        store.array("terms/least_sizes", self.least_sizes, positive=True)
        self.record = self.exchange_reading(store.part("exact/terms/record"), self.record)
        self.record_excess = store.number("exact/terms/record_excess", self.record_excess)
        self.source.exchange(store.part("exact/terms"))

    def exchange_reading(self, store, Reading reading):
        """Return this reading, or the one that the store holds in its place, which may be None."""
        if not store.count("exists", int(reading is not None), 1):
            return None
        if store.is_reading:
            reading = Reading(np.zeros(self.n), 0, np.zeros(self.n), np.zeros(self.terms.size),
                              store.matrix("jacobian", (self.terms.size, self.n)))
        else:
            store.matrix("jacobian", reading.jacobian.matrix)
        store.array("point", reading.point)
        store.array("subgradient", reading.subgradient)
        store.array("vector", reading.storage)
        reading.value = store.number("value", reading.value)
        reading.objective = store.number("objective", reading.objective)
        reading.serial = store.count("serial", reading.serial)
        return reading
