"""What known terms change in the default method's iteration. See docs/method.md."""

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt

from genprox._core.base cimport Exit, copy, dot, fill, tuning
from genprox._core.evaluation cimport Evaluation, Grade, Merit, Reading
from genprox._core.method cimport WALLED, Method, VariableMetric, keep_clear
from genprox._core.model cimport Attempt, Maxima, Pin, Row
from genprox._core.terms cimport Terms

from genprox._core.base import Stop
from genprox._core.evaluation import exchange_reading

cdef enum:
    STEERING_ROUNDS = 20
    RESTORATIONS = 4


cdef class Structured(VariableMetric):
    """While neither f nor a constraint that binds shows kinks, this is Sl1QP: sequential quadratic
    programming on an exact penalty, with a second-order correction.

    Only one method of a run `is_steered`, and may change the weights that they share.
    `slopes` has rows of work: for the centre, for the trial, and for the objective alone.
    """

    cdef Merit merit
    cdef Terms terms
    cdef readonly Maxima maxima
    cdef readonly Shapes shape
    cdef readonly SideCuts sides
    cdef Steering steering
    cdef Correction correction
    cdef bint is_steered, needs_steering, is_corrected, may_correct
    cdef double[:, ::1] slopes

    def __init__(self, oracle, subproblem, relaxation, double dense_after, Maxima maxima):
        VariableMetric.__init__(self, oracle, subproblem, relaxation, dense_after)
        self.merit, self.maxima, self.terms = oracle.merit, maxima, maxima.terms
        self.shape, self.sides = Shapes(1, self.merit), SideCuts(maxima, self.merit)
        self.steering, self.correction = Steering(maxima, self.merit), Correction(maxima)
        self.is_steered, self.slopes = self.steering.count > 0, np.zeros((3, self.bundle.n))
        self.trial.grade = Grade.LEARNED
        if self.merit.norm is not None:
            self.bundle.pins.norm, self.bundle.pins.signs = self.merit.norm, np.zeros(self.bundle.n)

    cdef int start(self, const double* x0) except -1:
        self.merit.scaling = self.bundle.scaling
        return VariableMetric.start(self, x0)

    cdef int start_at(self, Evaluation answer) except -1:
        self.bundle.start(answer)
        self.maxima.begin()
        self.restate()
        return 0

    cdef void choose_first_step(self, bint with_new_units) noexcept:
        VariableMetric.choose_first_step(self, with_new_units)
        if self.terms.size and with_new_units:
            self.units.equilibrate(self.steepness_at(self.centre), 0.5 * tuning.first_slack)
            Method.choose_first_step(self, with_new_units)
        self.merit.set_least_sizes(self.first_length)
        self.steering.start(self.first_length, self.first_length * self.objective_slope()
                            or fabs(self.centre.reading.objective) or 1)
        self.correction.former, self.agreement = None, 0
        self.forget_curvature()
        self.restate()

    cdef double way_to_zero(self) noexcept:
        """Or to a constraint, if that is farther. The merit's weights mean nothing yet."""
        cdef int i
        cdef Reading reading = self.centre.reading
        cdef double* row = &self.slopes[0, 0]
        cdef double violation, way = fabs(reading.objective) / (self.objective_slope() or INFINITY)
        for i in range(self.terms.first_constraint, self.terms.separate):
            violation = self.terms.violation(i, reading.vector[i])
            if violation > 0:
                reading.jacobian.write_row(i, 1, row)
                way = max(way, violation / (sqrt(self.bundle.stabilizer.squared_norm(row))
                                            or INFINITY))
        return way

    cdef double objective_slope(self) noexcept:
        """Its length in the metric, where the l1 norm never cancels the rest."""
        cdef int i
        cdef Reading reading = self.centre.reading
        cdef double* slope = &self.slopes[0, 0]
        self.terms.differentiate(reading.vector, &self.maxima.work[0])
        fill(self.steering.count, 0, &self.maxima.work[self.steering.first])
        copy(self.bundle.n, &reading.subgradient[0], slope)
        reading.jacobian.add_transposed(&self.maxima.work[0], slope)
        for i in range(self.bundle.n):
            slope[i] = fabs(slope[i]) + self.bundle.pins.kink(i)
        return sqrt(self.bundle.stabilizer.squared_norm(slope))

    cdef void forget_curvature(self) noexcept:
        self.bundle.set_units(&self.bundle.scaling.units[0])
        self.proximity.reset(self.first_length ** 2 / self.steering.variation)
        self.curvature.updates = 0

    cdef int restart(self, const double* slopes) except -1:
        if not self.is_smooth:
            return VariableMetric.restart(self, slopes)
        self.forget_curvature()  # Smooth steps can stretch the metric along one line for good.
        return 0

    cdef void restate(self) noexcept:
        """The merit at the centre, after its weights or its softness have changed."""
        self.maxima.update()
        self.centre.value = self.merit.assess(self.centre.reading, &self.centre.subgradient[0])
        self.oracle.best.reset(self.centre.point, self.centre.value)

    cdef int find_direction(self) except -1:
        cdef double size = max(fabs(self.centre.value), 1e5 * self.floor)
        self.subproblem.condition(tuning.row_energy * size / self.proximity.t)
        self.subproblem.negligible = tuning.negligible * self.floor
        self.needs_steering, self.bundle.least_length = self.is_steered, self.first_length
        return VariableMetric.find_direction(self)

    cdef int solve(self) except -1:
        self.locality.measure()
        self.sides.measure(self.locality)
        self.subproblem.solve(self.proximity.t)
        if self.needs_steering:
            self.needs_steering = False
            self.steer()
        return 0

    cdef int steer(self) except -1:
        """Raise the weights until the step does what it can for feasibility, as in the steering
        rules of Byrd, Nocedal and Waltz.

        Too low a weight and a linearization without a solution both make a rise gain little, but
        only in the first case does each gain more than the last.
        """
        cdef int i, attempt
        cdef double now, left, share, gain, last_share = 0, last_gain = 0
        cdef double long_enough = tuning.fair * max(2 * self.longest, self.first_length)
        cdef bint is_fair
        self.merit.measure_sizes(self.centre.reading)
        for attempt in range(STEERING_ROUNDS):
            now, left = self.terms.penalty(self.centre.reading.vector), 0
            for i in range(self.steering.count):
                left += self.step.penalties[i]
            share = left / max(now, 1e-300)
            gain = last_share - share if attempt else 0
            is_fair = share <= 1 and self.step.decrease >= tuning.fair * (now - left)
            if is_fair and (self.bundle.scaling.length(&self.step.direction[0]) >= long_enough
                            or self.agreement <= tuning.good and share < 1 - tuning.fair):
                break
            if is_fair and attempt > 1 and gain <= min(max(last_gain, 1e-9), tuning.meagre):
                self.steering.undo()
                self.solve_again()
                break
            if not self.steering.raise_saturated():
                break
            last_share, last_gain = share, gain
            self.solve_again()
        return self.solve_again() if self.steering.keep_margin() else 0

    cdef int solve_again(self) except -1:
        self.restate()
        return self.solve()

    cdef bint sharpen(self) except -1:
        return not self.is_proof_ready() and self.refine_centre(Grade.ACCURATE)

    cdef bint is_proof_ready(self) noexcept:
        return self.centre.reading.grade == Grade.ACCURATE

    cdef bint is_learned(self) noexcept:
        return self.centre.reading.grade == Grade.LEARNED

    cdef bint refine_centre(self, Grade grade) except -1:
        """Return whether its Jacobian was of a lower grade."""
        if self.centre.reading.grade >= grade:
            return False
        if not self.oracle.differentiate(self.centre, grade):
            raise Stop(Exit.NO_PROGRESS)
        self.maxima.recentre()
        return True

    cdef int review_trial(self, double decrease) except -1:
        cdef Reading other = self.trial.answer.reading
        cdef double predicted = self.length * decrease
        if other.grade > Grade.LEARNED:
            return False
        # Newton's steps need the change of the Jacobian, which is lost among kinks anyway.
        cdef double allowed = min(tuning.misfit, tuning.negligible if self.is_smooth else 1)
        if self.misfit(other) < allowed * predicted and not (
                self.sides.has_kinks(other) or self.merit.source.is_stale()):
            return False
        if self.trial.gain <= tuning.negligible * predicted and self.refine_centre(Grade.FORWARD):
            return True
        if not self.trial.refine(&self.step.direction[0], Grade.FORWARD):
            self.proximity.shorten(tuning.retreat * self.length)
            return True
        return False

    cdef double misfit(self, Reading other) noexcept:
        """What the departure of the trial's vector from the centre's linearization is worth. A
        failure may also be due to entries that had no multiplier."""
        cdef int i
        cdef double* linear = &self.maxima.work[0]
        cdef double total = 0
        self.centre.reading.jacobian.times(&self.trial.step[0], linear)
        for i in range(self.terms.size):
            linear[i] += self.centre.reading.vector[i]
            total += fabs(self.maxima.multipliers[i] * (other.vector[i] - linear[i]))
        if self.trial.gain > 0:
            return total
        return total + fabs(self.terms.loss(other.vector) + self.terms.penalty(other.vector)
                            - self.terms.loss(linear) - self.terms.penalty(linear))

    cdef int anticipate(self, double decrease) except -1:
        self.may_correct = tuning.correction
        self.is_corrected = (self.length == 1 and self.is_smooth and decrease > self.floor
                             and self.correction.foresee(&self.step.direction[0])
                             and self.solve_corrected(decrease))
        return 0

    cdef bint correct(self, double decrease) except -1:
        if self.may_correct and self.length == 1 and self.agreement <= tuning.negligible:
            self.may_correct = False
            self.is_corrected = (self.correction.observe(self.trial.answer.reading,
                                                         &self.trial.step[0], self.centre.reading)
                                 and self.solve_corrected(decrease))
            return self.is_corrected
        if self.is_corrected:
            self.is_corrected = False
            self.solve()
        return False

    cdef bint solve_corrected(self, double decrease) except -1:
        """Keep that direction, and return True, if it still predicts a fair decrease."""
        try:
            self.solve()
            keep_clear(self)
        finally:
            self.correction.withdraw()
        if self.step.decrease > tuning.fair * decrease:
            return True
        self.solve()
        return keep_clear(self)

    cdef int meet_edge(self, double decrease) except -1:
        """Constraints that are broken there may be the cause, so their cuts enter the model. A
        small violation is then undone, since steps along a curved edge all end just outside."""
        cdef int k, attempt = Attempt.NOT_FINITE
        cdef Reading other
        self.merit.measure_sizes(self.centre.reading)
        for k in range(RESTORATIONS):
            other = self.merit.read_constraints(self.trial.point, self.oracle.evaluations)
            if other is None:
                break
            if k == 0 and self.learns_edge(other, decrease):
                return WALLED
            if not bend_inside(self.maxima, self.merit, other, k, self.length,
                               &self.step.direction[0]):
                break
            attempt = self.trial.attempt(&self.step.direction[0], &self.length, decrease)
            if attempt != Attempt.NOT_FINITE:
                break
        return attempt

    cdef bint learns_edge(self, Reading other, double decrease) except -1:
        """Return whether the model has changed so much that the step must be found anew."""
        cdef double cost = self.terms.penalty(other.vector)
        if cost == 0:
            return False
        if self.is_steered and self.steering.enforce(self.step.penalties, other, decrease):
            self.restate()
            return True
        self.is_smooth &= not self.sides.observe(other, &self.trial.step[0])
        self.bundle.cuts.mark_used()
        if not (self.sides.add(other, &self.trial.step[0], self.centre.value, decrease, self.need())
                and cost > 0.5 * self.length * decrease):
            return False
        if self.is_smooth:
            self.proximity.shorten(0.5)
        return True

    cdef void keep_cuts(self) noexcept:
        self.shape.roughness[0] = <int>tuning.memory

    cdef bint loses_variables(self) noexcept:
        return (self.is_smooth or self.curvature.updates == 0) and self.terms.size and (
            self.plateaus.tame(self.steepness_at(self.centre), self.steepness_at(self.trial.answer),
                               self.trial, self.length * self.step.decrease))

    cdef void observe(self, double predicted) noexcept:
        """What the trial shows of the shapes of f and the constraints."""
        cdef Reading centre = self.centre.reading, other = self.trial.answer.reading
        VariableMetric.observe(self, predicted)
        self.merit.measure_sizes(centre)
        self.shape.observe(0, &centre.subgradient[0], &other.subgradient[0], &self.trial.step[0],
                           other.value - centre.value, fabs(other.value))
        if self.oracle.accuracy is not None or self.trial.answer.extras is not None:
            self.shape.roughness[0] = 1  # Such cuts tell more than a gradient does.
        self.is_smooth = not (self.sides.observe(other, &self.trial.step[0])
                              or self.shape.roughness[0] or self.balance is not None)

    cdef Need need(self) noexcept:
        return Need.CONVEX_SIDES if self.is_smooth else Need.BINDING_SIDES

    cdef bint admits(self) noexcept:
        return not self.steering.strays(self.trial.answer.reading)

    cdef bint is_cut_useful(self, double predicted) noexcept:
        """Whether the trial's cuts raise the model there by half of what it was too low."""
        cdef Reading centre = self.centre.reading, other = self.trial.answer.reading
        cdef int i
        cdef double* step = &self.trial.step[0]
        cdef double model, lift = dot(self.bundle.n, &other.subgradient[0], step)
        lift -= max(fabs(centre.value - other.value + lift + self.trial.answer.gap),
                    self.locality.allowance(self.bundle.scaling.squared_length(step),
                                            fabs(self.trial.gain) + self.step.decrease))
        lift = max(lift - self.length * self.step.rise, 0.0)
        for i in range(self.terms.first_constraint, self.terms.separate):
            model = (self.length * self.step.penalties[i - self.terms.first_constraint]
                     + (1 - self.length) * self.terms.term(i, centre.vector[i]))
            lift += max(self.sides.new_cut(other, step, i, self.need()) - model, 0.0)
        return lift > 0.5 * (predicted - min(self.trial.gain, 0.0))

    cdef const double* slope_at(self, Evaluation answer) noexcept:
        """The Lagrangian's, whose curvature is what counts along constraints and kinks."""
        cdef double* slope = &self.slopes[<int>(answer is not self.centre), 0]
        copy(self.bundle.n, &answer.reading.subgradient[0], slope)
        answer.reading.jacobian.add_transposed(&self.maxima.multipliers[0], slope)
        return slope

    cdef const double* steepness_at(self, Evaluation answer) noexcept:
        """Sums of magnitudes. A constraint's own unit is unknown, so it is scaled to be as steep
        as the objective in the variables that they share, or else in all."""
        cdef int i, n = self.bundle.n
        cdef Reading reading = answer.reading
        cdef double* units = &self.bundle.scaling.units[0]
        cdef double* slopes = &self.slopes[<int>(answer is not self.centre), 0]
        cdef double* of_f = &self.slopes[2, 0]
        cdef double total, factor
        for i in range(n):
            of_f[i] = fabs(reading.subgradient[i]) + self.bundle.pins.kink(i)
        self.terms.steepness(self.centre.reading.vector, &self.maxima.work[0])
        for i in range(self.terms.size):
            if not self.terms.is_constraint(i):
                reading.jacobian.add_magnitudes(i, self.maxima.work[i], of_f)
        copy(n, of_f, slopes)
        total = dot(n, of_f, units) or 1
        for i in range(self.terms.first_constraint, self.terms.separate):
            factor = (reading.jacobian.factor_to_match(i, of_f, units)
                      or total / (reading.jacobian.variation(i, units) or INFINITY))
            reading.jacobian.add_magnitudes(i, factor, slopes)
        return slopes

    cdef int move_centre(self) except -1:
        cdef int j
        cdef double total = self.centre.value
        self.correction.former = self.centre.reading
        VariableMetric.move_centre(self)
        self.maxima.recentre()
        self.sides.recentre(self.correction.former, total, self.step.decrease)
        if not (self.shape.roughness[0] or self.bundle.groups > 1 or self.balance is not None):
            for j in range(self.bundle.cuts.size - 1, -1, -1):  # The metric has f's curvature.
                if self.bundle.cuts.simplex[j] == 0 and self.bundle.cuts.kinds[j] == Row.CUT:
                    self.bundle.remove(j)
        return 0

    cdef int take_null_step(self) except -1:
        VariableMetric.take_null_step(self)
        self.sides.add(self.trial.answer.reading, &self.trial.step[0], self.trial.answer.value,
                       self.step.decrease, self.need())
        return 0

    cdef int learn(self, const double* slope, bint is_serious) except -1:
        VariableMetric.learn(self, slope, is_serious)
        if is_serious and self.is_steered:
            self.steering.lower()
            self.restate()
        return 0

    cdef bint is_feasible(self) noexcept:
        return self.merit.excess(self.centre.reading) <= 1

    cdef bint has_landed(self) noexcept:
        cdef int i
        for i in range(0 if self.merit.norm is None else self.bundle.n):
            if self.bundle.pins.sides[i] == Pin.ZERO and self.centre.point[i] != 0:
                return False
        return not self.step.leaves_to_land

    cdef bint may_overshoot(self, int j) noexcept:
        return self.locality.is_nonconvex or self.sides.may_overshoot(j)

    cdef bint is_overweighted(self) noexcept:
        if not (self.is_steered and self.is_feasible()):
            return False
        self.objective_slope()
        return self.steering.outweighs(dot(self.bundle.n, &self.slopes[0, 0], &self.merit.sizes[0]))

    cdef bint stiffen(self, double unseen) noexcept:
        if not self.steering.stiffen(unseen):
            return False
        self.restate()
        return True

    cdef void entrench(self, double factor) noexcept:
        self.steering.entrench(factor)
        self.restate()

    cdef void soften(self, double softness, bint with_idle) noexcept:
        cdef int i
        cdef double* multipliers = &self.maxima.work[0]
        copy(self.terms.size, &self.maxima.multipliers[0], multipliers)
        self.merit.measure_sizes(self.centre.reading)
        for i in range(self.steering.count if softness == INFINITY else 0):
            multipliers[self.steering.first + i] = self.steering.modest_multiplier(i, with_idle)
        self.merit.soften(multipliers, softness)
        self.restate()

    cdef int adopt(self, Method other) except -1:
        cdef Structured twin = other
        VariableMetric.adopt(self, other)
        self.maxima.imitate(twin.maxima)
        self.shape.imitate(twin.shape)
        self.sides.shapes.imitate(twin.sides.shapes)
        self.steering.ceilings[:] = twin.steering.ceilings
        self.is_steered = False
        return 0

    def exchange(self, store):
        cdef int size = self.terms.size, n = self.bundle.n
        self.merit.scaling = self.bundle.scaling
        self.maxima.exchange_slots(store)
        VariableMetric.exchange(self, store)
        if store.is_reading:
            self.maxima.index_rows(store)
        else:
            store.number("centre/objective", self.centre.reading.objective)
            store.number("method/radius", max(self.longest, self.first_length))
        self.steering.exchange(store)
        store = store.part("exact/terms")
        self.centre.reading = exchange_reading(store.part("centre"), self.centre.reading, size, n)
        store.require(self.centre.reading is not None or not store.is_exact, "centre")
        self.correction.former = exchange_reading(store.part("former"), self.correction.former,
                                                  size, n)
        self.shape.exchange(store.part("objective"))
        self.sides.shapes.exchange(store.part("sides"))
