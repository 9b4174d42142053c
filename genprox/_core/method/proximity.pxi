"""Proximity control: the one owner of the step size t, whose inverse is the proximal weight."""

cimport cython
from libc.math cimport INFINITY, fabs, pow, sqrt

from genprox._core.base cimport tuning
from genprox._core.model cimport Bundle
from genprox._core.subproblem cimport Step


@cython.final
cdef class Proximity:
    """Each rule gets a trial's `agreement`: the decrease of f over the predicted one.

    `lengthenings` counts the rises of t that no step has yet confirmed.
    """

    def __init__(self, Bundle bundle, Step step):
        self.bundle, self.step = bundle, step

    cdef void reset(self, double t) noexcept nogil:
        self.t, self.lengthenings = t, 0

    cdef double prediction(self) noexcept nogil:
        """The decrease that the centre's cut alone predicts."""
        return self.t * self.bundle.squared_slope()

    cdef void predict(self, double decrease) noexcept nogil:
        """Make the prediction this, unless the centre has no slope."""
        cdef double t = decrease / self.bundle.squared_slope()
        if 0 < t < INFINITY:
            self.reset(t)

    cdef void shorten(self, double share) noexcept nogil:
        self.t *= share

    cdef bint lengthen(self, int most, double floor) noexcept nogil:
        """Look farther after the method has settled. Return False once that has been in vain.

        Rises after which the last aggregate would still predict less than the floor are skipped.
        """
        cdef double needed = (floor - self.step.error) / (self.t * self.step.squared_norm)
        if self.lengthenings >= most:
            return False
        while self.lengthenings < most:
            self.t *= tuning.lengthening
            self.lengthenings += 1
            needed /= tuning.lengthening
            if not needed > tuning.lengthening:
                break
        return True

    cdef void confirm(self) noexcept nogil:
        self.lengthenings = 0

    cdef void take_back(self) noexcept nogil:
        self.reset(self.t / pow(tuning.lengthening, self.lengthenings))

    cdef void follow_kinks(self, double agreement, double error, bint is_serious) noexcept nogil:
        """The default rule. `error` is the new cut's linearization error."""
        cdef double overshoot = error / self.step.decrease
        cdef double growth = tuning.growth if self.bundle.groups == 1 else tuning.grouped_growth
        if agreement > tuning.good:
            # Where the cuts rather than t limit the step, a larger t only costs the QP digits.
            self.t *= pow(growth if agreement < tuning.exact else tuning.leap, self.slope_share())
        elif not is_serious and overshoot > tuning.wild:
            self.t *= tuning.retreat
        elif not is_serious:
            self.t *= shortfall(tuning.near, overshoot)

    cdef void follow_many_kinks(self, double agreement, double lag) noexcept nogil:
        """Among many kinks a step hardly ever gains what is predicted, and shortening steps until
        they do freezes the run. So t keeps the aggregate small across the `lag`, the way that the
        centre has lately come. The drift is what it amounts to there, in predicted decreases.
        """
        cdef double drift = sqrt(self.step.squared_norm) * lag / self.step.decrease
        drift *= 1 + 1.5 * min(self.bundle.n / tuning.very_many, 1.0)
        if agreement > tuning.good:
            self.t *= tuning.growth
        elif agreement < tuning.negligible:
            self.t *= max(shortfall(tuning.near, -agreement)
                          * shortfall(tuning.near, self.slope_share())
                          * shortfall(max(drift, tuning.retreat * tuning.near), tuning.near),
                          tuning.retreat)
        self.t *= min(1 / shortfall(tuning.near, drift), 2.0)

    cdef bint follow_line(self, double agreement) noexcept nogil:
        """Return whether the model was exact, as that of a linear fit is. Then only t limits it."""
        cdef bint is_linear = fabs(agreement - 1) < tuning.negligible ** 2
        self.t *= tuning.leap ** 3 if is_linear else 1
        return is_linear

    cdef double follow_curvature(self, double excess, double power) noexcept nogil:
        """Where f is smooth, the metric had `excess` times the curvature that a step has shown.

        This is the sizing of quasi-Newton methods. Return the factor.
        """
        cdef double factor = pow(min(max(excess, 1.0), tuning.leap), power)
        self.t *= factor
        return factor

    cdef void follow_parabola(self, double agreement) noexcept nogil:
        """For Algorithm 1: to the minimum of the parabola that fits the step, if that is far."""
        if not -1 <= agreement <= 0.5:
            self.t *= min(max(0.5 / max(1 - agreement, 0.0), tuning.retreat), 1 / tuning.retreat)

    cdef void follow_line_search(self, double agreement, double share, bint was_whole,
                                 bint was_reset) noexcept nogil:
        """For Algorithm 2, whose search never goes past t. It ended at this share of its
        threshold, and `was_reset` if it made a null step after far cuts had to be dropped."""
        if was_whole:
            self.t *= tuning.lengthening if agreement > tuning.exact else 1 + (agreement > 0.5)
        elif was_reset:
            self.t *= 0.5
        else:
            self.t *= min(max(2 * share, tuning.retreat), 1.0)

    cdef double slope_share(self) noexcept nogil:
        """The part of the predicted decrease that is not the cuts' errors."""
        return max(1 - self.step.error / self.step.decrease, 0.0)

    def exchange(self, store):
        self.t = store.number("method/step_size", self.t, positive=True)
        self.lengthenings = store.count("exact/method/lengthenings", self.lengthenings, 2 ** 10)


cdef inline double shortfall(double allowed, double actual) noexcept nogil:
    """A gentle factor on t for a quantity that exceeds what is allowed."""
    return pow(allowed / actual, tuning.gently) if actual > allowed else 1
