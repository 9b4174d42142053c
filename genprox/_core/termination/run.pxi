"""One solve from start to finish."""

import numpy as np

from libc.math cimport INFINITY, fabs

from genprox._core.base cimport Exit, Monitor, tuning
from genprox._core.evaluation cimport Evaluation, Oracle
from genprox._core.method cimport Method
from genprox._core.model cimport GUESSED, Bundle

from genprox._core.model import inherit_cuts, inherit_feasibility_cuts


cdef class Run:
    """A method without Ψ has its `descent`, and one with Ψ is `regularized`.

    A run `is_whole` once it has started, or has been restored with its exact part. Without that
    part it must `restart`, and the cuts from its first `unchecked` evaluations then steer the
    search, but certify nothing. Inherited cuts count as made before the first evaluation, and so
    do those of a wall, on which a certificate last rested at `walled_value`.
    """

    cdef readonly Method method
    cdef readonly Tolerance tolerance
    cdef readonly bint has_centre
    cdef readonly long long unchecked
    cdef bint is_whole
    cdef double walled_value
    cdef Monitor monitor
    cdef Certificate certificate
    cdef Descent descent
    cdef Regularized regularized

    def __init__(self, Method method, Monitor monitor, double tol, make_default):
        self.method, self.monitor, self.walled_value = method, monitor, INFINITY
        self.tolerance = Tolerance(tol, method.bundle, method.oracle)
        self.certificate = Certificate(method.bundle)
        if method.bundle.penalty.kernel is None:
            self.descent = Descent(method, self.tolerance, self.certificate, make_default)
        else:
            self.regularized = Regularized(method, self.tolerance, self.certificate, make_default)

    def start(self, const double[::1] x0):
        self.method.start(&x0[0])
        self.certificate.hold_primals(self.method.bundle)
        self.tolerance.start(self.method.bundle, self.method.first_length)
        self.forget_verdicts()
        self.has_centre = self.is_whole = True

    def restart(self):
        """Rebuild what a state left out, from an answer that the oracle just gave at the centre."""
        cdef Bundle bundle = self.method.bundle
        self.unchecked = self.method.oracle.evaluations - 1
        bundle.penalty.weight = self.method.relaxation.value if self.regularized is not None else 0
        bundle.cuts.remeasure()
        bundle.follower.all_changed()
        self.method.start_at(self.method.oracle.latest)
        self.tolerance.variation.start(bundle, self.tolerance.first_variation)
        self.tolerance.update(bundle)
        self.forget_verdicts()
        self.is_whole = True

    def inherit(self, store, bint with_cuts, double share):
        """After the start, take up what a run on another problem has learned."""
        self.method.inherit_units(store)
        self.tolerance.start(self.method.bundle, self.method.first_length)
        self.method.inherit_metric(store, share)
        if with_cuts:
            inherit_cuts(self.method.bundle, store)
            inherit_feasibility_cuts(self.method.bundle, store)
        self.forget_verdicts()

    def exclude(self, Evaluation answer):
        """Take in the feasibility cuts of an answer that has interrupted a run."""
        cdef Bundle bundle = self.method.bundle
        if self.has_centre:
            bundle.feasibility.observe(bundle, answer, self.method.oracle)
        else:
            bundle.feasibility.learn(bundle, answer, self.method.oracle)

    def feasibility_cuts(self):
        return self.method.bundle.feasibility.rows()

    def add_cuts(self, Evaluation answer):
        """Those of its feasible components, once there is a centre."""
        cdef double[::1] step = np.subtract(answer.point, self.method.centre.point)
        answer.widen(self.method.oracle.width)
        self.method.bundle.add(&step[0], answer, 0)

    def solve(self):
        """Return the Exit, unless a limit raises Stop."""
        cdef int verdict
        self.monitor.check_limit()
        self.certificate.unchecked = self.unchecked
        while True:
            if self.regularized is None:
                verdict = self.descent.run(self.monitor, -INFINITY)
            else:
                verdict = self.regularized.run(self.monitor)
            if verdict != Exit.CONVERGED or self.certificate.oldest > self.unchecked:
                is_coarse = verdict == Exit.CONVERGED and self.tolerance.is_coarse
                return Exit.NOISY if is_coarse else verdict
            if self.certificate.oldest == GUESSED:  # Twice in one place, it is the edge's doing.
                if not self.method.centre.value < self.walled_value - self.tolerance.promise:
                    return Exit.NO_PROGRESS
                self.walled_value = self.method.centre.value
            # The far cuts would call for a second run, which the new proof replaces.
            drop_cuts(self.method.bundle, self.tolerance, self.unchecked, tuning.nearby)
            self.method.proximity.predict(tuning.first_prediction * self.tolerance.aim)
            self.forget_verdicts()

    def conclude(self, int exit):
        """The point to hand back, f there, and a certificate. The run itself can go on."""
        cdef Oracle oracle = self.method.oracle
        cdef Bundle bundle = self.method.bundle
        cdef Certificate bound
        if exit == Exit.CONVERGED:
            if self.regularized is not None:
                bundle = self.regularized.default_method().bundle
            return to_array(bundle.centre.point), bundle.centre.value, self.certificate
        if exit == Exit.REGULARIZER_DOMINATES:
            return to_array(bundle.centre.point), bundle.centre.value, self.present_bound()
        bound = self.present_bound()
        if (exit in (Exit.NO_PROGRESS, Exit.NOISY) and self.certificate.oldest != GUESSED
                and self.certificate.gap(0, 1) < bound.gap(0, 1)):
            bound = self.certificate
        return to_array(oracle.best.point), oracle.best.value, bound

    def proved_gap(self, Certificate proof, const double[::1] x, double value):
        """For convex f with a minimizer within reach of x. No bound is finer than f's rounding."""
        cdef int i
        cdef Bundle bundle = self.method.bundle
        cdef double[::1] reach = np.empty(bundle.n)
        if not (self.has_centre and proof.oldest > self.unchecked):
            return INFINITY
        for i in range(bundle.n):
            reach[i] = bundle.scaling.reach(i, x[i]) or self.tolerance.share(bundle, i)
        return (max(proof.gap_within(x, value, reach), proof.gap(value, 1))
                + self.tolerance.resolution + bundle.n * bundle.centre.blur)

    cdef Certificate present_bound(self):
        """From the QP's last weights, which stay as they are."""
        cdef int j
        cdef Bundle bundle = self.method.bundle
        cdef Certificate certificate = Certificate(bundle)
        cdef double[:, ::1] work
        if self.has_centre:
            work = np.empty((2, bundle.cuts.room))
            work[0, :] = bundle.cuts.weights
            for j in range(bundle.cuts.size):
                work[1, j] = fabs(bundle.cuts.errors[j])
            self.method.subproblem.normalize()
            certificate.offer(bundle, &work[1, 0], self.tolerance)
            bundle.cuts.weights[:] = work[0]
            if certificate.oldest == GUESSED or (self.descent is not None
                                                 and not self.descent.method.is_proof_ready()):
                certificate.error = INFINITY
        return certificate

    cdef void forget_verdicts(self) noexcept:
        if self.regularized is None:
            self.descent.reset()
        else:
            self.regularized.start(self.monitor.iterations)

    def can_resume_exactly(self):
        return self.is_whole and not self.method.bundle.penalty.is_torn

    def release(self):
        """Let go of the user's objects, which a finished run has no more use for."""
        if self.regularized is None:
            self.descent.make_default = None
        else:
            self.regularized.release()

    def distrust(self):
        """Let all cuts so far steer, but certify nothing."""
        self.unchecked = self.method.oracle.evaluations

    def exchange_search(self, store):
        """What there is before the first finite value."""
        self.monitor.exchange(store)
        self.method.oracle.exchange_counts(store)
        self.method.bundle.feasibility.exchange(store, self.method.bundle)
        self.unchecked = store.count("exact/unchecked", self.unchecked)

    def exchange(self, store):
        """Write everything that carries over between iterations to `store`, or read it back."""
        if store.is_reading:
            self.method.bundle.cuts.hold_primals(self.method.oracle.width)
            self.certificate.hold_primals(self.method.bundle)
            self.has_centre, self.is_whole = True, store.is_exact
        for part in self.monitor, self.method.oracle, self.method, self.tolerance:
            part.exchange(store)
        self.unchecked = store.count("exact/unchecked", self.unchecked)
        self.walled_value = store.number("exact/walled_value", self.walled_value)
        self.certificate.exchange(store.part("exact/certificate"))
        if self.regularized is None:
            self.descent.exchange(store.part("exact/descent"))
        else:
            self.regularized.exchange(store.part("exact/regularized"))
        if store.number("exact/tol", self.tolerance.tol) != self.tolerance.tol:
            self.tolerance.is_relaxed = self.tolerance.is_noisy = False
            self.tolerance.update(self.method.bundle)
            self.forget_verdicts()
