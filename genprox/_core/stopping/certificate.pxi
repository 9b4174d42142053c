"""The best lower bound on f that the cuts of f alone have given."""

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt

from genprox._core.base cimport axpy, copy, dot, fill
from genprox._core.model cimport Bundle, Fact
from genprox._core.qp cimport CONE


cdef class Certificate:
    """For convex f and every feasible y, f(y) ≥ value + ⟨subgradient, y − point⟩ − error.

    `slope_gap` is what the linear term can amount to within plausible reach of the point.
    `multipliers` has one entry for each linear constraint, positive at an upper limit.
    `smooth` says that the cuts are nearly flat themselves, rather than cancelling across a kink.
    `oldest` is the number of the first evaluation that the bound rests on.
    """

    def __init__(self, int n, int rows):
        if rows:
            self.multipliers = np.zeros(rows)
        self.vectors = np.zeros((4, n))
        cdef double[:, ::1] block = self.vectors
        self.point, self.subgradient, self.candidate = block[0], block[1], block[2]
        self.sizes = block[3]
        self.error = self.slope_gap = INFINITY

    def point_and_subgradient(self):
        return self.vectors[0].copy(), self.vectors[1].copy()

    cdef void offer(self, Bundle bundle, const double* errors, Tolerance tolerance) noexcept nogil:
        """Aggregate the cuts with the QP's weights, and keep the result if it proves more."""
        cdef int i, j, n = bundle.n
        cdef double* p = &self.candidate[0]
        cdef double* sizes = &self.sizes[0]
        cdef double* g
        cdef bint rough
        cdef double u, stretch, reach, slack, error = 0, near = 0, uncancelled = 0
        cdef double slope_gap, steepness = 0, steepest = 0
        fill(n, 0, p)
        fill(n, 0, sizes)
        for j in range(bundle.dual.size):
            u, g = bundle.dual.weights[j], &bundle.subgradients[j, 0]
            if u > 0 and not (bundle.dual.simplex[j] == CONE and constraint(bundle, j) < 2 * n):
                error += u * errors[j]
                for i in range(n):
                    p[i] += u * g[i]
                    sizes[i] += u * fabs(g[i])
        for i in range(n):
            reach = tolerance.reach(i, bundle.centre[i])
            steepness += sizes[i] * reach
            sizes[i] = max(sizes[i], tolerance.slopes[i])
            steepest += sizes[i] * reach
            if bundle.polyhedron is not None:
                # A nearby bound takes the slope as its multiplier, at the price of its slack.
                slack = (bundle.centre[i] - bundle.polyhedron.lower[i] if p[i] > 0
                         else bundle.polyhedron.upper[i] - bundle.centre[i])
                if slack <= reach:
                    error += fabs(p[i]) * slack
                    p[i] = 0
            near += fabs(p[i]) * reach
            # A variable in tiny units has not moved yet, so its reach says nothing. It shows as a
            # slope that has neither fallen nor been cancelled by another cut.
            if sizes[i] > 0:
                uncancelled = max(uncancelled, fabs(p[i]) / sizes[i])
        slope_gap = max(near, uncancelled * tolerance.scale)
        if self.slope_gap < INFINITY:
            # Between two that both pass the rough test, the flatter one is worth more.
            rough = max(error + slope_gap, self.gap(bundle.value, 1)) <= tolerance.rough
            stretch = tolerance.stretch if rough else 1
            if not error + stretch * slope_gap < self.gap(bundle.value, stretch):
                return
        copy(n, p, &self.subgradient[0])
        copy(n, &bundle.centre[0], &self.point[0])
        self.value, self.error, self.slope_gap, self.radius = bundle.value, error, slope_gap, 0
        self.smooth = steepness < max(0.1 * tolerance.scale, 0.003 * steepest)
        if bundle.polyhedron is not None:
            self.read_multipliers(bundle)
        if bundle.width:
            self.combine_primals(bundle)
        self.oldest = INFINITY
        for j in range(bundle.dual.size):
            if bundle.dual.simplex[j] == CONE:
                continue
            if bundle.dual.weights[j] > 0 or bundle.facts[j, <int>Fact.DISTANCE] == 0:
                self.radius = max(self.radius, distance(bundle, j))
                self.oldest = min(self.oldest, -bundle.facts[j, <int>Fact.SENIORITY])

    cdef void combine_primals(self, Bundle bundle) noexcept nogil:
        cdef int j, k
        fill(bundle.components * bundle.width, 0, &self.primals[0, 0])
        for j in range(bundle.dual.size):
            k = bundle.dual.simplex[j]
            if bundle.dual.weights[j] > 0 and k != CONE:
                axpy(bundle.width, bundle.dual.weights[j], &bundle.primals[j, 0],
                     &self.primals[k, 0])

    cdef void read_multipliers(self, Bundle bundle) noexcept nogil:
        cdef int j, row
        for row in range(bundle.polyhedron.rows):
            self.multipliers[row] = 0
        for j in range(bundle.dual.size):
            row = (constraint(bundle, j) >> 1) - bundle.n
            if bundle.dual.simplex[j] == CONE and row >= 0:
                self.multipliers[row] += (bundle.dual.weights[j]
                                          * (1 if constraint(bundle, j) & 1 else -1))

    cdef double gap(self, double value, double stretch) noexcept nogil:
        """How far `value` can be above f's minimum within `stretch` times the reach."""
        return self.error + value - self.value + stretch * self.slope_gap

    cdef void discard(self) noexcept nogil:
        self.slope_gap = INFINITY

    cdef void restate(self, const double* x, double value) noexcept nogil:
        """Write the same affine bound around another point."""
        cdef int i, n = self.point.shape[0]
        cdef double* step = &self.candidate[0]
        for i in range(n):
            step[i] = x[i] - self.point[i]
        self.error = fabs(self.error + (value - self.value) - dot(n, &self.subgradient[0], step))
        self.radius += sqrt(dot(n, step, step))
        self.value = value
        copy(n, x, &self.point[0])


cdef inline double distance(Bundle bundle, int j) noexcept nogil:
    if bundle.facts[j, <int>Fact.MERGED]:
        return bundle.facts[j, <int>Fact.DISTANCE]
    return sqrt(dot(bundle.n, &bundle.offsets[j, 0], &bundle.offsets[j, 0]))


cdef inline int constraint(Bundle bundle, int j) noexcept nogil:
    return <int>bundle.facts[j, <int>Fact.CONSTRAINT]
