"""The default method: a proximal bundle method whose metric is learned. See docs/method.md."""

from libc.math cimport INFINITY, fabs, sqrt

from genprox._core.base cimport StepKind, axpy, copy, tuning
from genprox._core.evaluation cimport Evaluation
from genprox._core.metric cimport (
    Curvature, DenseMetric, Pairs, Plateaus, Units, Whitening, new_balance)
from genprox._core.model cimport Attempt, Locality

cdef enum:
    AGAIN = -2  # The metric has changed, and the step is to be found anew.
    LARGEST_WHITENED = 2500  # Beyond, finding the axes would not hear Ctrl-C for many seconds.


cdef class VariableMetric(Method):
    """The last trial took the share `length` of its direction, and had this `agreement`: the
    decrease of f over the predicted one. `longest` is the longest serious step.

    The metric is learned by `curvature`, or among many kinks by `balance`, which is None until
    then. A limited one turns dense after `dense_after` evaluations. The steps of an outer loop
    start near their solution, and turn `is_wary` of plateaus off.

    For `near_edge` more steps after one that ended outside f's domain, another such gets a cut
    from the edge. If it `has_edge_cut`, t is only half to blame.

    Only known terms can show that the problem `is_smooth`, so that it needs no cuts. A step that
    `is_polishing` is taken although it predicts less than the floor, and rounding hides its gain.
    """

    def __init__(self, oracle, subproblem, relaxation, double dense_after=INFINITY):
        Method.__init__(self, oracle, subproblem, relaxation)
        self.locality = Locality(self.bundle, self.oracle)
        self.trial.is_frugal = True
        self.curvature = Curvature(self.bundle)
        self.units, self.plateaus = Units(self.bundle), Plateaus(self.bundle)
        self.pairs = Pairs(self.bundle)
        self.is_wary, self.dense_after = not self.trusts_cuts(), dense_after
        self.prepare_whitening()

    cdef int iterate(self) except -1:
        cdef int kind = AGAIN
        while kind == AGAIN:
            self.find_direction()
            if self.step.decrease > self.floor * self.strictness or self.is_polishing:
                keep_clear(self)
                kind = self.search()
            else:
                kind = StepKind.SETTLED
            if kind == StepKind.SETTLED and self.sharpen():
                kind = AGAIN
        self.is_polishing = False
        if kind == StepKind.SETTLED or kind == WALLED:
            return StepKind.NULL_STEP if kind == WALLED else kind
        cdef bint is_serious = kind == StepKind.SERIOUS
        cdef const double* slope = self.measure_secant(is_serious)
        if is_serious:
            self.longest = max(self.longest, self.bundle.scaling.length(&self.trial.step[0]))
            self.take_serious_step()
        else:
            self.take_null_step()
        self.learn(slope, is_serious)
        return kind

    cdef int find_direction(self) except -1:
        """Demote the far cuts that may be blocking the way, and replace them from nearby."""
        cdef int _round
        cdef double decrease, most = INFINITY
        for _round in range(2 * self.bundle.cuts.size + 100):  # Enough, unless t has overflowed.
            self.solve()
            decrease = max(self.step.decrease, self.floor)
            if self.proximity.t * self.step.squared_norm > most:
                self.proximity.shorten(max(0.5 * most / decrease, tuning.negligible))
            elif self.is_suspicious() and self.locality.doubt(decrease):
                most = min(most, tuning.wild * decrease)
            else:
                break
        return 0

    cdef int solve(self) except -1:
        self.locality.measure()
        self.subproblem.solve(self.proximity.t)
        return 0

    cdef int search(self) except -1:
        """Shorten the step until it descends or its cut alters the model: at once, for convex f."""
        cdef int attempt
        cdef double predicted, decrease = self.step.decrease
        self.length = min(1.0, tuning.farthest * max(self.longest, self.first_length)
                          / self.bundle.scaling.length(&self.step.direction[0]))
        self.anticipate(decrease)
        self.near_edge = <int>tuning.memory if self.trial.blocked else max(self.near_edge - 1, 0)
        self.trial.blocked = self.has_edge_cut = False
        while True:
            attempt = self.find_finite_trial(decrease)
            if attempt == Attempt.EXCLUDED:
                self.learn_edge()
                return WALLED
            if attempt != Attempt.FINITE:
                return WALLED if attempt == WALLED else StepKind.SETTLED
            if self.review_trial(decrease):
                return AGAIN
            predicted = max(self.length * decrease, 1e-300)
            if self.trial.gain <= 0 and self.units.is_sampling() and self.revise_units():
                return AGAIN
            if self.is_wary and self.loses_variables():
                self.proximity.shorten(min(self.length, 1.0))
                return AGAIN
            self.agreement = self.trial.gain / predicted
            if self.is_polishing and self.trial.gain > -10 * tuning.negligible * self.floor:
                self.agreement = min(max(self.agreement, 0.5), 2.0)
            self.observe(predicted)
            if self.agreement > tuning.negligible and self.admits():
                return StepKind.SERIOUS
            if self.agreement <= tuning.negligible and self.is_cut_useful(predicted):
                return StepKind.NULL_STEP
            if self.correct(decrease):
                continue
            if predicted < tuning.negligible * self.floor:
                return StepKind.SETTLED
            self.length *= tuning.retreat

    cdef int find_finite_trial(self, double decrease) except -1:
        """Return an Attempt, or WALLED if the model has learned where the edge is instead."""
        cdef int attempt
        while True:
            attempt = self.trial.attempt(&self.step.direction[0], &self.length, decrease)
            if attempt == Attempt.NOT_FINITE:
                attempt = self.meet_edge(decrease)
            if attempt == Attempt.NOT_FINITE:
                self.length *= tuning.retreat
                self.trial.blocked = True
            elif (attempt == Attempt.FINITE and self.near_edge and self.trial.blocked
                  and self.trial.gain > 0):
                self.near_edge = 0
                self.cut_at_edge()
            else:
                return attempt

    cdef int learn_edge(self) except -1:
        """An infeasible trial is a null step on an exact penalty, so the edge's curvature enters t
        and the metric as a kink's does. Units from f's slopes alone would undo that."""
        cdef double cost = self.bundle.feasibility.compare(
            self.bundle, self.trial.answer, self.step.squared_norm, &self.curvature.change[0])
        self.curvature.measure(&self.step.aggregate[0], False)
        Method.take_null_step(self)
        self.units.stop_sampling()
        self.proximity.shorten(self.length)
        self.proximity.follow_kinks(0, cost, False)
        if cost and self.balance is None:
            self.curvature.update_at_kink(False)
        return 0

    cdef int cut_at_edge(self) except -1:
        """Add a cut from there. The centre then goes only part of the way, to stay clear of it."""
        cdef Edge edge = Edge(self.trial, self.length, self.length / tuning.retreat)
        if edge.find_cut(&self.step.direction[0]):
            self.take_null_step()
            self.keep_cuts()
            self.has_edge_cut = True
        self.length = 0.25 * edge.inside
        return 0

    cdef bint revise_units(self) noexcept:
        """Return whether the trial has refuted them. Its cut is then of no use."""
        if not self.units.revise(self.steepness_at(self.trial.answer)):
            return False
        Method.choose_first_step(self, False)
        self.locality.concavity = self.longest = 0
        return True

    cdef const double* measure_secant(self, bint is_serious) noexcept:
        """Before the model changes. Return the trial's slope.

        A null step has crossed a kink that the model lacked, so it compares with the aggregate.
        """
        cdef int n = self.bundle.n
        cdef double* change = &self.curvature.change[0]
        cdef const double* slope = self.slope_at(self.trial.answer)
        cdef bint has_crossed = not (is_serious or self.is_smooth)
        if self.balance is None:
            copy(n, slope, change)
            if not has_crossed:
                axpy(n, -1, self.slope_at(self.centre), change)
            elif self.bundle.penalty.kernel is not None:
                axpy(n, self.bundle.penalty.weight, &self.trial.penalty_slope[0], change)
            elif self.bundle.pins.norm is not None:
                self.bundle.pins.add_norm_slope(change)
            self.curvature.measure(&self.step.aggregate[0], has_crossed)
            if is_serious and not self.is_smooth and self.bundle.groups == 1:
                self.curvature.weigh_by_multiplier()
        return slope

    cdef int learn(self, const double* slope, bint is_serious) except -1:
        """Fit t and the metric to the step just taken."""
        cdef double t, share = self.trial.answer.gap / (self.length * self.step.decrease)
        if self.is_smooth:
            self.learn_curvature()
            return self.review_metric()
        self.proximity.shorten(sqrt(self.length) if self.has_edge_cut else self.length)
        t = self.proximity.t
        if self.balance is None:
            # A model that foretold an inexact oracle's low was exact, whatever the high.
            self.agreement += share if self.agreement + share > 1 - tuning.misleading else 0
            self.proximity.follow_kinks(self.agreement, fabs(self.trial.error), is_serious)
            self.curvature.update_at_kink(is_serious)
        else:
            self.proximity.follow_many_kinks(self.agreement,
                                             self.balance.fade_lag(self.oracle.evaluations))
            if self.oracle.accuracy is not None:  # Such a step's gain would be lost in the gap.
                self.oracle.accuracy.tighten(tuning.misleading)
            self.balance.observe(&self.step.aggregate[0], -t, slope, is_serious)
        self.pairs.observe(slope)
        if self.whitening is not None and self.whitening.observe(slope):
            if self.balance is not None:
                self.balance.forget()
        return self.review_metric()

    cdef void learn_curvature(self) noexcept:
        """A step that was cut short is blamed on t and on the metric alike."""
        cdef bint is_good = self.length == 1 and self.agreement > tuning.good
        cdef double share = sqrt(self.length)
        cdef double power = 0.5 * is_good if self.curvature.updates else 1
        if is_good and self.proximity.follow_line(self.agreement):
            return
        self.proximity.shorten(share)
        share /= self.proximity.follow_curvature(self.curvature.excess(share), power)
        self.curvature.update(share, tuning.least_curvature if is_good else 1,
                              tuning.smooth_surprise)
        self.curvature.updates += 1

    cdef int review_metric(self) except -1:
        """Change its units or its kind, when that is due."""
        cdef double prediction
        if self.units.is_sampling():
            prediction = self.proximity.prediction()
            if self.units.observe(self.steepness_at(self.trial.answer)):
                self.resume(prediction)
        elif self.balance is None and self.bundle.has_many_kinks():
            self.bundle.fold_metric()
            self.set_balance(True)
        if self.oracle.evaluations > self.dense_after:
            self.turn_dense()
        return 0

    cdef bint is_suspicious(self) noexcept nogil:
        """Whether far cuts may mislead. Many of them that agree take too long to replace."""
        return self.balance is None and not self.trusts_cuts() or self.locality.is_nonconvex

    cdef bint trusts_cuts(self) noexcept nogil:
        """Whether the oracle vouches for them everywhere, and has not been contradicted."""
        return (self.oracle.accuracy is not None and self.oracle.accuracy.is_convex
                and self.oracle.merit is None and not self.locality.is_nonconvex)

    # What a method with known terms does otherwise.

    cdef bint sharpen(self) except -1:
        """Make the centre's Jacobian fit for a verdict. Return whether it was not."""
        return False

    cdef bint is_proof_ready(self) noexcept:
        return True

    cdef int review_trial(self, double decrease) except -1:
        """Difference the Jacobians that have failed. Return whether the centre's is among them."""
        return False

    cdef int anticipate(self, double decrease) except -1:
        """Change the direction before its first trial."""
        return 0

    cdef bint correct(self, double decrease) except -1:
        """Change it after a trial that failed. Return whether to try it at that length."""
        return False

    cdef int meet_edge(self, double decrease) except -1:
        """React to a trial that is not finite. Return what `find_finite_trial` is to go on with."""
        return Attempt.NOT_FINITE

    cdef void keep_cuts(self) noexcept:
        """The last one is no curvature's, and must outlast the centre."""

    cdef bint loses_variables(self) noexcept:
        cdef double* slope = &self.trial.answer.subgradient[0]
        self.plateaus.note_pieces(slope)
        return self.plateaus.tame(&self.centre.subgradient[0], slope, self.trial,
                                  self.length * self.step.decrease)

    cdef void observe(self, double predicted) noexcept:
        self.locality.observe(self.trial, predicted, self.noise,
                              self.is_suspicious() or self.trusts_cuts())

    cdef bint admits(self) noexcept:
        """Whether the trial point, which is lower, may become the centre."""
        return True

    cdef bint is_cut_useful(self, double predicted) noexcept:
        """The test for a null step, as in the report's Procedure 1."""
        return self.trial.slope - self.locality.of_trial(self.trial, predicted) > (
            -0.5 * self.step.decrease)

    cdef const double* slope_at(self, Evaluation answer) noexcept:
        """That of the function whose curvature the metric learns."""
        return &answer.subgradient[0]

    cdef const double* steepness_at(self, Evaluation answer) noexcept:
        """Magnitudes that are inversely proportional to the variables' units."""
        return &answer.subgradient[0]

    cdef bint is_linear_to(self, Evaluation answer) noexcept:
        """Whether the known vector has the same Jacobian there."""
        return False

    cdef int weakest_kink(self, double slack) noexcept:
        """An entry of the known vector that is worth leaving out for a trial, or −1."""
        return -1

    cdef bint leave_kink(self, int entry) except -1:
        """Move to where the model without this entry is lowest. Return False if that fails."""
        return False

    cdef int prepare_responses(self) except -1:
        """Make sure that the subproblem's last solve was at this centre."""
        return 0

    cdef void subtract_own_curvature(self, const double* step, double* change) noexcept:
        """What the last solve has added to that of the known losses, times this step."""

    cdef bint is_feasible(self) noexcept:
        return True

    cdef bint has_landed(self) noexcept:
        """Whether each variable that the last solve put at an l1 norm's kink is there already."""
        return True

    cdef bint may_overshoot(self, int j) noexcept:
        """Whether cut j is of a function that has shown itself not to be convex."""
        return self.locality.is_nonconvex

    cdef bint is_overweighted(self) noexcept:
        """Whether the centre is feasible, and a constraint's term is far steeper than f."""
        return False

    cdef bint stiffen(self, double unseen) noexcept:
        """Raise the weights of the constraints that the centre breaks. Return if any could be."""
        return False

    cdef void entrench(self, double factor) noexcept:
        """After a fresh start, keep all weights this many times higher from now on."""

    # Changes of the metric from outside an iteration.

    cdef void choose_first_step(self, bint with_new_units) noexcept:
        if with_new_units:
            self.units.sample_afresh()
            self.units.observe(self.steepness_at(self.centre))
        else:
            self.units.stop_sampling()
        Method.choose_first_step(self, with_new_units)

    cdef void start_afresh(self, bint with_new_units) noexcept:
        """The centre has moved to where the cuts and the metric no longer apply. Without new
        units, variables that have converged are spared the absurd ones of their slopes."""
        self.set_balance(False)
        self.bundle.forget_cuts()
        self.bundle.set_units(&self.bundle.scaling.units[0])
        self.locality.concavity = self.longest = 0
        self.choose_first_step(with_new_units)

    cdef int restart(self, const double* slopes) except -1:
        """Forget the learned metric, and start again in the units that these slopes suggest."""
        self.units.equilibrate(slopes, 0)
        self.set_balance(self.balance is not None)
        self.proximity.predict(self.floor)
        self.locality.concavity = 0
        return 0

    cdef int review_units(self, const double* slopes) except -1:
        """The pieces of a maximum may show their variables one by one, long after the start."""
        if not self.plateaus.has_pieces or self.oracle.evaluations % self.bundle.n:
            return 0
        cdef double prediction = self.proximity.prediction()
        if self.units.equilibrate(slopes, 0.5 * tuning.first_slack):
            self.set_balance(self.balance is not None)
            self.resume(prediction)
        return 0

    cdef bint open_valleys(self, const double* aggregate, const double* slopes) except -1:
        """Return whether there were any. A restart takes its units from the `slopes`."""
        if self.pairs.find_valleys(self.trial):
            if self.dense_after < INFINITY:  # A limited metric would soon forget them.
                self.turn_dense()
            self.restart(slopes)
            self.pairs.stretch()
            return True
        if self.whitening is None or not self.whitening.open_valleys(aggregate):
            return False
        if self.balance is not None:
            self.balance.forget()
        return True

    cdef void resume(self, double prediction) noexcept nogil:
        """In new units, with the step that predicts what the last did."""
        self.proximity.predict(prediction)
        self.longest = max(self.longest, sqrt(self.proximity.t * prediction))
        self.locality.concavity = 0

    cdef int set_balance(self, bint is_on) except -1:
        self.balance = new_balance(self.bundle, None) if is_on else None
        self.subproblem.laxity = tuning.laxity * is_on
        return 0

    cdef int turn_dense(self) except -1:
        cdef DenseMetric dense
        if not self.bundle.stabilizer.metric.is_dense:
            dense = DenseMetric(self.bundle.n)
            dense.imitate(self.bundle.stabilizer.metric)
            self.bundle.stabilizer.metric = dense
            self.bundle.follower.all_changed()
            self.prepare_whitening()
            if self.balance is not None:
                self.balance = new_balance(self.bundle, self.balance)
        return 0

    cdef int prepare_whitening(self) except -1:
        if self.bundle.stabilizer.metric.is_dense and self.bundle.n <= LARGEST_WHITENED:
            self.whitening = Whitening(self.bundle)
        return 0

    cdef int adopt(self, Method other) except -1:
        """Take up the work where another method stands."""
        cdef VariableMetric twin
        self.set_balance(False)
        if other.bundle.stabilizer.metric.is_dense:
            self.turn_dense()
        self.bundle.adopt(other.bundle)
        self.proximity.reset(other.proximity.t)
        self.first_length = other.first_length
        self.longest = self.bundle.scaling.distance_from_start(&self.centre.point[0])
        if isinstance(other, VariableMetric):
            twin = other
            self.locality.imitate(twin.locality)
            self.units.samples, self.longest = twin.units.samples, twin.longest
            self.is_wary, self.plateaus.has_pieces = twin.is_wary, twin.plateaus.has_pieces
            self.curvature.updates = twin.curvature.updates
        return 0

    def inherit_units(self, store):
        cdef const double[::1] units
        if store.holds("metric/diagonal"):
            units = store.read("metric/units", self.bundle.n, positive=True)
            self.bundle.set_units(&units[0])
            self.choose_first_step(False)

    def inherit_metric(self, store, double share):
        cdef int i
        cdef double prediction = self.proximity.prediction()
        cdef const double[::1] diagonal
        if store.holds("metric/matrix") and self.dense_after < INFINITY:
            self.turn_dense()
            self.bundle.stabilizer.metric.exchange(store)
            for i in range(self.bundle.n):
                if self.bundle.pins.holds(i):
                    self.bundle.stabilizer.metric.isolate(i, 0, NULL)
        elif store.holds("metric/diagonal"):
            diagonal = store.read("metric/diagonal", self.bundle.n, positive=True)
            self.bundle.stabilizer.metric.reset(&diagonal[0])
        self.bundle.follower.all_changed()
        self.proximity.predict(share * prediction)

    def exchange(self, store):
        if store.holds("metric/matrix"):
            self.turn_dense()
        Method.exchange(self, store)
        self.exchange_experience(store.part("exact/method"))

    def exchange_experience(self, store):
        """What the method has learned besides the model, all of which it can learn again."""
        if store.count("is_dense", <int>self.bundle.stabilizer.metric.is_dense, 1):
            self.turn_dense()
        if store.count("is_balancing", int(self.balance is not None), 1) and self.balance is None:
            self.set_balance(True)
        self.agreement = store.number("agreement", self.agreement)
        self.longest = store.number("longest", self.longest)
        self.trial.blocked = store.count("blocked", <int>self.trial.blocked, 1)
        self.near_edge = store.count("near_edge", self.near_edge, 2 ** 20)
        self.is_smooth = store.count("is_smooth", <int>self.is_smooth, 1)
        self.is_polishing = store.count("is_polishing", <int>self.is_polishing, 1)
        for part in (self.locality, self.curvature, self.units, self.plateaus, self.whitening,
                     self.pairs, self.balance):
            if part is not None:
                part.exchange(store)
