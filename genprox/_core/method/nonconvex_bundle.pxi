"""Algorithm 2 of the report, with the corrections in docs/errata.md."""

from libc.math cimport fabs, sqrt

from genprox._core.base cimport StepKind


cdef class NonconvexBundle(Method):
    cdef LineSearch line_search
    cdef double kappa, m_a, eps_s
    cdef double threshold

    def __init__(self, oracle, subproblem, relaxation, line_search, kappa, m_a, eps_s):
        Method.__init__(self, oracle, subproblem, relaxation)
        self.line_search = line_search
        self.kappa, self.m_a, self.eps_s = kappa, m_a, eps_s
        self.threshold = 1

    cdef int iterate(self) except -1:
        cdef int kind, cuts = self.bundle.cuts.count()
        cdef bint was_reset
        if not self.relaxation.automatic:
            self.proximity.reset(1)
        if not self.find_local_direction():
            return StepKind.SETTLED
        was_reset = self.bundle.cuts.count() < cuts
        keep_clear(self)
        kind = self.line_search.search(
            self.trial, &self.step.direction[0], self.step.decrease, self.threshold)
        if self.trial.is_excluded:
            return self.take_excluded_step()
        if kind == StepKind.NULL_STEP:
            self.threshold *= self.kappa
            self.take_null_step()
        elif kind == StepKind.SERIOUS:
            self.threshold = 1
            self.take_serious_step()
        if self.relaxation.automatic and kind != StepKind.SETTLED:
            self.proximity.follow_line_search(
                self.trial.gain / self.step.decrease, self.line_search.length / self.threshold,
                kind == StepKind.SERIOUS and self.line_search.length == 1,
                kind == StepKind.NULL_STEP and was_reset)
        return kind

    cdef bint find_local_direction(self) except -1:
        """Steps 1 to 4: drop the farthest cuts until the direction is long for their distance."""
        cdef int j, farthest
        cdef double length, locality
        while True:
            for j in range(self.bundle.cuts.size):
                self.bundle.cuts.localities[j] = (
                    fabs(self.bundle.cuts.errors[j])
                    + self.bundle.penalty.weight * fabs(self.bundle.penalty.errors[j]))
            self.subproblem.solve(self.proximity.t)
            farthest = 0  # Only now, since the solve moves rows as constraints come and go.
            for j in range(self.bundle.cuts.size):
                if self.distance(j) > self.distance(farthest):
                    farthest = j
            length = self.proximity.t * sqrt(self.step.squared_norm)
            locality = self.m_a * self.distance(farthest)
            if not max(length, locality) > self.eps_s * self.strictness:
                return False
            if length > locality:
                return self.step.decrease > tuning.negligible * self.floor * self.strictness
            self.bundle.remove(farthest)

    cdef inline double distance(self, int j) noexcept nogil:
        return self.bundle.cuts.distances[j]

    def exchange(self, store):
        Method.exchange(self, store)
        self.threshold = store.number("exact/method/threshold", self.threshold)
