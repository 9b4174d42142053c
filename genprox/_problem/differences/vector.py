"""Finite-difference Jacobians, and the search for their steps.

A step is too long if the second difference is not small beside the first, and too short if the
first is lost in rounding. Both show in the values themselves, so no unit needs to be known. Where
no step avoids both, the rounding is measured, since it may be far from what float64 suggests.
"""

from typing import Any

import numpy as np

from genprox._core.tuning import tuning
from genprox._problem.differences.columns import (
    FIRST_SHARE,
    LARGEST_CHANGE,
    MOST_TRIES,
    ROUGH,
    ROUNDING,
    Columns,
    Stencil,
    first_steps,
)
from genprox._problem.differences.leaps import shorten_bent, shorten_saturated
from genprox._problem.differences.noise import EPSILON, LONGEST_WAIT, Noise
from genprox._problem.differences.omissions import find_omission
from genprox._problem.differences.places import (
    SIDESTEPS,
    limits_at,
    magnitudes,
    sidestep_pattern,
    uneven,
)
from genprox._problem.differences.sparsity import Pattern
from genprox._problem.differences.workers import Sample
from genprox._problem.feasible_set import FeasibleSet
from genprox._types import Array, Mask

FORWARD_SHARE = EPSILON**0.5 / FIRST_SHARE  # Of a central step.
FORWARD_ROUNDING = 1e-7  # Its share in a forward difference that is taken again.
POOR = 1e4  # A fault that leaves a column only five digits.
SHORT_ROUNDING = 1e-6  # Its share in the steps beside a kink. Longer ones straddle many ties.


class VectorDifferences:
    """Differences of the function of flat vectors that `sample` evaluates, within the bounds.

    `steps` holds the last good central one for each variable, or 0, and `faults` what that had to
    put up with. `terms` holds the size of what each entry was last made of. It sets the rounding,
    unless that has been measured. `relative_steps` are the user's, and are not searched.
    Forward differences that fail their check make a `pause`, which grows with the `doubt` in them.
    `omission` is an entry that the pattern has been found to lack.
    """

    def __init__(
        self,
        sample: Sample,
        pattern: Pattern,
        region: FeasibleSet | None,
        may_have_kinks: bool = False,
        relative_steps: Array | None = None,
    ) -> None:
        self.sample, self.pattern, self.region = sample, pattern, region
        self.may_have_kinks, self.relative_steps = may_have_kinks, relative_steps
        self.steps, self.faults = np.zeros(pattern.n), np.ones(pattern.n)
        self.omission: tuple[int, int] | None = None
        self.was_idle, self.doubt, self.pause = np.zeros(pattern.n, bool), 1.0, 0.0
        self.terms, self.measured = np.zeros(pattern.m), Noise(pattern.m)

    def forward(self, x: Array, vector: Array) -> Array | None:
        """The pattern's entries, or None where forward differences do not serve.

        One more call checks them until one has passed, and always where there may be kinks.
        """
        self.pause -= 1
        is_noisy = self.measured.total or self.measured.is_stale(vector)
        if is_noisy or self.relative_steps is not None or self.pause >= 0:
            return None
        stencil, known = self.stencil(x, vector), (self.terms, self.steps.copy())
        slopes, moves = self._visible_slopes(stencil)
        if not np.isfinite(slopes).all():
            return None
        if (self.may_have_kinks or self.doubt) and not self._is_plane(stencil, slopes, moves):
            self.terms, self.steps = known  # Slopes that are wrong tell nothing of the rounding.
            if not self.may_have_kinks:
                self.pause, self.doubt = self.doubt - 1, min(2 * self.doubt, LONGEST_WAIT)
            return None
        self.doubt = 0.0
        return slopes

    def central(self, x: Array, vector: Array) -> Array:
        """The pattern's entries."""
        self.measured.patience -= 1
        if self.measured.is_stale(vector):
            self._measure_noise(self.stencil(x, vector))
        return self._accurate(x, vector)

    def rounding(self, vector: Array) -> Array:
        rounding, scatter = EPSILON * self.terms, self.measured.scatter
        if scatter.any():
            rounding = scatter if self.measured.total else np.minimum(rounding, scatter)
        return np.asarray(rounding + EPSILON * np.abs(vector) + 1e-300)

    def exchange(self, store: Any) -> None:
        self.measured.exchange(store.part("noise"))
        for name in "steps", "faults", "terms", "was_idle":
            store.array(name, getattr(self, name))
        self.doubt, self.pause = (
            store.number("doubt", self.doubt),
            store.number("pause", self.pause),
        )

    def stencil(self, x: Array, vector: Array) -> Stencil:
        limits = limits_at(x, self.region)
        return Stencil(self.sample, self.pattern, x, vector, self.rounding(vector), limits)

    def _effects(self, entries: Array, moves: Array) -> Array:
        return self.pattern.row_sums(abs(entries * self.pattern.by_column(moves)))

    def _follow_terms(self, x: Array, vector: Array, slopes: Array) -> Array:
        self.terms = self._effects(slopes, x)
        return self.rounding(vector)

    def _visible_slopes(self, stencil: Stencil) -> tuple[Array, Array]:
        """Forward ones and their moves, which are lengthened while rounding shows. A column that
        stays lost in it is 0, or it would pass for that of a huge unit."""
        x, pattern, pending = stencil.x, self.pattern, stencil.is_free
        steps = FORWARD_SHARE * first_steps(self.steps, x)
        longest = tuning.probe * np.maximum(abs(x), 1)
        slopes, first_moves = stencil.forward(steps, pending)
        moves = first_moves
        for _ in range(MOST_TRIES):
            if not np.isfinite(slopes).all():
                return slopes, moves
            stencil.rounding = self._follow_terms(x, stencil.vector, slopes)
            with np.errstate(all="ignore"):
                shares = stencil.blurs(slopes, abs(moves)) / pattern.norms(slopes)
            is_faint = (shares > 0.1 * tuning.kink) | np.isnan(shares) & ~self.was_idle
            pending = pending & is_faint & (abs(moves) >= 0.5 * steps) & (10 * steps < longest)
            if not pending.any():
                break
            longer = steps * np.fmin(shares / FORWARD_ROUNDING, LARGEST_CHANGE**1.5)
            steps = np.where(pending, np.minimum(longer, longest), steps)
            self.steps = np.where(pending & (shares > 0), steps / FORWARD_SHARE, self.steps)
            new, made = stencil.forward(steps, pending)
            slopes = np.where(pattern.by_column(pending), new, slopes)
            moves = np.where(pending, made, moves)
        self.was_idle = ~(shares < tuning.remnant)
        self.steps *= ~(shares >= tuning.remnant)
        # An idle variable must still move in the check, as it may be tied at a kink.
        moves = np.where(self.was_idle, first_moves, moves)
        return np.where(pattern.by_column(self.was_idle), 0, slopes), moves

    def _is_plane(self, stencil: Stencil, slopes: Array, moves: Array) -> bool:
        """A step back in all variables shows kinks, curvature and noise. At a bound it goes part of
        the way forwards instead."""
        x, pattern = stencil.x, self.pattern
        way = -uneven(x.size) * moves
        is_lone = (way < -stencil.below) | (way > stencil.above)
        way[is_lone] /= -1 - is_lone.sum()
        y = np.clip(x + way, *stencil.limits)
        misses = abs(stencil.change_to(y) - pattern.row_sums(slopes * pattern.by_column(y - x)))
        counts = pattern.row_sums(1.0 * (slopes != 0))
        allowed = tuning.kink * self._effects(slopes, y - x) / np.maximum(counts, 1)
        allowed += 3 * (10 + counts) * stencil.rounding
        if self.may_have_kinks:
            return bool((misses <= allowed).all())
        return bool(slopes.any() and np.linalg.norm(misses) <= 10 * np.linalg.norm(allowed))

    def _accurate(self, x: Array, vector: Array) -> Array:
        """It starts over, once, if a failure turns out to be due to noise."""
        stencil, shares = self.stencil(x, vector), self.relative_steps
        steps = first_steps(self.steps, x) if shares is None else shares * magnitudes(x)
        start = stencil.central(steps, stencil.is_free)
        if shares is None:
            tried = start.steps
            start = shorten_bent(stencil, start, self.steps == 0, self.measured.level)
            self.steps = np.where(start.steps < tried, start.steps, self.steps)
        if self.measured.patience < 0 and self._is_rough(start) and self._measure_noise(stencil):
            return self._accurate(x, vector)
        first, best = self._search(stencil, start)
        if self.measured.patience < 0 and self._is_in_doubt(best) and self._measure_noise(stencil):
            return self._accurate(x, vector)
        if not np.isfinite(best.slopes).all():
            return best.slopes
        stencil.rounding = self._follow_terms(x, vector, best.slopes)
        slopes, is_clear = self._around_kinks(stencil, first, best)
        if self.measured.patience < 0 and not is_clear and self._measure_noise(stencil):
            return self._accurate(x, vector)
        self.omission = self.omission or find_omission(stencil, best)
        return slopes

    def _is_rough(self, columns: Columns) -> bool:
        """Whether there may be noise that is not known yet, which would lead the search astray."""
        faults = columns.too_long if self.measured.wait else columns.faults
        return not self.measured.total and bool((faults > ROUGH).any())

    def _is_in_doubt(self, columns: Columns) -> bool:
        """Whether a step has become much worse, or one that noise had lengthened much better."""
        before = self.faults
        self.faults = np.where(columns.faults < np.inf, np.maximum(columns.faults, 1), 1)
        if self.relative_steps is not None:
            return self.measured.wait == 0
        return bool((self.faults > tuning.stale**2 * (before if self.measured.total else 1)).any())

    def _measure_noise(self, stencil: Stencil) -> bool:
        """Return whether it differs from what was assumed."""
        x, vector, was_clean = stencil.x, stencil.vector, not self.measured.total
        spacings = np.where(self.steps > 0, self.steps, np.inf)
        self.measured.measure(self.sample, x, vector, stencil.limits, lambda: self.terms, spacings)
        if was_clean and self.measured.total:
            self.steps = np.zeros(x.size)
        change = self.rounding(vector).sum() / stencil.rounding.sum()
        if has_changed := not 1 / tuning.stale < change < tuning.stale:
            self.faults[:] = 1
        return has_changed

    def _around_kinks(self, stencil: Stencil, first: Columns, best: Columns) -> tuple[Array, bool]:
        """A kink close by drives the search to steps that are lost in rounding. Noise calls for
        steps so long that curvature would pass for kinks, and that no other point is close by."""
        if self.relative_steps is not None or self.measured.total:
            return best.slopes, True
        is_poor = (best.faults > POOR) & (best.faults < np.inf)
        is_driven = (is_poor & (first.too_long > first.too_short)).any()
        if is_driven and np.isfinite(first.slopes).all():
            slopes, is_clear = self._sidestep(stencil, first)
            # No kink changes a slope by more than its bend, but coarse values hide all of it.
            change = self._effects(slopes - first.slopes, first.steps)
            if is_clear and (change <= 3 * self._effects(first.bends, first.steps)).all():
                self.steps = first.steps
                return slopes, True
        return self._sidestep(stencil, best) if self.may_have_kinks else (best.slopes, True)

    def _sidestep(self, stencil: Stencil, columns: Columns) -> tuple[Array, bool]:
        """Differences across a kink are no subgradient, so such rows are taken again close by. Also
        return whether none is left."""
        # A variable that is idle here has shown no slope, and is taken to be as steep as is usual.
        usual = EPSILON / FIRST_SHARE
        shares = np.where(columns.faults < np.inf, columns.too_short * ROUNDING, usual)
        steps = np.minimum(shares / SHORT_ROUNDING, 1) * columns.steps
        x, slopes, pending = stencil.x, columns.slopes, self._kinked_rows(columns)
        for attempt in range(1, SIDESTEPS + 1):
            if not pending.any():
                break
            pattern = sidestep_pattern(x.size, attempt) * 2 ** (attempt - 1)
            nearby = np.clip(x + tuning.sidestep * steps * pattern, *stencil.limits)
            (vector,) = self.sample([nearby])
            again = self.stencil(nearby, vector).central(steps, stencil.is_free)
            if np.isfinite(again.slopes).all():
                slopes = np.where(self.pattern.by_row(pending), again.slopes, slopes)
                pending &= self._kinked_rows(again)
        return slopes, not pending.any()

    def _kinked_rows(self, columns: Columns) -> Mask:
        bends, changes = (self._effects(entries, columns.steps) for entries in columns[1::-1])
        return np.asarray(bends > 3 * tuning.kink * changes)

    def _search(self, stencil: Stencil, start: Columns) -> tuple[Columns, Columns]:
        """The first columns and the best. Each variable searches on its own, and all that still do
        share a round of calls."""
        x, pending, is_noisy = stencil.x, stencil.is_free, self.measured.total > 0
        if self.relative_steps is not None:
            return start, start
        first = best = last = shorten_saturated(stencil, start, self.steps == 0)
        shorter, has_turned = best.too_long > best.too_short, np.zeros(x.size, bool)
        for _ in range(MOST_TRIES * (1 + is_noisy)):
            if is_noisy:
                change = np.where(last.faults < np.inf, 10.0, 100.0)
            else:
                change = np.clip(3 * last.faults ** np.where(shorter, 0.5, 1), 10, LARGEST_CHANGE)
            steps = np.where(shorter, last.steps / change, last.steps * change)
            pending = pending & (best.faults > (self.faults if is_noisy else 1))
            pending &= steps <= np.maximum(abs(x), 1) / FIRST_SHARE
            if not pending.any():
                break
            last = stencil.merged(pending, stencil.central(steps, pending), last)
            is_better = pending & (last.faults < 0.5 * best.faults)
            is_better &= shorter | stencil.agrees(last, best)
            best, has_turned = stencil.merged(is_better, last, best), has_turned | is_better
            # It is still not finite, or still without any effect.
            goes_on = is_better | np.isinf(last.faults) & (
                (last.too_long > last.too_short) == shorter
            )
            turns = pending & ~goes_on & shorter & ~has_turned  # Noise looks like curvature.
            last, has_turned = stencil.merged(turns, best, last), has_turned | turns
            shorter, pending = shorter & ~turns, pending & (goes_on | turns)
        self.steps = np.where(best.faults < np.inf, best.steps, 0)
        is_lost = self.pattern.by_column(best.too_short == np.inf)
        return first, best._replace(slopes=np.where(is_lost, 0, best.slopes))
