"""The default method where the whole objective is known losses. See docs/method.md."""

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt

from genprox._core.base cimport StepKind, axpy, copy, dot, fill, tuning, write_pattern
from genprox._core.evaluation cimport Evaluation, Grade, Reading
from genprox._core.method cimport Method
from genprox._core.model cimport Attempt
from genprox._core.subproblem cimport PrimalSubproblem
from genprox._core.terms cimport Loss

from genprox._core.evaluation import exchange_reading

cdef enum:
    FITTINGS = 12
    RETRY = -2


cdef class ProxLinear(Structured):
    """Each step minimizes the losses of the linearized vector, as in the methods of Gauss and
    Newton and of Levenberg and Marquardt. No cuts are needed.

    t keeps the step near the `radius` of a trust region, in units that follow how fast each column
    of the Jacobian changes. The last step `was_exact` if none did. While the centre's Jacobian is
    only learned, the `anchor` is the last centre at which it was differenced.
    """

    cdef PrimalSubproblem primal
    cdef Secants secants
    cdef double radius
    cdef long long solved_at
    cdef bint was_exact, is_affine, has_polished
    cdef double[::1] first_direction, changes, way
    cdef Reading anchor

    def __init__(self, oracle, PrimalSubproblem subproblem, relaxation, Maxima maxima):
        Structured.__init__(self, oracle, subproblem, relaxation, INFINITY, maxima)
        self.primal, self.secants, self.knows_all = subproblem, Secants(self.bundle), True
        self.first_direction, self.changes, self.way = np.zeros((3, self.bundle.n))
        self.is_smooth, self.bundle.least_length = True, sqrt(self.bundle.n)

    cdef void choose_first_step(self, bint with_new_units) noexcept:
        self.units.stop_sampling()
        self.is_affine = False
        if with_new_units:
            self.guess_units()
        self.first_length = sqrt(self.bundle.n)
        self.radius = self.first_share * tuning.first_radius * self.first_length
        self.merit.set_least_sizes(self.first_length)
        self.steering.variation = (self.first_length * self.objective_slope()
                                   or fabs(self.centre.value) or 1)
        self.correction.former, self.was_exact = None, False
        self.secants.forget()
        self.proximity.reset(self.radius ** 2 / (tuning.negligible * self.steering.variation))
        self.restate()

    cdef void guess_units(self) noexcept:
        guess_fit_units(self.bundle, self.steepness_at(self.centre), self.is_affine,
                        &self.changes[0])

    cdef int iterate(self) except -1:
        cdef int kind = RETRY
        if self.oracle.evaluations == self.oracle.failures + 1 and self.is_costly():
            self.test_linearity()
        if self.is_at_zero() or self.is_proof_ready() and (
                self.was_exact and self.has_arrived() or self.is_spent()):
            return StepKind.SETTLED
        if self.is_learned() and self.merit.source.is_stale():
            self.refine_centre(Grade.FORWARD)
        while kind == RETRY:
            self.find_direction()
            if self.step.decrease > self.floor * self.strictness or self.is_polishing:
                kind = self.search()
            else:
                kind = StepKind.SETTLED
            if kind == StepKind.SETTLED and self.sharpen():
                kind = RETRY
        if kind != StepKind.SETTLED:
            self.has_polished = self.is_polishing and self.step.decrease <= self.floor
        self.is_polishing = False
        return kind

    cdef bint is_proof_ready(self) noexcept:
        return Structured.is_proof_ready(self) or self.is_zero()

    cdef bint refine_centre(self, Grade grade) except -1:
        cdef Reading anchor = self.anchor
        if not Structured.refine_centre(self, grade):
            return False
        self.anchor, self.solved_at, self.was_exact = None, 0, False
        if anchor is not None:
            if not self.has_same_jacobian(anchor, self.centre.reading):
                self.follow_changes(anchor, self.centre.reading)
            elif not self.is_affine:
                self.trust_linearity()
        return True

    cdef int move_centre(self) except -1:
        if not self.is_learned():
            self.anchor = self.centre.reading
        Structured.move_centre(self)
        if not self.is_learned():
            self.anchor = None
        return 0

    cdef bint is_costly(self) noexcept:
        """Whether a solve is likely to take far longer than a call."""
        return self.centre.reading.jacobian.entries.shape[0] + self.bundle.n > tuning.costly

    cdef int test_linearity(self) except -1:
        """One call then spares a linear fit all solves but one."""
        cdef int i
        cdef double* direction = &self.first_direction[0]
        write_pattern(self.bundle.n, 0, 1, 1, direction)
        for i in range(self.bundle.n):
            direction[i] *= self.bundle.scaling.units[i]
        if (self.trial.place(direction, tuning.probe) and self.trial.glance()
                and self.is_linear_to(self.trial.answer)):
            self.trust_linearity()
        return 0

    cdef void trust_linearity(self) noexcept:
        self.is_affine = True
        self.guess_units()
        self.radius = self.first_length * tuning.misjudged ** 2
        self.proximity.reset(self.longest_t())

    cdef bint has_arrived(self) noexcept:
        """After an exact step, the last multipliers are as good as those of a new solve."""
        cdef int j
        self.was_exact = False
        self.step.decrease = self.step.squared_norm = self.step.error = 0
        self.step.leaves_to_land = False
        for j in range(self.bundle.cuts.size):
            self.step.decrease += self.bundle.cuts.weights[j] * self.bundle.cuts.errors[j]
        return self.step.decrease <= tuning.retreat * self.floor

    cdef bint is_zero(self) noexcept:
        return (self.terms.is_nonnegative and self.centre.value <= self.floor
                and (self.merit.norm is None or self.centre.value == 0))

    cdef bint is_at_zero(self) noexcept:
        """Then losses that are never negative need no multipliers for a certificate."""
        if not self.is_zero():
            return False
        self.primal.forget_multipliers()
        self.step.decrease, self.step.leaves_to_land = self.centre.value, False
        return True

    cdef bint is_spent(self) noexcept:
        """Whether a linear fit has been polished, and solved again since."""
        if not (self.is_affine and self.has_polished and self.step.decrease <= self.floor
                and self.solved_at == self.centre.reading.serial):
            return False
        self.is_polishing = False
        return True

    cdef double longest_t(self) noexcept:
        """At which no certificate can feel the stabilizer."""
        return (self.reach() * tuning.misjudged) ** 2 / max(self.floor, 1e-200)

    cdef double reach(self) noexcept:
        cdef int i
        cdef double squared = 0
        for i in range(self.bundle.n):
            squared += max(self.bundle.scaling.reach(i, self.centre.point[i])
                           / self.bundle.scaling.units[i], 1.0) ** 2
        return sqrt(squared)

    cdef int find_direction(self) except -1:
        """If that predicts next to nothing, try the bare model, for the sake of its certificate."""
        cdef double t, longest = self.longest_t()
        self.subproblem.negligible = tuning.negligible * self.floor
        self.subproblem.laxity = tuning.loose * (self.is_costly() and not self.is_affine)
        self.use_secants(self.secants.is_trusted)
        if self.proximity.lengthenings:
            self.solve()
            self.radius = max(self.radius, self.step_length())
            return 0
        self.fit_radius(longest)
        cdef double bare = tuning.loose * longest * min(self.step_length() / self.reach(), 1.0)
        if self.step.decrease > self.floor or self.is_polishing or (
                self.primal.stiffness is None and self.proximity.t >= bare):
            return 0
        t = self.proximity.t
        self.use_secants(False)
        self.proximity.reset(longest)
        self.solve()
        if self.step.decrease > self.floor:
            self.use_secants(self.secants.is_trusted)
            self.proximity.reset(t)
            self.solve()
        return 0

    cdef void use_secants(self, bint is_on) noexcept:
        self.primal.stiffness = None
        if is_on and self.secants.rank:
            self.primal.stiffness = self.secants.rows[:self.secants.rank]

    cdef double step_length(self) noexcept:
        return self.bundle.scaling.length(&self.step.direction[0])

    cdef int fit_radius(self, double longest) except -1:
        """Search for t between `short` and `long`. The step grows more slowly than t does, and its
        square is at most t times the decrease."""
        cdef int _fitting
        cdef double length, t = min(self.proximity.t, longest), short = 0, long = INFINITY
        for _fitting in range(FITTINGS):
            self.proximity.reset(t)
            self.solve()
            length = self.step_length()
            if length > tuning.leeway * self.radius:
                long = t * self.radius / length
                short = max(short, self.radius ** 2 / max(self.step.decrease, self.floor))
                short = min(short, long)
                t = sqrt(short * long)
            elif (tuning.leeway * length < self.radius and t < longest
                  and length * self.radius > tuning.loose * t * self.step.decrease):
                short = t * self.radius / length
                t = min(sqrt(short * long), short / tuning.loose, longest)
            else:
                break
        return 0

    cdef int search(self) except -1:
        cdef double decrease = self.step.decrease, length = self.step_length()
        cdef int _correction
        if decrease > self.floor and self.correction.foresee(&self.step.direction[0]):
            self.bends(tuning.fair * decrease, length)
        self.length = min(1.0, 2 * tuning.leeway * self.radius / self.step_length())
        self.near_edge = <int>tuning.memory if self.trial.blocked else max(self.near_edge - 1, 0)
        self.trial.blocked = self.has_edge_cut = False
        if self.find_finite_trial(decrease) != Attempt.FINITE:
            return StepKind.SETTLED
        cdef double first_agreement = self.measure_agreement(decrease)
        for _correction in range(tuning.corrections if self.length == 1 else 0):
            if self.agreement > tuning.good or not self.try_correction(decrease, length):
                break
        if self.is_wary and self.agreement > 0 and self.trial.moves_beyond(2 * tuning.tame_move):
            # No learned Jacobian shows that a variable has left the data.
            if not self.trial.refine(&self.step.direction[0], Grade.FORWARD):
                self.radius = tuning.shrinking * length
                return StepKind.NULL_STEP
            if self.loses_variables():
                return RETRY
        self.observe(self.length * decrease)
        self.learn_from_trial(first_agreement)
        cdef bint has_failed = self.is_learned() and self.agreement < tuning.good
        cdef bint is_serious = self.agreement > tuning.negligible
        if is_serious:
            self.take_serious_step()
        if is_serious and self.is_polishing:  # What is left to gain is too fine for any other.
            self.sharpen()
        elif has_failed:
            self.refine_centre(Grade.FORWARD)
        if is_serious:
            return StepKind.SERIOUS
        if self.length * decrease < tuning.negligible * self.floor and not self.is_polishing:
            return StepKind.SETTLED
        return StepKind.NULL_STEP

    cdef double measure_agreement(self, double decrease) noexcept:
        self.agreement = self.trial.gain / max(self.length * decrease, 1e-300)
        if self.is_polishing and decrease < tuning.negligible * self.floor and (
                self.trial.gain > -tuning.negligible * self.floor):
            self.agreement = min(max(self.agreement, 0.5), 2.0)
        return self.agreement

    cdef bint bends(self, double least, double length) except -1:
        """Solve with the corrected vector. Keep that direction, and return True, if it predicts
        this decrease, and stays near the present one, which has this length."""
        cdef int n = self.bundle.n
        cdef double* former = &self.first_direction[0]
        cdef double decrease = self.step.decrease
        copy(n, &self.step.direction[0], former)
        try:
            self.solve()
        finally:
            self.primal.jacobian = None
            self.correction.withdraw()
        copy(n, &self.step.direction[0], &self.changes[0])
        axpy(n, -1, former, &self.changes[0])
        if (self.step.decrease > least
                and self.bundle.scaling.length(&self.changes[0]) < tuning.bent * length):
            return True
        copy(n, former, &self.step.direction[0])
        self.step.decrease = decrease
        return False

    cdef bint try_correction(self, double decrease, double length) except -1:
        """Return whether the trial has moved to a lower point."""
        cdef Evaluation first = self.trial.answer
        cdef double gain = self.trial.gain
        # The trial's own Jacobian already has the curvature that the secants stand for.
        cdef Reading tangent = (first if self.primal.stiffness is None else self.centre).reading
        self.correction.observe(first.reading, &self.trial.step[0], tangent)
        self.primal.jacobian = tangent.jacobian
        if not self.bends(max(gain, 0.0) + tuning.fair * decrease, length):
            return False
        self.trial.set_aside()
        if (self.trial.place(&self.step.direction[0], 1)
                and self.trial.evaluate(&self.step.direction[0], decrease)
                and self.trial.gain > gain):
            self.measure_agreement(decrease)
            return True
        self.trial.take_back(&self.step.direction[0])
        return False

    cdef int learn_from_trial(self, double first_agreement) except -1:
        cdef int n = self.bundle.n
        cdef Reading here = self.centre.reading, there = self.trial.answer.reading
        cdef double* step = &self.trial.step[0]
        cdef double* change = &self.curvature.change[0]
        cdef const double* slope = self.slope_at(self.centre)
        cdef double length = self.bundle.scaling.length(step), former = self.radius
        cdef double* multipliers = &self.maxima.multipliers[0]
        cdef double bend = (dot(self.terms.size, multipliers, there.vector)
                            - dot(self.terms.size, multipliers, here.vector) - dot(n, slope, step))
        self.secants.judge(step, bend)
        copy(n, self.slope_at(self.trial.answer), change)
        axpy(n, -1, slope, change)
        cdef Reading anchor = self.anchor or here
        cdef bint is_seen = there.grade > Grade.LEARNED
        cdef bint is_affine = (is_seen and self.has_same_jacobian(anchor, there)
                               and self.agreement > tuning.good)
        self.was_exact = is_affine and self.length == 1 and self.primal.interior.is_polished
        if is_affine:
            self.radius = max(self.radius, length * tuning.misjudged)
            if not self.is_affine:
                self.trust_linearity()
            self.proximity.reset(self.longest_t())
            return 0
        if not is_seen and self.is_affine and fabs(self.agreement - 1) < tuning.negligible:
            return 0
        self.is_affine = False
        if self.agreement < tuning.good or self.length < 1:
            self.radius = length * (0.5 if self.agreement > 0 else tuning.shrinking)
        elif self.agreement > 2 * tuning.good:
            self.radius = max(self.radius, length * min(max(
                sqrt(tuning.good / fabs(1 - first_agreement)), 2.0), 1 / tuning.retreat))
        if 2 * length > former or self.radius < length:
            self.proximity.shorten((self.radius / length) ** 1.5)
        if is_seen:
            self.follow_changes(anchor, there)
        if self.agreement > tuning.negligible:
            self.secants.add(step, change)
        return 0

    cdef bint is_linear_to(self, Evaluation answer) noexcept:
        return self.has_same_jacobian(self.centre.reading, answer.reading)

    cdef bint has_same_jacobian(self, Reading one, Reading other) noexcept:
        """Leaves how much each column of the Jacobian has changed on the way, in `changes`."""
        cdef int i
        cdef const double* steepness = self.steepness_at(self.centre)
        fill(self.bundle.n, 0, &self.changes[0])
        one.jacobian.add_changes(other.jacobian, &self.maxima.work[0], &self.changes[0])
        for i in range(self.bundle.n):
            if self.changes[i] > self.merit.slope_rounding * steepness[i]:
                return False
        return True

    cdef void follow_changes(self, Reading one, Reading other) noexcept:
        """In the new units, the step between the two counts for as much as it did."""
        cdef double* step = &self.way[0]
        copy(self.bundle.n, &other.point[0], step)
        axpy(self.bundle.n, -1, &one.point[0], step)
        cdef double length = self.bundle.scaling.length(step)
        even_out_changes(self.bundle, self.steepness_at(self.centre), step, &self.changes[0])
        length = self.bundle.scaling.length(step) / length
        self.radius *= length
        self.proximity.shorten(length * length)

    cdef int weakest_kink(self, double slack) noexcept:
        """Of those whose term is within this slack of its kink, the one whose multiplier is nearest
        to a limit. Among the many kinks of a costly fit, none counts for much."""
        cdef Loss loss
        cdef int i, weakest = -1
        cdef double low, high, strain, most = -1
        for loss in [] if self.is_costly() else self.terms.sums:
            for i in range(loss.start, loss.start + loss.size * (not loss.is_curved)):
                low, high = self.terms.slopes[2 * i], self.terms.slopes[2 * i + 1]
                if low < high and fabs(self.centre.reading.vector[i]) * (high - low) <= slack:
                    strain = fabs(2 * self.maxima.multipliers[i] - low - high) / (high - low)
                    if strain > most:
                        weakest, most = i, strain
        return weakest

    cdef bint leave_kink(self, int entry) except -1:
        self.subproblem.negligible = tuning.negligible * self.floor
        self.proximity.reset(self.longest_t())
        self.primal.left_out = entry
        self.solve()
        self.primal.left_out = -1
        self.radius = max(self.radius, self.step_length())
        cdef double predicted = max(self.step.decrease, self.floor)
        if not (self.trial.place(&self.step.direction[0], 1)
                and self.trial.evaluate(&self.step.direction[0], predicted)):
            return False
        self.move_centre()
        self.correction.former = None
        return True

    cdef int prepare_responses(self) except -1:
        return self.find_direction() if self.solved_at != self.centre.reading.serial else 0

    cdef int solve(self) except -1:
        self.solved_at = self.centre.reading.serial
        return Structured.solve(self)

    cdef void subtract_own_curvature(self, const double* step, double* change) noexcept:
        cdef int i, n = self.bundle.n
        cdef double weight = max(1 / self.proximity.t - 1 / self.longest_t(), 0.0)
        for i in range(n):
            change[i] -= weight * step[i] / self.bundle.scaling.units[i] ** 2
        for i in range(0 if self.primal.stiffness is None else self.primal.stiffness.shape[0]):
            axpy(n, -dot(n, &self.primal.stiffness[i, 0], step), &self.primal.stiffness[i, 0],
                 change)

    cdef int restart(self, const double* slopes) except -1:
        if not self.is_affine:
            self.choose_first_step(True)
        return 0

    cdef bint open_valleys(self, const double* aggregate, const double* slopes) except -1:
        return False

    cdef int adopt(self, Method other) except -1:
        Structured.adopt(self, other)
        self.radius = max((<ProxLinear>other).radius, self.first_length)
        return 0

    def inherit_metric(self, store, double share):
        """The units are all of it."""

    def exchange(self, store):
        Structured.exchange(self, store)
        store.array("metric/diagonal", self.bundle.stabilizer.metric.diagonal, positive=True)
        self.radius = store.number("method/trust_radius", self.radius, positive=True)
        store = store.part("exact/method")
        self.was_exact = store.count("was_exact", <int>self.was_exact, 1)
        self.is_affine = store.count("is_affine", <int>self.is_affine, 1)
        self.has_polished = store.count("has_polished", <int>self.has_polished, 1)
        self.secants.exchange(store.part("secants"))
        self.anchor = exchange_reading(store.part("anchor"), self.anchor, self.terms.size,
                                       self.bundle.n)
