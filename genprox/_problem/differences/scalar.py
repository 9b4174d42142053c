"""Finite-difference subgradients, for functions that come without one.

Bundle methods steer their trial points onto kinks, and differences taken across a kink mix the
slopes of several pieces into a vector that is no subgradient at all. So a point where the steps
straddle a kink is exchanged for one close by. The steps are set by how much they change f beside
its measured rounding, so neither the unit nor the origin of a variable matters.

Forward differences are checked by one more call, a step back in all variables at once. A convex f
lies above their plane there by at least the sum of their errors. Where it does, they are central.
"""

import math
from statistics import median_low
from typing import Any, NamedTuple

import numpy as np

from genprox._core.tuning import tuning
from genprox._problem.differences.axes import Axes, Difference, Search
from genprox._problem.differences.noise import CLEAN, EPSILON, LONGEST_WAIT, Noise
from genprox._problem.differences.steps import SIDESTEPS, limits_at, sidestep_pattern, uneven
from genprox._problem.differences.workers import Sample
from genprox._problem.feasible_set import FeasibleSet
from genprox._types import Array

LEAST_STEP = 4 * EPSILON
NUMBERS = (
    "level",
    "first_level",
    "noise_level",
    "rounding",
    "blur",
    "count",
    "failures",
    "curved",
    "span",
)
ARRAYS = "slopes", "was_felt", "was_idle", "first_point", "first_gradient", "last_point"
FAR_STEPS = np.logspace(-1, 20, 8)  # In units of max(1, |x|), for a variable of unknown unit.


class Changes(NamedTuple):
    """What a `long` and a `short` step are to do to f, whose values are good to the `noise`."""

    long: float
    short: float
    noise: float


class FiniteDifferences:
    """Differences of the function of flat vectors that `sample` evaluates, within the bounds.

    `slopes` remembers how steep each variable has lately been, which sets its step. `noise` is the
    standard deviation of the values, or 0 if float64's `rounding` explains it. `blur` is how far
    a cut can be off for each variable, once any has had to be made at a point close by. |f| was
    `first_level` at the `first_point`, with the `first_gradient`, and `level` at the `last_point`.

    Of `count` gradients, those up to the number `kinked` go to a point close by at once, and those
    up to `curved` are central at once.
    """

    def __init__(self, sample: Sample, n: int, region: FeasibleSet | None) -> None:
        self.sample, self.region, self.measured = sample, region, Noise(1)
        self.slopes, self.level = np.zeros(n), 0.0
        self.noise_level = self.rounding = self.last_rounding = self.blur = 0.0
        self.count = self.failures = self.curved = self.first_level = 0.0
        self.span = tuning.stale
        self.was_felt, self.was_idle = np.zeros((2, n), dtype=bool)
        self.first_point, self.first_gradient, self.last_point = np.zeros((3, n))

    @property
    def noise(self) -> float:
        return self.measured.total

    def __call__(self, x: Array, value: float) -> Array:
        axes = self._axes(x, value)
        self.count += 1
        self.measured.patience -= 1
        if self.count == 1:
            self.first_point, self.first_level = x.copy(), abs(value)
        elif (before := self._terms(self.last_point, self.level)) > 0:
            # Until the bends say otherwise, f feels as much of its terms as it did.
            self.rounding *= max(self._terms(x, value) / before, 1)
        self.last_point = x.copy()
        # Slopes remembered from a wild trial point would make every step far too coarse.
        if self.level > tuning.stale**2 * abs(value) or (
            self.noise and abs(value) > tuning.stale**2 * self.level
        ):
            self.slopes[:] = 0
        is_stale = not abs(value) / self.span <= self.noise_level <= abs(value) * self.span
        if (before := self.noise) and is_stale:
            self._measure_noise(axes)
            is_steady = 0.5 * before < self.noise < 2 * before
            self.span = min(self.span**2, 1e16) if is_steady else tuning.stale
        gradient, is_smooth = self._gradient(axes)
        # Noise can hide: in the rounding of huge values, or at round numbers.
        is_suspect = not is_smooth or (self.was_felt & (gradient == 0)).any()
        if is_suspect and not self.noise and self.measured.patience < 0:
            before = self.rounding
            self._measure_noise(axes)
            if max(self.noise, self.rounding) > tuning.stale * before:
                self.slopes[:] = 0
                gradient, _ = self._gradient(axes)
        if self.count == 1:
            self.first_gradient = np.nan_to_num(gradient)
        self.was_idle = gradient == 0
        return np.ascontiguousarray(gradient)

    def look_farther(self, x: Array, value: float) -> None:
        """Try ever longer steps in each variable that f has never felt, as its unit may be huge.

        This waits until a run would end. Earlier, a variable may only be idle for now, and f need
        not survive such values of it.
        """
        self.review_rounding(x, value)
        axes = self._axes(x, value)
        axes.idle[:] = False  # f need not survive all such moves at once.
        axes.run({i: self._far_search(axes, i) for i in np.flatnonzero(~self.was_felt).tolist()})

    def review_rounding(self, x: Array, value: float | None = None) -> None:
        """It may be that of values long past, and the searches that follow may lead far away."""
        if value is None:
            (value,) = self.sample([x])
        if self.rounding > CLEAN / 4 * abs(value):
            self._measure_noise(self._axes(x, value))
        self.last_rounding = self.rounding

    def blindness(self, x: Array, scale: float) -> float:
        """What the slopes' errors can hide in a valley, if f is made of far larger terms.

        That shows in its rounding, or in moves of the variables whose effects have cancelled.
        """
        effects = self.first_gradient * (x - self.first_point)
        cancelled = float(np.abs(effects).sum() - abs(effects.sum()))
        terms = self._terms(x, 0) if self.last_rounding > CLEAN / 4 * scale else 0
        terms = max(terms, cancelled * scale / (self.first_level + scale or 1))
        return EPSILON / tuning.step_balance * terms

    def exchange(self, store: Any) -> None:
        self.measured.exchange(store.part("noise"))
        for name in ARRAYS:
            store.array(name, getattr(self, name))
        for name in NUMBERS:
            setattr(self, name, store.number(name, float(getattr(self, name))))

    def release(self) -> None:
        del self.sample

    def _axes(self, x: Array, value: float) -> Axes:
        return Axes(self.sample, x, value, limits_at(x, self.region), self.was_idle)

    def _terms(self, x: Array, value: float) -> float:
        """The most that f can be made of. Whether it is, only its rounding tells."""
        return abs(value) + float(self.slopes @ np.abs(x))

    def _far_search(self, axes: Axes, i: int) -> Search[None]:
        for step in max(1.0, abs(axes.x[i])) * FAR_STEPS:
            largest = (yield from axes.central(i, step)).largest
            self.slopes[i] = largest / step or self.slopes[i]
            if largest > tuning.negligible * abs(axes.value) + tuning.deviations * self.noise:
                self.was_felt[i] = True
                break

    def _measure_noise(self, axes: Axes) -> None:
        def terms() -> float:
            if self.noise and not self.slopes.any():
                self.slopes = self._rough_slopes(axes)
            return self._terms(axes.x, 0)

        if self.measured.measure(self.sample, axes.x, axes.value, (axes.lower, axes.upper), terms):
            self.rounding = 0.0 if self.noise else float(self.measured.scatter[0])
        self.noise_level = abs(axes.value)

    def _rough_slopes(self, axes: Axes) -> Array:
        """Lengthen each step until it changes f measurably, as a variable's unit may be huge."""
        visible = max(1e3 * EPSILON * abs(axes.value), tuning.deviations * self.noise)
        difference = axes.central if self.measured.wait else axes.forward

        def search(i: int, size: float) -> Search[float]:
            step, longest = 1e-8 * (size or 1), 10 * max(size, 1)
            while step <= 1.5 * longest:
                found = yield from difference(i, step)
                if found.largest > visible:
                    return found.largest / found.step
                step = max(1e3 * step, 1e-12 * longest if found.largest == 0 else 0)
            return 0.0

        ends = axes.run({i: search(i, size) for i, size in enumerate(np.abs(axes.x).tolist())})
        slopes = np.array(list(ends.values()))
        return np.where(slopes > 0, slopes, slopes.max() or 1.0)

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
        level = max(self.level, tuning.fine * terms)
        short = noise * max((level / noise) ** (1 / 3), tuning.deviations)
        short = max(short, tuning.step_balance * level)
        long = max(short, tuning.step_balance * terms)
        if self.blur or self.noise:
            self.blur = tuning.sidestep * short
        return Changes(long, short, max(self.noise, 3 * self.rounding))

    def _gradient(self, axes: Axes) -> tuple[Array, bool]:
        """Also whether f is smooth at x, or at any point close by."""
        changes = self._changes(axes)
        is_tried = not self.noise and self.count > self.curved
        if is_tried and (gradient := self._forward_near(axes, changes)) is not None:
            self.failures = 0
            return gradient, True
        if not self.measured.wait:
            before = self.rounding
            self._measure_noise(axes)
            if max(self.noise, self.rounding) > tuning.stale * before:
                self.slopes[:] = 0
            changes = self._changes(axes)
        gradient, is_smooth = self._central(axes, changes, may_give_up=True)
        if is_smooth and is_tried:
            self.curved = self.count + min(self.failures, LONGEST_WAIT)
            self.failures = 2 * self.failures + 1
        for attempt in range(1, SIDESTEPS + 1):
            if is_smooth:
                break
            self.blur, slopes = tuning.sidestep * changes.short, self.slopes.copy()
            nearby = self._sidestep(axes, changes, attempt)
            if nearby is None and attempt < SIDESTEPS:
                continue
            gradient, is_smooth = self._central(
                nearby or axes, changes._replace(long=changes.short), attempt < SIDESTEPS
            )
            is_smooth &= _is_same_piece(gradient, slopes)
        return gradient, is_smooth

    def _sidestep(self, axes: Axes, changes: Changes, attempt: int) -> Axes | None:
        x, limits = axes.x, (axes.lower, axes.upper)
        steps = np.maximum(changes.short / self.slopes, LEAST_STEP * np.abs(x))
        steps *= tuning.sidestep * (1 / 3 if self.noise else 2 ** (attempt - 1))
        pattern = sidestep_pattern(x.size, attempt)
        # A point that was clipped to its bounds would keep the ties that it had there.
        pattern *= np.where(np.clip(x + steps * pattern, *limits) == x, -1, 1)
        nearby = np.clip(x + steps * pattern, *limits)
        (value,) = self.sample([nearby])
        return self._axes(nearby, value) if math.isfinite(value) else None

    def _forward_near(self, axes: Axes, changes: Changes) -> Array | None:
        """At x or close by. A failure leaves the slopes, so that central steps reuse its calls."""
        slopes = steepest = self.slopes.copy()
        gradient, fault = self._forward(axes, changes)
        if fault <= tuning.kink:
            return gradient
        for attempt in (1, 2) if fault > tuning.remnant else ():  # Curvature misses by less.
            self.slopes = (steepest := np.fmax(steepest, abs(gradient))).copy()
            if nearby := self._sidestep(axes, changes, attempt):
                gradient, fault = self._forward(nearby, changes._replace(long=changes.short))
                if fault <= tuning.kink and _is_same_piece(gradient, steepest):
                    self.blur = tuning.sidestep * changes.short
                    return gradient
        self.slopes = slopes
        return None

    def _forward(self, axes: Axes, changes: Changes) -> tuple[Array, float]:
        """Also how far f misses their plane beyond its rounding, in mean changes of a step."""
        x, n = axes.x, axes.x.size
        found = axes.run({i: self._fitting(axes, i, changes.long, False) for i in range(n)})
        _, gradient, rises, _, moves = np.array(list(found.values())).T
        if not (np.isfinite(gradient).all() and rises.any()):
            return gradient, math.nan
        back = x - uneven(n) * moves
        is_lone = (back < axes.lower) | (back > axes.upper)
        back[is_lone] = x[is_lone]
        miss = abs(axes.rise_to(back) - gradient @ (back - x)) if (back != x).any() else 0.0
        fault = max(miss - (10 + n) * changes.noise, 0) / rises[rises > 0].mean()
        if not fault <= tuning.kink:
            return gradient, fault if math.isfinite(fault) else math.inf
        if is_lone.any() and not self._is_level(axes, gradient, moves * is_lone, changes):
            return gradient, math.inf
        if miss > 0:
            self.rounding = max(min(miss / n**0.5, self.rounding), 0.25 * self.rounding)
        return gradient, fault

    def _central(self, axes: Axes, changes: Changes, may_give_up: bool) -> tuple[Array, bool]:
        """Also whether f is smooth there. The bends of a smooth f tell its rounding."""
        found = axes.run({i: self._fitting(axes, i, changes.long) for i in range(axes.x.size)})
        bent = [i for i in found if self._is_bent(found[i], changes.long, changes.noise)]
        bent.sort(key=lambda i: -found[i].bend)
        is_smooth = True
        for some in bent[:1], bent[1:]:
            if is_smooth or not may_give_up:
                closer = axes.run({i: self._look_closer(axes, i, found[i], changes) for i in some})
                found |= {i: difference for i, (difference, _) in closer.items()}
                is_smooth &= all(is_straight for _, is_straight in closer.values())
        _, gradient, _, _, lone_moves = np.array(list(found.values())).T
        if is_smooth and lone_moves.any():
            is_smooth = self._is_level(axes, gradient, lone_moves, changes)
        bends = [(d.bend, i, d.step) for i, d in found.items() if d.largest and d.bend >= 0]
        if is_smooth and bends and not self.noise:
            self._follow_rounding(axes, changes, *median_low(bends))
        return gradient, is_smooth

    def _is_level(self, axes: Axes, gradient: Array, moves: Array, changes: Changes) -> bool:
        """One-sided differences show no kink, but any leaves a convex f low between their ends."""
        share = 1 / (1 + np.count_nonzero(moves))
        between = axes.x + share * moves
        dip = gradient @ (between - axes.x) - axes.rise_to(between)
        return not abs(dip) > max(tuning.kink * share * changes.long, 10 * changes.noise)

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
            allowed = max(0.1 * found.largest, change) if is_central else tuning.kink * change
            if faint and not self.noise and found.bend > allowed:
                self.slopes[i] = slope  # Its terms cancel, and a longer step meets their kinks.
                return faint
            # Noise would drown so small a change, where rounding alone leaves some digits.
            is_faint, fading = found.largest < 0.1 * change, 0.1
            if not self.noise:
                is_faint, fading = 10 * max(found.bend, 0) < found.largest, 1e-4
                is_faint &= found.largest < tuning.negligible * change
            is_faint &= step < longest
            faint, slope = found if is_faint else None, self.slopes[i]
            if is_faint:  # Only both sides can tell a small slope from curvature.
                difference = axes.central
            if not is_faint:  # An idle variable may be just as steep again in the next piece.
                fading = 1 if found.largest == 0 and self.was_felt[i] else tuning.fading
            self.slopes[i] = max(fading * self.slopes[i], found.largest / step, 1e-200)
            if not is_faint and (found.largest < 10 * change or step == least):
                break
        self.was_felt[i] |= found.largest > 0.01 * change
        return found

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
        if is_parabola and self.rounding > CLEAN * self.level:  # Digits are dearer than calls.
            self.slopes[i] = slope
            return found, True
        if self.noise:
            return found, is_parabola
        return closer, is_parabola or not self._is_bent(closer, changes.long * share, changes.noise)


def _is_same_piece(gradient: Array, slopes: Array) -> bool:
    """A variable that had been idle may have been moved far, into another one."""
    return bool((np.abs(gradient) <= tuning.stale * slopes).all())
