"""Algorithm 1 of the report, with the corrections in docs/errata.md."""

from genprox._core.base cimport StepKind


cdef class ConvexBundle(Method):
    """`m` is the share of the expected decrease δ that a serious step must achieve."""

    cdef double m

    def __init__(self, oracle, subproblem, relaxation, double m):
        Method.__init__(self, oracle, subproblem, relaxation)
        self.m = m

    cdef int iterate(self) except -1:
        cdef int j
        cdef double expected, decrease, length = 1
        cdef double* direction = &self.step.direction[0]
        if not self.relaxation.automatic:
            self.proximity.reset(1 / self.relaxation.value)
        # (22). Both parts are non-negative for convex f and Ψ; the clipping serves the others.
        for j in range(self.bundle.cuts.size):
            self.bundle.cuts.localities[j] = (
                max(self.bundle.cuts.errors[j], 0.0)
                + self.bundle.penalty.weight * max(self.bundle.penalty.errors[j], 0.0))
        self.subproblem.solve(self.proximity.t)
        expected = self.step.error + 0.5 * self.proximity.t * self.step.squared_norm  # (34)
        if expected <= self.floor * self.strictness:
            return StepKind.SETTLED
        keep_clear(self)
        if not self.trial.back_off(direction, &length, expected):
            return self.take_excluded_step() if self.trial.is_excluded else StepKind.SETTLED

        decrease = self.centre.value - self.trial.answer.value
        if self.relaxation.automatic:
            self.proximity.shorten(length)
            self.proximity.follow_parabola(decrease / (length * self.step.decrease))
        if decrease >= self.m * length * expected:
            self.take_serious_step()
            return StepKind.SERIOUS
        self.take_null_step()
        return StepKind.NULL_STEP
