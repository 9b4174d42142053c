"""Finite-difference subgradients, for functions that come without one.

Bundle methods steer their trial points onto kinks, and differences taken across a kink mix the
slopes of several pieces into a vector that is no subgradient at all. So a point where the steps
straddle a kink is exchanged for one close by. The steps are set by how much they change f beside
its measured rounding, so neither the unit nor the origin of a variable matters.
"""

import math
from collections.abc import Callable
from statistics import median_low
from typing import Any, NamedTuple

import numpy as np

from genprox._core.base import probe_pattern
from genprox._core.tuning import tuning
from genprox._problem.feasible_set import FeasibleSet
from genprox._problem.noise import CLEAN, EPSILON, estimate_noise
from genprox._types import Array

LEAST_STEP = 4 * EPSILON
NUMBERS = "level", "first_level", "noise", "noise_level", "rounding", "blur", "wait", "patience"
LONGEST_WAIT = 8
SIDESTEPS = 6
FAR_STEPS = np.logspace(-1, 20, 8)  # In units of max(1, |x|), for a variable of unknown unit.


def sidestep_pattern(n: int, attempt: int) -> Array:
    """Evenly spread, since sines crowd at their ends, which would keep a maximum's ties."""
    return np.asarray(np.arcsin(probe_pattern(n, frequency=attempt)) * (2 / math.pi))


class Changes(NamedTuple):
    """What a `long` and a `short` step are to do to f, whose values are good to the `noise`."""

    long: float
    short: float
    noise: float


class Difference(NamedTuple):
    """`largest` is the first difference, and `bend` the second. Where one side is cut short, the
    slope rests on a `lone_move` to the other, and the bend tells little."""

    step: float
    slope: float
    largest: float
    bend: float
    lone_move: float


class FiniteDifferences:
    """Central differences of `value_at`, a function of flat vectors, within the bounds.

    `slopes` remembers how steep each variable has lately been, which sets its step. `noise` is the
    standard deviation of the values, or 0 if float64's `rounding` explains it. `blur` is how far
    a cut can be off for each variable, once any has had to be made at a point close by. |f| was
    `first_level` at the `first_point`, with the `first_gradient`, and `level` at the `last_point`.
    """

    def __init__(
        self, value_at: Callable[[Array], float], n: int, region: FeasibleSet | None
    ) -> None:
        self.value_at, self.region = value_at, region
        self.lower, self.upper = np.full(n, -np.inf), np.full(n, np.inf)
        self.slopes, self.level = np.zeros(n), 0.0
        self.noise = self.noise_level = self.rounding = self.last_rounding = self.blur = 0.0
        self.wait = self.patience = 0.0  # In gradients, between and until searches for noise.
        self.was_felt = np.zeros(n, dtype=bool)
        self.first_point, self.first_gradient, self.last_point = np.zeros((3, n))
        self.first_level = 0.0

    def __call__(self, x: Array, value: float) -> Array:
        self._enclose(x)
        self.patience -= 1
        if is_first := self.wait == 0:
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
        is_stale = not abs(value) / tuning.stale <= self.noise_level <= abs(value) * tuning.stale
        if is_first or (self.noise and is_stale):
            self._measure_noise(x, value)
        gradient, is_suspect = self._gradient(x, value)
        # Noise can hide at the start: in the rounding of huge values, or at round numbers.
        if is_suspect and not self.noise and self.patience < 0:
            before = self.rounding
            self._measure_noise(x, value)
            if max(self.noise, self.rounding) > tuning.stale * before:
                self.slopes[:] = 0
                gradient, _ = self._gradient(x, value)
        if is_first:
            self.first_gradient = np.nan_to_num(gradient)
        return gradient

    def look_farther(self, x: Array, value: float) -> None:
        """Try ever longer steps in each variable that f has never felt, as its unit may be huge.

        This waits until a run would end. Earlier, a variable may only be idle for now, and f need
        not survive such values of it.
        """
        self._enclose(x)
        if self.rounding > CLEAN / 4 * abs(value):  # It may be that of values long past.
            self._measure_noise(x, value)
        self.last_rounding = self.rounding  # The searches that follow may lead far away.
        for i in np.flatnonzero(~self.was_felt):
            for step in max(1.0, abs(x[i])) * FAR_STEPS:
                largest = self._difference(x, value, int(i), step).largest
                self.slopes[i] = largest / step or self.slopes[i]
                if largest > tuning.negligible * abs(value) + tuning.deviations * self.noise:
                    self.was_felt[i] = True
                    break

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
        for name in "slopes", "was_felt", "first_point", "first_gradient", "last_point":
            store.array(name, getattr(self, name))
        for name in NUMBERS:
            setattr(self, name, store.number(name, float(getattr(self, name))))

    def _enclose(self, x: Array) -> None:
        if self.region is not None:
            self.lower, self.upper = self.region.inner_limits(x)

    def _terms(self, x: Array, value: float) -> float:
        """The most that f can be made of. Whether it is, only its rounding tells."""
        return abs(value) + float(self.slopes @ np.abs(x))

    def _measure_noise(self, x: Array, value: float) -> None:
        noise = estimate_noise(self.value_at, x, value, (self.lower, self.upper))
        if noise is not None:
            if noise > CLEAN * abs(value) and not self.slopes.any():
                self.noise = float(noise)
                self.slopes = self._rough_slopes(x, value)
            is_clean = noise <= CLEAN * self._terms(x, value)
            self.noise, self.rounding = (0.0, float(noise)) if is_clean else (float(noise), 0.0)
        self.noise_level, self.wait = abs(value), min(2 * self.wait + 1, LONGEST_WAIT)
        self.patience = self.wait - 1

    def _rough_slopes(self, x: Array, value: float) -> Array:
        """Lengthen each step until it changes f measurably, as a variable's unit may be huge."""
        slopes = np.zeros(x.size)
        visible = max(1e3 * EPSILON * abs(value), tuning.deviations * self.noise)
        for i in range(x.size):
            step, longest = 1e-8 * (abs(x[i]) or 1), 10 * max(abs(x[i]), 1)
            while not slopes[i] and step <= 1.5 * longest:
                largest = self._difference(x, value, i, step).largest
                slopes[i] = largest / step if largest > visible else 0
                step = max(1e3 * step, 1e-12 * longest if largest == 0 else 0)
        return np.where(slopes > 0, slopes, slopes.max() or 1.0)

    def _changes(self, x: Array, value: float) -> Changes:
        """At a kink, a cut is off by its steps' length, and by the square of its slopes' error."""
        terms = self._terms(x, value) or 1e-4 * float(self.slopes.min())
        self.rounding = max(min(self.rounding, CLEAN * terms), EPSILON * abs(value))
        self.rounding = self.rounding or EPSILON * terms
        noise = max(self.noise, self.rounding)
        terms = min(terms, noise / EPSILON)
        level = max(abs(value), tuning.fine * terms)
        short = noise * max((level / noise) ** (1 / 3), tuning.deviations)
        short = max(short, tuning.step_balance * level)
        long = max(short, tuning.step_balance * terms)
        return Changes(long, short, max(self.noise, 3 * self.rounding))

    def _gradient(self, x: Array, value: float) -> tuple[Array, bool]:
        """Also whether noise might explain it: no point nearby is smooth, or a slope has gone."""
        if not self.slopes.any():
            self.slopes = self._rough_slopes(x, value)
        self.level, changes = abs(value), self._changes(x, value)
        gradient, smooth = self._differentiate(x, value, changes, may_give_up=True)
        if self.blur or self.noise or not smooth:
            self.blur = tuning.sidestep * changes.short
        changes = changes._replace(long=changes.short)
        for attempt in range(1, SIDESTEPS + 1):
            if smooth:
                break
            slopes = self.slopes.copy()
            steps = np.maximum(changes.short / slopes, LEAST_STEP * np.abs(x))
            steps *= tuning.sidestep * (1 / 3 if self.noise else 2 ** (attempt - 1))
            pattern = sidestep_pattern(x.size, attempt)
            # A point that was clipped to its bounds would keep the ties that it had there.
            pattern *= np.where(np.clip(x + steps * pattern, self.lower, self.upper) == x, -1, 1)
            nearby = np.clip(x + steps * pattern, self.lower, self.upper)
            if not math.isfinite(nearby_value := self.value_at(nearby)):
                if attempt < SIDESTEPS:
                    continue
                nearby, nearby_value = x, value
            gradient, smooth = self._differentiate(
                nearby, nearby_value, changes, may_give_up=attempt < SIDESTEPS
            )
            # A variable that had been idle may have been moved far, into another piece.
            smooth &= bool((np.abs(gradient) <= tuning.stale * slopes).all())
        return gradient, not smooth or bool((self.was_felt & (gradient == 0)).any())

    def _differentiate(
        self, x: Array, value: float, changes: Changes, may_give_up: bool
    ) -> tuple[Array, bool]:
        """Also whether f is smooth there. The bends of a smooth f tell its rounding."""
        (gradient, lone_moves), bends, smooth = np.zeros((2, x.size)), [], True
        for i in range(x.size):
            found = self._fitting_difference(x, value, i, changes.long)
            if self._is_bent(found, changes.long, changes.noise):
                found, is_straight = self._look_closer(x, value, i, found, changes)
                smooth &= is_straight
                if may_give_up and not smooth:
                    return gradient, False
            gradient[i], lone_moves[i] = found.slope, found.lone_move
            if found.largest and found.bend >= 0:
                bends.append((found.bend, i, found.step))
        if smooth and lone_moves.any():
            smooth = self._is_level(x, value, gradient, lone_moves, changes)
        if smooth and bends and not self.noise:
            self._follow_rounding(x, value, changes, *median_low(bends))
        return gradient, smooth

    def _is_level(
        self, x: Array, value: float, gradient: Array, moves: Array, changes: Changes
    ) -> bool:
        """One-sided differences show no kink, but any leaves a convex f low between their ends."""
        share = 1 / (1 + np.count_nonzero(moves))
        between = x + share * moves
        dip = gradient @ (between - x) - (self.value_at(between) - value)
        return not abs(dip) > max(tuning.kink * share * changes.long, 10 * changes.noise)

    def _follow_rounding(
        self, x: Array, value: float, changes: Changes, bend: float, i: int, step: float
    ) -> None:
        """From the median bend. That of a long step may be curvature, which a short one lacks."""
        if (
            bend > CLEAN * abs(value)
            and changes.long > changes.short
            and (bend > 3 * self.rounding or self.patience % 4 == 0)
        ):
            short = max(step * changes.short / changes.long, LEAST_STEP * abs(x[i]))
            bend = min(bend, 3 * self._difference(x, value, i, short).bend)
        elif changes.long > changes.short:
            bend = min(bend, self.rounding)
        if bend > 0:  # One that is 0 by chance tells nothing.
            self.rounding = max(bend, 0.25 * self.rounding)

    def _fitting_difference(self, x: Array, value: float, i: int, change: float) -> Difference:
        least, longest = LEAST_STEP * abs(x[i]), max(1, abs(x[i]))
        faint, slope = None, 0.0
        for _ in range(4):
            found = self._difference(x, value, i, step := max(change / self.slopes[i], least))
            if faint and not self.noise and found.bend > max(0.1 * found.largest, change):
                self.slopes[i] = slope  # Its terms cancel, and a longer step meets their kinks.
                return faint
            # Noise would drown so small a change, where rounding alone leaves some digits.
            is_faint, fading = found.largest < 0.1 * change, 0.1
            if not self.noise:
                is_faint, fading = 10 * max(found.bend, 0) < found.largest, 1e-4
                is_faint &= found.largest < tuning.negligible * change
            is_faint &= step < longest
            faint, slope = found if is_faint else None, self.slopes[i]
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
        self, x: Array, value: float, i: int, found: Difference, changes: Changes
    ) -> tuple[Difference, bool]:
        """Also whether the bend was only curvature, or a kink some way off."""
        slope = self.slopes[i]
        if found.largest > 0.5 * changes.short:  # Shorter steps would only show rounding.
            self.slopes[i] *= 2
        share = 0.5 if self.noise else min(changes.short / changes.long, 0.1)
        step = max(share * found.step, LEAST_STEP * abs(x[i]))
        if not step < 0.9 * found.step:
            return found, False
        closer, share = self._difference(x, value, i, step), step / found.step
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

    def _difference(self, x: Array, value: float, i: int, step: float) -> Difference:
        """With one side out of reach there is no bend, which a negative one stands for."""
        back, fall = self._side(x, value, i, max(x[i] - step, self.lower[i]))
        ahead, rise = self._side(x, value, i, min(x[i] + step, self.upper[i]))
        slope = math.nan if self.lower[i] < self.upper[i] else 0.0
        if ahead > back:
            slope = (rise - fall) / (ahead - back)
        bend = abs(rise / ahead - fall / back) * min(ahead, -back) if ahead > 0 > back else -1.0
        lone_move = max(ahead, back, key=abs) if abs(ahead + back) > 0.5 * (ahead - back) else 0.0
        return Difference(step, slope, max(abs(fall), abs(rise)), bend, lone_move)

    def _side(self, x: Array, value: float, i: int, coordinate: float) -> tuple[float, float]:
        """The move and the change in f, or zeros if it is out of reach."""
        y = x.copy()
        y[i] = coordinate
        rise = self.value_at(y) - value if coordinate != x[i] else 0.0
        return (float(coordinate - x[i]), rise) if math.isfinite(rise) else (0.0, 0.0)
