"""Runs a method that has a regularizer, and puts each of its stops to the test on f alone."""

from libc.math cimport INFINITY

from genprox._core.base cimport Exit, Monitor, StepKind, copy, longest_wait
from genprox._core.method cimport Method, VariableMetric

cdef enum:
    # Stops in a row without progress: until a fixed λ is blamed, until "auto" moves on to the
    # point that refuted it, and until a schedule is no longer waited for.
    FIXED_STOPS = 3
    AUTOMATIC_STOPS = 4
    SCHEDULED_STOPS = 10000


cdef class Regularized:
    """The test is made by the default method, from `make_default()` once it is first needed.

    That starts from a copy of the cuts, and leaves the regularized method as it was. A centre
    above `refuted_above` needs no test, since `refuting_point` is lower.
    """

    cdef Method method
    cdef Tolerance tolerance
    cdef Certificate certificate
    cdef Descent descent
    cdef object make_default
    cdef double mark, refuted_above
    cdef double[::1] refuting_point
    cdef long long marked_at, stops

    def __init__(self, Method method, Tolerance tolerance, Certificate certificate, make_default):
        self.method, self.tolerance, self.certificate = method, tolerance, certificate
        self.make_default = make_default
        self.refuting_point = method.bundle.arena.vector(method.bundle.n)

    cdef void start(self, long long iterations) noexcept nogil:
        self.mark, self.marked_at = self.method.centre.value, iterations
        self.refuted_above, self.stops = INFINITY, 0

    cdef int run(self, Monitor monitor) except -1:
        cdef Method method = self.method
        cdef int kind, verdict
        while True:
            method.bundle.set_weight(method.relaxation.at(monitor.iterations + 1))
            kind = advance(method, self.tolerance, self.tolerance.aim)
            if kind == GO_ON:
                continue
            if kind != StepKind.NULL_STEP:
                self.tolerance.update(method.bundle)
                if self.tolerance.has_run_away(method.bundle):
                    return Exit.UNBOUNDED
            if method.centre.value < self.mark - self.tolerance.aim:
                self.mark, self.marked_at = method.centre.value, monitor.iterations
                self.stops = 0
            if (kind == StepKind.SETTLED
                    or monitor.iterations - self.marked_at > longest_wait(method.bundle.n)):
                verdict = self.review_stop(monitor.iterations)
                if verdict != GO_ON:
                    return verdict
            monitor.record(kind)
            monitor.check_limit()

    cdef int review_stop(self, long long iterations) except -2:
        cdef Method method = self.method
        cdef int verdict
        method.oracle.clock.check()
        if method.centre.value <= self.refuted_above:
            verdict = self.try_to_prove()
            if verdict != Exit.REFUTED:
                return verdict
        # Another run's cuts may be what has held it, since it cannot tell that they overshoot.
        drop_cuts(method.bundle, self.tolerance, self.certificate.unchecked, INFINITY)
        self.stops += 1
        self.marked_at = iterations
        if method.relaxation.automatic:
            if self.stops >= AUTOMATIC_STOPS:
                self.move_to_refuting_point()
        elif self.stops >= (FIXED_STOPS if method.relaxation.schedule is None else SCHEDULED_STOPS):
            return Exit.REGULARIZER_DOMINATES
        method.relax()
        return GO_ON

    cdef VariableMetric default_method(self):
        if self.descent is None:
            self.descent = Descent(self.make_default(), self.tolerance, self.certificate,
                                   self.make_default)
        return self.descent.method

    cdef int try_to_prove(self) except -1:
        cdef VariableMetric default = self.default_method()
        cdef int verdict
        default.adopt(self.method)
        self.descent.reset()
        self.descent.test.milestone, self.descent.test.milestone_at = INFINITY, 0
        verdict = self.descent.run(None, self.method.centre.value - self.tolerance.aim)
        self.refuted_above = default.centre.value + self.tolerance.aim
        copy(default.bundle.n, &default.centre.point[0], &self.refuting_point[0])
        return verdict

    cdef int move_to_refuting_point(self) except -1:
        """The method cannot get there itself: it lies beyond a ridge, or down a narrow valley."""
        if self.method.trial.jump(&self.refuting_point[0]):
            self.method.move_centre()
            self.method.move_anchor(0)
        self.refuted_above = INFINITY
        return 0

    cdef void release(self) noexcept:
        self.make_default = None
        if self.descent is not None:
            self.descent.make_default = None

    def exchange(self, store):
        self.mark = store.number("mark", self.mark)
        self.marked_at = store.count("marked_at", self.marked_at)
        self.stops = store.count("stops", self.stops)
        self.refuted_above = store.number("refuted_above", self.refuted_above)
        if store.count("tested", int(self.descent is not None), 1):
            store.array("refuting_point", self.refuting_point)
            self.default_method().exchange_experience(store)
            self.descent.exchange(store.part("descent"))
