"""The steps of a scalar function's differences.

They are set by how much they change f beside its measured rounding or noise, so neither the unit
nor the origin of a variable matters.
"""

import math
from typing import NamedTuple

import numpy as np

from genprox._core.tuning import tuning
from genprox._problem.differences.axes import Axes, Difference, Search
from genprox._problem.differences.noise import CLEAN, EPSILON, Noise
from genprox._types import Array, Mask

DIFFERENCE_GAP = 1e-5  # How far a certificate built from finite differences may be off.
LEAST_STEP = 4 * EPSILON
FAR_STEPS = np.logspace(-1, 20, 8)  # In units of max(1, |x|), for a variable of unknown unit.


class Changes(NamedTuple):
    """What a `long` and a `short` step are to do to f, whose values are good to the `noise`."""

    long: float
    short: float
    noise: float


class StepSizes:
    """`slopes` remembers how steep each variable has lately been, and |f| was last at this `level`.

    `noise` is the standard deviation of the values, or 0 if float64's `rounding` explains it.
    `blur` is how far a cut can be off for each variable, under noise or once any has had to be made
    at a point close by. `count` is that of the gradients, and the first of them have
    `overlooked` this much noise. Under noise, steps have the factor `stretch`. A function that
    `is_constraint` needs no finer ones where it is near 0.
    """

    def __init__(self, n: int, is_constraint: bool) -> None:
        self.measured, self.slopes, self.was_felt = Noise(1), np.zeros(n), np.zeros(n, dtype=bool)
        self.level = self.rounding = self.blur = self.count = self.overlooked = 0.0
        self.stretch, self.is_constraint = tuning.noisy_stretch, is_constraint

    @property
    def noise(self) -> float:
        return self.measured.total

    def _terms(self, x: Array, value: float) -> float:
        """The most that f can be made of. Whether it is, only its rounding tells."""
        return abs(value) + float(self.slopes @ np.abs(x))

    def _measure_noise(self, axes: Axes) -> None:
        def terms() -> float:
            if not self.noise:
                return 0.0
            # Slopes that were taken from this noise would be steep enough to explain it.
            rough = self._rough_slopes(axes)
            is_kept = (self.slopes > 0) & (self.slopes < tuning.stale**2 * rough)
            self.slopes = np.where(is_kept, self.slopes, rough)
            return self._terms(axes.x, 0)

        was_clean = self.count > 1 and not self.measured.span
        if self.measured.measure(axes.sample, axes.x, axes.value, (axes.lower, axes.upper), terms):
            self.rounding = 0.0 if self.noise else float(self.measured.scatter[0])
        self.overlooked = self.noise if was_clean else self.overlooked

    def _rough_slopes(self, axes: Axes) -> Array:
        """Lengthen each step until it changes f measurably, as a variable's unit may be huge."""
        visible = max(1e3 * EPSILON * abs(axes.value), tuning.deviations * self.noise)
        change = self._short(max(self.noise, EPSILON * abs(axes.value)), abs(axes.value))
        difference = axes.central if self.measured.wait else axes.forward

        def search(i: int, size: float) -> Search[float]:
            step, longest, most = 1e-8 * (size or 1), 10 * max(size, 1), math.inf
            while step <= 1.5 * longest:
                found = yield from difference(i, step)
                if found.largest > visible:
                    return min(found.largest / found.step, most)
                most = change / found.step or most  # A longer step may meet far steeper ground.
                step = max(1e3 * step, 1e-12 * longest if found.largest == 0 else 0)
            return 0.0

        ends = axes.run({i: search(i, size) for i, size in enumerate(np.abs(axes.x).tolist())})
        slopes = np.array(list(ends.values()))
        return np.where(slopes > 0, slopes, slopes.max() or 1.0)

    def _short(self, noise: float, level: float) -> float:
        best = max(noise ** (2 / 3) * level ** (1 / 3), tuning.deviations * noise)
        return float(max(best, tuning.step_balance * level))

    def _changes(self, axes: Axes) -> Changes:
        """At a kink, a cut is off by its steps' length, and by the square of its slopes' error."""
        if not self.slopes.any():
            self.slopes = self._rough_slopes(axes)
        self.level = abs(axes.value)
        terms = self._terms(axes.x, self.level) or 1e-4 * float(self.slopes.min())
        self.rounding = max(min(self.rounding, CLEAN * terms), EPSILON * self.level)
        self.rounding = self.rounding or EPSILON * terms
        noise = max(self.noise, self.rounding)
        terms = min(terms, noise / EPSILON)
        level = max(self.level, terms if self.is_constraint and self.noise else tuning.fine * terms)
        short = self._short(noise, level)
        if self.blur or self.noise:
            self.blur = tuning.sidestep * short
        if self.noise:
            may_succeed = self.blur <= DIFFERENCE_GAP * level  # That needs accurate slopes.
            least = noise * (DIFFERENCE_GAP**-0.5 if may_succeed else tuning.deviations)
            self.stretch = max(self.stretch, max(least, tuning.step_balance * level) / short)
            short *= self.stretch
        long = max(short, tuning.step_balance * terms)
        return Changes(long, short, max(self.noise, 3 * self.rounding))

    def _follow_kinks(self, is_smooth: bool) -> None:
        """Long steps outweigh noise, but fewer of them fit between kinks. They settle where one
        gradient in four meets a kink."""
        if self.noise:
            factor = tuning.fading ** (-1 / 3 if is_smooth else 1)
            self.stretch = min(factor * self.stretch, tuning.noisy_stretch)

    def _follow_rounding(
        self, axes: Axes, changes: Changes, bend: float, i: int, step: float
    ) -> None:
        """From the median bend. That of a long step may be curvature, which a short one lacks."""
        if (
            bend > CLEAN * abs(axes.value)
            and changes.long > changes.short
            and (bend > 3 * self.rounding or self.count % 4 == 0)
        ):
            short = max(step * changes.short / changes.long, LEAST_STEP * abs(axes.x[i]))
            bend = min(bend, 3 * axes.run({i: axes.central(i, short)})[i].bend)
        elif changes.long > changes.short:
            bend = min(bend, self.rounding)
        if bend > 0:  # One that is 0 by chance tells nothing.
            self.rounding = max(bend, 0.25 * self.rounding)

    def _fitting(
        self, axes: Axes, i: int, change: float, is_central: bool = True
    ) -> Search[Difference]:
        least, longest = LEAST_STEP * abs(axes.x[i]), max(1, abs(axes.x[i]))
        difference, faint, slope = axes.central if is_central else axes.forward, None, 0.0
        for _ in range(4):
            found = yield from difference(i, max(change / self.slopes[i], least))
            step = found.step
            if math.isnan(found.slope):  # f is not finite there, which shows nothing of its slope.
                self.slopes[i] = slope if faint else self.slopes[i]
                return faint or (yield from self._within_edges(axes, i, found, is_central))
            self.was_felt[i] |= found.largest > 0.01 * change
            allowed = max(0.1 * found.largest, change) if is_central else tuning.kink * change
            if faint and found.bend > (10 * change if self.noise else allowed):
                self.slopes[i] = slope  # Its terms cancel, and a longer step meets their kinks.
                return faint
            # Noise would drown so small a change, where rounding alone leaves some digits.
            is_idle = found.largest <= 5 * self.noise and self.was_felt[i]
            is_faint, fading = found.largest < 0.1 * change and not is_idle, 0.1
            if not self.noise:
                is_faint, fading = 10 * max(found.bend, 0) < found.largest, 1e-4
                is_faint &= found.largest < tuning.negligible * change
            is_faint &= step < longest
            faint, slope = found if is_faint else None, self.slopes[i]
            if is_faint:  # Only both sides can tell a small slope from curvature.
                difference = axes.central
            if not is_faint:  # An idle variable may be just as steep again in the next piece.
                fading = 1 if is_idle and not self.noise else tuning.fading
            self.slopes[i] = max(fading * self.slopes[i], found.largest / step, 1e-200)
            if not is_faint and (found.largest < 10 * change or step == least):
                break
        return found

    def _within_edges(
        self, axes: Axes, i: int, found: Difference, is_central: bool
    ) -> Search[Difference]:
        """Shorter steps, as far as they leave the slope some digits."""
        for _ in range(2 * is_central):
            if math.isnan(found.slope):
                found = yield from axes.central(i, tuning.retreat * found.step)
        return found

    def _is_rounding(self, gradient: Array, rises: Array) -> Mask:
        """A variable that is idle can still change how f is rounded."""
        rounding = min(tuning.deviations * self.rounding, tuning.negligible * rises.max())
        return (rises < rounding) & ~np.isnan(gradient)

    def _is_bent(self, found: Difference, change: float, noise: float) -> bool:
        return found.bend > max(tuning.kink * max(change, found.largest), 10 * noise)

    def _look_closer(
        self, axes: Axes, i: int, found: Difference, changes: Changes
    ) -> Search[tuple[Difference, bool]]:
        """Also whether the bend was only curvature, or a kink some way off."""
        slope = self.slopes[i]
        if found.largest > 0.5 * changes.short:  # Shorter steps would only show rounding.
            self.slopes[i] *= 2
        share = 0.5 if self.noise else min(changes.short / changes.long, 0.1)
        step = max(share * found.step, LEAST_STEP * abs(axes.x[i]))
        if not step < 0.9 * found.step:
            return found, False
        closer, share = (yield from axes.central(i, step)), step / found.step
        # A parabola keeps its central slope, and its bend falls with the square of the step.
        error = max(
            abs(closer.bend - share**2 * found.bend), step * abs(closer.slope - found.slope)
        )
        is_parabola = error < 0.1 * share**2 * found.bend + 4 * max(self.noise, self.rounding)
        if is_parabola and (self.noise or self.rounding > CLEAN * self.level):
            # Digits are dearer than calls.
            self.slopes[i] = slope
            return found, True
        return closer, is_parabola or not self._is_bent(closer, changes.long * share, changes.noise)

    def _far_search(self, axes: Axes, i: int) -> Search[None]:
        for step in max(1.0, abs(axes.x[i])) * FAR_STEPS:
            largest = (yield from axes.central(i, step)).largest
            self.slopes[i] = largest / step or self.slopes[i]
            if largest > tuning.negligible * abs(axes.value) + tuning.deviations * self.noise:
                self.was_felt[i] = True
                break
