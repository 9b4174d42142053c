"""What the bundle methods share: the start, serious and null steps, and the handling of λ."""

from libc.math cimport INFINITY, fabs, isfinite, isnan, sqrt

from genprox._core.base cimport StepKind, copy, fill, tuning
from genprox._core.evaluation cimport Evaluation, Grade, Oracle
from genprox._core.model cimport Bundle, Trial
from genprox._core.subproblem cimport Subproblem

from genprox._core.base import NotFinite
from genprox._core.evaluation import Excluded

cdef double LEAST_FIRST_STEP = 1e-6  # Of ‖x‖, for an f that is 0 at the start but for rounding.

cdef enum:
    FIRST_ANSWERS = 3


cdef class Method:
    """A method settles when it predicts a decrease of at most `floor`. `strictness` starts at 1
    and scales the method's own stopping test down each time that test proves premature. Values
    may be off by `noise`. `first_share` shortens the first step, for a start near the solution.
    """

    def __init__(self, Oracle oracle, Subproblem subproblem, Relaxation relaxation):
        self.oracle, self.subproblem, self.relaxation = oracle, subproblem, relaxation
        self.bundle, self.step = subproblem.bundle, subproblem.step
        self.centre, self.trial = self.bundle.centre, Trial(oracle, self.bundle)
        self.proximity = Proximity(self.bundle, self.step)
        self.strictness = self.first_share = 1
        subproblem.watch(oracle.clock)

    cdef int start(self, const double* x0) except -1:
        cdef Bundle bundle = self.bundle
        copy(bundle.n, x0, &bundle.scaling.origin[0])
        self.evaluate_start(x0)
        self.start_at(self.trial.answer)
        self.choose_first_step(True)
        if bundle.penalty.kernel is not None and self.relaxation.automatic:
            fill(bundle.cuts.size, 0, &bundle.cuts.localities[0])
            self.subproblem.solve(self.proximity.t)
            self.trial.place(&self.step.direction[0], 1)
            self.relaxation.balance(self.step.decrease,
                                    bundle.penalty.value_at(&self.trial.point[0]))
        return 0

    cdef int evaluate_start(self, const double* x0) except -1:
        """An inexact oracle is asked until its gap is small beside what a first step may gain."""
        cdef int i, attempt
        cdef double variation
        cdef Evaluation answer = self.trial.answer
        for attempt in range(FIRST_ANSWERS + 1):
            if not self.oracle.evaluate(x0, answer, Grade.FORWARD):
                if answer.exclusions is not None:
                    raise Excluded(self.trial.hand_over())
                if isfinite(answer.value):
                    raise NotFinite("the subgradient at x0 is not finite, or too large to square")
                # Its sign may not be the user's.
                kind = "nan" if isnan(answer.value) else "infinite"
                raise NotFinite(f"the value of fun at x0 is not finite: it is {kind}")
            if self.oracle.accuracy is None or self.oracle.accuracy.misses[2]:
                break
            variation = 0
            for i in range(self.bundle.n):
                variation += fabs(answer.subgradient[i] * x0[i])
            variation = variation or max(fabs(answer.value) - answer.gap, 0.0)
            if answer.gap <= 10 * tuning.misleading * variation or attempt == FIRST_ANSWERS:
                break
            self.oracle.accuracy.ask(
                tuning.misleading * (variation or tuning.misleading * answer.gap))
        return 0

    cdef int start_at(self, Evaluation answer) except -1:
        """Make it the centre. Any cuts must refer to its point already."""
        return self.bundle.start(answer)

    cdef void choose_first_step(self, bint with_new_units) noexcept:
        """One point tells nothing of curvature, but it gives two hints.

        The way over which the slope would take f to 0 depends on no unit or origin. ‖x‖ is mostly
        the better one, and serves as far as it is plausible beside the first. Where f is 0, or
        nearly so, only the part of ‖x‖ that f `feels` counts, since the units may be uneven.
        """
        cdef int i
        cdef double* g = &self.centre.subgradient[0]
        cdef double size = self.bundle.scaling.length(&self.centre.point[0]), feels = 0
        cdef double slope = sqrt(self.bundle.squared_slope()), way = self.way_to_zero()
        for i in range(self.bundle.n):
            feels += fabs(g[i] * self.centre.point[i])
        feels /= self.bundle.scaling.steepness(g) or 1
        cdef double length = tuning.first_step * (feels if way == 0 < feels else size or 1)
        if 0 < way < INFINITY:
            if size == 0 or length > tuning.overreach * way:
                length = (2 if size else tuning.blind_step) * way  # 2 is exact for a parabola.
            length = max(length, way / tuning.misjudged, LEAST_FIRST_STEP * feels)
        self.first_length = length
        self.proximity.reset(self.first_share * self.first_length / (slope or 1))

    cdef double way_to_zero(self) noexcept:
        return fabs(self.centre.value) / sqrt(self.bundle.squared_slope())

    cdef int iterate(self) except -1:
        """Take one step and return its kind."""
        raise NotImplementedError

    cdef bint sharpen_centre(self, double predicted) except -1:
        """Ask an inexact oracle again, and keep the lower of the two highs."""
        if not self.trial.jump(&self.centre.point[0], predicted):
            return False
        self.bundle.cuts.disown_centre()
        if self.trial.answer.value < self.centre.value:
            self.move_centre()
        else:
            self.centre.gap = min(self.centre.gap, self.trial.error)
            self.take_null_step()
        return True

    cdef int take_serious_step(self) except -1:
        cdef double decrease = self.centre.value - self.trial.answer.value
        self.move_centre()
        return self.move_anchor(decrease)

    cdef int take_null_step(self) except -1:
        self.bundle.cuts.mark_used()
        return self.bundle.add(&self.trial.step[0], self.trial.answer, self.step.decrease)

    cdef int take_excluded_step(self) except -1:
        """The trial was infeasible. The components that were not have made cuts all the same."""
        Method.take_null_step(self)
        if self.relaxation.automatic:
            self.proximity.shorten(0.5)
        return StepKind.NULL_STEP

    cdef int move_centre(self) except -1:
        self.bundle.cuts.mark_used()
        return self.bundle.move_centre(&self.trial.step[0], self.trial.answer, self.step.decrease)

    cdef int move_anchor(self, double decrease) except -1:
        if self.bundle.penalty.kernel is not None:
            self.relaxation.balance(decrease, self.bundle.penalty.value)
            self.bundle.move_anchor(self.relaxation.value)
        return 0

    cdef void soften(self, double softness, bint with_idle) noexcept:
        """Let probes see a merit's Lagrangian, or with 0 the merit again."""

    cdef void relax(self) noexcept:
        """React to a stop at a point that is no minimizer of f."""
        self.strictness *= tuning.retreat
        if self.relaxation.automatic:
            self.relaxation.lower()
            self.proximity.lengthen(1, 0)
            self.proximity.confirm()

    def inherit_units(self, store):
        """Those of another run, if both methods learn any. The first step is chosen again."""

    def inherit_metric(self, store, double share):
        """Likewise. The first step then predicts this share of what it did."""

    def exchange(self, store):
        for part in self.bundle, self.subproblem, self.relaxation, self.proximity:
            part.exchange(store)
        self.first_length = store.number("start/length", self.first_length, positive=True)
        self.strictness = store.number("exact/method/strictness", self.strictness)
