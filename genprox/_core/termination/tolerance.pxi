"""What `tol` amounts to in the units of the problem at hand."""

from libc.math cimport INFINITY, fabs, sqrt

from genprox._core.base cimport dot, tuning
from genprox._core.evaluation cimport Accuracy, Grade, Merit, Oracle
from genprox._core.model cimport Bundle

cdef double ROUNDING = 1e-15
cdef double RUNAWAY = 1e30
cdef double STRAYED = 1e-12  # Rounding in the steps alone moves a variable this far.


cdef class Tolerance:
    """Gaps in f. The `scale` is |f|, so it depends on no unit, origin or start. Only where f is
    as good as 0 does it gain what a tiny share of the way travelled does to f.

    resolution  what rounding and noise leave unknown of f
    promise     tol · scale, or the resolution
    aim         what the methods work towards: smaller where f has hardly varied, as the way down
                may be far longer than the reach
    rough       the bound that a certificate must still prove when a search vouches for the rest
    flat        the part of a certificate's slope term that is put down to rounding in the slopes
    stated      tol · `stated_scale`, the most that the manual lets success stand for

    Where f is 0 to within `stated` and cannot be resolved any further, the tolerance `is_relaxed`
    to that. f `is_noisy` once a diagnosis has said so. `lag_value` is f at the evaluation `lag_at`.
    `span` is |f| plus its variation.

    `slopes` holds the largest |g_i| at any centre, which tells the unit of each variable. The steps
    of an outer loop set `starts_near`, which explains a small variation, and `is_provisional` if a
    certificate alone will do. It `is_coarse` if the `accuracy` of an inexact oracle falls short of
    what is stated.
    """

    cdef public bint starts_near, is_provisional
    cdef bint is_coarse, is_relaxed, is_noisy
    cdef readonly bint is_zero
    cdef Accuracy accuracy
    cdef Merit merit
    cdef Variation variation
    cdef double first_value, first_variation, first_length, first_slope, lag_value
    cdef long long lag_at
    cdef double scale, span, aim, promise, rough, flat, resolution
    cdef readonly double tol, stated, stated_scale
    cdef readonly double[::1] slopes

    def __init__(self, double tol, Bundle bundle, Oracle oracle):
        self.tol, self.accuracy, self.merit = tol, oracle.accuracy, oracle.merit
        self.slopes, self.variation = bundle.arena.vector(bundle.n), Variation(bundle)
        self.lag_value = INFINITY

    cdef void start(self, Bundle bundle, double first_length) noexcept nogil:
        self.first_value, self.first_variation, self.first_length = bundle.centre.value, 0, 0
        self.widen(bundle, first_length)

    cdef void widen(self, Bundle bundle, double length) noexcept nogil:
        """Take in the scales of a first step of this length from the centre."""
        cdef double steepness = length * sqrt(bundle.squared_slope())
        self.first_length = max(self.first_length, length)
        self.first_variation = max(self.first_variation, steepness)
        self.first_slope = max(self.first_slope, steepness / length)
        self.variation.start(bundle, steepness)
        self.update(bundle)

    cdef void update(self, Bundle bundle) noexcept nogil:
        cdef int i
        cdef bint is_guess = (bundle.centre.reading is not None
                              and bundle.centre.reading.grade == Grade.LEARNED)
        cdef double size = fabs(bundle.centre.value)
        cdef double variation = self.variation.follow(bundle, is_guess)
        cdef double fall = max(self.first_value - bundle.centre.value, 0.0)
        cdef double whole = max(fall, self.first_variation)
        cdef double least = tuning.fine * max(self.variation.sharpness, tuning.fine * variation)
        if size > 3 * bundle.n * self.tol * least:
            least = 0
        for i in range(0 if is_guess else bundle.n):
            self.slopes[i] = max(self.slopes[i], fabs(bundle.centre.subgradient[i]))
        # The manual bounds the absolute part by 1, which can only make the test stricter.
        self.stated_scale = size + min(max(fall, least), 1.0)
        self.scale = self.stated_scale if self.is_relaxed else size + min(least, 1.0)
        self.span, self.flat = size + variation, (tuning.fine * self.tol + ROUNDING) * variation
        if self.merit is not None and self.span > 0:
            self.merit.share = min(max(tuning.misjudged * self.scale / self.span, tuning.fine), 1.0)
        self.set_gaps(bundle, size, whole)

    cdef void set_gaps(self, Bundle bundle, double size, double whole) noexcept nogil:
        """`whole` is all that f has varied."""
        cdef double blur = 0 if bundle.centre.noise else bundle.centre.blur
        # Rounding x alone changes f by this much, so no smaller gap can be told from zero.
        cdef double resolution = min(ROUNDING * self.variation.terms,
                                     tuning.headroom ** 2 * tuning.rough * (size + whole))
        cdef double zero = self.zero_level(bundle, resolution, blur, whole)
        self.is_zero = size <= zero
        self.stated = max(self.tol * self.stated_scale, resolution, zero * self.is_zero)
        if not self.is_zero:
            self.flat = min(self.flat, self.stated)
        self.resolution = max(resolution, bundle.centre.noise, blur)
        if self.is_relaxed and self.stated > self.tol * self.stated_scale:
            resolution = self.stated
        resolution = max(resolution, self.resolution)
        if self.merit is not None and self.merit.excess(bundle.centre.reading) > 1:
            # No success can come of it, and a violation that stays needs few digits.
            resolution = max(resolution,
                             tuning.fine * self.merit.terms.penalty(bundle.centre.reading.vector))
        cdef double unseen = 0.5 * tuning.deviations * bundle.centre.noise
        if bundle.centre.blur:  # Differences of f itself cannot guide a step that gains less.
            resolution = max(resolution, unseen)
        self.promise = max(self.tol * self.scale, resolution, unseen)
        self.aim = self.tol * self.scale
        if not self.starts_near:
            self.aim = min(self.aim, self.tol * whole * tuning.misjudged)
        self.aim = max(self.aim, resolution)
        if self.accuracy is not None:
            self.aim = max(self.aim, self.open_gap())
            self.is_coarse, self.promise = self.aim > self.stated, max(self.promise, self.aim)
            self.accuracy.finest = tuning.coarsest * self.aim
        self.rough = self.promise * min(3.0 * bundle.n, tuning.rough / self.tol)
        self.rough = max(min(self.rough, tuning.rough * (size + whole)), self.promise)

    cdef double zero_level(self, Bundle bundle, double resolution, double blur,
                           double whole) noexcept nogil:
        """Below it, f cannot be told from 0.

        One limit is the rounding of the values that f has had. Those of a start far up an
        exponential are no guide, so its present terms or noise must agree. The other is the blur of
        differences, which is no rounding, and so excuses no more than the manual allows.
        """
        cdef double present = INFINITY if self.is_noisy else self.tol + resolution / tuning.fine
        return max(min(10 * ROUNDING * whole, present),
                   min(3 * bundle.n * blur, 10 * tuning.fine ** 2 * whole, tuning.fine))

    cdef bint relax(self, Bundle bundle, bint is_noisy=False) noexcept nogil:
        """Return whether that changes much."""
        if is_noisy and not self.is_noisy:
            self.is_noisy = True
            self.update(bundle)
        if self.is_relaxed or not self.stated > 2 * self.promise:
            return False
        self.is_relaxed = True
        self.update(bundle)
        return True

    cdef void watch_progress(self, Bundle bundle, long long evaluations) noexcept nogil:
        """Relax if the last third of a long run has gained less than is stated, or if f is that
        small and its differences are down to its noise."""
        if bundle.centre.noise and fabs(bundle.centre.value) < self.stated:
            self.relax(bundle)
        if 2 * evaluations >= 3 * self.lag_at:
            if self.lag_at > tuning.long_run and self.lag_value - bundle.centre.value < self.stated:
                self.relax(bundle)
            self.lag_value, self.lag_at = bundle.centre.value, evaluations

    cdef double harmless(self) noexcept nogil:
        """The overshoot of a cut that is put down to rounding in f, and not to concavity."""
        return tuning.headroom ** 2 * self.promise

    cdef double open_gap(self) noexcept nogil:
        """The least aim that the gaps allow which an inexact oracle has been unable to close."""
        return tuning.open_gaps * self.accuracy.limit

    cdef double size(self, Bundle bundle, int i) noexcept nogil:
        """The reach or, for a variable that has stayed at 0, its share of the first step."""
        cdef double reach = bundle.scaling.reach(i, bundle.centre.point[i])
        cdef double share = self.share(bundle, i)
        return reach if reach > STRAYED * share else share

    cdef double share(self, Bundle bundle, int i) noexcept nogil:
        return bundle.scaling.units[i] * self.first_length / sqrt(bundle.n)

    cdef double remoteness(self, Bundle bundle, int j) noexcept nogil:
        """How far off cut j was made, as the largest share of any variable's size."""
        cdef int i
        cdef double largest = 0
        for i in range(bundle.n):
            largest = max(largest, fabs(bundle.cuts.offsets[j, i]) / self.size(bundle, i))
        return largest

    cdef bint has_run_away(self, Bundle bundle) noexcept nogil:
        """A start may be tiny by chance, so a step of length 1 counts as a first step too."""
        cdef double* x = &bundle.centre.point[0]
        cdef double size = sqrt(dot(bundle.n, x, x))
        return (self.first_value - bundle.centre.value
                > RUNAWAY * (fabs(self.first_value) + max(self.first_variation, self.first_slope))
                or size > RUNAWAY and bundle.scaling.length(x) > RUNAWAY * self.first_length)

    def exchange(self, store):
        self.first_value = store.number("start/value", self.first_value)
        self.first_variation = store.number("start/variation", self.first_variation, least=0)
        self.first_length = store.number("start/length", self.first_length, positive=True)
        store = store.part("exact/tolerance")
        store.array("slopes", self.slopes)
        self.variation.exchange(store)
        self.first_slope = store.number("first_slope", self.first_slope)
        self.scale = store.number("scale", self.scale)
        self.span = store.number("span", self.span)
        self.aim = store.number("aim", self.aim)
        self.promise = store.number("promise", self.promise)
        self.rough = store.number("rough", self.rough)
        self.flat = store.number("flat", self.flat)
        self.resolution = store.number("resolution", self.resolution)
        self.stated = store.number("stated", self.stated)
        self.stated_scale = store.number("stated_scale", self.stated_scale)
        self.lag_value = store.number("lag_value", self.lag_value)
        self.lag_at = store.count("lag_at", self.lag_at, 2 ** 60)
        self.is_coarse = store.count("is_coarse", <int>self.is_coarse, 1)
        self.is_zero = store.count("is_zero", <int>self.is_zero, 1)
        self.is_noisy = store.count("is_noisy", <int>self.is_noisy, 1)
        self.is_relaxed = store.count("is_relaxed", <int>self.is_relaxed, 1)
