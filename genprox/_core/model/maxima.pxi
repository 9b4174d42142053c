"""The rows that the known maxima have in the model."""

import numpy as np

cimport cython

from genprox._core.base cimport copy, fill, scale
from genprox._core.evaluation cimport Reading
from genprox._core.terms cimport Loss, Terms


@cython.final
cdef class Maxima:
    """Each pool has a simplex, with rows for the pieces that have come near its top.

    A separate entry near its kink gets a simplex too, which is its slot. All others make up the
    rest, whose simplex has two rows: their minorants for the last `multipliers`, and for a
    `pattern` of signs. So the QP's size does not depend on the number of entries.

    The vector is modelled as `values` + J d. These are the centre's, except in a correction.
    `levels` holds each simplex's term at the centre.
    """

    def __init__(self, Bundle bundle, Terms terms):
        self.bundle, self.cuts, self.terms = bundle, bundle.cuts, terms
        self.centre = bundle.centre
        self.first_slot = bundle.groups + FIRST_POOL + terms.pools
        self.most_simplices = self.cuts.most_simplices
        self.pool_room = self.cuts.exact_room - 3 * (self.most_simplices - self.first_slot + 1)
        self.slots = np.full(terms.separate + 1, NO_SLOT, dtype=np.intc)
        self.owners = np.zeros(self.most_simplices, dtype=np.intc)
        self.has_row = np.zeros(2 * terms.size + 1, dtype=np.uint8)
        cdef double[:, ::1] block = np.zeros((4, terms.size + 1))
        self.values, self.multipliers = block[0], block[1]
        self.pattern, self.work = block[2], block[3]
        self.levels = np.zeros(self.most_simplices)
        bundle.multipliers = self.multipliers[terms.first_constraint:terms.separate + 1]

    cdef int begin(self) except -1:
        """At the first centre. Rows that a state has given are kept."""
        cdef Reading reading = self.centre.reading
        cdef int i, pool, groups = self.bundle.groups
        cdef double side
        if self.cuts.exact_rows:
            self.measure_levels()
            self.recentre()
            return 0
        self.cuts.simplices = self.first_slot
        self.terms.differentiate(reading.vector, &self.multipliers[0])
        for i in range(0 if self.bundle.pins.norm is None else self.bundle.n):
            side = reading.point[i] or -reading.subgradient[i] or 1
            self.bundle.pins.signs[i] = 1 if side > 0 else -1
        self.append(groups + NORM, NO_PIECE, 1)
        self.append(groups + REST, LAST_MULTIPLIERS, 0)
        self.append(groups + REST, PATTERN, 1)
        for pool in range(self.terms.pools):
            self.append(groups + FIRST_POOL + pool, self.terms.top_piece(pool, reading.vector), 1)
        self.recentre()
        return 0

    cdef void imitate(self, Maxima other) noexcept:
        """After the bundle has."""
        self.pool_rows = other.pool_rows
        self.slots[:] = other.slots
        self.owners[:] = other.owners
        self.has_row[:] = other.has_row
        self.values[:] = other.values
        self.multipliers[:] = other.multipliers
        self.levels[:] = other.levels

    cdef void recentre(self) noexcept:
        """Linearize at the new centre. The cuts are shifted already, but for the terms' change."""
        cdef Reading reading = self.centre.reading
        cdef int i, j, k
        for j in range(self.cuts.size):
            k = self.cuts.simplex[j]
            if k >= self.first_slot and self.cuts.kinds[j] != Row.EXACT:
                i = self.owners[k]
                self.cuts.errors[j] += self.terms.term(i, reading.vector[i]) - self.levels[k]
        copy(self.terms.size, reading.vector, &self.values[0])
        self.terms.differentiate(reading.vector, &self.pattern[0])
        self.measure_levels()
        for j in range(self.cuts.size):
            if self.cuts.kinds[j] == Row.EXACT:
                self.cuts.errors[j] = 0
                self.write(j)
        self.update()

    cdef void measure_levels(self) noexcept:
        cdef int k, first_pool = self.bundle.groups + FIRST_POOL
        cdef double* v = self.centre.reading.vector
        for k in range(first_pool, self.first_slot):
            self.levels[k] = self.terms.piece(self.terms.top_piece(k - first_pool, v), v)
        for k in range(self.first_slot, self.cuts.simplices):
            self.levels[k] = self.terms.term(self.owners[k], v[self.owners[k]])

    cdef int free_slots(self) noexcept:
        return self.most_simplices - self.cuts.simplices

    cdef int piece_of(self, int j) noexcept:
        return <int>self.cuts.labels[j]

    cdef void open(self, int i) noexcept:
        """Give entry i a slot, with weights that amount to its multiplier."""
        cdef int p, k = self.cuts.simplices
        cdef double multiplier = self.multipliers[i], share, left = 1
        cdef double falling = self.terms.slopes[2 * i], rising = self.terms.slopes[2 * i + 1]
        self.cuts.simplices += 1
        self.bundle.follower.simplices_changed()
        self.slots[i], self.owners[k] = k, i
        self.levels[k] = self.terms.term(i, self.centre.reading.vector[i])
        if not self.terms.is_constraint(i):
            share = (multiplier - falling) / (rising - falling) if rising > falling else 1
            self.append(k, 2 * i, 1 - share)
            self.append(k, 2 * i + 1, share)
            return
        for p in range(2 * i, 2 * i + 2):
            if self.terms.has_piece(p):
                share = max(multiplier / self.terms.slopes[p], 0.0)
                left -= share
                self.append(k, p, share)
        self.append(k, NO_PIECE, left)

    cdef void close(self, int i) noexcept:
        """Return entry i to the rest. The last slot takes its place."""
        cdef int j, k = self.slots[i], last = self.cuts.simplices - 1
        for j in range(self.cuts.size - 1, -1, -1):
            if self.cuts.simplex[j] == k:
                self.remove(j)
            elif self.cuts.simplex[j] == last:
                self.cuts.simplex[j] = k
        self.owners[k], self.levels[k] = self.owners[last], self.levels[last]
        self.slots[self.owners[k]] = k
        self.slots[i], self.cuts.simplices = NO_SLOT, last
        self.bundle.follower.simplices_changed()

    cdef void append(self, int simplex, int piece, double weight) noexcept:
        cdef int j = self.cuts.append(Row.EXACT, simplex, piece)
        self.cuts.weights[j] = weight
        if simplex < self.first_slot and piece >= 0:
            self.has_row[piece] = True
            self.pool_rows += 1
        self.bundle.follower.row_outdated(j)
        self.write(j)

    cdef void remove(self, int j) noexcept:
        if self.cuts.simplex[j] < self.first_slot:
            self.has_row[self.piece_of(j)] = False
            self.pool_rows -= 1
        self.bundle.remove(j)

    cdef void write(self, int j) noexcept:
        """The slope of an exact row."""
        cdef int i, p = self.piece_of(j)
        cdef double* row = &self.cuts.subgradients[j, 0]
        cdef Pins pins = self.bundle.pins
        if p >= 0:
            self.centre.reading.jacobian.write_row(p >> 1, self.terms.slopes[p], row)
        elif self.cuts.simplex[j] == self.bundle.groups + NORM and pins.norm is not None:
            self.cuts.errors[j] = self.cuts.localities[j] = pins.norm_error(&self.centre.point[0])
            for i in range(self.bundle.n):
                row[i] = pins.norm[i] * pins.signs[i]
        else:
            return
        self.bundle.follower.row_outdated(j)

    cdef void update(self) noexcept:
        """After any change of the slots, the weights or the values."""
        self.write_rest()
        self.write_errors()
        self.bundle.follower.catch_up()

    cdef void write_rest(self) noexcept:
        cdef Loss loss
        cdef int i, j, first
        cdef double* v = self.centre.reading.vector
        cdef double* multipliers
        cdef double error
        for j in range(self.cuts.size):
            if self.cuts.simplex[j] != self.bundle.groups + REST:
                continue
            multipliers = &self.pattern[0] if self.piece_of(j) == PATTERN else &self.multipliers[0]
            error, first = 0, 0
            fill(self.terms.size, 0, &self.work[0])
            if self.bundle.magnitudes is not None:  # No loss has a slot or a pool then.
                first = self.terms.first_constraint
                copy(first, multipliers, &self.work[0])
                for loss in self.terms.sums:
                    error += (loss.value(v + loss.start)
                              - loss.minorant(&self.values[loss.start], multipliers + loss.start))
            for i in range(first, self.terms.separate):
                if self.slots[i] == NO_SLOT:
                    self.work[i] = multipliers[i]
                    error += (self.terms.term(i, v[i])
                              - self.terms.minorant(i, multipliers[i], self.values[i]))
            fill(self.bundle.n, 0, &self.cuts.subgradients[j, 0])
            self.centre.reading.jacobian.add_transposed(&self.work[0],
                                                        &self.cuts.subgradients[j, 0])
            self.cuts.errors[j] = self.cuts.localities[j] = error
            self.bundle.follower.row_outdated(j)

    cdef void write_errors(self) noexcept:
        """Those of the exact rows of pools and slots."""
        cdef int j, k, p
        for j in range(self.cuts.size):
            k, p = self.cuts.simplex[j], self.piece_of(j)
            if k >= self.bundle.groups + FIRST_POOL and self.cuts.kinds[j] == Row.EXACT:
                self.cuts.errors[j] = self.cuts.localities[j] = self.levels[k] - (
                    0 if p == NO_PIECE else self.terms.piece(p, &self.values[0]))

    cdef void read_multipliers(self) noexcept:
        """From the QP's weights. The rest's first row must then be written again."""
        cdef int i, j, p
        cdef double share = 0
        for j in range(self.cuts.size):
            if self.cuts.simplex[j] == self.bundle.groups + REST and self.piece_of(j) == PATTERN:
                share = self.cuts.weights[j]
        for i in range(self.terms.size):
            if i >= self.terms.separate or self.slots[i] != NO_SLOT:
                self.multipliers[i] = 0
            elif share == 1:
                self.multipliers[i] = self.pattern[i]
            else:
                self.multipliers[i] += share * (self.pattern[i] - self.multipliers[i])
        for j in range(self.cuts.size):
            p = self.piece_of(j)
            if self.cuts.simplex[j] >= self.bundle.groups and p >= 0:
                self.multipliers[p >> 1] += self.cuts.weights[j] * self.terms.slopes[p]

    cdef void reweigh(self, int i, double weight) noexcept:
        """Change a constraint's weight in the penalty, and keep its multiplier if that fits."""
        cdef int j, zero = 0, k = self.slots[i]
        cdef double left = 1, factor = weight / self.terms.slopes[2 * i + 1]
        self.terms.slopes[2 * i], self.terms.slopes[2 * i + 1] = -weight, weight
        self.multipliers[i] = min(max(self.multipliers[i], -weight), weight)
        if k == NO_SLOT:
            return
        self.levels[k] = self.terms.term(i, self.centre.reading.vector[i])
        for j in range(self.cuts.size):
            if self.cuts.simplex[j] != k:
                continue
            if self.piece_of(j) == NO_PIECE:
                zero = j
                continue
            scale(self.bundle.n, factor, &self.cuts.subgradients[j, 0])
            self.cuts.errors[j] *= factor
            self.cuts.localities[j] *= factor
            self.cuts.weights[j] /= factor
            left -= self.cuts.weights[j]
            self.bundle.follower.row_outdated(j)
        self.cuts.weights[zero] = max(left, 0.0)

    def exchange_slots(self, store):
        """Before the rows, which refer to them."""
        cdef int first = self.first_slot
        count = store.count("terms/slots", self.cuts.simplices - first, self.most_simplices - first)
        self.cuts.simplices, owners = first + count, np.asarray(self.owners)[first:first + count]
        store.array("terms/owners", owners, below=self.terms.separate)
        store.require(np.unique(owners).size == count, "terms/owners")
        np.asarray(self.slots)[owners] = first + np.arange(count)
        store.array("terms/multipliers", self.multipliers[:self.terms.size])
        store.array("terms/vector", self.values[:self.terms.size])
        store.array("exact/terms/levels", self.levels[:self.cuts.simplices])

    def index_rows(self, store):
        """After rows have been read, which the core must be able to trust."""
        cdef int j, k
        cdef set exact = set()
        for j in range(self.cuts.size):
            k, piece = self.cuts.simplex[j], self.cuts.labels[j]
            if k >= self.bundle.groups:
                store.require(piece % 1 == 0 and int(piece) in self.pieces_of(k), "cuts/pieces")
                store.require(self.cuts.kinds[j] == Row.EXACT
                              or k >= self.first_slot and piece >= 0, "cuts/distances")
            if self.cuts.kinds[j] == Row.EXACT:
                store.require((k, piece) not in exact, "cuts/pieces")
                exact.add((k, piece))
                if k < self.first_slot and piece >= 0:
                    self.has_row[<int>piece] = True
                    self.pool_rows += 1
        for k in range(self.bundle.groups, self.cuts.simplices):
            if not 0 <= k - self.bundle.groups - FIRST_POOL < self.terms.pools:
                store.require(all([(k, p) in exact for p in self.pieces_of(k)]), "cuts/pieces")
        store.require(self.pool_rows <= self.pool_room, "cuts/pieces")

    def pieces_of(self, int k):
        cdef int i = self.owners[k], pool = k - self.bundle.groups - FIRST_POOL
        if pool < 0:
            return [NO_PIECE] if k == self.bundle.groups + NORM else [LAST_MULTIPLIERS, PATTERN]
        if k < self.first_slot:
            return range(*self.terms.pieces_of(pool))
        pieces = [p for p in (2 * i, 2 * i + 1) if self.terms.has_piece(p)]
        return pieces + [NO_PIECE] * self.terms.is_constraint(i)
