"""Finite-difference subgradients, for functions that come without one.

Bundle methods steer their trial points onto kinks, and differences taken across a kink mix the
slopes of several pieces into a vector that is no subgradient at all. So a point where the steps
straddle a kink is exchanged for one close by.

Forward differences are checked by one more call, a step back in all variables at once. A convex f
lies above their plane there by at least the sum of their errors. Where that is too much even close
by, they are central.
"""

import math
from statistics import median_low
from typing import Any

import numpy as np

from genprox._core.tuning import tuning
from genprox._problem.differences.axes import Axes
from genprox._problem.differences.noise import CLEAN, EPSILON, LONGEST_WAIT
from genprox._problem.differences.places import SIDESTEPS, limits_at, sidestep_pattern, uneven
from genprox._problem.differences.step_sizes import LEAST_STEP, Changes, StepSizes
from genprox._problem.differences.workers import Sample
from genprox._problem.feasible_set import FeasibleSet
from genprox._types import Array

NUMBERS = ["level", "rounding", "blur", "count", "overlooked", "stretch"]
NUMBERS += ["failures", "curved", "first_level", "last_value"]
ARRAYS = "slopes", "was_felt", "first_point", "first_gradient", "last_point", "last_gradient"


class FiniteDifferences(StepSizes):
    """Differences of the function of flat vectors that `sample` evaluates, within the bounds.

    |f| was `first_level` at the `first_point`, with the `first_gradient`, and the `last_` fields
    are those of the last call. Its `contact` is the point that it differenced, with f there.
    Gradients up to the number `curved` are central at once, and that wait grows with the `failures`
    of forward ones.
    """

    def __init__(
        self, sample: Sample, n: int, region: FeasibleSet | None, is_constraint: bool = False
    ) -> None:
        super().__init__(n, is_constraint)
        self.sample, self.region, self.failures, self.curved = sample, region, 0.0, 0.0
        self.first_level = self.last_value = self.last_rounding = 0.0
        self.first_point, self.first_gradient = np.zeros((2, n))
        self.last_point, self.last_gradient = np.zeros((2, n))
        self.contact = self.last_point, 0.0

    def __call__(self, x: Array, value: float) -> Array:
        self.count += 1
        axes = self._axes(x, value)
        self.measured.patience -= 1
        if self.count == 1:
            self.first_point, self.first_level = x.copy(), abs(value)
        elif (before := self._terms(self.last_point, self.level)) > 0:
            # Until the bends say otherwise, f feels as much of its terms as it did.
            self.rounding *= max(self._terms(x, value) / before, 1)
        # Slopes remembered from a wild trial point would make every step far too coarse.
        low, high = sorted([self.level, abs(value)])
        if self.level > tuning.misjudged**2 * low or (self.noise and high > tuning.stale**2 * low):
            self.slopes[:] = 0
        if self.measured.is_stale(value):
            self._measure_noise(axes)
        gradient, is_smooth = self._gradient(axes)
        may_be_noisy = not is_smooth or (not self.noise and self._is_suspect(x, value, gradient))
        if may_be_noisy and self.measured.patience < 0 and self._finds_noise(axes):
            gradient, _ = self._gradient(axes)
        if self.count == 1:
            self.first_gradient = np.nan_to_num(gradient)
        self.last_point, self.last_value = x.copy(), value
        self.last_gradient = np.nan_to_num(gradient)
        return np.ascontiguousarray(gradient)

    def cut(self, x: Array, value: float) -> tuple[Array, float]:
        """The slope, and how far below the value its plane passes at x. If that is of a point
        close by and were lifted to the value, it could cut off the minimum."""
        gradient, (point, height) = self(x, value), self.contact
        return gradient, max(0.0, float(value - height - gradient @ (x - point)))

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
        idle = (self.last_gradient == 0) & (self.count > 1 and not self.noise)
        return Axes(self.sample, x, value, limits_at(x, self.region), idle)

    def _is_suspect(self, x: Array, value: float, gradient: Array) -> bool:
        """Noise can hide: in the rounding of huge values, at round numbers, or in a coarse term
        that short steps do not feel. A convex f would have changed as its two slopes allow."""
        if (self.was_felt & (self.last_gradient == 0) & (gradient == 0)).any():
            return True
        if self.count == 1 or self.measured.wait:
            return False
        step, rise = x - self.last_point, value - self.last_value
        least, most = sorted([self.last_gradient @ step, gradient @ step])
        return bool(max(least - rise, rise - most) > tuning.probe * abs(rise))

    def _finds_noise(self, axes: Axes) -> bool:
        """Whether there is far more than was thought. The slopes are then forgotten."""
        before = max(self.noise, self.rounding)
        self._measure_noise(axes)
        if has_found := max(self.noise, self.rounding) > tuning.stale * before:
            self.slopes[:], self.stretch = 0, tuning.noisy_stretch
        return has_found

    def _gradient(self, axes: Axes) -> tuple[Array, bool]:
        """Also whether f is smooth at x, or at any point close by."""
        changes = self._changes(axes)
        is_tried = not self.noise and self.count > self.curved
        if is_tried and (gradient := self._forward_near(axes, changes)) is not None:
            self.failures = 0
            return gradient, True
        if not self.measured.wait:
            self._finds_noise(axes)
            changes = self._changes(axes)
        gradient, is_smooth = self._central(axes, changes, may_give_up=True)
        self._follow_kinks(is_smooth)
        if is_smooth and is_tried:
            self.curved = self.count + self.failures
            self.failures = min(2 * self.failures + 1, LONGEST_WAIT)
        for attempt in range(1, SIDESTEPS + 1):
            if is_smooth:
                break
            self.blur, slopes = self.blur or tuning.sidestep * changes.short, self.slopes.copy()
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
        x, n, self.contact = axes.x, axes.x.size, (axes.x, axes.value)
        found = axes.run({i: self._fitting(axes, i, changes.long, False) for i in range(n)})
        _, gradient, rises, _, moves = np.array(list(found.values())).T
        gradient[self._is_rounding(gradient, rises)] = 0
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
        self.contact = axes.x, axes.value
        found = axes.run({i: self._fitting(axes, i, changes.long) for i in range(axes.x.size)})
        bent = [i for i in found if self._is_bent(found[i], changes.long, changes.noise)]
        bent.sort(key=lambda i: -found[i].bend)
        is_smooth = True
        for some in bent[:1], bent[1:]:
            if is_smooth or not may_give_up:
                closer = axes.run({i: self._look_closer(axes, i, found[i], changes) for i in some})
                found |= {i: difference for i, (difference, _) in closer.items()}
                is_smooth &= all(is_straight for _, is_straight in closer.values())
        steps, gradient, rises, _, lone_moves = np.array(list(found.values())).T
        # What is only noise would pass for the slope of a variable with a huge unit.
        gradient[(abs(gradient) * steps < 2 * self.noise) | self._is_rounding(gradient, rises)] = 0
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


def _is_same_piece(gradient: Array, slopes: Array) -> bool:
    """A variable that had been idle may have been moved far, into another one."""
    return bool((np.abs(gradient) <= tuning.stale * slopes).all())
