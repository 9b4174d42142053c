"""The weight of each constraint's violation in the merit.

The penalty is exact once a weight exceeds the constraint's multiplier, and a far larger one makes
every step along a curved constraint fail. So the weights start low, rise until the QP's step does
what it can for feasibility, and fall back towards the multipliers.
"""

import numpy as np

cimport cython
from libc.math cimport fabs, pow, sqrt

from genprox._core.base cimport tuning
from genprox._core.evaluation cimport Merit, Reading
from genprox._core.model cimport Maxima
from genprox._core.terms cimport Terms

cdef double STIFFEST = 1e12  # Beyond, f is lost in the rounding of the penalty.
cdef double SATURATED = 1 - 1e-9


@cython.final
cdef class Steering:
    """Arrays have one entry for each constraint. f varies by about `variation` in a first step.

    A weight is natural if the constraint's term then varies within the reach as much as f does. It
    stays above its `floors` for good, and above `least` until the centre is feasible. `before`
    holds the weights that `undo` goes back to.
    """

    cdef Maxima maxima
    cdef Terms terms
    cdef Merit merit
    cdef int first, count
    cdef double[::1] least, floors, before, ceilings
    cdef double variation

    def __init__(self, Maxima maxima, Merit merit):
        self.maxima, self.merit, self.terms = maxima, merit, maxima.terms
        self.first = self.terms.first_constraint
        self.count = self.terms.separate - self.first
        self.least, self.floors = np.zeros(self.count), np.zeros(self.count)
        self.before, self.ceilings = np.zeros(self.count), np.zeros(self.count)

    cdef double weight(self, int i) noexcept:
        return self.terms.slopes[2 * (self.first + i) + 1]

    cdef double multiplier(self, int i) noexcept:
        return fabs(self.maxima.multipliers[self.first + i])

    cdef double violation(self, int i, Reading reading) noexcept:
        return self.terms.violation(self.first + i, reading.vector[self.first + i])

    cdef void set_weight(self, int i, double weight) noexcept:
        if weight != self.weight(i):
            self.maxima.reweigh(self.first + i, min(max(weight, 1e-100), 1e100))

    cdef void start(self, double first_length, double variation_of_f) noexcept:
        cdef Reading reading = self.maxima.centre.reading
        cdef int i
        cdef double variation, share = first_length / sqrt(self.maxima.bundle.n)
        cdef double* units = &self.maxima.bundle.scaling.units[0]
        self.variation = variation_of_f
        for i in range(self.count):
            variation = (share * reading.jacobian.variation(self.first + i, units)
                         + self.violation(i, reading)) or fabs(reading.vector[self.first + i]) or 1
            self.set_weight(i, tuning.first_weight * self.variation / variation)
            self.least[i] = self.floors[i] = 0
            self.ceilings[i] = tuning.ceiling * variation

    cdef double variation_of(self, int i) noexcept:
        """Within the reach. The merit's sizes must be the centre's."""
        return self.maxima.centre.reading.jacobian.variation(self.first + i, &self.merit.sizes[0])

    cdef double natural(self, int i) noexcept:
        cdef Reading reading = self.maxima.centre.reading
        cdef double variation = self.variation_of(i) + self.violation(i, reading)
        return (self.variation + fabs(reading.objective)) / max(variation, 1e-100)

    cdef double stiffest(self, int i) noexcept:
        """A violation that outweighs f so far shows that it cannot be mended."""
        cdef Reading reading = self.maxima.centre.reading
        cdef double size = self.variation + fabs(reading.objective)
        return min(STIFFEST * self.natural(i), 1e100,
                   sqrt(STIFFEST) * size / self.violation(i, reading))

    cdef double modest_multiplier(self, int i, bint with_idle) noexcept:
        """One that cannot magnify rounding beyond the tolerance. A constraint that is idle, but
        within reach of a limit, may get its natural weight."""
        cdef int k = self.first + i
        cdef double v = self.maxima.centre.reading.vector[k], natural = self.natural(i)
        cdef double multiplier = self.maxima.multipliers[k], most = natural / tuning.first_weight
        if with_idle and multiplier == 0:
            if v + self.variation_of(i) > self.terms.limits[2 * k + 1]:
                return natural
            return -natural * (v - self.variation_of(i) < self.terms.limits[2 * k])
        return min(max(multiplier, -most), most)

    cdef bint strays(self, Reading other) noexcept:
        """Whether a point is so infeasible that f may have outgrown the penalty on the way."""
        cdef Reading centre = self.maxima.centre.reading
        cdef int i
        if self.terms.penalty(other.vector) <= self.terms.penalty(centre.vector):
            return False
        for i in range(self.count):
            if self.violation(i, other) > max(self.ceilings[i], self.violation(i, centre),
                                              tuning.fair * self.variation_of(i)):
                return True
        return False

    cdef bint outweighs(self, double steepness) noexcept:
        """Whether a term that binds dwarfs f, whose slope amounts to this within the reach."""
        cdef int i
        cdef double size = self.variation + fabs(self.maxima.centre.reading.objective) + steepness
        for i in range(self.count):
            if self.multiplier(i) and (self.weight(i) * self.variation_of(i)
                                       > size / tuning.first_weight):
                return True
        return False

    cdef bint raise_saturated(self) noexcept:
        """Those weights that limit their multipliers. Return whether any has been raised."""
        cdef int i
        cdef bint raised = False
        for i in range(self.count):
            self.before[i] = self.weight(i)
            if SATURATED * self.weight(i) < self.multiplier(i) < self.stiffest(i):
                self.set_weight(i, 2 * self.weight(i))
                raised = True
        return raised

    cdef void undo(self) noexcept:
        cdef int i
        for i in range(self.count):
            self.set_weight(i, self.before[i])

    cdef bint keep_margin(self) noexcept:
        """Raise the weights that are barely enough. Return whether any was."""
        cdef int i
        cdef bint raised = False
        for i in range(self.count):
            if 1 / sqrt(tuning.weight_margin) < self.multiplier(i) / self.weight(i) <= SATURATED:
                self.set_weight(i, tuning.weight_margin * self.multiplier(i))
                raised = True
        return raised

    cdef void lower(self) noexcept:
        """After a serious step."""
        cdef int i
        cdef double aim, excess
        if self.merit.excess(self.maxima.centre.reading) <= 1:
            self.least[:] = self.floors
        for i in range(self.count):
            aim = max(tuning.weight_margin * self.multiplier(i), self.least[i],
                      tuning.negligible ** 2 * self.natural(i))
            excess = min(self.weight(i) / aim, 1 / tuning.retreat)
            if excess > tuning.weight_margin:
                self.set_weight(i, self.weight(i) / pow(excess, tuning.weight_fall))

    cdef bint stiffen(self, double unseen) noexcept:
        """Raise the weights of the constraints that the centre breaks. Return if any could be.

        That helps if a weight limits its multiplier, or makes less of a violation than is `unseen`.
        """
        cdef Reading reading = self.maxima.centre.reading
        cdef int i
        cdef double violation, factor
        cdef bint raised = False
        self.merit.measure_sizes(reading)
        for i in range(self.count):
            violation = self.violation(i, reading)
            if (violation > self.merit.allowed(reading, self.first + i)
                    and self.weight(i) < self.stiffest(i)
                    and (self.multiplier(i) > 0.5 * self.weight(i)
                         or self.weight(i) * violation < unseen)):
                factor = tuning.stiffening
                if self.weight(i) * violation > self.variation + fabs(reading.objective):
                    factor *= factor  # It outweighs f already, and may be past mending.
                self.set_weight(i, min(factor * self.weight(i), 2 * self.stiffest(i)))
                self.least[i] = self.weight(i)
                raised = True
        return raised

    cdef bint enforce(self, const double[::1] modelled, Reading other, double decrease) noexcept:
        """Raise the weights of those that a step broke on purpose. Return if any could be."""
        cdef int i
        cdef bint raised = False
        for i in range(self.count):
            if (modelled[i] > tuning.negligible * decrease and self.violation(i, other) > 0
                    and self.violation(i, self.maxima.centre.reading) == 0
                    and self.weight(i) < self.stiffest(i)):
                self.set_weight(i, tuning.stiffening * self.weight(i))
                raised = True
        return raised

    cdef void entrench(self, double factor) noexcept:
        """After a fresh start, keep all weights this many times higher from now on."""
        cdef int i
        for i in range(self.count):
            self.set_weight(i, factor * self.weight(i))
            self.least[i] = self.floors[i] = self.weight(i)

    def exchange(self, store):
        self.variation = store.number("terms/variation", self.variation, positive=True)
        store.array("terms/ceilings", self.ceilings)
        store.array("terms/floors", self.floors)
        store.array("exact/terms/least", self.least)
