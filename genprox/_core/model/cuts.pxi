"""The cuts of f, with their linearization errors and their distances from the centre."""

import numpy as np

cimport cython
from libc.float cimport DBL_MIN
from libc.math cimport fabs, sqrt

from genprox._core.base cimport CONE, Arena, Scaling, axpy, blend, copy, dot, fill, row_dots
from genprox._core.evaluation cimport UNKNOWN, Evaluation

cdef double VALUE_ROUNDING = 1e-12
cdef double SLOPE_ROUNDING = 1e-13
cdef double NEVER = 1e30

cdef enum:
    MEANS = 6  # The first rows of the table, of which an aggregate takes the means.


@cython.final
cdef class Cuts:
    """The model is a sum of maxima, and each has a simplex of `weights` over its rows. The first
    simplices are those of f's `groups`, and any others belong to known terms.

    Of the `size` rows, those of the kinds CENTRE and CUT were made at y_j = x + offsets[j]:

        errors             the linearization error f(x) − f(y_j) − ⟨g_j, x − y_j⟩
        localities         the locality measure that the method makes of it, for the subproblem
        distances          the report's n_j ≥ ‖y_j − x‖, by (45) and (46)
        squared_distances  ‖y_j − x‖² in the variables' own units
        levels, totals     the values at y_j of the cut's group and of f, or else their highs.
                           Where another group was infeasible, the total is UNKNOWN
        predictions        the decrease that the model predicted at y_j
        doubts             1 once the cut is suspected of hiding a descent direction
        merged             1 for an aggregate, whose y_j is a mean at which nothing was evaluated
        serials            the number of the first evaluation that went into it
        last_used          the count of `steps` when it last had weight

    A CONSTRAINT row has the polyhedron's normal `labels[j]` as its subgradient, and the slack as
    its error. A known term's row has its piece as its label, and follows the centre if it is EXACT.
    There is `room` for all rows, and `capacity` for cuts, of which the `usual` number are kept.
    """

    def __init__(self, Evaluation centre, Scaling scaling, Arena arena, int capacity, int usual,
                 int constraint_room, int exact_room, int maxima):
        cdef int n = scaling.n, room = capacity + constraint_room + exact_room
        self.centre, self.scaling, self.n = centre, scaling, n
        self.capacity, self.usual, self.room = capacity, min(usual, capacity), room
        self.constraint_room, self.exact_room = constraint_room, exact_room
        self.groups = self.simplices = centre.values.shape[0]
        self.most_simplices = self.groups + maxima
        self.subgradients, self.offsets = arena.matrix(room, n), arena.matrix(room, n)
        self.weighed_step, self.products = arena.vector(n), arena.vector(room)
        cdef double[:, ::1] table = arena.matrix(MEANS + 7, room)
        self.table = table
        self.errors, self.squared_distances, self.levels = table[0], table[1], table[2]
        self.totals, self.predictions, self.doubts = table[3], table[4], table[5]
        self.distances, self.merged, self.serials = table[6], table[7], table[8]
        self.last_used, self.labels, self.localities = table[9], table[10], table[11]
        self.weights = table[12]
        self.simplex, self.kinds = arena.indices(room), arena.indices(room)

    cpdef int count(self) noexcept:
        return self.size - self.constraint_rows - self.exact_rows

    cpdef hold_primals(self, int width):
        if width != self.width:
            self.width, self.primals = width, np.zeros((self.room, width))

    cdef void write(self, int j, const Cut* cut, const double* step, Evaluation answer,
                    double predicted) noexcept nogil:
        """Make row j a cut of the oracle's last answer, made at x + step."""
        self.place(j, cut.group, step, answer.value if answer.exclusions is None else UNKNOWN,
                   predicted, answer.serial)
        copy(self.n, cut.subgradient, &self.subgradients[j, 0])
        if self.width:
            copy(self.width, cut.primal, &self.primals[j, 0])
        self.errors[j] = (self.centre.values[cut.group] - cut.low
                          + dot(self.n, &self.subgradients[j, 0], step))
        self.levels[j] = cut.high

    cdef void place(self, int j, int simplex, const double* step, double total, double predicted,
                    long long serial) noexcept nogil:
        """Record where a new cut was made."""
        copy(self.n, step, &self.offsets[j, 0])
        self.distances[j] = sqrt(dot(self.n, step, step))
        self.squared_distances[j] = self.scaling.squared_length(step)
        self.levels[j], self.totals[j] = 0, total
        self.predictions[j], self.doubts[j], self.merged[j] = predicted, 0, 0
        self.serials[j], self.last_used[j] = serial, self.steps + 1
        self.simplex[j], self.weights[j] = simplex, 0
        self.kinds[j] = Row.CUT if self.distances[j] > 0 else Row.CENTRE

    cdef int find_twin(self, const Cut* cut, const double* step) noexcept nogil:
        """The row that holds this cut already, as it does on a linear piece, or -1.

        A linear program gives the same prices only up to rounding.
        """
        cdef int i, j
        cdef const double* g = cut.subgradient
        cdef double* units = &self.scaling.units[0]
        cdef double rise, level, fall = self.centre.values[cut.group] - cut.low
        cdef double rounding = SLOPE_ROUNDING * self.scaling.steepness(g)
        for j in range(self.size):
            if self.simplex[j] != cut.group or self.merged[j]:
                continue
            for i in range(self.n):
                if fabs(g[i] - self.subgradients[j, i]) * units[i] > rounding:
                    break
            else:
                rise, level = dot(self.n, g, step), self.levels[j] * (self.levels[j] < UNKNOWN)
                if fabs(fall + rise - self.errors[j]) <= VALUE_ROUNDING * (
                        fabs(rise) + fabs(level) + fabs(cut.low)):
                    return j
        return -1

    cdef void renew(self, int j, const Cut* cut, const double* step, Evaluation answer,
                    double predicted) noexcept nogil:
        """Row j has been made again, and keeps its weight."""
        cdef double weight = self.weights[j]
        self.write(j, cut, step, answer, predicted)
        self.weights[j] = weight

    cdef int append(self, Row kind, int simplex, int label) noexcept nogil:
        """A row of zeros that is no cut. It never rests on an earlier run's evaluation."""
        cdef int j = self.size
        self.size += 1
        self.constraint_rows += kind == Row.CONSTRAINT
        self.exact_rows += kind == Row.EXACT
        fill(self.n, 0, &self.subgradients[j, 0])
        fill(self.n, 0, &self.offsets[j, 0])
        self.table[:, j] = 0
        self.kinds[j], self.simplex[j], self.labels[j] = kind, simplex, label
        self.last_used[j], self.serials[j] = self.steps, NEVER
        return j

    cdef void copy_row(self, Cuts other, int source, int target) noexcept nogil:
        cdef int k
        copy(self.n, &other.subgradients[source, 0], &self.subgradients[target, 0])
        copy(self.n, &other.offsets[source, 0], &self.offsets[target, 0])
        if self.width:
            copy(self.width, &other.primals[source, 0], &self.primals[target, 0])
        for k in range(self.table.shape[0]):
            self.table[k, target] = other.table[k, source]
        self.simplex[target], self.kinds[target] = other.simplex[source], other.kinds[source]

    cdef int imitate(self, Cuts other) except -1:
        cdef int j
        self.hold_primals(other.width)
        self.size, self.constraint_rows = other.size, other.constraint_rows
        self.simplices, self.exact_rows = other.simplices, other.exact_rows
        self.steps = other.steps
        for j in range(other.size):
            self.copy_row(other, j, j)
        return 0

    cdef void shift(self, const double* step, Evaluation answer) noexcept nogil:
        """Restate every row at x + step, where the oracle last answered. The centre moves next."""
        cdef int j, k, m = self.size
        cdef double length = sqrt(dot(self.n, step, step))
        cdef double squared = self.scaling.weigh(step, &self.weighed_step[0])
        cdef double* products = &self.products[0]
        row_dots(m, self.n, &self.subgradients[0, 0], step, products)
        for j in range(m):
            k = self.simplex[j]
            if k == CONE or k >= self.groups:  # A known term adds its own change.
                self.errors[j] -= products[j]
            else:
                self.errors[j] += answer.values[k] - self.centre.values[k] - products[j]
        row_dots(m, self.n, &self.offsets[0, 0], &self.weighed_step[0], products)
        for j in range(m):
            if self.kinds[j] <= Row.CUT and length > 0:
                self.kinds[j] = Row.CUT
                self.squared_distances[j] = max(
                    self.squared_distances[j] + squared - 2 * products[j], 0.0)
                self.distances[j] += length
                axpy(self.n, -1, step, &self.offsets[j, 0])

    cdef void remeasure(self) noexcept nogil:
        """After the units have changed."""
        cdef int j
        for j in range(self.size):
            self.squared_distances[j] = self.scaling.squared_length(&self.offsets[j, 0])

    cdef double total(self, int j) noexcept nogil:
        """f where cut j was made, or else what the model predicted."""
        if self.totals[j] == UNKNOWN:
            return self.centre.value - self.predictions[j]
        return self.totals[j]

    cdef void disown_centre(self) noexcept nogil:
        """Make the centre's cuts ordinary ones, which may be dropped or merged."""
        cdef int j
        for j in range(self.size):
            if self.kinds[j] == Row.CENTRE:
                self.kinds[j] = Row.CUT

    cdef void mark_used(self) noexcept nogil:
        cdef int j
        self.steps += 1
        for j in range(self.size):
            if self.weights[j] > 0:
                self.last_used[j] = self.steps

    cdef void merge(self, int source, int target, double share) noexcept nogil:
        """Replace the target by a mean that gives the source this share, and takes its weight."""
        cdef int k
        cdef bint is_unknown = UNKNOWN in (self.totals[source], self.totals[target])
        blend(self.n, share, &self.subgradients[source, 0], &self.subgradients[target, 0])
        blend(self.n, share, &self.offsets[source, 0], &self.offsets[target, 0])
        if self.width:
            blend(self.width, share, &self.primals[source, 0], &self.primals[target, 0])
        for k in range(MEANS):
            blend(1, share, &self.table[k, source], &self.table[k, target])
        if is_unknown:
            self.totals[target] = UNKNOWN
        self.distances[target] = max(self.distances[target], self.distances[source])
        self.last_used[target] = max(self.last_used[target], self.last_used[source])
        self.serials[target] = min(self.serials[target], self.serials[source])
        self.merged[target] = 1
        self.weights[target] += self.weights[source]
        self.weights[source] = 0

    def exchange(self, store, Polyhedron polyhedron):
        cdef int j, groups = self.simplices
        cuts, constraints = self.exchange_order(store)
        store.array("cuts/groups", self.simplex, cuts, below=groups)
        store.require(np.unique(np.asarray(self.simplex)[cuts]).size == groups, "cuts/groups")
        store.array("cuts/subgradients", self.subgradients, cuts)
        store.array("cuts/offsets", self.offsets, cuts)
        store.array("cuts/errors", self.errors, cuts)
        self.exchange_kinds(store, cuts, constraints)
        store.array("cuts/group_values", self.levels, cuts)
        store.array("cuts/values", self.totals, cuts)
        store.array("cuts/predicted_decreases", self.predictions, cuts)
        store.array("cuts/merged", self.merged, cuts, below=2)
        store.array("cuts/evaluations", self.serials, cuts)
        store.array("cuts/weights", self.weights, cuts)
        if self.exact_room:
            store.array("cuts/pieces", self.labels, cuts)
        if self.width:
            store.array("cuts/primals", self.primals, cuts)
        store.array("exact/cuts/squared_distances", self.squared_distances, cuts)
        store.array("exact/cuts/doubts", self.doubts, cuts)
        store.array("exact/cuts/last_used", self.last_used[:self.size])
        self.steps = store.number("exact/cuts/clock", self.steps)
        if self.constraint_rows:
            store.require(polyhedron is not None, "constraints/count")
            store.array("constraints/indices", self.labels, constraints,
                        below=2 * (self.n + polyhedron.rows))
            store.array("constraints/multipliers", self.weights, constraints)
            store.array("constraints/slacks", self.errors, constraints)
            for j in constraints:
                polyhedron.normal(<int>self.labels[j], &self.subgradients[j, 0])

    def exchange_kinds(self, store, cuts, constraints):
        """A state tells them by the distance, which is 0 only at the centre."""
        kinds, simplex = np.asarray(self.kinds), np.asarray(self.simplex)
        distances = np.where(kinds == <int>Row.CUT, np.maximum(self.distances, DBL_MIN), 0)
        store.array("cuts/distances", distances, cuts)
        if store.is_reading:
            np.asarray(self.distances)[cuts] = distances[cuts]
            kinds[cuts] = np.select([distances[cuts] != 0, simplex[cuts] < self.groups],
                                    [<int>Row.CUT, <int>Row.CENTRE], <int>Row.EXACT)
            kinds[constraints] = <int>Row.CONSTRAINT
            self.exact_rows = np.count_nonzero(kinds[cuts] == <int>Row.EXACT)
        store.require(self.exact_rows <= self.exact_room and self.count() <= self.capacity,
                      "cuts/distances")

    cdef exchange_order(self, store):
        """Return the rows of the cuts, and those of the constraints."""
        count = store.count("cuts/count", self.count() + self.exact_rows,
                            self.capacity + self.exact_room)
        self.constraint_rows = store.count("constraints/count", self.constraint_rows,
                                           self.constraint_room)
        self.size = count + self.constraint_rows
        simplex = np.asarray(self.simplex)[:self.size]
        is_cut = np.arange(self.size) < count if store.is_reading else simplex != CONE
        store.array("exact/cuts/is_cut", is_cut)
        store.require(is_cut.sum() == count, "exact/cuts/is_cut")
        simplex[~is_cut] = CONE
        return np.flatnonzero(is_cut), np.flatnonzero(~is_cut)
