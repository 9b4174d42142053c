"""The half-spaces that an oracle has shown to hold all of f's domain."""

import numpy as np
from scipy.sparse import csr_array

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isfinite, sqrt

from genprox._core.base cimport CONE, Exit, axpy, blend, dot, fill, scale, tuning
from genprox._core.evaluation cimport UNKNOWN, Evaluation, Oracle

from genprox._core.base import Stop

# Of a row's terms. Solvers of linear programs accept points that are about a tenth as far outside.
cdef double TOLERATED = 1e-5
cdef double VACANT = -1

CONTRADICTED = (
    "A feasibility cut excludes a point at which fun was finite. Infeasible(violation, g) must "
    "have violation + g @ (y - x) <= 0 wherever fun is finite, so check the sign and scale of both."
)


@cython.final
cdef class FeasibilityCuts:
    """They are the polyhedron's rows from the `first` on, and a vacant one has no entries.

    Each has the `serials` of the evaluation that made it, and of the one at which it was
    `last_used`. `caution` is the share of a step's predicted decrease that is given up to keep
    clear of them. `inner` is the mean of so many `finite` points, and lies within them all.
    """

    def __init__(self, Polyhedron polyhedron, Cuts cuts):
        cdef int count = polyhedron.rows - polyhedron.given_rows
        self.polyhedron, self.cuts = polyhedron, cuts
        self.first, self.count = polyhedron.given_rows, count
        self.serials, self.multipliers = np.zeros(count), np.zeros(count)
        self.last_used = np.full(count, VACANT)
        self.normal, self.inner = np.zeros((2, cuts.n))

    cdef int slot_of(self, int j) noexcept nogil:
        """That of the bundle's row j, or a negative number if it is no feasibility cut."""
        if self.cuts.simplex[j] != CONE:
            return -1
        return (<int>self.cuts.labels[j] >> 1) - self.cuts.n - self.first

    cdef int constraint(self, int slot) noexcept nogil:
        return 2 * (self.cuts.n + self.first + slot) + 1

    cdef const double* normal_of(self, int slot) noexcept nogil:
        self.polyhedron.normal(self.constraint(slot), &self.normal[0])
        return &self.normal[0]

    cdef void read_multipliers(self, Bundle bundle) noexcept nogil:
        cdef int j, slot
        for slot in range(self.count):
            self.multipliers[slot] = (0 if bundle.magnitudes is None
                                      else bundle.row_multipliers[self.first + slot])
        for j in range(self.cuts.size):
            if self.slot_of(j) >= 0:
                self.multipliers[self.slot_of(j)] += self.cuts.weights[j]

    cdef int observe(self, Bundle bundle, Evaluation answer, Oracle oracle) except -1:
        """A trial's."""
        if self.finite == 0:
            self.inner[:], self.finite = bundle.centre.point, 1
        if answer.exclusions is None:
            if isfinite(answer.value) and not answer.is_cut_off:
                self.finite += 1
                blend(bundle.n, 1 / self.finite, &answer.point[0], &self.inner[0])
            self.caution /= tuning.caution_growth ** 2
            return 0
        self.caution = min(max(self.caution * tuning.caution_growth, tuning.least_caution),
                           tuning.most_caution)
        self.polyhedron.units = bundle.scaling.units.copy()
        return self.learn(bundle, answer, oracle)

    cdef int learn(self, Bundle bundle, Evaluation answer, Oracle oracle) except -1:
        """Take in all of this answer's."""
        cdef int j, slot
        cdef double violation, largest, limit
        self.read_multipliers(bundle)
        for j in range(self.cuts.size):
            if self.slot_of(j) >= 0:
                self.last_used[self.slot_of(j)] = answer.serial - 1
        for slot in range(self.count):
            if self.multipliers[slot] > 0:
                self.last_used[slot] = answer.serial
        for violation, normal in answer.exclusions:
            largest = np.abs(normal).max() or 1
            normal, violation = normal / largest, violation / largest
            limit = normal @ np.asarray(answer.point) - violation
            limit += DBL_EPSILON * (terms_of(normal, &answer.point[0]) + violation)
            if self.cuts.size and self.is_contradicted(normal, limit, answer, oracle):
                raise Stop(Exit.WRONG_SUBGRADIENT, CONTRADICTED)
            self.add(bundle, normal, limit, answer.serial)
        return 0

    cdef int add(self, Bundle bundle, normal, double limit, long long serial) except -1:
        """Of parallel ones, such as scenarios often give, only the tightest is kept."""
        cdef int slot = self.polyhedron.find_row(normal, self.first) - self.first
        if slot < 0:
            slot = np.argmin(self.last_used)
            self.vacate(bundle, slot)
            self.polyhedron.replace_row(self.first + slot, normal, INFINITY)
        if limit <= self.polyhedron.row_upper[self.first + slot]:
            self.polyhedron.row_upper[self.first + slot], self.serials[slot] = limit, serial
        self.last_used[slot] = serial
        return 0

    cdef int vacate(self, Bundle bundle, int slot) except -1:
        cdef int j
        for j in range(self.cuts.size - 1, -1, -1):
            if self.slot_of(j) == slot:
                bundle.remove(j)
        if bundle.row_multipliers is not None:
            bundle.row_multipliers[self.first + slot] = 0
        self.last_used[slot] = VACANT
        return self.polyhedron.replace_row(self.first + slot, np.zeros(0), 0)

    cdef bint is_contradicted(self, const double[::1] normal, double limit, Evaluation answer,
                              Oracle oracle) noexcept:
        """By any point of finite value that is still on record. An inexact oracle may have given
        up on a point before it could tell."""
        cdef Cuts cuts = self.cuts
        cdef int j, n = cuts.n
        cdef double* x = &cuts.centre.point[0]
        limit += self.leeway(&normal[0]) + TOLERATED * terms_of(normal, &answer.point[0])
        if (exceeds(normal, x, limit) or exceeds(normal, &oracle.best.point[0], limit)
                or exceeds(normal, &cuts.scaling.origin[0], limit)):
            return True
        limit -= dot(n, &normal[0], x)
        for j in range(cuts.size if oracle.accuracy is None else 0):
            if (0 <= cuts.simplex[j] < cuts.groups and cuts.totals[j] != UNKNOWN
                    and cuts.serials[j] > 0 and exceeds(normal, &cuts.offsets[j, 0], limit)):
                return True
        return False

    cdef double leeway(self, const double* normal) noexcept nogil:
        """An oracle's tolerance is absolute, so it also applies to a row whose terms are all 0."""
        cdef double* x = &self.cuts.centre.point[0]
        cdef double size = self.cuts.scaling.length(x) + self.cuts.scaling.distance_from_start(x)
        return TOLERATED * self.cuts.scaling.steepness(normal) * size / sqrt(self.cuts.n)

    cdef double oldest_in_use(self, Bundle bundle) noexcept nogil:
        cdef int slot
        cdef double oldest = INFINITY
        self.read_multipliers(bundle)
        for slot in range(self.count):
            if self.multipliers[slot] > 0:
                oldest = min(oldest, self.serials[slot])
        return oldest

    cdef int forget(self, Bundle bundle, double unchecked) except -1:
        """Those of the first `unchecked` evaluations."""
        cdef int slot
        for slot in range(self.count):
            if self.last_used[slot] != VACANT and self.serials[slot] <= unchecked:
                self.vacate(bundle, slot)
        return 0

    cdef bint set_insets(self, Bundle bundle, double cost) noexcept nogil:
        """One distance for all, that costs this much at the last multipliers, if there are any.

        None takes more than half of the inner point's slack, so that a thin domain keeps some room.
        """
        cdef int slot
        cdef double price = 0
        cdef double* insets = &self.polyhedron.insets[self.first]
        self.read_multipliers(bundle)
        for slot in range(self.count):
            if self.last_used[slot] != VACANT:
                insets[slot] = bundle.scaling.steepness(self.normal_of(slot))
                price += self.multipliers[slot] * insets[slot]
        for slot in range(self.count if price > 0 else 0):
            insets[slot] = min(insets[slot] * cost / price,
                               0.5 * self.polyhedron.slack(self.constraint(slot), &self.inner[0]))
        return price > 0

    cdef void scale_insets(self, double factor) noexcept nogil:
        cdef int row
        for row in range(self.first, self.polyhedron.rows):
            self.polyhedron.insets[row] = self.polyhedron.insets[row] * factor if factor else 0

    cdef void write_pull(self, Bundle bundle, double* pull) noexcept nogil:
        """The normals times their multipliers."""
        cdef int slot
        self.read_multipliers(bundle)
        fill(bundle.n, 0, pull)
        for slot in range(self.count):
            if self.multipliers[slot] > 0:
                axpy(bundle.n, self.multipliers[slot], self.normal_of(slot), pull)

    cdef double compare(self, Bundle bundle, Evaluation answer, double squared_aggregate,
                        double* change) except -1:
        """Write the `change` from the pull to the normal of the answer's deepest cut, weighted to
        be as steep as f's model. Return the violation under that weight."""
        cdef const double[::1] normal, deepest = None
        cdef double violation, size, steepness, depth = 0, deepest_size = 0
        self.write_pull(bundle, change)
        steepness = sqrt(bundle.stabilizer.squared_norm(change) + squared_aggregate)
        for violation, normal in answer.exclusions:
            size = sqrt(bundle.stabilizer.squared_norm(&normal[0]))
            if size and violation / size > depth:
                deepest, depth, deepest_size = normal, violation / size, size
        if depth:
            scale(bundle.n, -1, change)
            axpy(bundle.n, steepness / deepest_size, &deepest[0], change)
        return steepness * depth

    cdef bint excludes(self, const double* y) noexcept nogil:
        cdef int slot
        cdef double limit
        for slot in range(self.count):
            limit = self.polyhedron.row_upper[self.first + slot] + self.leeway(self.normal_of(slot))
            if exceeds(self.normal, y, limit):
                return True
        return False

    cdef void imitate(self, FeasibilityCuts other) noexcept:
        self.serials[:], self.last_used[:] = other.serials, other.last_used
        self.caution, self.finite, self.inner[:] = other.caution, other.finite, other.inner

    def rows(self):
        """Those that are not vacant, as a sparse matrix and its upper limits."""
        used = self.first + np.flatnonzero(np.not_equal(self.last_used, VACANT))
        return self.polyhedron.matrix()[used], np.asarray(self.polyhedron.row_upper)[used]

    def exchange(self, store, Bundle bundle):
        cdef Polyhedron polyhedron = self.polyhedron
        count = store.length("feasibility/limits") if store.is_reading else 1 + np.flatnonzero(
            np.not_equal(self.last_used, VACANT)).max(initial=-1)
        store.require(count <= self.count, "feasibility/limits")
        rows = slice(self.first, self.first + count)
        if store.is_reading:
            normals = store.matrix("feasibility/normals", (count, self.cuts.n))
            polyhedron.replace_rows(self.first, csr_array(normals))
            polyhedron.units = np.array(polyhedron.units)
        else:
            store.matrix("feasibility/normals", polyhedron.matrix()[rows])
        store.array("feasibility/limits", polyhedron.row_upper, rows)
        store.array("feasibility/evaluations", self.serials[:count])
        store.array("feasibility/last_used", self.last_used[:count])
        store.array("feasibility/units", polyhedron.units)
        if bundle.row_multipliers is not None:
            store.array("feasibility/multipliers", bundle.row_multipliers, rows)
        store.array("exact/feasibility/is_open",
                    polyhedron.is_open[2 * (self.cuts.n + self.first):][:2 * count])
        store.array("exact/feasibility/inner", self.inner)
        self.finite = store.number("exact/feasibility/finite", self.finite)
        self.caution = store.number("exact/feasibility/caution", self.caution)


cdef bint exceeds(const double[::1] normal, const double* x, double limit) noexcept nogil:
    cdef double excess = dot(normal.shape[0], &normal[0], x) - limit
    return excess > 0 and excess > TOLERATED * terms_of(normal, x)


cdef double terms_of(const double[::1] normal, const double* x) noexcept nogil:
    cdef int i
    cdef double total = 0
    for i in range(normal.shape[0]):
        total += fabs(normal[i] * x[i])
    return total
