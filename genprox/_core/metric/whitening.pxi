"""Removes extreme ill-conditioning from a dense metric in one go.

Nearly collinear columns leave a direction in which the subgradients hardly differ. The updates of
the metric would meet it only after converging in all the others, but the subgradients show it as
soon as they span the space.
"""

from libc.math cimport fabs, sqrt

from genprox._core.base cimport (
    add_rows, axpy, copy, dot, fill, principal_axes, row_dots, scale, tuning)
from genprox._core.model cimport Bundle

cdef double LARGEST_CHANGE = 1e3
cdef double ROUNDING = 1e-12


cdef class Whitening:
    """`samples` is a ring with the latest of the `seen` subgradients. Their `differences` from the
    centre's are scaled to length 1, from at most `longest`."""

    def __init__(self, Bundle bundle):
        cdef int n = bundle.n
        self.bundle, self.period = bundle, n + 4 + max(n - 30, 0) // 6
        self.countdown = self.period
        self.samples = bundle.arena.matrix(self.period + min(n + 6, 100), n)
        self.differences = bundle.arena.matrix(self.samples.shape[0], n)
        self.axes = bundle.arena.matrix(n, n)
        self.spreads, self.sizes = bundle.arena.vector(n), bundle.arena.vector(n)
        self.work = bundle.arena.vector(2 * n * n + 34 * n + self.samples.shape[0])

    cdef bint observe(self, const double* g) noexcept nogil:
        """Once in n or more steps, rescale the extreme axes. Return whether there were any."""
        copy(self.bundle.n, g, &self.samples[self.seen % self.samples.shape[0], 0])
        self.seen += 1
        self.countdown -= 1
        if self.countdown > 0:
            return False
        self.countdown = self.period
        cdef int count = self.collect_differences()
        if count < self.period - 2:
            return False
        if self.rescale(count, NULL):
            return True
        self.countdown *= 3  # Unless something turns up, the axes are not worth finding so often.
        return False

    cdef bint open_valleys(self, const double* aggregate) noexcept nogil:
        """Stretch the weak axes along which this aggregate is not small by cancellation, but only
        because every subgradient is. Return whether there were any."""
        cdef int count = self.collect_differences()
        return 2 * count > self.bundle.n and self.rescale(count, aggregate)

    cdef bint rescale(self, int rows, const double* aggregate) noexcept nogil:
        """Each axis whose spread is far from the median, or only the `aggregate`'s valleys."""
        cdef int k, count = 0, n = self.bundle.n, first = self.find_axes(rows)
        cdef double* changes = &self.differences[0, 0]
        if n - first < 2:
            return False
        cdef double ratio, median = self.spreads[(first + n) // 2]
        for k in range(first - self.add_common_slope(first), n):
            ratio = median / self.spreads[k] if self.spreads[k] > 0 else 1
            if (ratio > tuning.extreme and (aggregate == NULL or self.keeps_slope(k, aggregate))
                    or ratio * tuning.extreme < 1 and aggregate == NULL):
                # Half-way: curvature makes a weak direction look weak twice over.
                ratio = min(max(sqrt(ratio), 1 / LARGEST_CHANGE), LARGEST_CHANGE)
                if aggregate:  # There is no second chance.
                    ratio *= ratio
                copy(n, &self.axes[k, 0], &self.axes[count, 0])
                copy(n, &self.axes[k, 0], changes + count * n)
                scale(n, ratio - 1, changes + count * n)
                count += 1
        if count:
            self.bundle.update_metric(count, &self.axes[0, 0], changes)
        return count

    cdef bint add_common_slope(self, int flat) noexcept nogil:
        """Along the `flat` axes all subgradients agree. If f falls there, make that way the last
        of them, with the slope as its spread, and return True."""
        cdef int n = self.bundle.n
        cdef double* slope = &self.work[0]
        cdef double* parts = slope + n
        self.bundle.stabilizer.transform(&self.bundle.centre.subgradient[0], slope)
        row_dots(flat, n, &self.axes[0, 0], slope, parts)
        cdef double common = sqrt(dot(flat, parts, parts))
        if not common > 0:
            return False
        fill(n, 0, slope)
        add_rows(flat, n, parts, &self.axes[0, 0], slope)
        scale(n, 1 / common, slope)
        copy(n, slope, &self.axes[flat - 1, 0])
        self.spreads[flat - 1] = common / self.longest
        return self.spreads[flat - 1] > self.rounding(flat - 1)

    cdef bint keeps_slope(self, int axis, const double* aggregate) noexcept nogil:
        """Whether more than half of the samples' slopes along it is left in the aggregate."""
        cdef int n = self.bundle.n, m = min(self.seen, self.samples.shape[0])
        cdef double* way = &self.work[0]
        self.bundle.stabilizer.metric.apply(&self.axes[axis, 0], way)
        row_dots(m, n, &self.samples[0, 0], way, way + n)
        return m * (2 * dot(n, aggregate, way)) ** 2 > dot(m, way + n, way + n)

    cdef int collect_differences(self) noexcept nogil:
        """Wᵀ(sample − the centre's subgradient), scaled to length 1. Return how many there are."""
        cdef int i, j, count = 0, n = self.bundle.n, m = min(self.seen, self.samples.shape[0])
        cdef double length, least = 1e-9 * sqrt(self.bundle.squared_slope())
        for j in range(m):
            copy(n, &self.samples[j, 0], &self.differences[j, 0])
            axpy(n, -1, &self.bundle.centre.subgradient[0], &self.differences[j, 0])
        self.bundle.stabilizer.transform_all(m, &self.differences[0, 0])
        fill(n, 0, &self.sizes[0])
        self.longest = 0
        for j in range(m):
            length = sqrt(dot(n, &self.differences[j, 0], &self.differences[j, 0]))
            self.longest = max(self.longest, length)
            if length > least:
                for i in range(n):
                    self.differences[count, i] = self.differences[j, i] / length
                    self.sizes[i] += (self.samples[j, i] / length) ** 2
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
        cdef double* work = &self.work[0]
        row_dots(count, self.bundle.n, &self.differences[0, 0], &self.axes[axis, 0], work)
        cdef double spread = sqrt(dot(count, work, work))
        return spread if spread > self.rounding(axis) else 0

    cdef double rounding(self, int axis) noexcept nogil:
        cdef int i
        cdef double noise = 0
        self.bundle.stabilizer.metric.apply(&self.axes[axis, 0], &self.work[0])
        for i in range(self.bundle.n):
            noise += sqrt(self.sizes[i]) * fabs(self.work[i])
        return ROUNDING * noise + 1e-14

    def exchange(self, store):
        self.countdown = store.count("countdown", self.countdown, 3 * self.period)
        self.seen = store.count("seen", self.seen)
        store.array("samples_to_whiten", self.samples[:min(self.seen, self.samples.shape[0])])
