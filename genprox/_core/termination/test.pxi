"""The one termination test. It reads the model and the count of evaluations, and names a state.

A small predicted decrease proves nothing, since a short step or a collapsed metric gives one
anywhere. So steps are lengthened until they predict more than the aim, and the oracle is asked
there. That either finds a lower value or adds a cut that tightens the certificate, which is judged
without the metric.
"""

cimport cython
from libc.math cimport INFINITY

from genprox._core.base cimport longest_wait, tuning
from genprox._core.evaluation cimport Oracle
from genprox._core.model cimport Bundle


cdef enum State:
    RUNNING
    POLISHING  # Newton's steps go on below the aim: a smooth problem has no cuts to enclose x.
    SETTLED  # The model predicts no more than the floor, so the step must be lengthened.
    # A long run of trials has found no decrease, or no step can be made at all. If that did not
    # tighten the certificate either, it is a setback.
    STALLED
    STUCK  # A stall for which the metric may be to blame, such as the second setback.
    EXHAUSTED  # The fourth setback, or a crawl.
    CERTIFIED


cdef enum Event:  # Why the test is asked.
    STEPPED
    AT_FLOOR
    BLOCKED  # The search failed, or longer steps predict nothing more.


@cython.final
cdef class Termination:
    """`mark` is f when it last fell by the aim, at the evaluation `found_at`. Since then:

        has_settled  the predicted decrease has come down to the aim by itself
        margin       the multiple of the aim that trials must predict, above 1 after a stall
        waited_from  the evaluation from which the next stall is counted
        last_gap     what the certificate proved at the last stall that tightened it
        flattest     its slope term when that last halved, `misses` polishing steps ago

    `milestone` is f at the evaluation `milestone_at`, which moves on as the run grows by half.
    """

    cdef Bundle bundle
    cdef Oracle oracle
    cdef Tolerance tolerance
    cdef Certificate certificate
    cdef double mark, margin, last_gap, flattest, milestone
    cdef long long found_at, waited_from, milestone_at
    cdef int setbacks, misses
    cdef bint has_settled

    def __init__(self, Bundle bundle, Oracle oracle, Tolerance tolerance, Certificate certificate):
        self.bundle, self.oracle, self.milestone = bundle, oracle, INFINITY
        self.tolerance, self.certificate = tolerance, certificate

    cdef void reset(self) noexcept nogil:
        self.mark = self.bundle.centre.value
        self.found_at = self.waited_from = self.oracle.evaluations
        self.margin, self.last_gap, self.flattest = 1, INFINITY, INFINITY
        self.has_settled = self.setbacks = self.misses = 0
        self.certificate.discard()

    cdef void note_serious_step(self) noexcept nogil:
        if self.bundle.centre.value < self.mark - self.tolerance.aim:
            self.reset()
        elif self.bundle.centre.value > self.mark + self.tolerance.aim:
            self.mark = self.bundle.centre.value  # A penalty's weights have risen.

    cdef double floor(self) noexcept nogil:
        """Steps that predict more than a bound cannot help to prove it. At kinks that matters only
        for the rough one, but a parabola's cuts miss its minimum by as much as their steps predict.
        """
        cdef double least = self.tolerance.aim
        if self.certificate.is_smooth and self.tolerance.accuracy is None:
            least = max(tuning.headroom * least, self.tolerance.resolution)
        return min(self.margin * least, tuning.headroom * self.tolerance.rough)

    cdef bint is_due(self) noexcept nogil:
        """Whether the test needs a new solve of the subproblem although steps are being taken."""
        return self.is_out_of_patience() or (
            self.margin > 1 and self.oracle.evaluations % tuning.looks == 0)

    cdef State check(self, Event event, bint is_smooth, bint has_arrived) noexcept nogil:
        """After a solve. The centre `has_arrived` if it is feasible, and at the norm's kinks."""
        cdef bint is_stall = event == Event.BLOCKED or (event == Event.STEPPED
                                                        and self.is_out_of_patience())
        cdef double gap
        self.has_settled |= event != Event.STEPPED and self.margin == 1
        self.certificate.offer(self.bundle, &self.bundle.cuts.localities[0], self.tolerance)
        gap = self.certificate.gap(self.bundle.centre.value, 1)
        cdef bint is_strict = self.certificate.is_strict(self.bundle, self.tolerance)
        cdef bint is_rough = gap <= self.tolerance.rough
        if is_strict and has_arrived:
            return State.CERTIFIED
        if (event == Event.AT_FLOOR and (is_smooth or not has_arrived)
                and self.may_polish(is_strict)):
            return State.POLISHING
        # The failed search vouches for what the rough bound leaves open.
        if is_strict or is_rough and (
                is_smooth and has_arrived and event != Event.STEPPED
                or (is_stall or self.margin > 1) and self.setbacks >= self.required_setbacks()):
            return State.CERTIFIED
        if is_stall:
            return State.CERTIFIED if is_rough and self.is_overdue() else self.note_stall(gap)
        if event == Event.AT_FLOOR:
            return State.SETTLED
        self.margin = min(self.margin * tuning.escalation, 1e6)
        return State.RUNNING

    cdef bint may_polish(self, bint is_strict) noexcept nogil:
        """For as long as the slope term keeps halving."""
        self.misses += 1
        if self.certificate.slope_term < 0.5 * self.flattest and not is_strict:
            self.flattest, self.misses = self.certificate.slope_term, 0
        return self.misses <= tuning.misses

    cdef int required_setbacks(self) noexcept nogil:
        """With no kink to show it, a flat valley is only found after the metric's restart, unless
        the certificate leaves no slope for one. And before the method has settled, long steps may
        find nothing where short ones would."""
        cdef bint is_flat = tuning.misjudged * self.certificate.slope_term <= self.tolerance.aim
        return 2 if self.certificate.is_smooth and not is_flat else not self.has_settled

    cdef State note_stall(self, double gap) noexcept nogil:
        cdef bint is_first = self.margin == 1
        self.margin = min(self.margin * tuning.lengthening, 1e6)
        self.waited_from = self.oracle.evaluations
        if 0 <= gap < tuning.tighter * self.last_gap:
            self.last_gap = gap
            # The search has shrunk the metric most where slopes are still to cancel.
            return State.STUCK if is_first and self.has_settled else State.STALLED
        self.setbacks += 1
        if self.setbacks >= 4:
            return State.EXHAUSTED
        if self.setbacks == 2:
            self.misses = 0
            return State.STUCK
        return State.STALLED

    cdef bint is_overdue(self) noexcept nogil:
        """Whether the second half of a long run has found nothing."""
        return self.oracle.evaluations > self.found_at + max(self.found_at, tuning.long_run)

    cdef bint is_out_of_patience(self) noexcept nogil:
        """A stall takes more trials the harder f has been, and under a margin one for each row.

        Settling is evidence only where cuts cancel. Small slopes may be those of a flat valley.
        """
        cdef double patience = min(tuning.patient_share * self.waited_from,
                                   longest_wait(self.bundle.n))
        if (self.margin > 1 or self.has_settled) and not self.certificate.is_smooth:
            patience = tuning.settled_share * self.waited_from
        if self.margin > 1:
            patience = max(patience, self.bundle.cuts.size)
        return self.oracle.evaluations - self.waited_from > tuning.patience + patience

    cdef bint is_crawling(self, double decrease) noexcept nogil:
        """Whether the last third of a long run gained next to nothing, with no end in sight."""
        cdef double gain = self.milestone - self.bundle.centre.value
        if 2 * self.oracle.evaluations < 3 * self.milestone_at:
            return False
        self.milestone, self.milestone_at = self.bundle.centre.value, self.oracle.evaluations
        return (self.milestone_at > tuning.long_run and self.margin == 1 and not self.has_settled
                and 0 < gain < tuning.crawl * self.tolerance.aim
                and decrease > tuning.lengthening * self.tolerance.aim)

    def exchange(self, store):
        self.mark = store.number("mark", self.mark)
        self.margin = store.number("margin", self.margin)
        self.last_gap = store.number("last_gap", self.last_gap)
        self.flattest = store.number("flattest", self.flattest)
        self.milestone = store.number("milestone", self.milestone)
        self.found_at = store.count("found_at", self.found_at, 2 ** 60)
        self.waited_from = store.count("waited_from", self.waited_from, 2 ** 60)
        self.milestone_at = store.count("milestone_at", self.milestone_at, 2 ** 60)
        self.setbacks = store.count("setbacks", self.setbacks, 2 ** 30)
        self.misses = store.count("misses", self.misses, 2 ** 30)
        self.has_settled = store.count("has_settled", <int>self.has_settled, 1)
