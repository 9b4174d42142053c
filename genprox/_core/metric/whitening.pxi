"""Removes extreme ill-conditioning from a dense metric in one go.

Nearly collinear columns leave a direction in which the subgradients hardly differ. BFGS would
meet it only after converging in all the others, but the bundle shows it as soon as it spans
the space.
"""

from libc.math cimport fabs, sqrt

from genprox._core.base cimport axpy, copy, dot, fill, principal_axes, row_dots, scale
from genprox._core.model cimport Bundle
from genprox._core.qp cimport CONE

# A sample of barely n cuts scatters the spreads by nearly this factor on its own.
cdef double EXTREME = 15
cdef double LARGEST_CHANGE = 1e3
cdef double ROUNDING = 1e-12


cdef class Whitening:
    def __init__(self, Bundle bundle):
        self.bundle = bundle
        self.countdown = bundle.n + 4
        self.differences = bundle.arena.matrix(bundle.dual.capacity, bundle.n)
        self.axes = bundle.arena.matrix(bundle.n, bundle.n)
        self.spreads = bundle.arena.vector(bundle.n)
        self.sizes = bundle.arena.vector(bundle.n)
        self.work = bundle.arena.vector(34 * bundle.n + bundle.dual.capacity)

    cdef void tick(self) noexcept nogil:
        """Once in n or more steps, rescale each axis whose spread is far from the median."""
        cdef int k, first, count, n = self.bundle.n
        cdef double median, ratio
        self.countdown -= 1
        if self.countdown > 0:
            return
        self.countdown = n + 4
        count = self.collect_differences()
        if count < n + 3:
            return
        first = self.find_axes(count)
        if n - first < 2:
            return
        self.countdown *= 3  # Unless something turns up, the axes are not worth finding so often.
        median = self.spreads[(first + n) // 2]
        for k in range(first, n):
            ratio = median / self.spreads[k] if self.spreads[k] > 0 else 1
            if ratio > EXTREME or ratio * EXTREME < 1:
                # Half-way: curvature makes a weak direction look weak twice over.
                ratio = min(max(sqrt(ratio), 1 / LARGEST_CHANGE), LARGEST_CHANGE)
                copy(n, &self.axes[k, 0], &self.work[0])
                scale(n, ratio - 1, &self.work[0])
                self.bundle.rows.change_metric(&self.axes[k, 0], &self.work[0])
                self.countdown = n + 4

    cdef int collect_differences(self) noexcept nogil:
        """Each cut's row minus the centre's, scaled to length 1. Return how many there are."""
        cdef int i, j, centre, count = 0, n = self.bundle.n
        cdef double length
        cdef double* difference
        fill(n, 0, &self.sizes[0])
        for centre in range(self.bundle.dual.size):
            if (self.bundle.cuts.distances[centre] != 0
                    or self.bundle.dual.simplex[centre] == CONE):
                continue
            for j in range(self.bundle.dual.size):
                if self.bundle.dual.simplex[j] != self.bundle.dual.simplex[centre]:
                    continue
                difference = &self.differences[count, 0]
                copy(n, &self.bundle.rows.gram.rows[j, 0], difference)
                axpy(n, -1, &self.bundle.rows.gram.rows[centre, 0], difference)
                length = sqrt(dot(n, difference, difference))
                if length > 1e-9 * sqrt(self.bundle.dual.gram[j, j]):
                    scale(n, 1 / length, difference)
                    for i in range(n):
                        self.sizes[i] += (self.bundle.cuts.subgradients[j, i] / length) ** 2
                    count += 1
        return count

    cdef int find_axes(self, int count) noexcept nogil:
        """Principal axes and their spreads, ascending. Return how many are flat to rounding."""
        cdef int k, flat = 0, n = self.bundle.n
        if not principal_axes(count, n, &self.differences[0, 0], &self.axes[0, 0],
                              &self.spreads[0], &self.work[0], self.work.shape[0]):
            return n
        for k in range(n):
            if self.spreads[k] > 1e-2 * self.spreads[n // 2] and self.spreads[k] > 1e-6:
                self.spreads[k] = sqrt(self.spreads[k])
            else:
                self.spreads[k] = self.resolved_spread(count, k)
            if self.spreads[k] == 0 and flat == k:
                flat += 1
        return flat

    cdef double resolved_spread(self, int count, int axis) noexcept nogil:
        """A small spread, measured without squaring. It is 0 if rounding could explain it."""
        cdef int i, n = self.bundle.n
        cdef double* work = &self.work[0]
        cdef double spread, noise = 0
        row_dots(count, n, &self.differences[0, 0], &self.axes[axis, 0], work)
        spread = sqrt(dot(count, work, work))
        self.bundle.rows.metric.apply(&self.axes[axis, 0], work)
        for i in range(n):
            noise += sqrt(self.sizes[i]) * fabs(work[i])
        return spread if spread > ROUNDING * noise + 1e-14 else 0

    def exchange(self, store):
        self.countdown = store.count("countdown", self.countdown, 3 * (self.bundle.n + 4))
