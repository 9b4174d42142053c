"""How much f varies around the centre, which is its only scale where it comes close to 0."""

cimport cython
from libc.math cimport fabs

from genprox._core.base cimport copy, tuning
from genprox._core.model cimport Bundle


@cython.final
cdef class Variation:
    """It is judged from a former centre that lies a fair share of the whole way back, since f at
    a start far up an exponential says nothing of its foot.

    There f was `height`, and its slope amounted to `steepness` within the reach. The centre at
    `mark` takes that place once the run has moved on far enough. At the present centre, f's slope
    amounts to `sharpness` over the way from the start, and f's `terms` set its rounding.
    """

    cdef double height, steepness, mark_height, mark_steepness, sharpness, terms
    cdef double[::1] mark

    def __init__(self, Bundle bundle):
        self.mark = bundle.arena.vector(bundle.n)

    cdef void start(self, Bundle bundle, double steepness) noexcept nogil:
        self.height = self.mark_height = bundle.centre.value
        self.steepness = self.mark_steepness = steepness
        copy(bundle.n, &bundle.centre.point[0], &self.mark[0])

    cdef double follow(self, Bundle bundle, bint is_guess) noexcept nogil:
        """Take in the centre, and return the variation. A slope that `is_guess` raises nothing."""
        cdef int i
        cdef double* x = &bundle.centre.point[0]
        cdef double slope, way, steepness = 0, moved = 0, travelled = 0
        cdef double former_sharpness = self.sharpness, former_terms = self.terms
        self.sharpness, self.terms = 0, fabs(bundle.centre.value)
        for i in range(bundle.n):
            slope, way = fabs(bundle.centre.subgradient[i]), fabs(x[i] - bundle.scaling.origin[i])
            self.terms += slope * fabs(x[i])
            self.sharpness += slope * way
            steepness += slope * max(way, fabs(x[i]))
            moved += fabs(x[i] - self.mark[i]) / bundle.scaling.units[i]
            travelled += way / bundle.scaling.units[i]
        if is_guess:
            self.sharpness = min(self.sharpness, former_sharpness)
            self.terms = min(self.terms, former_terms)
            steepness = min(steepness, self.mark_steepness)
        if moved > tuning.lately * travelled:
            self.height, self.steepness = self.mark_height, self.mark_steepness
            self.mark_height, self.mark_steepness = bundle.centre.value, steepness
            copy(bundle.n, x, &self.mark[0])
        return max(self.height - bundle.centre.value, self.steepness)

    def exchange(self, store):
        store.array("mark", self.mark)
        self.sharpness = store.number("sharpness", self.sharpness)
        self.terms = store.number("terms", self.terms)
        self.height = store.number("height", self.height)
        self.steepness = store.number("steepness", self.steepness)
        self.mark_height = store.number("mark_height", self.mark_height)
        self.mark_steepness = store.number("mark_steepness", self.mark_steepness)
