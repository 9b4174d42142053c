"""One solve from start to finish."""

import numpy as np

from libc.math cimport INFINITY

from genprox._core.base cimport Exit, Step
from genprox._core.methods cimport Method, VariableMetric
from genprox._core.model cimport Bundle, Fact

from genprox._core.base import Stop

cdef enum:
    # Stops in a row without progress: until a fixed λ is blamed, until "auto" moves on to the
    # point that refuted it, and until a schedule is no longer waited for.
    FIXED_STOPS = 3
    AUTOMATIC_STOPS = 4
    SCHEDULED_STOPS = 10000


cdef class Run:
    """A method without Ψ proves its own result. One with Ψ is judged each time it settles.

    The judge, from `make_judge()`, is the default method on f alone. It starts from a copy of the
    cuts, and leaves the method as it was unless it confirms the point.
    """

    cdef readonly Method method
    cdef readonly Monitor monitor
    cdef readonly Tolerance tolerance
    cdef readonly Certificate certificate
    cdef readonly Prover prover
    cdef object make_judge
    cdef public double mark, refuted_above
    cdef public long long marked_at, stops

    def __init__(self, Method method, Monitor monitor, double tol, make_judge):
        self.method, self.monitor, self.make_judge = method, monitor, make_judge
        self.tolerance = Tolerance(tol, method.bundle)
        self.certificate = self.blank_certificate()
        if method.bundle.kernel is None:
            self.prover = Prover(method, self.tolerance, self.certificate)

    def solve(self, const double[::1] x0):
        """Start at x0, unless a saved state has been restored. Return the Exit."""
        try:
            if self.method.bundle.dual.size == 0:
                self.start(&x0[0])
            self.monitor.check_limit()
            if self.method.bundle.kernel is None:
                return self.prover.run(self.monitor, -INFINITY)
            return self.run_regularized()
        except Stop as stop:
            return stop.args[0]

    def conclude(self, int exit):
        """The certificate at the point that the run hands back. The run itself can go on."""
        cdef Method method = self.prover.method if exit == Exit.CONVERGED else self.method
        cdef Bundle bundle = method.bundle
        cdef Certificate certificate = self.certificate
        cdef int j
        cdef double[::1] weights
        if exit != Exit.CONVERGED:
            certificate = self.blank_certificate()
            if bundle.dual.size:
                weights = bundle.dual.weights.copy()
                for j in range(bundle.dual.size):
                    method.subproblem.errors[j] = abs(bundle.facts[j, <int>Fact.ERROR])
                bundle.dual.normalize()
                certificate.offer(bundle, &method.subproblem.errors[0], self.tolerance)
                bundle.dual.weights[:] = weights
        if exit == Exit.CONVERGED or exit == Exit.REGULARIZER_DOMINATES:
            certificate.restate(&bundle.centre[0], bundle.value)
        else:
            certificate.restate(&method.oracle.best_point[0], method.oracle.best_value)
        return certificate

    def forget_verdicts(self):
        """After restoring a state that was judged under another tolerance."""
        self.tolerance.update(self.method.bundle)
        self.refuted_above, self.stops = INFINITY, 0
        if self.prover is not None:
            self.prover.start()

    def hold_primals(self):
        """Size what keeps primals, once the oracle has shown how large they are."""
        self.method.bundle.hold_primals(self.method.oracle.width)
        self.certificate.primals = self.blank_certificate().primals

    def summon_judge(self):
        self.prover = Prover(self.make_judge(), self.tolerance, self.certificate)
        self.prover.method.bundle.hold_primals(self.method.oracle.width)

    def release(self):
        self.method.oracle.release()
        self.monitor.observers = self.make_judge = None

    cdef Certificate blank_certificate(self):
        cdef Bundle bundle = self.method.bundle
        cdef Certificate certificate = Certificate(
            bundle.n, 0 if bundle.polyhedron is None else bundle.polyhedron.rows)
        if bundle.width:
            certificate.primals = np.zeros((bundle.components, bundle.width))
        return certificate

    cdef int start(self, const double* x0) except -1:
        self.method.start(x0)
        if self.method.oracle.width:
            self.hold_primals()
        self.tolerance.start(self.method.bundle, self.method.first_length)
        self.mark, self.refuted_above = self.method.bundle.value, INFINITY
        if self.prover is not None:
            self.prover.start()
        return 0

    cdef int run_regularized(self) except -1:
        cdef Method method = self.method
        cdef int kind, verdict
        while True:
            method.follow_relaxation(self.monitor.iterations + 1)
            method.floor = self.tolerance.aim
            method.noise = 0.1 * self.tolerance.promise
            kind = method.iterate()
            if kind != Step.NULL_STEP:
                self.tolerance.update(method.bundle)
                if self.tolerance.has_run_away(method.bundle):
                    return Exit.UNBOUNDED
            if method.bundle.value < self.mark - self.tolerance.aim:
                self.mark, self.marked_at = method.bundle.value, self.monitor.iterations
                self.stops = 0
            if kind == Step.SETTLED or self.has_stalled():
                verdict = self.judge()
                if verdict != GO_ON:
                    return verdict
            self.monitor.record(method, kind)

    cdef bint has_stalled(self) noexcept nogil:
        return self.monitor.iterations - self.marked_at > 50 + 5 * self.method.bundle.n

    cdef int judge(self) except -2:
        cdef Method method = self.method
        cdef int verdict
        method.oracle.check_interrupts()
        if method.bundle.value <= self.refuted_above:
            verdict = self.try_to_prove()
            if verdict != Exit.REFUTED:
                return verdict
        self.stops += 1
        self.marked_at = self.monitor.iterations
        if method.relaxation.automatic:
            if self.stops >= AUTOMATIC_STOPS:
                self.move_to_refuting_point()
        elif self.stops >= (FIXED_STOPS if method.relaxation.schedule is None else SCHEDULED_STOPS):
            return Exit.REGULARIZER_DOMINATES
        method.relax()
        return GO_ON

    cdef int try_to_prove(self) except -1:
        cdef VariableMetric judge
        cdef int verdict
        if self.prover is None:
            self.summon_judge()
        judge = self.prover.method
        judge.adopt(self.method)
        self.prover.start()
        verdict = self.prover.run(None, self.method.bundle.value - self.tolerance.aim)
        self.refuted_above = judge.bundle.value + self.tolerance.aim
        return verdict

    cdef int move_to_refuting_point(self) except -1:
        """The method cannot get there itself: it lies beyond a ridge, or down a narrow valley."""
        cdef Method method = self.method
        if method.trial.jump(&self.prover.method.bundle.centre[0]):
            method.move_centre()
            method.move_anchor(0)
        self.refuted_above = INFINITY
        return 0
