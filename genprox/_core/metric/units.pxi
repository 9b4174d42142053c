"""Guesses each variable's unit from the size of its slope, which scales inversely with it."""

from libc.math cimport NAN, exp, fabs, isnan, log
from libc.stdlib cimport qsort

from genprox._core.base cimport copy, fill, tuning
from genprox._core.model cimport Bundle

cdef double NEGLIGIBLE = 1e-14


cdef class Units:
    """`slopes` holds the largest |g_i| of the first subgradients, each scaled to length 1."""

    def __init__(self, Bundle bundle):
        self.bundle = bundle
        self.slopes = bundle.arena.vector(bundle.n)
        self.proposal = bundle.arena.vector(bundle.n)

    cdef bint is_sampling(self) noexcept nogil:
        return self.samples < tuning.samples

    cdef void sample_afresh(self) noexcept nogil:
        self.samples = 0
        fill(self.bundle.n, 0, &self.slopes[0])

    cdef void stop_sampling(self) noexcept nogil:
        self.samples = tuning.samples

    cdef bint observe(self, const double* g) noexcept nogil:
        """Take one more subgradient into account. Return whether the metric was restarted."""
        cdef int i
        cdef double steepness = self.bundle.scaling.steepness(g), slack = 0.5 * tuning.first_slack
        self.samples += 1
        if steepness > 0:
            for i in range(self.bundle.n):
                self.slopes[i] = max(self.slopes[i], fabs(g[i]) / steepness)
        if self.samples == 1 and self.equilibrate(&self.slopes[0], tuning.first_slack):
            self.follow_sizes()
            return True
        if self.samples != tuning.samples:
            return False
        if 2 * self.guesses() > self.bundle.n:
            # A guess has no standing. Only what these steps have taught the metric is at stake.
            slack *= min(<double>self.samples / self.bundle.n, 1.0)
        return self.equilibrate(&self.slopes[0], slack)

    cdef int guesses(self) noexcept nogil:
        """How many variables no longer have the units that they came in."""
        cdef int i, count = 0
        for i in range(self.bundle.n):
            count += self.bundle.scaling.units[i] != 1
        return count

    cdef void follow_sizes(self) noexcept nogil:
        """Take the variables' sizes for their units, if the slopes do not contradict that.

        They keep a nonlinear model near its start, where units from one gradient may not.
        """
        cdef int i, count = 0, n = self.bundle.n
        cdef double* x = &self.bundle.centre.point[0]
        cdef double* units = &self.bundle.scaling.units[0]
        cdef double* logs = &self.proposal[0]
        cdef double typical = 0, spread = 0, most = 2 * tuning.first_slack
        for i in range(n):
            logs[i] = log(fabs(x[i]) / units[i]) if x[i] else 0
            typical += logs[i]
            count += x[i] != 0
        for i in range(n):
            logs[i] -= typical / count if x[i] else 0
            spread += logs[i] ** 2
        if spread < count * tuning.first_slack ** 2:
            for i in range(n):  # Among many, one may still start far below its size.
                self.proposal[i] = units[i] * exp(min(max(logs[i], -most), most))
            self.bundle.set_units(&self.proposal[0])

    cdef bint revise(self, const double* g) noexcept nogil:
        """After a trial that failed. Return whether its slopes refute the guess.

        A slope that was small only by cancellation has grown far more than the median one. No
        variable gets a smaller unit for that than the steepest has.
        """
        cdef int i, count = 0, n = self.bundle.n
        cdef double* ratios = &self.proposal[0]
        cdef double typical, slope, steepest = 0, spread = 0
        for i in range(n):
            steepest = max(steepest, self.slopes[i])
            if self.slopes[i] and g[i]:
                ratios[count] = fabs(g[i]) / self.slopes[i]
                count += 1
        if not (count and self.guesses()):
            return False
        qsort(ratios, count, sizeof(double), compare)
        typical = ratios[(count - 1) // 2]
        for i in range(n):
            ratios[i] = min(max(fabs(g[i]) / typical, self.slopes[i]), steepest)
            spread += log(ratios[i] / self.slopes[i]) ** 2 if self.slopes[i] else 0
        if spread < count * (0.5 * tuning.first_slack) ** 2:
            return False
        copy(n, ratios, &self.slopes[0])
        fill(n, 1, ratios)
        self.bundle.set_units(ratios)
        self.equilibrate(&self.slopes[0], tuning.first_slack)
        return True

    cdef bint equilibrate(self, const double* slopes, double slack) noexcept nogil:
        """Restart the metric in units that even out these slopes, and return True.

        Do nothing if the logarithms of the old and new units differ by less than `slack`, as a
        root mean square. A variable with no slope gets its unit from the linear constraints, or
        else the typical one.
        """
        cdef int i, count = 0, n = self.bundle.n
        cdef double* logs = &self.proposal[0]
        cdef double least = self.least_slope(slopes), typical = 0, spread = 0
        cdef double in_rows = self.slope_in_rows(slopes, least)
        for i in range(n):
            logs[i] = log(slopes[i]) if slopes[i] > least else NAN
            if isnan(logs[i]) and in_rows and self.bundle.polyhedron.units[i]:
                logs[i] = log(in_rows / self.bundle.polyhedron.units[i])
            if not isnan(logs[i]):
                typical += logs[i]
                count += 1
        for i in range(n):
            if isnan(logs[i]):
                logs[i] = 0
            else:
                logs[i] -= typical / count
                spread += (logs[i] + log(self.bundle.scaling.units[i])) ** 2
        if count == 0 or spread < count * slack * slack:
            return False
        for i in range(n):
            self.proposal[i] = exp(-logs[i])
        self.bundle.set_units(&self.proposal[0])
        return True

    cdef double slope_in_rows(self, const double* slopes, double least) noexcept nogil:
        """The typical one in the units of the linear constraints, or 0 if they have none."""
        cdef int i, count = 0
        cdef double total = 0
        for i in range(0 if self.bundle.polyhedron is None else self.bundle.n):
            if slopes[i] > least and self.bundle.polyhedron.units[i]:
                total += log(slopes[i] * self.bundle.polyhedron.units[i])
                count += 1
        return exp(total / count) if count else 0

    cdef double least_slope(self, const double* slopes) noexcept nogil:
        """Below it they are rounding, unless the steep variables are as much smaller."""
        cdef int i
        cdef double size, steepest = 0, effect = 0, largest = 0
        for i in range(self.bundle.n):
            size = fabs(self.bundle.centre.point[i])
            steepest, largest = max(steepest, slopes[i]), max(largest, size)
            effect = max(effect, slopes[i] * size)
        return NEGLIGIBLE * (effect / largest if effect else steepest)

    def exchange(self, store):
        """A state that has lost its samples takes no more, since they would restart its metric."""
        self.samples = store.count("samples", tuning.samples if store.is_reading else self.samples)
        store.array("sampled_slopes", self.slopes)


cdef int compare(const void* a, const void* b) noexcept nogil:
    cdef double first = (<const double*>a)[0], second = (<const double*>b)[0]
    return (first > second) - (first < second)
