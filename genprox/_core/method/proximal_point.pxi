"""Recursion (11) of the report: each step minimizes f + λ Ψ(x, ·)."""

import numpy as np

from libc.math cimport isfinite

from genprox._core.base cimport StepKind, longest_wait, tuning

# The share of a step's decrease that may be left on the table. With a λ that the user chose, the
# iterates are meant to be those of (11).
cdef double TIGHT = 1e-10
cdef double COLLAPSED = 1e-16


cdef class ProximalPoint(VariableMetric):
    """Solves each step by the default method, with Ψ anchored at the last outer iterate.

    The cuts of f and the metric carry over from one step to the next.
    """

    cdef int iterate(self) except -1:
        cdef double start = self.centre.value, floor = self.floor, gain = 0
        cdef double slack = tuning.slack if self.relaxation.automatic else TIGHT
        cdef int kind, idle = 0
        cdef bint is_solved = False
        self.renew_metric()
        while not is_solved and idle < longest_wait(self.bundle.n):
            self.floor = max(tuning.negligible * floor, slack * gain)
            kind = VariableMetric.iterate(self)
            idle += 1
            if kind == StepKind.SETTLED:  # The last step may have left t very small.
                is_solved = not self.proximity.lengthen(tuning.lengthenings // 2, self.floor)
            elif kind == StepKind.SERIOUS:
                gain += self.trial.gain
                if self.trial.gain > self.floor:
                    self.proximity.confirm()
                    idle = 0
                if gain > 1e6 * (abs(start) + 1e12 * floor):
                    break  # The step may have no minimizer, which the caller checks for.
        self.proximity.take_back()
        self.floor = floor
        self.move_anchor(start - self.centre.value)
        if is_solved:  # Otherwise it stalled, and a trifling gain means nothing.
            floor *= self.strictness
        return StepKind.SERIOUS if gain > floor else StepKind.SETTLED

    cdef void renew_metric(self) noexcept:
        """Each step converges afresh and shrinks W further, until it would be singular.

        At the edge of f's domain, a learned W can also turn every direction outwards.
        """
        cdef int i
        cdef double original = 0, squared = self.bundle.squared_slope()
        for i in range(self.bundle.n):
            if not self.bundle.pins.holds(i):
                original += (self.centre.subgradient[i] * self.bundle.scaling.units[i]) ** 2
        if squared < COLLAPSED * original or self.trial.blocked:
            self.set_balance(False)
            self.bundle.set_units(&self.bundle.scaling.units[0])
            self.resume(self.proximity.t * squared)

    cdef int take_serious_step(self) except -1:
        return self.move_centre()


cdef class ExactProximalPoint(Method):
    """Takes each step from `prox(x, λ)`, which returns a flat float64 array."""

    cdef object prox

    def __init__(self, oracle, subproblem, relaxation, prox):
        Method.__init__(self, oracle, subproblem, relaxation)
        self.prox = prox

    cdef int iterate(self) except -1:
        cdef double weight = self.bundle.penalty.weight or 1
        cdef const double[::1] y = self.prox(np.array(self.centre.point), weight)
        if not self.trial.jump(&y[0]):
            part = "subgradient" if isfinite(self.trial.answer.value) else "value"
            raise ValueError(f"prox returned a point where the {part} of fun is not finite")
        if not self.trial.answer.value < self.centre.value:
            return StepKind.SETTLED
        self.step.decrease = self.centre.value - self.trial.answer.value
        self.take_serious_step()
        if self.step.decrease > self.floor * self.strictness:
            return StepKind.SERIOUS
        return StepKind.SETTLED
