"""Keeps the parts of the model in step with one another."""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcmp

from genprox._core.base cimport CONE, Scaling, copy, tuning
from genprox._core.evaluation cimport Evaluation, Extras


@cython.final
cdef class Bundle:
    """A cutting-plane model of f + weight · Ψ(anchor, ·) around the centre x.

    It holds the `usual` number of cuts, or up to `capacity` rather than drop one that it has just
    used. With a polyhedron, it holds up to `room` rows for constraints, and has `feasibility` cuts
    if that has spare rows. `kernel` is None when there is no Ψ.

    Known terms get up to `maxima` simplices and `exact_room` rows, and leave the constraints'
    `multipliers` here for the certificate. So does the primal subproblem with the polyhedron's
    `row_multipliers`, and the `magnitudes` of the slopes that have cancelled within the rest.
    """

    def __init__(self, Metric metric, int capacity, Kernel kernel=None, int groups=1,
                 Polyhedron polyhedron=None, int room=0, int usual=0, int maxima=0,
                 int exact_room=0):
        self.n, self.groups = metric.n, groups
        self.arena, self.polyhedron = metric.arena, polyhedron
        self.centre = Evaluation(self.n, groups, self.arena)
        self.scaling, self.pins = Scaling(self.n, self.arena), Pins(polyhedron)
        self.cuts = Cuts(self.centre, self.scaling, self.arena, capacity, usual or capacity, room,
                         exact_room, maxima)
        if polyhedron is not None and polyhedron.rows > polyhedron.given_rows:
            self.feasibility = FeasibilityCuts(polyhedron, self.cuts)
        self.penalty = Penalty(kernel, self.cuts, self.arena)
        self.stabilizer, self.follower = Stabilizer(metric, self.pins), Follower()
        self.no_step, self.multipliers = self.arena.vector(self.n), None
        self.row_multipliers = self.magnitudes = None

    cdef int start(self, Evaluation answer) except -1:
        """Put the centre at this answer. Any cuts must refer to its point already."""
        self.cuts.hold_primals(answer.width)
        self.cuts.disown_centre()
        self.centre.assign(answer)
        self.move_anchor(self.penalty.weight)
        return self.add(&self.no_step[0], answer, 0)

    cdef int adopt(self, Bundle other) except -1:
        """Take the centre and the cuts of f from a bundle that is no larger. This one has no Ψ."""
        self.centre.assign(other.centre)
        self.scaling.units[:] = other.scaling.units
        self.scaling.origin[:] = other.scaling.origin
        self.cuts.imitate(other.cuts)
        self.pins.imitate(other.pins)
        if self.polyhedron is not None:
            self.polyhedron.imitate(other.polyhedron)
        if self.feasibility is not None:
            self.feasibility.imitate(other.feasibility)
        self.stabilizer.metric.imitate(other.stabilizer.metric)
        self.follower.all_changed()
        return 0

    cdef int add(self, const double* step, Evaluation answer, double predicted) except -1:
        """Add the oracle's last answer, made at x + step. An infeasible one lacks some groups."""
        cdef Cut cut
        cdef int group
        for group in range(self.groups):
            if answer.exclusions is not None and answer.values[group] == INFINITY:
                continue
            cut.group, cut.low, cut.high = group, answer.lows[group], answer.values[group]
            cut.subgradient = &answer.subgradients[group, 0]
            if answer.width:
                cut.primal = &answer.primals[group, 0]
            self.add_cut(&cut, step, answer, predicted,
                         self.cuts.simplices > 1 or answer.extras is not None)
        return 0 if answer.extras is None else self.add_extras(step, answer, predicted)

    cdef int add_cut(self, const Cut* cut, const double* step, Evaluation answer, double predicted,
                     bint may_repeat) except -2:
        """Return its row, or -1 if that is the row of a cut at the centre which it repeats."""
        cdef int j = -1
        cdef bint is_same
        if may_repeat and self.penalty.kernel is None:
            j = self.cuts.find_twin(cut, step)
        if j >= 0 and self.cuts.kinds[j] != Row.CUT:
            return -1
        if j >= 0:
            is_same = memcmp(cut.subgradient, &self.cuts.subgradients[j, 0],
                             self.n * sizeof(double)) == 0
            self.cuts.renew(j, cut, step, answer, predicted)
            if not is_same:
                self.follower.row_changed(j)
            return j
        j = self.vacant_row(self.groups + (0 if answer.extras is None else answer.extras.count))
        self.cuts.write(j, cut, step, answer, predicted)
        if self.penalty.kernel is not None:
            self.penalty.linearize(j)
        self.follower.row_changed(j)
        return j

    cdef int add_extras(self, const double* step, Evaluation answer, double predicted) except -1:
        """The highest of them, as far as they leave most of the bundle to earlier calls."""
        cdef Cut cut
        cdef Extras extras = answer.extras
        cdef int j, k
        cdef int spare = self.cuts.capacity - 3 * self.groups - (self.cuts.simplices - self.groups)
        for k in range(min(extras.count, <int>(tuning.extras_share * spare))):
            cut.group, cut.subgradient = extras.groups[k], &extras.subgradients[k, 0]
            cut.low, cut.high = answer.lows[cut.group] - extras.drops[k], answer.values[cut.group]
            if answer.width:
                cut.primal = &extras.primals[k, 0]
            j = self.add_cut(&cut, step, answer, predicted, True)
            if j >= 0:  # It is not exact even at the centre, and so may give way.
                self.cuts.kinds[j] = Row.CUT
        return 0

    cdef int add_constraint(self, int constraint) except -1:
        cdef int j = self.cuts.append(Row.CONSTRAINT, CONE, constraint)
        self.polyhedron.normal(constraint, &self.cuts.subgradients[j, 0])
        if self.penalty.kernel is not None:
            self.penalty.linearize(j)
        self.follower.row_changed(j)
        return 0

    cdef void remove(self, int j) noexcept nogil:
        """Delete a row. The last one takes its place."""
        cdef int last = self.cuts.size - 1
        self.cuts.constraint_rows -= self.cuts.kinds[j] == Row.CONSTRAINT
        self.cuts.exact_rows -= self.cuts.kinds[j] == Row.EXACT
        self.cuts.copy_row(self.cuts, last, j)
        if self.penalty.kernel is not None:
            self.penalty.copy_row(last, j)
        self.follower.row_moved(last, j)
        self.cuts.size = last

    cdef int move_centre(self, const double* step, Evaluation answer, double predicted) except -1:
        """Move to y = x + step, where the oracle last answered, and add its cut."""
        if self.penalty.kernel is not None:
            self.penalty.shift(&answer.point[0], step)
        self.cuts.shift(step, answer)
        self.centre.assign(answer)
        return self.add(&self.no_step[0], answer, predicted)

    cdef int move_anchor(self, double weight) except -1:
        """Measure Ψ from the centre, with a new weight. This calls no answer."""
        if self.penalty.kernel is not None:
            self.penalty.weight = weight
            self.penalty.anchor_at_centre()
            self.follower.all_changed()
        return 0

    cdef void set_weight(self, double weight) noexcept nogil:
        if weight != self.penalty.weight:
            self.penalty.weight = weight
            self.follower.all_changed()

    cdef void set_units(self, const double* units) noexcept nogil:
        """Restart the metric as the diagonal matrix of these units."""
        copy(self.n, units, &self.scaling.units[0])
        self.stabilizer.metric.reset(units)
        self.cuts.remeasure()
        self.follower.all_changed()

    cdef void scale_units(self, const double* factors) noexcept nogil:
        """Change the units by these factors, and keep what the metric has learned."""
        cdef int i
        for i in range(self.n):
            self.scaling.units[i] *= factors[i]
        self.stabilizer.metric.scale_rows(factors)
        self.cuts.remeasure()
        self.follower.all_changed()

    cdef void update_metric(self, int k, const double* a, const double* b) noexcept nogil:
        """W ← W (I + aᵀ b), where a and b have k rows."""
        if self.stabilizer.metric.update(k, a, b):
            self.follower.metric_updated(k, a, b)
        else:
            self.follower.all_changed()

    cdef void fold_metric(self) noexcept nogil:
        if self.stabilizer.metric.fold():
            self.follower.all_changed()

    cdef void forget_cuts(self) noexcept nogil:
        """All but the centre's."""
        cdef int j
        for j in range(self.cuts.size - 1, -1, -1):
            if self.cuts.kinds[j] == Row.CUT:
                self.remove(j)

    cdef double squared_slope(self) noexcept nogil:
        """‖Wᵀg‖² for the centre's subgradient g."""
        return self.stabilizer.squared_norm(&self.centre.subgradient[0])

    cdef bint has_many_kinks(self) noexcept nogil:
        """Whether the last solve used so many cuts that any step crosses some that it lacks."""
        cdef int j, kinks = -self.groups
        cdef double many = tuning.many_kinks + (tuning.few_variables / self.n) ** 2
        for j in range(self.cuts.size if self.cuts.size > many else 0):
            kinks += self.cuts.weights[j] > 0 and self.cuts.kinds[j] <= Row.CUT
        return kinks >= many

    cdef int vacant_row(self, int each_step) except -1:
        """A new row; failing that, the one idle for longest; failing that, one freed by merging.

        The bundle may grow in proportion to the number of cuts that `each_step` brings.
        """
        cdef int source, target = 0
        cdef double share
        cdef int most = self.cuts.usual
        source = idlest_cut(self.cuts) if self.cuts.count() >= most else -1
        if source < 0 or self.cuts.steps - self.cuts.last_used[source] < 2 * tuning.memory:
            most = <int>min(self.cuts.capacity, most + tuning.ramp * self.cuts.steps * each_step)
        if self.cuts.count() < most:
            self.cuts.size += 1
            return self.cuts.size - 1
        if source >= 0:
            return source
        if not find_lightest_pair(self.cuts, &source, &target):
            raise RuntimeError("the bundle has no room for another cut")
        share = self.cuts.weights[source] / (self.cuts.weights[source] + self.cuts.weights[target])
        self.cuts.merge(source, target, share)
        if self.penalty.kernel is not None:
            self.penalty.merge(source, target, share)
        self.follower.rows_merged(source, target, share)
        return source

    def aggregate_norm(self):
        """‖Σ u_j g_j‖ over the variables that are not pinned, for display."""
        m = self.cuts.size
        p = np.asarray(self.cuts.weights[:m]) @ np.asarray(self.cuts.subgradients[:m])
        return float(np.linalg.norm(p[np.asarray(self.pins.sides) == 0] if self.pins.count else p))

    def exchange(self, store):
        if self.feasibility is not None and (store.holds("feasibility/limits")
                                             or not store.is_reading):
            self.feasibility.exchange(store, self)
        self.cuts.exchange(store, self.polyhedron)
        for part in self.centre, self.scaling, self.penalty, self.pins, self.stabilizer.metric:
            part.exchange(store)
        if self.polyhedron is not None:
            self.polyhedron.exchange(store)
