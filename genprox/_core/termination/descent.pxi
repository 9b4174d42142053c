"""Runs the default method on f alone, and acts on each state that the termination test names."""

import numpy as np

from libc.math cimport INFINITY, fabs

from genprox._core.base cimport Exit, Monitor, StepKind, tuning
from genprox._core.evaluation cimport Incumbent, Merit
from genprox._core.method cimport Method, VariableMetric

from genprox._core.base import Stop

cdef double CLEARLY = 100  # Times the allowed violation. Less may be rounding.

cdef enum:
    GO_ON = -1
    MOVED = -3  # The centre has gone to a point that the method had not found.
    MOST_RETREATS = 3


cdef int advance(Method method, Tolerance tolerance, double floor) except -2:
    """One iteration. Return its kind, or GO_ON if it settled only for an inexact oracle's gaps.

    A gap that the oracle cannot close raises the aim, so that steps are lengthened until they
    predict more than that gap. This is Kiwiel's remedy for noise.
    """
    tolerance.watch_progress(method.bundle, method.oracle.evaluations)
    method.floor, method.noise = floor, tolerance.harmless()
    method.trial.noise = tolerance.promise
    cdef long long before = method.oracle.evaluations
    cdef double first_length = method.first_length
    cdef int kind = method.iterate()
    tolerance.first_length *= method.first_length / first_length  # The units may have changed.
    cdef double aim = tolerance.aim
    cdef double predicted = max(method.step.decrease, floor * method.strictness)
    # A wrong derivative can make a penalty or a regularizer crawl, and so never stall.
    if (has_doubled(before, method.oracle.evaluations) and 2 * before > tuning.long_run
            and (method.oracle.merit is not None or method.bundle.penalty.kernel is not None)
            and diagnose(method, tolerance, Exit.NO_PROGRESS) == Exit.WRONG_SUBGRADIENT
            and not outgrows_rounding(method)):
        raise Stop(Exit.WRONG_SUBGRADIENT)
    if tolerance.accuracy is None:
        return kind
    if kind == StepKind.SERIOUS:
        tolerance.accuracy.limit = tolerance.accuracy.median_miss()
    tolerance.update(method.bundle)
    cdef bint has_changed = tolerance.aim > 2 * aim or kind == StepKind.SERIOUS or (
        method.centre.gap > 2 * tuning.coarsest * max(predicted, tolerance.open_gap())
        and method.sharpen_centre(predicted))
    return GO_ON if has_changed and kind == StepKind.SETTLED else kind


cdef inline bint has_doubled(long long before, long long after) noexcept nogil:
    """Whether a count has passed a power of two."""
    return (before ^ after) > before


cdef class Descent:
    """Its methods return an Exit, GO_ON or MOVED. `make_default()` gives a second method.

    The metric was last stretched along a certificate's valleys where f was `opened_value`.
    With a merit, `detour_value` is the one from which a probe last led away, and `retreats` counts
    the fresh starts under a stiffer penalty. It `was_relieved` by one under a softer penalty.
    """

    cdef VariableMetric method
    cdef Incumbent best
    cdef Merit merit
    cdef Tolerance tolerance
    cdef Certificate certificate
    cdef Termination test
    cdef object make_default
    cdef double detour_value, opened_value
    cdef int retreats
    cdef bint was_relieved

    def __init__(self, VariableMetric method, Tolerance tolerance, Certificate certificate,
                 make_default):
        self.method, self.best, self.merit = method, method.oracle.best, method.oracle.merit
        self.tolerance, self.certificate, self.make_default = tolerance, certificate, make_default
        self.test = Termination(method.bundle, method.oracle, tolerance, certificate)
        self.detour_value = self.opened_value = INFINITY

    cdef int run(self, Monitor monitor, double refuting_value) except -1:
        """Return an Exit: REFUTED as soon as f is below `refuting_value`."""
        cdef VariableMetric method = self.method
        cdef int kind, verdict = GO_ON
        cdef bint was_polishing
        if self.starts_too_small():
            verdict = self.move_to(self.best.point, Finding.ELSEWHERE, True)
        while verdict < 0:
            kind, was_polishing = StepKind.SERIOUS, method.is_polishing
            if verdict != MOVED:
                kind = advance(method, self.tolerance, self.test.floor())
            if kind == StepKind.SETTLED and self.merit is not None and self.merit.is_differenced:
                self.tolerance.update(method.bundle)  # The centre may have a new Jacobian.
            verdict = self.note_serious_step(refuting_value) if kind == StepKind.SERIOUS else GO_ON
            if kind == StepKind.SETTLED:
                verdict = self.act(self.check_settled(was_polishing))
            elif kind != GO_ON and verdict == GO_ON:
                verdict = self.act(self.check_step())
                if monitor is not None and verdict == GO_ON:
                    monitor.record(kind)
                    monitor.check_limit()
        return verdict

    cdef bint starts_too_small(self) except -1:
        """A weak penalty would let the probes run off, so constraints rule them out."""
        return (self.method.oracle.evaluations == self.method.oracle.failures + 1
                and not self.method.bundle.cuts.steps
                and not (self.tolerance.starts_near or self.method.knows_all)
                and (self.merit is None or not self.merit.terms.constraints.size)
                and follow_slopes(self.method.trial, self.tolerance, True))

    cdef int note_serious_step(self, double refuting_value) except -4:
        self.tolerance.update(self.method.bundle)
        if self.method.centre.value < refuting_value:
            return Exit.REFUTED
        if self.tolerance.has_run_away(self.method.bundle) and not (
                self.method.knows_all and self.merit.terms.is_nonnegative):
            if self.merit is None or self.merit.is_feasible_to_scale(self.method.centre.reading):
                return Exit.UNBOUNDED
            return self.retreat()
        if not self.was_relieved and self.method.is_overweighted():
            # What it took to get here has warped the metric, and would magnify rounding.
            self.was_relieved = True
            self.start_afresh(True)
            self.reset()
        self.test.note_serious_step()
        return GO_ON

    cdef int check_step(self) except -1:
        cdef VariableMetric method = self.method
        method.proximity.confirm()
        method.review_units(&self.tolerance.slopes[0])
        if (self.test.is_crawling(method.step.decrease)
                and 2 * method.oracle.evaluations < method.dense_after):
            return State.EXHAUSTED  # Only a metric that is soon to turn dense gives hope.
        if not self.test.is_due():
            return State.RUNNING
        method.find_direction()
        return self.check(Event.STEPPED)

    cdef int check_settled(self, bint was_polishing) except -1:
        if was_polishing:  # Not even that step could be taken.
            self.test.misses, self.test.flattest = tuning.misses, 0
        cdef bint is_blocked = (self.method.step.decrease > self.method.floor
                                or self.method.proximity.lengthenings >= tuning.lengthenings)
        # The QP's digits can run out before t has made the slope vanish over a long reach. Steps
        # that are lost to rounding would then stray beyond the feasibility cuts, round after round.
        if is_blocked or self.method.bundle.feasibility is not None:
            self.certificate.offer(self.method.bundle, &self.method.bundle.cuts.localities[0],
                                   self.tolerance)
            self.method.subproblem.flatten()
        return self.check(Event.BLOCKED if is_blocked else Event.AT_FLOOR)

    cdef bint is_flat(self) noexcept:
        cdef int i
        if (self.merit is None or self.merit.norm is not None or self.certificate.width
                or self.merit.terms.size > self.merit.terms.constraints.size):
            return False
        for i in range(self.method.bundle.n):
            if self.method.centre.reading.subgradient[i] != 0:
                return False
        return self.method.centre.gap == 0 and self.method.is_feasible()

    cdef int check(self, Event event) except -1:
        if self.method.sharpen():
            self.tolerance.update(self.method.bundle)
            self.method.find_direction()
        if self.is_flat():
            self.certificate.offer_flat(self.method.bundle)
            return State.CERTIFIED
        return self.test.check(event, self.method.is_smooth,
                               self.method.is_feasible() and self.method.has_landed())

    cdef int act(self, int state) except -4:
        cdef int verdict = Exit.NO_PROGRESS
        self.method.is_polishing = state == State.POLISHING
        if state == State.RUNNING or state == State.POLISHING:
            return GO_ON
        if self.method.stiffen(2 * self.tolerance.rough):
            self.tolerance.update(self.method.bundle)
            self.reset()
            return GO_ON
        if state == State.CERTIFIED:
            return self.verify()
        if state == State.SETTLED:
            self.method.proximity.lengthen(tuning.lengthenings, self.method.floor)
            return GO_ON
        self.method.proximity.confirm()
        # A sound oracle's cuts overshoot f only where that is concave.
        if self.method.locality.is_nonconvex or self.test.setbacks or state == State.EXHAUSTED:
            verdict = diagnose(self.method, self.tolerance, verdict)
        if state != State.EXHAUSTED and (verdict == Exit.NO_PROGRESS or verdict == Exit.NOISY
                                         and not self.test.setbacks):
            return self.restart_metric() if state == State.STUCK else GO_ON
        if outgrows_rounding(self.method):
            return self.move_to(self.best.point, Finding.ELSEWHERE, True)
        if self.relax(verdict == Exit.NOISY):
            return GO_ON
        if verdict != Exit.WRONG_SUBGRADIENT and not self.method.is_feasible():
            return self.give_up_feasibility()
        return self.look_once_more() if verdict == Exit.NO_PROGRESS else verdict

    cdef int look_once_more(self) except -4:
        if self.search_around(True, self.inspect()) == MOVED:
            return MOVED
        if exposes_rounding(self.method.trial, self.tolerance):
            self.method.find_direction()
            if self.check(Event.BLOCKED) == State.CERTIFIED:
                return self.verify()
        return Exit.NO_PROGRESS

    cdef bint relax(self, bint is_noisy=False) noexcept:
        if not self.tolerance.relax(self.method.bundle, is_noisy):
            return False
        self.test.setbacks = 2
        return True

    cdef void reset(self) noexcept:
        self.test.reset()
        self.method.proximity.confirm()

    cdef void start_afresh(self, bint with_new_units) noexcept:
        self.method.start_afresh(with_new_units)
        self.tolerance.widen(self.method.bundle, self.method.first_length)

    cdef int restart_metric(self) except -4:
        """In the units that the largest slopes suggest, those of the cuts in use included."""
        cdef int i
        cdef double[:, ::1] sums = np.empty((2, self.method.bundle.n))
        aggregate(self.method.bundle, &self.method.bundle.cuts.errors[0], &sums[0, 0], &sums[1, 0])
        for i in range(self.method.bundle.n):
            sums[1, i] = max(sums[1, i], self.tolerance.slopes[i])
        self.method.restart(&sums[1, 0])
        return GO_ON

    cdef int verify(self) except -4:
        """The centre has a certificate, which proves it only if the oracle is sound and f is
        convex. Accept it, unless a fault or a lower point turns up."""
        cdef VariableMetric method = self.method
        cdef bint is_feasible = method.is_feasible()
        cdef int verdict
        if self.tolerance.is_provisional or self.certificate.oldest <= self.certificate.unchecked:
            return Exit.CONVERGED
        if self.opens_valleys():
            return GO_ON
        if method.bundle.feasibility is not None:
            check_feasibility_cuts(method.trial, self.tolerance)
        cdef Inspection inspection = self.inspect()
        verdict = Exit.CONVERGED
        if inspection is None or not inspection.is_sound:
            verdict = diagnose(self.method, self.tolerance, verdict)
        if verdict != Exit.CONVERGED:
            if self.tolerance.relax(method.bundle, verdict == Exit.NOISY):
                return self.verify()
            return verdict
        verdict = self.search_around(is_feasible, inspection)
        if verdict != GO_ON:
            return verdict
        if (falls_in_second_run(method, self.tolerance, self.certificate, self.make_default)
                or has_seen_lower(method, self.tolerance)):
            return self.move_to(self.best.point, Finding.LOWER, True)
        if (inspection is not None and inspection.has_probed and not inspection.is_linear
                and falls_past_weak_kink(method, self.tolerance, self.make_default)):
            return self.move_to(self.best.point, Finding.BEYOND, True)
        if not is_feasible:
            return self.give_up_feasibility()
        if self.best.is_feasible and (
                self.best.reading.objective + self.merit.terms.penalty(self.best.reading.vector)
                < method.centre.value - self.tolerance.promise):
            return self.move_to(self.best.reading.point, Finding.BEYOND, False)
        return Exit.CONVERGED

    cdef bint opens_valleys(self) except -1:
        """The failed search vouches for no direction in which the metric has kept steps short."""
        cdef VariableMetric method = self.method
        if (self.certificate.is_strict(method.bundle, self.tolerance)
                or not method.centre.value < self.opened_value - self.tolerance.promise
                or not method.open_valleys(&self.certificate.subgradient[0],
                                           &self.tolerance.slopes[0])):
            return False
        self.opened_value = method.centre.value
        method.proximity.predict(self.tolerance.rough)
        self.reset()
        return True

    cdef Inspection inspect(self):
        return Inspection(self.method, self.tolerance) if self.method.knows_all else None

    cdef int search_around(self, bint is_feasible, Inspection inspection) except -4:
        """Along straight lines, and move to any lower point."""
        cdef VariableMetric method = self.method
        cdef int finding
        if not method.centre.value < self.detour_value - self.tolerance.promise:
            return GO_ON
        method.soften(tuning.softness * self.tolerance.span * is_feasible, False)
        try:
            finding = probe(method, self.tolerance, self.certificate, inspection, self.make_default)
            lower = to_array(self.best.point) if finding != Finding.NOTHING else None
        finally:
            method.soften(0, False)
        if finding == Finding.NOTHING:
            return GO_ON
        if self.merit is not None:  # The merit itself may be higher there.
            self.detour_value = method.centre.value
        return self.move_to(lower, finding if is_feasible else Finding.ELSEWHERE,
                            self.merit is None)

    cdef int move_to(self, const double[::1] point, int finding, bint must_gain) except -4:
        cdef VariableMetric method = self.method
        if self.certificate.is_belied(self.best, self.tolerance):
            return Exit.WRONG_SUBGRADIENT
        if not method.trial.jump(&point[0]) or must_gain and method.trial.gain <= 0:
            return diagnose(self.method, self.tolerance, Exit.NO_PROGRESS)
        method.take_serious_step()
        # A start with no slope has taught nothing, not even a scale.
        if finding != Finding.LOWER or self.tolerance.first_variation == 0:
            self.start_afresh(finding == Finding.ELSEWHERE)
        method.soften(0, False)
        self.reset()
        return MOVED

    cdef int give_up_feasibility(self) except -4:
        """No weight can rise any further, and the centre is still not feasible."""
        cdef double value = self.method.centre.value
        if (self.retreats and not self.best.is_feasible
                and self.certificate.gap(value, 1) < tuning.negligible * fabs(value)
                and self.merit.excess(self.method.centre.reading) > CLEARLY):
            return Exit.INFEASIBLE
        return self.retreat()

    cdef int retreat(self) except -4:
        """Start again with a stiffer penalty: from a feasible point, or else from the first."""
        cdef double[::1] point = (self.best.reading.point if self.best.is_feasible
                                  else self.method.bundle.scaling.origin)
        if self.retreats == MOST_RETREATS or self.move_to(point, Finding.ELSEWHERE, False) != MOVED:
            return diagnose(self.method, self.tolerance, Exit.NO_PROGRESS)
        self.retreats += 1
        self.method.entrench(tuning.stiffening ** (1 + self.retreats))
        self.reset()
        return MOVED

    def exchange(self, store):
        self.test.exchange(store)
        self.detour_value = store.number("detour_value", self.detour_value)
        self.opened_value = store.number("opened_value", self.opened_value)
        self.retreats = store.count("retreats", self.retreats, MOST_RETREATS)
        self.was_relieved = store.count("was_relieved", <int>self.was_relieved, 1)
