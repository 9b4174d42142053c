"""What `tol` amounts to in the units of the problem at hand."""

from libc.math cimport fabs, sqrt

from genprox._core.base cimport copy
from genprox._core.model cimport Bundle

cdef double ROUNDING = 1e-15
cdef double CAUTION = 1e-3
cdef double ROUGH = 5e-5
# The long, nearly flat valleys of collinear columns end this many times beyond the reach.
cdef double STRETCH = 1e3
cdef double RUNAWAY = 1e30


cdef class Tolerance:
    """Three gaps in f, each a multiple of `scale` = |f| + min(1, how much f varies).

    promise   tol · scale, which is what success stands for
    aim       what the methods work towards: smaller where |f| ≪ 1, as f may be in large units
    rough     the bound that a certificate must still prove when a search vouches for the rest

    `slopes` holds the largest |g_i| at any centre, which tells the unit of each variable.
    """

    cdef double tol, stretch, first_value, first_variation, first_length
    cdef double scale, aim, promise, rough
    cdef double[::1] origin
    cdef readonly double[::1] slopes

    def __init__(self, double tol, Bundle bundle):
        self.tol, self.stretch = tol, STRETCH
        self.origin = bundle.arena.vector(bundle.n)
        self.slopes = bundle.arena.vector(bundle.n)

    cdef void start(self, Bundle bundle, double first_length) noexcept nogil:
        copy(bundle.n, &bundle.centre.point[0], &self.origin[0])
        self.first_value, self.first_length = bundle.centre.value, first_length
        self.first_variation = first_length * sqrt(bundle.squared_slope())
        self.update(bundle)

    cdef void update(self, Bundle bundle) noexcept nogil:
        cdef int i
        cdef double size = fabs(bundle.centre.value), resolution = size, slope
        cdef double variation = max(self.first_value - bundle.centre.value, self.first_variation)
        for i in range(bundle.n):
            slope = fabs(bundle.centre.subgradient[i])
            self.slopes[i] = max(self.slopes[i], slope)
            resolution += slope * fabs(bundle.centre.point[i])
        self.scale = size + min(variation, 1.0)
        # Rounding x alone changes f by this much, so no smaller gap can be told from zero.
        resolution = min(ROUNDING * resolution, 0.1 * ROUGH * self.scale)
        self.promise = max(self.tol * self.scale, resolution)
        self.aim = max(self.tol * (size + min(CAUTION * variation, 1.0)), resolution)
        self.rough = max(min(3 * bundle.n * self.promise, ROUGH * self.scale), self.promise)

    cdef double reach(self, int i, double x) noexcept nogil:
        """How far variable i, now at x, might plausibly still have to move."""
        return max(fabs(x), fabs(x - self.origin[i]))

    cdef bint has_run_away(self, Bundle bundle) noexcept nogil:
        cdef double size = sqrt(bundle.ruler.squared_length(&bundle.centre.point[0]))
        return (self.first_value - bundle.centre.value
                > RUNAWAY * (fabs(self.first_value) + self.first_variation)
                or size > RUNAWAY * self.first_length)

    def exchange(self, store):
        store.array("start/point", self.origin)
        self.first_value = store.number("start/value", self.first_value)
        self.first_variation = store.number("start/variation", self.first_variation, least=0)
        self.first_length = store.number("start/length", self.first_length, positive=True)
        store.array("exact/tolerance/slopes", self.slopes)
        self.scale = store.number("exact/tolerance/scale", self.scale)
        self.aim = store.number("exact/tolerance/aim", self.aim)
        self.promise = store.number("exact/tolerance/promise", self.promise)
        self.rough = store.number("exact/tolerance/rough", self.rough)
