"""Finite-difference Jacobians.

A step is too long if the second difference is not small beside the first, and too short if the
first is lost in rounding. Both show in the values themselves, so no unit needs to be known. Where
no step avoids both, the rounding is measured, since it may be far from what float64 suggests.
"""

import math
from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import numpy as np

from genprox._core.tuning import tuning
from genprox._problem.differences import SIDESTEPS, sidestep_pattern
from genprox._problem.feasible_set import FeasibleSet
from genprox._problem.jacobians import Matrix
from genprox._problem.noise import EPSILON, estimate_noise, exceeds_rounding
from genprox._problem.sparsity import Pattern
from genprox._types import Array, Mask

FIRST_SHARE = EPSILON ** (1 / 3)
# The largest shares of a first difference that the second one, and rounding, may have. The error
# of a central difference is about the square of the first of these.
BEND, ROUNDING = 1e-4, 1e-9
LARGEST_CHANGE = 1e3
MOST_TRIES = 8
SHORT_ROUNDING = 1e-6  # Its share in the steps beside a kink. Longer ones straddle many ties.


class Column(NamedTuple):
    """`bends` is the change of slope across the step. The two faults are 1 at their limits."""

    step: float
    slopes: Array
    bends: Array
    too_long: float
    too_short: float

    @property
    def fault(self) -> float:
        return max(self.too_long, self.too_short)


# It yields values of its variable, and is sent the change that each makes in its rows.
Search = Generator[float, Any, Column]


class VectorDifferences:
    """Second-order differences of `vector_at`, a function of flat vectors, within the bounds.

    `steps` holds the last good one for each variable, or 0, and `faults` what that had to put up
    with. `terms` holds the size of what each entry was last made of. It sets the rounding, unless a
    `scatter` has been measured. `relative_steps` are the user's, and are not searched.
    """

    def __init__(
        self,
        vector_at: Callable[[Array], Array],
        n: int,
        region: FeasibleSet | None,
        sparsity: Any = None,
        relative_steps: Array | None = None,
    ) -> None:
        self.vector_at, self.region, self.relative_steps = vector_at, region, relative_steps
        self.lower, self.upper = np.full(n, -np.inf), np.full(n, np.inf)
        self.pattern, self.steps, self.faults = Pattern(n, sparsity), np.zeros(n), np.ones(n)
        self.terms = self.scatter = self.noise = np.zeros(0)
        self.wait = self.patience = 0.0  # In Jacobians, between and until searches for noise.

    def __call__(self, x: Array, vector: Array, may_have_kinks: bool = False) -> Matrix:
        if self.region is not None:
            self.lower, self.upper = self.region.inner_limits(x)
        self._resize(vector.size)
        self.patience -= 1
        columns = self._columns(x, vector, self._best_column)
        if self.patience < 0 and self._is_in_doubt(columns) and self._measure_noise(x, vector):
            self.faults[:] = 1
            columns = self._columns(x, vector, self._best_column)
        if all(np.isfinite(column.slopes).all() for column in columns):
            self.terms = self.pattern.total([abs(c.slopes) for c in columns], abs(x))
            if may_have_kinks and self.relative_steps is None:
                self._sidestep(x, columns)
        return self.pattern.matrix([column.slopes for column in columns])

    def exchange(self, store: Any, size: int) -> None:
        self._resize(size)
        for name in "steps", "faults", "terms", "scatter", "noise":
            store.array(name, getattr(self, name))
        for name in "wait", "patience":
            setattr(self, name, store.number(name, float(getattr(self, name))))

    def _resize(self, size: int) -> None:
        if self.terms.size != size:
            self.terms, self.scatter, self.noise = np.zeros((3, size))

    def _is_in_doubt(self, columns: list[Column]) -> bool:
        """Whether a step has become much worse, or one that noise had lengthened much better."""
        faults = np.array([max(c.fault, 1) if c.fault < math.inf else 1 for c in columns], float)
        before, self.faults = self.faults, faults
        if self.relative_steps is not None:
            return self.wait == 0
        return bool((faults > tuning.stale**2 * (before if self.noise.any() else 1)).any())

    def _measure_noise(self, x: Array, vector: Array) -> bool:
        """Return whether it differs from what was assumed."""
        before = self._rounding(vector).sum()
        scatter = estimate_noise(self.vector_at, x, vector, (self.lower, self.upper))
        self.patience = self.wait = 2 * self.wait + 1
        if scatter is None or not scatter.any():
            return False
        # Each entry's estimate rests on few values, and some are 0 by chance.
        self.noise = exceeds_rounding(scatter, np.abs(vector) + self.terms)
        self.scatter = np.maximum(scatter, np.median(scatter) * self.noise.any())
        return not 1 / tuning.stale < self._rounding(vector).sum() / before < tuning.stale

    def _rounding(self, vector: Array) -> Array:
        rounding = EPSILON * self.terms
        if self.scatter.any():
            rounding = self.scatter if self.noise.any() else np.minimum(rounding, self.scatter)
        return np.asarray(rounding + EPSILON * np.abs(vector) + 1e-300)

    def _columns(
        self, x: Array, vector: Array, search: Callable[[float, Array, int], Search]
    ) -> list[Column]:
        """Variables that share no row are moved together."""
        rows, rounding = self.pattern.rows, self._rounding(vector)
        columns: dict[int, Column] = {}
        for group in self.pattern.groups:
            searches = {i: search(x[i], rounding[rows[i]], i) for i in group}
            change: Any = None
            while searches:
                y = x.copy()
                for i in list(searches):
                    try:
                        y[i] = searches[i].send(change if change is None else change[rows[i]])
                    except StopIteration as end:
                        columns[i] = end.value
                        del searches[i]
                change = self.vector_at(y) - vector if searches else None
        return [columns[i] for i in range(x.size)]

    def _sidestep(self, x: Array, columns: list[Column]) -> None:
        """Differences across a kink are no subgradient, so such rows are taken again close by."""
        # A variable that is idle here has shown no slope, and is taken to be as steep as is usual.
        usual = EPSILON / FIRST_SHARE
        shares = np.array([c.too_short * ROUNDING if c.fault < np.inf else usual for c in columns])
        steps = np.minimum(shares / SHORT_ROUNDING, 1) * [c.step for c in columns]
        pending = self._kinked_rows(columns)
        for attempt in range(1, SIDESTEPS + 1):
            if not pending.any():
                break
            pattern = sidestep_pattern(x.size, attempt) * 2 ** (attempt - 1)
            nearby = np.clip(x + tuning.sidestep * steps * pattern, self.lower, self.upper)
            again = self._columns(
                nearby,
                self.vector_at(nearby),
                lambda y, rounding, i: self._column(y, rounding, i, steps[i]),
            )
            if all(np.isfinite(column.slopes).all() for column in again):
                for column, new, rows in zip(columns, again, self.pattern.rows, strict=True):
                    np.copyto(column.slopes, new.slopes, where=pending[rows])
                pending &= self._kinked_rows(again)

    def _kinked_rows(self, columns: list[Column]) -> Mask:
        steps = np.array([column.step for column in columns])
        bends = self.pattern.total([abs(column.bends) for column in columns], steps)
        changes = self.pattern.total([abs(column.slopes) for column in columns], steps)
        return np.asarray(bends > 3 * tuning.kink * changes + 10 * steps.size * self.noise)

    def _best_column(self, x: float, rounding: Array, i: int) -> Search:
        if self.relative_steps is not None:
            return (yield from self._column(x, rounding, i, self.relative_steps[i] * (abs(x) or 1)))
        if self.steps[i]:
            best = last = yield from self._column(x, rounding, i, self.steps[i])
        else:
            best = last = yield from self._first_column(x, rounding, i)
        shorter, has_turned = best.too_long > best.too_short, False
        for _ in range(MOST_TRIES):
            if best.fault <= (self.faults[i] if self.noise.any() else 1):
                break
            change = min(max(3 * last.fault ** (0.5 if shorter else 1), 10), LARGEST_CHANGE)
            if self.noise.any() and last.fault < math.inf:
                change = min(change, 10)
            step = last.step / change if shorter else last.step * change
            if step > FIRST_SHARE**-1 * max(abs(x), 1):
                break
            last = yield from self._column(x, rounding, i, step)
            if last.fault < 0.5 * best.fault:
                best, has_turned = last, True
            elif math.isinf(last.fault) and (last.too_long > last.too_short) == shorter:
                continue  # Still not finite, or still without any effect.
            elif shorter and not has_turned:  # Noise looks like curvature, but has the other cure.
                last, shorter, has_turned = best, False, True
            else:
                break
        self.steps[i] = best.step if best.fault < math.inf else 0
        return best

    def _first_column(self, x: float, rounding: Array, i: int) -> Search:
        """A step that changes the vector by much of its size may have leapt onto a plateau."""
        column = yield from self._column(x, rounding, i, FIRST_SHARE * (abs(x) or 1))
        for _ in range(MOST_TRIES):
            change = column.step * np.linalg.norm(abs(column.slopes) + abs(column.bends))
            if not EPSILON * change > tuning.probe * np.linalg.norm(rounding):
                break
            shorter = yield from self._column(x, rounding, i, column.step / LARGEST_CHANGE)
            scale = np.linalg.norm(abs(column.slopes) + abs(column.bends))
            if not np.linalg.norm(abs(shorter.slopes) + abs(shorter.bends)) > 2 * scale:
                break
            column = shorter
        return column

    def _column(self, x: float, rounding: Array, i: int, step: float) -> Search:
        if self.lower[i] == self.upper[i] or rounding.size == 0:
            return Column(0, np.zeros(rounding.size), np.zeros(rounding.size), 0, 0)
        step = max(step, 1e2 * EPSILON * abs(x)) or FIRST_SHARE
        below, above = x - self.lower[i], self.upper[i] - x
        moves = -step, step
        if min(below, above) < step:
            step = min(step, 0.5 * max(below, above))
            moves = (step, 2 * step) if above > below else (-step, -2 * step)
        near, far = (min(max(x + move, self.lower[i]), self.upper[i]) for move in moves)
        first, second = (yield near), (yield far)
        with np.errstate(all="ignore"):
            a, b = near - x, far - x
            first, second = first / a, second / b
            if np.isfinite(first).all() != np.isfinite(second).all():  # The edge of a domain.
                one_sided = first if np.isfinite(first).all() else second
                return Column(step, one_sided, np.zeros(rounding.size), 1 / BEND**4, 0)
            slopes, bends = (b * first - a * second) / (b - a), second - first
            size = np.linalg.norm(slopes)
            if not math.isfinite(size):
                return Column(step, slopes, bends, math.inf, 0)
            if size == 0 and bends.any() and step > FIRST_SHARE * max(abs(x), 1):
                return Column(step, slopes, bends, math.inf, 0)  # Both ends may be on a plateau.
            if size == 0:
                return Column(step, slopes, bends, 0, 1 if bends.any() else math.inf)
            blur = np.linalg.norm(rounding[slopes != 0]) / step
            if blur > size:
                return Column(step, slopes, bends, 0, math.inf)
            too_long = (max(np.linalg.norm(bends) - 10 * blur, 0) / (BEND * size)) ** 2
            return Column(step, slopes, bends, float(too_long), float(blur / (ROUNDING * size)))
