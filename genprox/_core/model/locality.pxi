"""How far the default method trusts a cut made at a distance, without being told if f is convex."""

cimport cython
from libc.math cimport fabs, sqrt

from genprox._core.base cimport dot, row_dots, tuning
from genprox._core.evaluation cimport Oracle


@cython.final
cdef class Locality:
    """Tracks by how much cuts have recently overshot f, in two ways of measuring their distance.

    `concavity` is the overshoot for each squared unit of length, and `tilt` for each unit of
    `height`, which no change of variables affects. Both stay 0 for convex f, whose cuts then keep
    their exact linearization errors. They fade, but `is_nonconvex` stays.
    """

    def __init__(self, Bundle bundle, Oracle oracle):
        self.bundle, self.cuts, self.oracle = bundle, bundle.cuts, oracle
        self.weighed_step = bundle.arena.vector(bundle.n)
        self.rises = bundle.arena.vector(bundle.cuts.room)

    cdef void imitate(self, Locality other) noexcept nogil:
        self.concavity, self.tilt = other.concavity, other.tilt
        self.is_nonconvex = other.is_nonconvex

    def exchange(self, store):
        self.concavity = store.number("concavity", self.concavity)
        self.tilt = store.number("tilt", self.tilt)
        self.is_nonconvex = store.count("is_nonconvex", <int>self.is_nonconvex, 1)

    cdef void measure(self) noexcept nogil:
        """Give each cut of f its locality measure α_j, after Kiwiel's max(|error|, γ s²)."""
        cdef int j
        cdef double height, error
        for j in range(self.cuts.size):
            if 0 <= self.cuts.simplex[j] < self.cuts.groups:
                error = fabs(self.cuts.errors[j])
                if self.concavity or self.cuts.doubts[j]:
                    height = self.height(j)
                    error = max(error, self.cuts.doubts[j] * height,
                                self.allowance(self.cuts.squared_distances[j], height))
                if self.oracle.differences is not None:
                    error += self.blur(j)
                self.cuts.localities[j] = error + self.bundle.penalty.weight * fabs(
                    self.bundle.penalty.errors[j])

    cdef double blur(self, int j) noexcept nogil:
        """What the errors of differenced slopes have done to cut j on its way to the centre."""
        cdef int i
        cdef double squared = 0
        for i in range(self.bundle.n):
            squared += (self.cuts.subgradients[j, i] * self.cuts.offsets[j, i]) ** 2
        return tuning.sidestep * tuning.step_balance * sqrt(squared)

    cdef double of_trial(self, Trial trial, double predicted) noexcept nogil:
        """The measure that the trial's cut would have."""
        cdef double squared = self.bundle.scaling.squared_length(&trial.step[0])
        return (max(fabs(trial.error), self.allowance(squared, fabs(trial.gain) + predicted))
                + self.bundle.penalty.weight * fabs(trial.penalty_error))

    cdef double allowance(self, double squared_distance, double height) noexcept nogil:
        return min(tuning.overshoot_margin * self.concavity * squared_distance,
                   2 * tuning.overshoot_margin * self.tilt * height)

    cdef void observe(self, Trial trial, double predicted, double noise,
                      bint thorough) noexcept nogil:
        """Unless it is `thorough`, most trials are spared the test, which reads every cut."""
        self.concavity *= 1 - 1 / tuning.memory
        self.tilt *= 1 - 1 / tuning.memory
        if (thorough or trial.error < 0 or trial.gain > predicted
                or trial.answer.serial % tuning.looks == 0):
            self.test_cuts(trial, predicted, noise)

    cdef void test_cuts(self, Trial trial, double predicted, double noise) noexcept nogil:
        """Test each old cut at the trial point, and the new cut at each old point."""
        cdef int j, k, n = self.bundle.n, m = self.cuts.size
        cdef double* step = &trial.step[0]
        cdef double* g
        cdef double value, rise, overshoot, apart
        cdef double accuracy = (VALUE_ROUNDING if trial.oracle.differences is None
                                else 3 * tuning.sidestep * tuning.step_balance)
        cdef double squared = self.bundle.scaling.weigh(step, &self.weighed_step[0])
        row_dots(m, n, &self.cuts.subgradients[0, 0], step, &self.rises[0])
        for k in range(self.bundle.groups):
            value, g = trial.answer.values[k], &trial.answer.subgradients[k, 0]
            rise = dot(n, g, step)
            for j in range(m):
                if self.cuts.simplex[j] != k:
                    continue
                overshoot = max(
                    self.bundle.centre.values[k] - self.cuts.errors[j] + self.rises[j] - value,
                    trial.answer.lows[k] - rise - self.cuts.levels[j]
                    + dot(n, g, &self.cuts.offsets[j, 0]))
                if overshoot > noise + accuracy * (fabs(value) + fabs(rise)
                                                   + fabs(self.cuts.levels[j])):
                    apart = (fabs(self.cuts.total(j) - trial.answer.value)
                             + self.cuts.predictions[j] + predicted) / self.bundle.groups
                    self.tilt, self.is_nonconvex = max(self.tilt, overshoot / apart), True
                    apart = (self.cuts.squared_distances[j] + squared
                             - 2 * dot(n, &self.cuts.offsets[j, 0], &self.weighed_step[0]))
                    if apart > 1e-8 * squared:
                        self.concavity = max(self.concavity, overshoot / apart)

    cdef bint doubt(self, double decrease) noexcept nogil:
        """Demote the suspect, and return whether there was one."""
        cdef int j = self.suspect(decrease)
        if j >= 0:
            self.cuts.doubts[j] = 1
        return j >= 0

    cdef int suspect(self, double decrease) noexcept nogil:
        """The cut most likely to be blocking the way, or −1.

        A far cut of a nonconvex f can pass through the centre by chance. The iterates then never
        cross it, so no overshoot is ever seen. Its mark is a predicted decrease that has become
        tiny beside the scale at which the cut was made.
        """
        cdef int j, worst = -1
        cdef double excess, largest = 0, total = 0
        for j in range(self.cuts.size):
            # An inherited cut is dropped before any success anyway.
            if (self.cuts.weights[j] > 0 and self.cuts.doubts[j] < 1
                    and self.cuts.serials[j] > 0):
                excess = self.cuts.weights[j] * (tuning.suspicious * self.height(j)
                                                 - self.cuts.localities[j])
                total += max(excess, 0.0)
                if excess > largest:
                    worst, largest = j, excess
        return worst if total > decrease else -1

    cdef double height(self, int j) noexcept nogil:
        """How far from the centre cut j was made, in units of f shared among the groups."""
        if self.cuts.kinds[j] != Row.CUT:
            return 0
        return ((fabs(self.cuts.total(j) - self.bundle.centre.value) + self.cuts.predictions[j])
                / self.bundle.groups)
