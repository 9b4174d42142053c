"""Cuts of the constraints from points other than the centre.

A constraint may have kinks, and only such cuts show them. Those of a smooth one are dropped when
the centre moves: its curvature is the metric's business, and they would wall off feasible steps.
For the same reason an equality, or a side that is not convex, keeps only cuts from across a kink.
"""

import numpy as np

cimport cython
from libc.math cimport fabs

from genprox._core.base cimport dot
from genprox._core.evaluation cimport Grade, Merit, Reading
from genprox._core.model cimport NO_PIECE, NO_SLOT, Bundle, Cuts, Locality, Maxima, Row
from genprox._core.terms cimport Terms


cdef enum:
    MOST_NEW_CUTS = 64

cdef enum Need:  # What cuts are wanted for. Each includes those before it.
    KINKS
    CONVEX_SIDES  # Their curvature, until the centre moves.
    BINDING_SIDES  # Theirs too, where it is convex. Among kinks, no Newton step can follow it.


@cython.final
cdef class SideCuts:
    """`shapes` has an entry for each piece, from that of the first constraint on.

    `here` and `there` are a piece's slopes at the centre and at another point.
    """

    cdef Maxima maxima
    cdef Merit merit
    cdef Bundle bundle
    cdef Cuts cuts
    cdef Terms terms
    cdef readonly Shapes shapes
    cdef int first
    cdef double[::1] here, there, back

    def __init__(self, Maxima maxima, Merit merit):
        self.maxima, self.merit, self.terms = maxima, merit, maxima.terms
        self.bundle, self.cuts = maxima.bundle, maxima.cuts
        self.first = 2 * self.terms.first_constraint
        self.shapes = Shapes(2 * self.terms.separate - self.first, merit)
        self.here, self.there, self.back = np.zeros((3, self.bundle.n))

    cdef int side_at(self, int i, Reading other) noexcept:
        """The piece that is broken at the other point, or else the one that binds, or NO_PIECE."""
        cdef double side = self.terms.slope(i, other.vector[i]) or self.maxima.multipliers[i]
        return 2 * i + (side > 0) if side else NO_PIECE

    cdef bint has_kinks(self, Reading other) noexcept:
        """Whether any constraint that matters there has shown some."""
        cdef int i, p
        for i in range(self.terms.first_constraint, self.terms.separate):
            p = self.side_at(i, other)
            if p != NO_PIECE and self.shapes.roughness[p - self.first]:
                return True
        return False

    cdef bint is_seen(self, Reading other) noexcept:
        """A learned Jacobian shows no shape, and makes no cut."""
        return min(other.grade, self.maxima.centre.reading.grade) > Grade.LEARNED

    cdef void read_slopes(self, int p, Reading other) noexcept:
        """Without the weight, and so comparable over time."""
        self.maxima.centre.reading.jacobian.write_row(p >> 1, 1 if p & 1 else -1, &self.here[0])
        if other is not None:
            other.jacobian.write_row(p >> 1, 1 if p & 1 else -1, &self.there[0])

    cdef double rise(self, int p, Reading other) noexcept:
        cdef double rise = other.vector[p >> 1] - self.maxima.centre.reading.vector[p >> 1]
        return rise if p & 1 else -rise

    cdef bint observe(self, Reading other, const double* step) noexcept:
        """Learn from a trial at x + step. Return whether it `has_kinks`."""
        cdef int i, k, p
        for i in range(self.terms.first_constraint, self.terms.separate * self.is_seen(other)):
            p = self.side_at(i, other)
            if p != NO_PIECE:
                self.read_slopes(p, other)
                k = p - self.first
                if self.terms.is_equality(p):
                    self.shapes.is_concave[k] |= not self.shapes.roughness[k]
                self.shapes.observe(k, &self.here[0], &self.there[0], step, self.rise(p, other),
                                    fabs(other.vector[i]))
        return self.has_kinks(other)

    cdef bint is_useful(self, int p, const double* offset, double error, Need need) noexcept:
        """Whether the cut with the slope `there` tells more than the centre's."""
        cdef int k = p - self.first
        cdef bint has_jumped = self.shapes.has_jumped(&self.here[0], &self.there[0], offset)
        cdef bint binds = self.maxima.multipliers[p >> 1] * self.terms.slopes[p] > 0
        if self.shapes.jump == 0:
            return False
        if self.shapes.is_concave[k]:
            return has_jumped or need == Need.BINDING_SIDES and binds and error > 0
        return need != Need.KINKS or self.shapes.roughness[k]

    cdef double new_cut(self, Reading other, const double* step, int i, Need need) noexcept:
        """The height at x + step of the cut that constraint i gives there, or 0 if none."""
        cdef int p = self.side_at(i, other)
        cdef double error, term = self.terms.term(i, other.vector[i])
        if term == 0 or not self.is_seen(other):
            return 0
        self.read_slopes(p, other)
        error = dot(self.bundle.n, &self.there[0], step) - self.rise(p, other)
        if not self.is_useful(p, step, error, need):
            return 0
        return term + fabs(self.terms.slopes[p]) * (error - fabs(error))

    cdef int add(self, Reading other, const double* step, double total, double predicted,
                 Need need) except -1:
        """The cuts at x + step of the constraints that bind, or that are broken there.

        Return how many were of use.
        """
        cdef Maxima maxima = self.maxima
        cdef int i, j, p, added = 0
        cdef double error
        for i in range(self.terms.first_constraint, self.terms.separate * self.is_seen(other)):
            p = self.side_at(i, other)
            if p == NO_PIECE or added == MOST_NEW_CUTS:
                continue
            self.read_slopes(p, other)
            error = dot(self.bundle.n, &self.there[0], step) - self.rise(p, other)
            if not self.is_useful(p, step, error, need):
                continue
            if maxima.slots[i] == NO_SLOT:
                if not maxima.free_slots():
                    continue
                maxima.open(i)
                maxima.update()
            j, added = self.bundle.vacant_row(self.bundle.groups), added + 1
            self.cuts.place(j, maxima.slots[i], step, total, predicted, other.serial)
            other.jacobian.write_row(i, self.terms.slopes[p], &self.cuts.subgradients[j, 0])
            self.cuts.errors[j] = (fabs(self.terms.slopes[p]) * error
                                   + maxima.levels[maxima.slots[i]]
                                   - self.terms.piece(p, maxima.centre.reading.vector))
            self.cuts.kinds[j] = Row.CUT
            self.cuts.labels[j] = p
            self.bundle.follower.row_changed(j)
        return added

    cdef int recentre(self, Reading former, double total, double predicted) except -1:
        """Add the cuts of the former centre, and drop those that are of no more use."""
        cdef Maxima maxima = self.maxima
        cdef int i, j, p, k
        cdef double weight, terms
        self.merit.measure_sizes(maxima.centre.reading)
        for i in range(self.bundle.n):
            self.back[i] = former.point[i] - maxima.centre.point[i]
        self.add(former, &self.back[0], total, predicted, Need.KINKS)
        for j in range(self.cuts.size - 1, -1, -1):
            if self.cuts.simplex[j] < maxima.first_slot or self.cuts.kinds[j] == Row.EXACT:
                continue
            p = maxima.piece_of(j)
            k, weight = p - self.first, fabs(self.terms.slopes[p])
            terms = (fabs(maxima.centre.reading.vector[p >> 1])
                     + maxima.centre.reading.jacobian.variation(p >> 1, &self.merit.sizes[0]))
            for i in range(self.bundle.n):  # A cut from far off brings its errors along.
                terms += fabs(self.cuts.subgradients[j, i] * self.cuts.offsets[j, i]) / weight
            if self.error(j) < -self.shapes.accuracy() * weight * terms:
                self.shapes.is_concave[k] |= not self.cuts.merged[j]
            if self.shapes.is_concave[k] or not self.shapes.roughness[k]:
                self.read_slopes(p, None)
                for i in range(self.bundle.n):
                    self.there[i] = self.cuts.subgradients[j, i] / weight
                if not self.is_useful(p, &self.cuts.offsets[j, 0], self.error(j), Need.KINKS):
                    self.bundle.remove(j)
        return 0

    cdef bint may_overshoot(self, int j) noexcept:
        """Whether cut j is of a concave side, and was made for another centre."""
        return (self.cuts.simplex[j] >= self.maxima.first_slot
                and self.shapes.is_concave[self.maxima.piece_of(j) - self.first]
                and self.cuts.serials[j] < self.maxima.centre.reading.serial)

    cdef void measure(self, Locality locality) noexcept:
        """The cuts' locality measures."""
        cdef int j
        for j in range(self.cuts.size):
            if self.cuts.simplex[j] >= self.cuts.groups and self.cuts.kinds[j] == Row.CUT:
                self.cuts.localities[j] = max(self.cuts.errors[j] + 2 * max(-self.error(j), 0.0),
                                              self.cuts.doubts[j] * locality.height(j))

    cdef double error(self, int j) noexcept:
        """The linearization error of row j, without its piece's distance below the term."""
        return (self.cuts.errors[j] - self.maxima.levels[self.cuts.simplex[j]]
                + self.terms.piece(self.maxima.piece_of(j), self.maxima.centre.reading.vector))
