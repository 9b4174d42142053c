"""Finds pairs of variables whose slopes are nearly proportional, as those of collinear columns are.

Such a pair leaves a flat valley that can run far beyond the reach. Whitening needs n subgradients
to see one, but a pair shows in a few random sums of them, whatever n is.
"""

import numpy as np

from libc.math cimport sin

from genprox._core.base cimport axpy, tuning
from genprox._core.model cimport Bundle, Trial

from genprox._core.base import probe_pattern

cdef enum:
    SUMS = 8  # Unrelated slopes agree to three digits in all of them once in 1e21 times.
    NEIGHBOURS = 4  # Sorted by one sum, a pair has at most a few others in between.


cdef class Pairs:
    """Each of the `seen` subgradients has gone into one of the `sums`.

    Each pair has a row of `variables`, one of their `moves` along its valley, and one of the
    `shares` of their slopes that are left there. A move alone changes a typical sum by 1.
    """

    def __init__(self, Bundle bundle):
        self.bundle, self.sums = bundle, bundle.arena.matrix(SUMS, bundle.n)

    cdef void observe(self, const double* g) noexcept nogil:
        self.seen += 1
        axpy(self.bundle.n, sin(<double>self.seen * self.seen), g, &self.sums[self.seen % SUMS, 0])

    cdef bint find_valleys(self, Trial trial) except -1:
        """A symmetric run has only never tried them, so they are probed until none drops out."""
        if min(self.seen, self.bundle.n) <= SUMS or not self.match_slopes():
            return False
        while self.shares.size and self.probe(trial):
            slopes = (np.asarray(trial.answer.subgradient)[self.variables] * self.moves) @ (1, 1)
            is_flat = abs(slopes) < tuning.extreme * self.shares
            if is_flat.all():
                return True
            self.variables, self.moves = self.variables[is_flat], self.moves[is_flat]
            self.shares = self.shares[is_flat]
        return False

    cdef bint probe(self, Trial trial) except -1:
        """Some way along all valleys at once. Return whether f is finite there."""
        cdef int i, n = self.bundle.n
        cdef double* x = &self.bundle.centre.point[0]
        reach = np.array([self.bundle.scaling.reach(i, x[i]) for i in range(n)])[self.variables]
        lengths = np.maximum(*(reach / abs(self.moves)).T) * probe_pattern(len(reach))
        cdef double[::1] way = np.bincount(self.variables.ravel(),
                                           (self.moves * lengths[:, None]).ravel(), n)
        return trial.place(&way[0], tuning.nearby) and trial.evaluate(&way[0])

    cdef bint match_slopes(self) except -1:
        """List the pairs of free variables. Return False if the sums can tell nothing."""
        cdef int i, k
        cdef double[::1] signed
        lengths = np.array([self.bundle.scaling.steepness(&self.sums[k, 0]) for k in range(SUMS)])
        if not 0 < lengths.min() <= lengths.max() < np.inf:
            return False
        sums = self.sums / lengths[:, None]
        signed = sizes = np.copysign(column_lengths(sums), sums[0])
        for i in range(self.bundle.n):
            signed[i] *= not self.bundle.pins.holds(i)
        order = np.flatnonzero(sizes)
        order = order[np.argsort(sums[0, order] / sizes[order], kind="stable")]
        columns, variables, shares = sums.take(order, axis=1) / sizes[order], [], []
        for k in range(1, NEIGHBOURS + 1):
            left = column_lengths(columns[:, k:] - columns[:, :-k])
            places = np.flatnonzero((left > ROUNDING) & (left < 1 / tuning.misjudged))
            variables.append(order[places[:, None] + (0, k)])
            shares.append(left[places])
        self.variables, self.shares = np.concatenate(variables), np.concatenate(shares)
        self.moves = (1, -1) / (sizes[self.variables] * np.sort(lengths)[SUMS // 2])
        return True

    cdef int stretch(self) except -1:
        """Make the valleys as steep as their sides, in a metric that has just restarted."""
        cdef double[:, ::1] rows
        cdef set taken = set()
        for pair, moves, share in zip(self.variables, self.moves, self.shares):
            if taken.isdisjoint(pair):
                taken.update(pair)
                axis = np.zeros(self.bundle.n)
                axis[pair] = moves / np.asarray(self.bundle.scaling.units)[pair]
                rows = np.outer([1, 1 / share], axis / np.linalg.norm(axis))
                self.bundle.update_metric(1, &rows[0, 0], &rows[1, 0])
        return 0

    def exchange(self, store):
        self.seen = store.count("pairs/seen", self.seen)
        store.array("pairs/sums", self.sums)


cdef column_lengths(matrix):
    return np.sqrt(np.einsum("ki,ki->i", matrix, matrix))
