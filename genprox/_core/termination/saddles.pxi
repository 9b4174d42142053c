"""Tries the directions that no nearby subgradient has shown.

From a symmetric start every subgradient respects the symmetry, and so does every step, right up to
a maximum or a saddle. A fixed pattern is stripped of all that the cuts span, and f is probed along
the rest. The new subgradient is stripped off in turn. On a quadratic these are the residuals of
MINRES, which cannot shrink to nothing without meeting any negative curvature that there is.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, sqrt

from genprox._core.base cimport CONE, axpy, dot, scale, tuning, write_pattern
from genprox._core.model cimport Bundle, Trial

cdef double NOVEL = 1e-6  # A smaller new share of a vector may be rounding.

cdef enum:
    MOST_SPANNED = 300
    SHORTENINGS = 3


cdef class Saddles:
    """Works in units of `sizes`, which are 0 for the variables that are to stay put.

    `is_flat` says that the search ended on a `direction` along which the slope did not change.
    A subgradient is only known to the share `blur`, and a differenced one not below `faintest`.
    """

    cdef Trial trial
    cdef Bundle bundle
    cdef Tolerance tolerance
    cdef int n, spanned
    cdef bint is_flat
    cdef double blur, faintest
    cdef double[:, ::1] basis
    cdef double[::1] sizes, rest, direction, aggregate, magnitudes

    def __init__(self, Trial trial, Tolerance tolerance):
        self.trial, self.bundle, self.tolerance = trial, trial.bundle, tolerance
        self.n = self.bundle.n
        self.blur = NOVEL if trial.oracle.differences is None else sqrt(NOVEL)
        cdef int most = min(self.n, min(self.bundle.cuts.size, <int>MOST_SPANNED)
                            + max(tuning.probes, tuning.valley_probes))
        cdef double[:, ::1] block = self.bundle.arena.matrix(most + 6, self.n)
        self.sizes, self.direction, self.aggregate = block[0], block[1], block[2]
        self.magnitudes, self.rest, self.basis = block[3], block[4], block[5:]

    cdef bint find_descent(self) except -1:
        """Return whether f has been found lower than at the centre by more than the aim."""
        aggregate(self.bundle, &self.bundle.cuts.errors[0], &self.aggregate[0], &self.magnitudes[0])
        # Variables that never had a slope go first, as they would be lost among many others.
        if 0 < self.choose_variables(True) < self.n and self.search():
            return True
        return self.choose_variables(False) > 0 and self.search()

    cdef bint follow_valley(self) except -1:
        """At a smooth point, strip the slope itself of all that curvature explains, and follow it.

        What is left points down a valley so flat that its slope was small within the reach.
        """
        cdef int i, _probe
        cdef double* g = &self.bundle.centre.subgradient[0]
        self.choose_variables(False)
        for i in range(self.n):
            self.rest[i] = -g[i] * self.sizes[i]
        self.span_nearby_rows(g)
        for _probe in range(<int>min(tuning.valley_probes,
                                     tuning.patient_share * self.trial.oracle.evaluations)):
            if not self.aim_along_rest(self.tolerance.aim / tuning.misjudged ** 2):
                break
            if self.falls(tuning.probe):
                return True
            if not (self.trial.is_finite and self.span(&self.trial.answer.subgradient[0], g)):
                break
        return False

    cdef int choose_variables(self, bint only_slopeless) except -1:
        """Set the sizes and the pattern, and return how many variables take part."""
        cdef int i, count = 0
        cdef double x, size, below, above, pressure, steepness = 0
        write_pattern(self.n, 1, 1, 0, &self.rest[0])
        for i in range(self.n):
            x, size = self.bundle.centre.point[i], self.tolerance.size(self.bundle, i)
            if 0 < self.tolerance.slopes[i] * size < self.tolerance.aim:  # It is as good as at 0.
                size = max(size, self.tolerance.share(self.bundle, i))
            self.rest[i] += 0.5 if self.rest[i] > 0 else -0.5
            if only_slopeless and (self.tolerance.slopes[i] or self.magnitudes[i]):
                size = 0
            elif x == 0 and ((self.bundle.pins.kink(i) - fabs(self.aggregate[i])) * size
                             > self.tolerance.aim):
                size = 0
            elif self.bundle.polyhedron is not None:
                below = x - self.bundle.polyhedron.lower[i]
                above = self.bundle.polyhedron.upper[i] - x
                if min(below, above) < tuning.probe * size:
                    self.rest[i] = fabs(self.rest[i]) * (1 if below < above else -1)
                    pressure = self.aggregate[i] * self.rest[i] * size
                    if below + above == 0 or pressure > self.tolerance.aim:
                        size = 0
            self.sizes[i] = size
            self.rest[i] *= size > 0
            count += size > 0
            steepness += self.tolerance.slopes[i] * size
        if self.trial.oracle.differences is not None:
            self.faintest = DBL_EPSILON / tuning.step_balance * steepness
        return count

    cdef bint search(self) except -1:
        cdef int probe, kinks = 0
        cdef bint is_level
        cdef double bend, length = tuning.probe
        self.is_flat = False
        self.span_nearby_rows(NULL)
        for probe in range(tuning.probes):
            if kinks == tuning.probed_kinks or not self.aim_along_rest(tuning.remnant):
                break
            if probe == 0:
                if self.try_other_scales(&length):
                    return True
            elif self.falls(length):
                return True
            if not self.trial.is_finite:
                break
            bend = length * self.trial.slope
            kinks += -self.trial.gain > tuning.exact * bend > 0
            is_level = fabs(self.trial.gain) < self.tolerance.promise
            if not self.span(&self.trial.answer.subgradient[0], NULL,
                             self.blur if is_level else NOVEL):
                self.is_flat = is_level
                break
        return False

    cdef bint try_other_scales(self, double* length) except -1:
        """The first probe. Unless f rises as a parabola does, also look closer and backwards."""
        cdef int i, _shortening
        cdef bint is_sized = True
        for i in range(self.n):
            if self.sizes[i] > self.bundle.scaling.reach(i, self.bundle.centre.point[i]):
                is_sized = False
        if self.falls(length[0]):
            return True
        for _shortening in range(0 if is_sized else SHORTENINGS):
            if self.is_parabolic(length[0]) or self.trial.is_finite and self.trial.gain == 0:
                break
            length[0] *= tuning.probe
            if self.falls(length[0]):
                return True
        if self.is_parabolic(length[0]):
            return False
        scale(self.n, -1, &self.direction[0])
        return self.falls(length[0])

    cdef bint is_parabolic(self, double length) noexcept nogil:
        cdef double bend = length * self.trial.slope
        return self.trial.is_finite and (
            fabs(self.trial.gain + 0.5 * bend) < (1 - tuning.exact) * bend)

    cdef bint falls(self, double length) except -1:
        cdef double* direction = &self.direction[0]
        if not (self.trial.place(direction, length) and self.trial.evaluate(direction)):
            return False
        return stride_on(self.trial, direction, length, self.tolerance.aim)

    cdef bint aim_along_rest(self, double negligible) noexcept nogil:
        """Return False if next to nothing is left of the pattern."""
        cdef int i
        cdef double largest = 0
        if dot(self.n, &self.rest[0], &self.rest[0]) <= negligible * negligible:
            return False
        for i in range(self.n):
            largest = max(largest, fabs(self.rest[i]))
        for i in range(self.n):
            self.direction[i] = self.sizes[i] * self.rest[i] / largest
        return True

    cdef void span_nearby_rows(self, const double* base) noexcept nogil:
        """Those in use come first, in case that there is no room for all."""
        cdef int j
        cdef double* weights = &self.bundle.cuts.weights[0]
        self.spanned = 0
        if self.bundle.polyhedron is not None and self.bundle.cuts.exact_rows:
            self.span_equalities()
        for j in range(self.bundle.cuts.size):
            if self.is_normal(j) if self.bundle.cuts.exact_rows else weights[j] > 0:
                self.span_if_nearby(j, base)
        for j in range(self.bundle.cuts.size):
            if (weights[j] == 0 and self.bundle.cuts.simplex[j] != CONE
                    and not self.bundle.cuts.exact_rows):
                self.span_if_nearby(j, base)

    cdef void span_equalities(self) noexcept nogil:
        cdef int row
        for row in range(min(self.bundle.polyhedron.rows, <int>MOST_SPANNED)):
            if self.bundle.polyhedron.row_lower[row] == self.bundle.polyhedron.row_upper[row]:
                self.bundle.polyhedron.normal(2 * (self.n + row), &self.direction[0])
                self.span(&self.direction[0], NULL)

    cdef bint is_normal(self, int j) noexcept nogil:
        """With known terms, whether row j points across a kink or a constraint that holds x."""
        cdef int p = constraint(self.bundle, j), k = self.bundle.cuts.simplex[j]
        cdef double weight = self.bundle.cuts.weights[j]
        if k == CONE:  # The choice of variables has seen to the bounds.
            return weight > 0 and p >= 2 * self.n
        if 0 < weight < 1:
            return True
        if not (self.bundle.cuts.kinds[j] == Row.EXACT and p >= 0 and weight == 0):
            return False
        return (self.bundle.cuts.errors[j] <= self.tolerance.aim  # An equality, say.
                and self.trial.oracle.merit.terms.is_equality(p))

    cdef void span_if_nearby(self, int j, const double* base) noexcept nogil:
        if self.spanned < min(self.n, <int>MOST_SPANNED):
            if self.tolerance.remoteness(self.bundle, j) < tuning.nearby:
                if self.bundle.cuts.simplex[j] == CONE or self.bundle.cuts.exact_rows:
                    base = NULL
                self.span(&self.bundle.cuts.subgradients[j, 0], base, self.blur)

    cdef bint span(self, const double* slope, const double* base,
                   double novel=NOVEL) noexcept nogil:
        """Extend the basis by slope − base, and strip that off the rest. Return if it is new."""
        cdef int i, k
        cdef double* new = &self.basis[self.spanned, 0]
        cdef double* old
        cdef double whole, left
        if self.spanned == self.basis.shape[0] - 1:
            return False
        for i in range(self.n):
            new[i] = (slope[i] if base == NULL else slope[i] - base[i]) * self.sizes[i]
        whole = sqrt(dot(self.n, new, new))
        if base == NULL and whole < self.tolerance.aim:  # So slight a slope has led nowhere.
            return False
        for k in range(2 * self.spanned):  # Twice over, as once leaves too much rounding.
            old = &self.basis[k % self.spanned, 0]
            axpy(self.n, -dot(self.n, new, old), old, new)
        left = sqrt(dot(self.n, new, new))
        if not left > max(novel * whole, self.faintest):
            return False
        scale(self.n, 1 / left, new)
        axpy(self.n, -dot(self.n, new, &self.rest[0]), new, &self.rest[0])
        self.spanned += 1
        return True
