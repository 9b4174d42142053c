"""The best lower bound on f that the cuts of f alone have given."""

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt

from genprox._core.base cimport axpy, CONE, copy, dot, fill, tuning
from genprox._core.evaluation cimport Incumbent
from genprox._core.model cimport Bundle, Row

cdef double CANCELLED = 1e-12  # A sum of slopes that is smaller beside its terms may be rounding.


cdef class Certificate(Bound):
    """A bound, and how much it proves.

    `slope_term` is what the linear term can amount to within plausible reach of the point, less
    what rounding leaves of any slope.
    `multipliers` has one entry for each linear constraint, positive at an upper limit, and
    `nonlinear_multipliers` one for each other constraint, and a spare one.
    `is_smooth` says that the cuts are nearly flat themselves, rather than cancelling across a kink.
    `oldest` is the number of the first evaluation that the bound rests on. It proves nothing if
    that is among the first `unchecked` ones.
    """

    cdef double[::1] candidate, sizes
    cdef readonly double[::1] multipliers, nonlinear_multipliers
    cdef readonly double[:, ::1] primals
    cdef readonly double oldest
    cdef double slope_term, unchecked
    cdef bint is_smooth
    cdef int rows, width, cuts

    def __init__(self, Bundle bundle):
        self.rows = 0 if bundle.polyhedron is None else bundle.polyhedron.given_rows
        if self.rows:
            self.multipliers = np.zeros(self.rows)
        self.nonlinear_multipliers = None if bundle.multipliers is None else np.zeros(
            bundle.multipliers.shape[0])
        self.hold_primals(bundle)
        self.point, self.subgradient = bundle.arena.vector(bundle.n), bundle.arena.vector(bundle.n)
        self.candidate, self.sizes = bundle.arena.vector(bundle.n), bundle.arena.vector(bundle.n)
        self.error = self.slope_term = INFINITY

    cdef int hold_primals(self, Bundle bundle) except -1:
        self.width = bundle.cuts.width
        if self.width:
            self.primals = np.zeros((bundle.groups, self.width))
        return 0

    cdef void offer(self, Bundle bundle, const double* errors, Tolerance tolerance) noexcept nogil:
        """Aggregate the cuts with the QP's weights, and keep the result if it proves more.

        Slopes that have kept their size show kinks, however little they can do to f within the
        reach. They are counted against the entries that are not 0, which in a dual may be few.
        """
        cdef int i, j, entries = 0, n = bundle.n
        cdef double* p = &self.candidate[0]
        cdef double* sizes = &self.sizes[0]
        cdef bint rough
        cdef double stretch, reach, slack, rounding, near = 0, uncancelled = 0
        cdef double slope_term, kept = 0
        cdef double error = aggregate(bundle, errors, p, sizes)
        for i in range(n):
            reach = bundle.scaling.reach(i, bundle.centre.point[i])
            if sizes[i] > 0:
                kept += sizes[i] / max(sizes[i], tolerance.slopes[i])
            entries += fabs(bundle.centre.subgradient[i]) > CANCELLED * tolerance.slopes[i]
            rounding, sizes[i] = CANCELLED * sizes[i], max(sizes[i], tolerance.slopes[i])
            if bundle.pins.kink(i):
                error += lean_on_norm(bundle, i, &p[i])
            if bundle.polyhedron is not None:
                # A bound takes the slope as its multiplier, if its slack makes that cheap.
                slack = slack_against(bundle, i, p[i])
                if slack <= reach or fabs(p[i]) * slack <= tolerance.aim:
                    error += fabs(p[i]) * slack
                    p[i] = 0
            near += max(fabs(p[i]) - rounding, 0.0) * reach
            # A variable in tiny units has not moved yet, so its reach says nothing. It shows as a
            # slope that has neither fallen nor been cancelled by another cut.
            if sizes[i] > 0:
                uncancelled += (p[i] / sizes[i]) ** 2
        slope_term = max(near - tolerance.flat, sqrt(uncancelled / n) * tolerance.scale)
        if self.slope_term < INFINITY:
            # Between two that both pass the rough test, the flatter one is worth more.
            rough = max(error + slope_term, self.gap(bundle.centre.value, 1)) <= tolerance.rough
            stretch = tuning.misjudged if rough else 1
            if not error + stretch * slope_term < self.gap(bundle.centre.value, stretch):
                return
        copy(n, p, &self.subgradient[0])
        copy(n, &bundle.centre.point[0], &self.point[0])
        self.value, self.error, self.radius = bundle.centre.value, error, 0
        self.slope_term = slope_term
        self.is_smooth = kept < tuning.remnant * (entries or n)
        if bundle.polyhedron is not None:
            self.read_multipliers(bundle)
        if bundle.multipliers is not None:
            self.nonlinear_multipliers[:] = bundle.multipliers
        if bundle.cuts.width:
            self.combine_primals(bundle)
        self.oldest, self.cuts = INFINITY, 0
        if bundle.feasibility is not None:
            self.oldest = bundle.feasibility.oldest_in_use(bundle)
        for j in range(bundle.cuts.size):
            if bundle.cuts.simplex[j] == CONE or bundle.cuts.kinds[j] == Row.EXACT:
                continue
            if bundle.cuts.weights[j] > 0 or bundle.cuts.kinds[j] != Row.CUT:
                self.radius = max(self.radius, distance(bundle, j))
                self.cuts += 1
                self.oldest = min(self.oldest, bundle.cuts.serials[j])

    cdef void offer_flat(self, Bundle bundle) noexcept nogil:
        """The objective has no slope at a feasible centre, so the constraints need no part."""
        fill(bundle.n, 0, &self.subgradient[0])
        copy(bundle.n, &bundle.centre.point[0], &self.point[0])
        self.value, self.error, self.radius, self.slope_term = bundle.centre.value, 0, 0, 0
        self.oldest, self.cuts, self.is_smooth = bundle.centre.reading.serial, 1, True
        self.nonlinear_multipliers[:] = 0
        bundle.multipliers[:] = 0
        if self.rows:
            self.multipliers[:] = 0

    cdef void combine_primals(self, Bundle bundle) noexcept nogil:
        cdef int j, k
        fill(bundle.groups * bundle.cuts.width, 0, &self.primals[0, 0])
        for j in range(bundle.cuts.size):
            k = bundle.cuts.simplex[j]
            if bundle.cuts.weights[j] > 0 and 0 <= k < bundle.groups:
                axpy(bundle.cuts.width, bundle.cuts.weights[j], &bundle.cuts.primals[j, 0],
                     &self.primals[k, 0])

    cdef void read_multipliers(self, Bundle bundle) noexcept nogil:
        cdef int j, row
        for row in range(self.rows):
            self.multipliers[row] = 0 if bundle.magnitudes is None else bundle.row_multipliers[row]
        for j in range(bundle.cuts.size):
            row = (constraint(bundle, j) >> 1) - bundle.n
            if bundle.cuts.simplex[j] == CONE and 0 <= row < self.rows:
                self.multipliers[row] += (bundle.cuts.weights[j]
                                          * (1 if constraint(bundle, j) & 1 else -1))

    cdef double gap(self, double value, double stretch) noexcept nogil:
        """How far `value` can be above f's minimum within `stretch` times the reach."""
        return self.error + value - self.value + stretch * self.slope_term

    cdef bint is_strict(self, Bundle bundle, Tolerance tolerance) noexcept nogil:
        """Whether it proves the aim far beyond the reach."""
        return self.gap(bundle.centre.value, tuning.misjudged) <= tolerance.aim

    cdef bint is_belied(self, Incumbent best, Tolerance tolerance) noexcept nogil:
        """Whether f has been seen below this bound, for which an inexact oracle has vouched."""
        cdef int i
        cdef double bound = self.value - self.error
        if tolerance.accuracy is None or not tolerance.accuracy.is_convex or (
                self.slope_term == INFINITY or best.reading is not None):
            return False
        for i in range(self.point.shape[0]):
            bound += self.subgradient[i] * (best.point[i] - self.point[i])
        return best.value < bound - tolerance.promise

    cdef void discard(self) noexcept nogil:
        self.slope_term = INFINITY

    def exchange(self, store):
        store.array("point", self.point)
        store.array("subgradient", self.subgradient)
        if self.rows:
            store.array("multipliers", self.multipliers)
        if self.nonlinear_multipliers is not None:
            store.array("nonlinear_multipliers", self.nonlinear_multipliers)
        if self.width:
            store.array("primals", self.primals)
        self.value = store.number("value", self.value)
        self.error = store.number("error", self.error)
        self.radius = store.number("radius", self.radius)
        self.slope_term = store.number("slope_term", self.slope_term)
        self.oldest = store.number("oldest", self.oldest)
        self.cuts = store.count("cuts", self.cuts, 2 ** 30)
        self.is_smooth = store.count("smooth", <int>self.is_smooth, 1)


cdef double aggregate(Bundle bundle, const double* errors, double* p, double* sizes) noexcept nogil:
    """p = Σ u_j g_j and sizes = Σ u_j |g_j|, without the bounds' rows. Return Σ u_j errors[j].

    A row whose multiplier is only rounding is left out too, as nothing might cancel it.
    """
    cdef int j, count = 0
    cdef int[4] rows
    cdef double u, least, error = 0
    fill(bundle.n, 0, p)
    fill(bundle.n, 0, sizes)
    for j in range(bundle.cuts.size):
        u = bundle.cuts.weights[j]
        if u > 0 and bundle.cuts.simplex[j] != CONE:
            error, rows[count], count = error + u * errors[j], j, (count + 1) % 4
            if count == 0:
                add_four_rows(bundle, rows, p, sizes)
    for j in range(count):
        add_row(bundle, rows[j], p, sizes)
    least = CANCELLED * bundle.scaling.steepness(sizes) if bundle.cuts.constraint_rows else 0
    for j in range(bundle.cuts.size):
        u = bundle.cuts.weights[j]
        if (bundle.cuts.simplex[j] == CONE and constraint(bundle, j) >= 2 * bundle.n and u > 0
                and u * bundle.scaling.steepness(&bundle.cuts.subgradients[j, 0]) > least):
            error += u * max(bundle.cuts.errors[j], 0.0)
            add_row(bundle, j, p, sizes)
    return error if bundle.magnitudes is None else error + add_primal_rows(bundle, p, sizes)


cdef double add_primal_rows(Bundle bundle, double* p, double* sizes) noexcept nogil:
    """Those that the primal subproblem keeps out of the bundle. Return their error."""
    cdef int k, row
    cdef double u, term, error = 0
    axpy(bundle.n, 1, &bundle.magnitudes[0], sizes)
    for row in range(bundle.row_multipliers.shape[0] - 1):
        u = bundle.row_multipliers[row]
        if u:
            error += fabs(u) * bundle.polyhedron.slack(2 * (bundle.n + row) + (u > 0),
                                                       &bundle.centre.point[0])
            for k in range(bundle.polyhedron.starts[row], bundle.polyhedron.starts[row + 1]):
                term = u * bundle.polyhedron.entries[k]
                p[bundle.polyhedron.columns[k]] += term
                sizes[bundle.polyhedron.columns[k]] += fabs(term)
    return error


cdef inline void add_row(Bundle bundle, int j, double* p, double* sizes) noexcept nogil:
    cdef int i
    cdef double u = bundle.cuts.weights[j]
    cdef double* g = &bundle.cuts.subgradients[j, 0]
    for i in range(bundle.n):
        p[i] += u * g[i]
        sizes[i] += u * fabs(g[i])


cdef void add_four_rows(Bundle bundle, const int* rows, double* p, double* sizes) noexcept nogil:
    """One pass over the sums for all four, since storing them takes most of the time."""
    cdef int i, k
    cdef double a, b, c, d
    cdef double[4] u
    cdef double* g[4]
    for k in range(4):
        u[k], g[k] = bundle.cuts.weights[rows[k]], &bundle.cuts.subgradients[rows[k], 0]
    for i in range(bundle.n):
        a, b, c, d = u[0] * g[0][i], u[1] * g[1][i], u[2] * g[2][i], u[3] * g[3][i]
        p[i] = p[i] + a + b + c + d
        sizes[i] = sizes[i] + fabs(a) + fabs(b) + fabs(c) + fabs(d)


cdef double lean_on_norm(Bundle bundle, int i, double* slope) noexcept nogil:
    """Let the norm's slope in variable i cancel what it can. Return what that adds to the error."""
    cdef double weight = bundle.pins.norm[i], assumed = weight * bundle.pins.signs[i]
    cdef double x = bundle.centre.point[i]
    cdef double change = min(max(-slope[0], -weight - assumed), weight - assumed)
    if slack_against(bundle, i, slope[0]) < fabs(x):
        return 0  # The bound does it for less.
    slope[0] += change
    return -change * x


cdef inline double slack_against(Bundle bundle, int i, double slope) noexcept nogil:
    """The distance to the bound that this slope pushes variable i towards."""
    if slope > 0:
        return bundle.centre.point[i] - bundle.polyhedron.lower[i]
    return bundle.polyhedron.upper[i] - bundle.centre.point[i]


cdef inline double distance(Bundle bundle, int j) noexcept nogil:
    if bundle.cuts.merged[j]:
        return bundle.cuts.distances[j]
    return sqrt(dot(bundle.n, &bundle.cuts.offsets[j, 0], &bundle.cuts.offsets[j, 0]))


cdef inline int constraint(Bundle bundle, int j) noexcept nogil:
    return <int>bundle.cuts.labels[j]


cdef int drop_cuts(Bundle bundle, Tolerance tolerance, double unchecked,
                   double farthest) except -1:
    """Those of the first `unchecked` evaluations, which may belong to another function, and those
    from farther off than this share of the reach."""
    cdef int j
    for j in range(bundle.cuts.size - 1, -1, -1):
        if bundle.cuts.kinds[j] == Row.CUT and (bundle.cuts.serials[j] <= unchecked
                                                or tolerance.remoteness(bundle, j) > farthest):
            bundle.remove(j)
    return 0 if bundle.feasibility is None else bundle.feasibility.forget(bundle, unchecked)
