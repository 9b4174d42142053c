"""How far the default method trusts a cut made at a distance, without being told if f is convex."""

cimport cython
from libc.math cimport fabs

from genprox._core.base cimport dot, row_dots

cdef double OVERSHOOT_MARGIN = 2  # The overshoot seen is a lower bound on the true one.
cdef double MEMORY = 0.95  # What is left of it after one more step.
cdef double SUSPICIOUS = 1e-4  # A predicted decrease this small beside a cut's height.
cdef double VALUE_ROUNDING = 1e-12


@cython.final
cdef class Locality:
    """Tracks by how much cuts have recently overshot f, in two ways of measuring their distance.

    `concavity` is the overshoot for each squared unit of length, and `tilt` for each unit of
    `height`, which no change of variables affects. Both stay 0 for convex f, whose cuts then keep
    their exact linearization errors.
    """

    def __init__(self, Bundle bundle):
        self.bundle = bundle
        self.scaled_step = bundle.arena.vector(bundle.n)

    cdef void imitate(self, Locality other) noexcept nogil:
        self.concavity, self.tilt = other.concavity, other.tilt

    cdef double error(self, int j) noexcept nogil:
        """The locality measure α_j."""
        cdef double* facts = &self.bundle.facts[j, 0]
        cdef double height, error = fabs(facts[<int>Fact.ERROR])
        if self.concavity or facts[<int>Fact.DOUBT]:
            height = self.height(j)
            error = max(error, facts[<int>Fact.DOUBT] * height,
                        self.allowance(facts[<int>Fact.SQUARED_DISTANCE], height))
        return error + self.bundle.weight * fabs(facts[<int>Fact.PENALTY_ERROR])

    cdef double allowance(self, double squared_distance, double height) noexcept nogil:
        return min(OVERSHOOT_MARGIN * self.concavity * squared_distance,
                   2 * OVERSHOOT_MARGIN * self.tilt * height)

    cdef double observe(self, Trial trial, double promise, double noise) noexcept nogil:
        """Test each old cut at the trial point, and the new cut at each old point.

        Return the locality measure of the new cut.
        """
        cdef int i, j, k, n = self.bundle.n, m = self.bundle.dual.size
        cdef double* rises = &self.bundle.rises[0]
        cdef double* step = &trial.step[0]
        cdef double* facts
        cdef double* g
        cdef double value, rise, overshoot, apart, squared = self.bundle.squared_length(step)
        for i in range(n):
            self.scaled_step[i] = self.bundle.scaled[i] / self.bundle.units[i]
        self.concavity *= MEMORY
        self.tilt *= MEMORY
        row_dots(m, n, &self.bundle.subgradients[0, 0], step, rises)
        for k in range(self.bundle.components):
            value, g = trial.oracle.values[k], &trial.oracle.subgradients[k, 0]
            rise = dot(n, g, step)
            for j in range(self.bundle.dual.size):
                if self.bundle.dual.simplex[j] != k:
                    continue
                facts = &self.bundle.facts[j, 0]
                overshoot = max(
                    self.bundle.values[k] - facts[<int>Fact.ERROR] + rises[j] - value,
                    value - rise - facts[<int>Fact.LEVEL] + dot(n, g, &self.bundle.offsets[j, 0]))
                if overshoot > noise + VALUE_ROUNDING * (fabs(value) + fabs(rise)
                                                   + fabs(facts[<int>Fact.LEVEL])):
                    apart = (fabs(facts[<int>Fact.TOTAL] - trial.oracle.value)
                             + facts[<int>Fact.PROMISE] + promise) / self.bundle.components
                    self.tilt = max(self.tilt, overshoot / apart)
                    apart = (facts[<int>Fact.SQUARED_DISTANCE] + squared
                             - 2 * dot(n, &self.bundle.offsets[j, 0], &self.scaled_step[0]))
                    if apart > 1e-8 * squared:
                        self.concavity = max(self.concavity, overshoot / apart)
        return (max(fabs(trial.error), self.allowance(squared, fabs(trial.gain) + promise))
                + self.bundle.weight * fabs(trial.penalty_error))

    cdef bint doubt(self, const double* errors, double decrease) noexcept nogil:
        """Demote the cut most likely to be blocking the way, if any is. Return whether one was.

        A far cut of a nonconvex f can pass through the centre by chance. The iterates then never
        cross it, so no overshoot is ever seen. Its mark is a predicted decrease that has become
        tiny beside the scale at which the cut was made.
        """
        cdef int j, worst = -1
        cdef double excess, largest = 0, total = 0
        for j in range(self.bundle.dual.size):
            if self.bundle.dual.weights[j] > 0 and self.bundle.facts[j, <int>Fact.DOUBT] < 1:
                excess = self.bundle.dual.weights[j] * (SUSPICIOUS * self.height(j) - errors[j])
                total += max(excess, 0.0)
                if excess > largest:
                    worst, largest = j, excess
        if not total > decrease:
            return False
        self.bundle.facts[worst, <int>Fact.DOUBT] = 1
        return True

    cdef double height(self, int j) noexcept nogil:
        """How far from the centre cut j was made, in units of f shared among the groups."""
        cdef double* facts = &self.bundle.facts[j, 0]
        if facts[<int>Fact.DISTANCE] == 0:
            return 0
        return ((fabs(facts[<int>Fact.TOTAL] - self.bundle.value) + facts[<int>Fact.PROMISE])
                / self.bundle.components)
