"""The subproblem with every known maximum in it, through QPs that hold only a few of them."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs

from genprox._core.base cimport (
    Clock, axpy, blend, copy, dot, fill, row_dots, tuning, write_pattern
)
from genprox._core.model cimport FIRST_POOL, NO_SLOT, REST, Maxima
from genprox._core.terms cimport Jacobian, Terms


cdef enum:
    TIED = 3  # Rounds that hardly narrow the gap: more kinks may meet than there are slots.
    STAGNANT = 20  # After so many, rounding has had the last word.
    LARGEST_CONDITIONED = 500  # Beyond, finding the axes would take most of the time.


@cython.final
cdef class ExactSubproblem(Subproblem):
    """`inner` solves the QP, beside any bounds and linear constraints.

    A solve leaves the modelled vector at the step's end in `image`, and in `tops` how far each
    simplex's rows rise there above the centre's level. `best_step` is the best step so far within a
    solve. While ties are broken, the losses' values differ from the `unshaken` ones by what is
    worth `shaken` at most.
    """

    cdef DualSubproblem inner
    cdef Maxima maxima
    cdef Terms terms
    cdef Crossing crossing
    cdef Conditioning conditioning
    cdef bint is_differenced
    cdef double shaken
    cdef double[::1] image, best_image, best_step, best_aggregate, rises, tops, unshaken

    def __init__(self, DualSubproblem inner, Maxima maxima, bint is_differenced):
        cdef Terms terms = maxima.terms
        Subproblem.__init__(self, inner.bundle, inner.step)
        self.inner, self.maxima, self.terms, self.crossing = inner, maxima, terms, Crossing(maxima)
        self.is_differenced = is_differenced
        if (self.bundle.stabilizer.metric.is_dense and terms.size
                and self.bundle.n <= LARGEST_CONDITIONED):
            self.conditioning = Conditioning(self.bundle, inner.rows.gram, terms)
        self.step.penalties = np.zeros(terms.separate - terms.first_constraint)
        self.image, self.best_image = np.zeros(terms.size + 1), np.zeros(terms.size + 1)
        self.best_step, self.best_aggregate = np.zeros(self.bundle.n), np.zeros(self.bundle.n)
        self.rises, self.tops = np.zeros(self.cuts.room), np.zeros(self.maxima.most_simplices)

    cpdef Step solve(self, double t):
        try:
            return self.solve_in_rounds(t)
        finally:
            self.restore_ties()

    cdef Step solve_in_rounds(self, double t):
        cdef Maxima maxima = self.maxima
        cdef int i, crossed, _round, rounds, idle = 0, n = self.bundle.n, m = self.terms.size
        cdef double* values = &maxima.values[0]
        cdef double* v = maxima.centre.reading.vector
        cdef double lower, enough, excess = 0, least_gap = INFINITY
        cdef bint breaks, extended, has_stopped_short = False
        cdef double upper = (self.terms.loss(values) - self.terms.loss(v)
                             + self.terms.penalty(values) - self.terms.penalty(v))
        fill(n, 0, &self.best_step[0])
        fill(n, 0, &self.best_aggregate[0])
        copy(m, values, &self.best_image[0])
        self.terms.differentiate(values, &maxima.pattern[0])
        self.inner.laxity = self.laxity
        rounds = 100 + 10 * (maxima.most_simplices + maxima.pool_room)
        for _round in range(rounds):
            self.inner.dual.clock.spend(3.0 * m * n)
            maxima.update()
            self.inner.solve(t)
            maxima.read_multipliers()
            maxima.centre.reading.jacobian.times(&self.step.direction[0], &self.image[0])
            axpy(m, 1, values, &self.image[0])
            self.measure_tops()
            lower = 0.5 * t * self.step.squared_norm - self.step.decrease
            enough = max(tuning.solved * fabs(lower), self.negligible)
            excess = self.rest_excess(&crossed, &breaks)
            if 0 < crossed <= maxima.free_slots():
                for i in range(self.terms.separate):
                    if maxima.slots[i] == NO_SLOT and maxima.work[i] > 0:
                        maxima.open(i)
                self.extend_pools(enough, &extended)
                continue
            excess += self.extend_pools(enough, &extended)
            self.step.decrease -= excess
            if extended:
                continue
            if not crossed or excess <= enough and not breaks:
                break
            idle += 1
            if upper - lower < 0.9 * least_gap:
                least_gap, idle = upper - lower, 0
            if upper - lower <= enough or _round == rounds - 1 or idle > STAGNANT:
                self.take_best_step(t, upper)
                has_stopped_short = True
                break
            upper = self.advance(t, upper, lower + excess)
            if idle == TIED and not self.shaken:
                upper += self.break_ties(0.5 * enough)
        self.restore_ties()
        maxima.write_errors()
        self.bundle.follower.catch_up()
        self.step.leaves_to_land = False
        if not has_stopped_short:
            self.confirm_decrease(excess)
            self.land_on_zeros()
        self.report()
        return self.step

    cdef double break_ties(self, double worth) except? -1:
        """Move each residual a little, so that no more kinks meet than there are variables. Return
        how far the model has risen at the best step."""
        cdef Maxima maxima = self.maxima
        cdef int i, count = self.terms.first_constraint
        cdef double steepness, move, rise = 0
        self.unshaken, self.shaken = maxima.values[:count].copy(), worth * (count > 0)
        write_pattern(count, 0, 1, 1, &maxima.work[0])
        for i in range(count):
            steepness = self.terms.slopes[2 * i + 1] - self.terms.slopes[2 * i]
            move = steepness and maxima.work[i] * worth / (count * steepness)
            rise += (self.terms.term(i, self.best_image[i] + move)
                     - self.terms.term(i, self.best_image[i]))
            maxima.values[i] += move
            self.best_image[i] += move
        return rise

    cdef void restore_ties(self) noexcept:
        """The rest's rows stay as the QP has weighed them, so their errors must allow for this."""
        cdef int j
        if not self.shaken:
            return
        copy(self.terms.first_constraint, &self.unshaken[0], &self.maxima.values[0])
        for j in range(self.cuts.size):
            if self.cuts.simplex[j] == self.bundle.groups + REST:
                self.cuts.errors[j] += self.shaken
        self.shaken = 0

    cdef void confirm_decrease(self, double excess) noexcept:
        """After an inexact solve, the model at the step's end falls short of the dual's value."""
        cdef int k
        cdef double rise = excess
        for k in range(self.cuts.simplices):
            rise += self.tops[k]
        if -rise < 0.5 * self.step.decrease:
            self.step.decrease = max(-rise, 0.0)

    cdef void land_on_zeros(self) noexcept:
        """The QP holds a penalty on x at its kink only up to rounding."""
        cdef Maxima maxima = self.maxima
        cdef Jacobian jacobian = maxima.centre.reading.jacobian
        cdef int i, k
        cdef Py_ssize_t at, j
        cdef double[::1] slopes = self.terms.slopes
        cdef double* x = &self.bundle.centre.point[0]
        for k in range(maxima.first_slot, self.cuts.simplices):
            i = maxima.owners[k]
            if (self.terms.is_constraint(i)
                    or not slopes[2 * i] < maxima.multipliers[i] < slopes[2 * i + 1]):
                continue
            at = jacobian.lone_entry(i)
            if at < 0:
                continue
            j = jacobian.column(i, at)
            if ends_at_zero(x[j], -maxima.values[i] / jacobian.entries[at], self.is_differenced):
                self.step.direction[j] = -x[j]
                self.step.leaves_to_land |= x[j] != 0

    cdef void take_best_step(self, double t, double upper) noexcept:
        cdef double* aggregate = &self.best_aggregate[0]
        copy(self.bundle.n, &self.best_step[0], &self.step.direction[0])
        copy(self.terms.size, &self.best_image[0], &self.image[0])
        self.step.decrease = 0.5 * t * dot(self.bundle.n, aggregate, aggregate) - upper
        self.measure_tops()

    cdef double rest_excess(self, int* crossed, bint* breaks) noexcept:
        """How far the rest is above the QP's view of it. Each entry's share is left in `work`.

        Also how many entries have a share, and whether the step `breaks` a constraint unawares.
        """
        cdef Maxima maxima = self.maxima
        cdef int i
        cdef double total = 0, slope
        crossed[0] = breaks[0] = 0
        for i in range(self.terms.separate):
            slope, maxima.work[i] = self.terms.slope(i, self.image[i]), 0
            if maxima.slots[i] == NO_SLOT and slope != maxima.multipliers[i]:
                maxima.work[i] = max(
                    self.terms.minorant(i, slope, self.image[i])
                    - self.terms.minorant(i, maxima.multipliers[i], self.image[i]), 1e-300)
                total += maxima.work[i]
                crossed[0] += 1
                breaks[0] |= self.terms.is_constraint(i) and maxima.multipliers[i] == 0
        return total

    cdef double extend_pools(self, double least, bint* extended) noexcept:
        """Return how far the pools are above their rows, and add rows where that is too far.

        Neighbours in a pool are often nearly alike, so each stretch of it gives its highest piece.
        """
        cdef Maxima maxima = self.maxima
        cdef int pool, k, p, start, end, stretch, top
        cdef double level, highest, total = 0
        extended[0] = False
        for pool in range(self.terms.pools):
            k = self.bundle.groups + FIRST_POOL + pool
            level = maxima.levels[k] + self.tops[k]
            top = self.terms.top_piece(pool, &self.image[0])
            highest = self.terms.piece(top, &self.image[0])
            total += max(highest - level, 0.0)
            if maxima.has_row[top] or not highest - level > least / self.terms.pools:
                continue
            if maxima.pool_rows == maxima.pool_room:
                self.drop_idle_pieces()
            if maxima.pool_rows == maxima.pool_room:
                continue
            maxima.append(k, top, 0)
            extended[0] = True
            start, end = self.terms.pieces_of(pool)
            stretch = 1 + (end - start) // (self.bundle.n + 1)
            while start < end and maxima.pool_rows < maxima.pool_room:
                top = start
                for p in range(start, min(start + stretch, end)):
                    if self.terms.piece(p, &self.image[0]) > self.terms.piece(top, &self.image[0]):
                        top = p
                if (not maxima.has_row[top]
                        and 2 * self.terms.piece(top, &self.image[0]) > level + highest):
                    maxima.append(k, top, 0)
                start += stretch
        return total

    cdef void drop_idle_pieces(self) noexcept:
        cdef int j
        for j in range(self.cuts.size - 1, -1, -1):
            if (self.bundle.groups + FIRST_POOL <= self.cuts.simplex[j] < self.maxima.first_slot
                    and self.cuts.weights[j] == 0):
                self.maxima.remove(j)

    cdef void measure_tops(self) noexcept:
        cdef int j, k
        fill(self.cuts.simplices, -INFINITY, &self.tops[0])
        row_dots(self.cuts.size, self.bundle.n, &self.cuts.subgradients[0, 0],
                 &self.step.direction[0], &self.rises[0])
        for j in range(self.cuts.size):
            k = self.cuts.simplex[j]
            if k >= 0:
                self.tops[k] = max(self.tops[k], self.rises[j] - self.cuts.localities[j])

    cdef double advance(self, double t, double upper, double at_end) except? -1:
        """Move the best step towards the QP's, and return a bound on the subproblem's value there.

        All but the rest is convex, and so lies below its chord by the stabilizer's bend at least.
        """
        cdef int i, n = self.bundle.n
        cdef double* best = &self.best_image[0]
        cdef double share, bend = 0
        cdef double first = upper - self.crossing.rest(best)
        cdef double last = at_end - self.crossing.rest(&self.image[0])
        for i in range(0 if self.bundle.pins.releasable else n):
            bend += 0.5 * t * (self.step.aggregate[i] - self.best_aggregate[i]) ** 2
        share = self.crossing.search(best, &self.image[0], last - first - bend, bend)
        copy(self.terms.size, best, &self.maxima.work[0])
        blend(self.terms.size, share, &self.image[0], best)
        blend(n, share, &self.step.direction[0], &self.best_step[0])
        blend(n, share, &self.step.aggregate[0], &self.best_aggregate[0])
        upper = first + share * (last - first - (1 - share) * bend) + self.crossing.rest(best)
        self.crossing.choose_slots(&self.maxima.work[0], &self.image[0], share)
        return upper

    cdef void report(self) noexcept:
        """The model's parts at the step's end."""
        cdef int i, k
        cdef double term
        self.step.rise = 0
        for k in range(self.bundle.groups):
            self.step.rise += self.tops[k]
        for i in range(self.terms.first_constraint, self.terms.separate):
            k, term = self.maxima.slots[i], self.terms.term(i, self.image[i])
            self.step.penalties[i - self.terms.first_constraint] = (
                term if k == NO_SLOT else max(term, self.maxima.levels[k] + self.tops[k]))

    cdef void condition(self, double largest) noexcept:
        if self.conditioning is not None:
            self.conditioning.limit(largest)

    cdef void watch(self, Clock clock) noexcept:
        self.inner.watch(clock)

    cdef void normalize(self) noexcept:
        self.inner.normalize()

    cdef void flatten(self) noexcept:
        self.inner.flatten()
        self.maxima.read_multipliers()

    def exchange(self, store):
        self.inner.exchange(store)
