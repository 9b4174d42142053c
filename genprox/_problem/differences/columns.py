"""Differences of a vector function through one point, for steps that are given."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from genprox._problem.differences.noise import EPSILON, Limits
from genprox._problem.differences.places import magnitudes
from genprox._problem.differences.sparsity import Pattern
from genprox._problem.differences.workers import Sample
from genprox._types import Array, Mask

FIRST_SHARE = EPSILON ** (1 / 3)
# The largest shares of a first difference that the second one, and rounding, may have. The error
# of a central difference is about the square of the first of these.
BEND, ROUNDING = 1e-4, 1e-9
ROUGH = 1e7  # The fault of a bend that is a third of the slope.
EDGE = 1 / BEND**4  # That of a step that leaves the domain on one side.
LARGEST_CHANGE = 1e3  # Of a step, in one try.
MOST_TRIES = 8


def first_steps(known: Array, x: Array) -> Array:
    """Central ones. A variable that has no good step yet has a 0 in `known`."""
    return np.where(known > 0, known, FIRST_SHARE * magnitudes(x))


class Columns(NamedTuple):
    """`slopes` and `bends`, the changes of slope across the steps, are a pattern's entries. The
    rest have a number for each variable. The two faults are 1 at their limits."""

    slopes: Array
    bends: Array
    steps: Array
    too_long: Array
    too_short: Array

    @property
    def faults(self) -> Array:
        return np.maximum(self.too_long, self.too_short)


class Stencil:
    """The function has this `vector` at x, and each of its entries this `rounding`."""

    def __init__(
        self,
        sample: Sample,
        pattern: Pattern,
        x: Array,
        vector: Array,
        rounding: Array,
        limits: Limits,
    ) -> None:
        self.sample, self.pattern, self.x, self.vector = sample, pattern, x, vector
        self.rounding, self.limits = rounding, limits
        self.below, self.above = x - limits[0], limits[1] - x
        self.is_free = (limits[0] < limits[1]) & (pattern.column_sums(pattern.zeros() + 1) > 0)

    def forward(self, steps: Array, chosen: Mask) -> tuple[Array, Array]:
        """The slopes and the moves, which go backwards where only that has room."""
        steps = np.maximum(steps, 4 * EPSILON * np.abs(self.x))
        moves = np.where(self.above >= np.minimum(steps, self.below), steps, -steps)
        return self._quotients(chosen, moves)[0]

    def central(self, steps: Array, chosen: Mask) -> Columns:
        """At a bound they are one-sided, but of second order too."""
        steps = np.maximum(steps, 1e2 * EPSILON * np.abs(self.x))
        steps = np.where(steps > 0, steps, FIRST_SHARE) * self.is_free
        is_cramped = np.minimum(self.below, self.above) < steps
        steps[is_cramped] = np.minimum(steps, 0.5 * np.maximum(self.below, self.above))[is_cramped]
        near = np.where(is_cramped & (self.above > self.below), steps, -steps)
        (first, a), (second, b) = self._quotients(chosen, near, np.where(is_cramped, 2, -1) * near)
        spread = self.pattern.by_column
        with np.errstate(all="ignore"):
            slopes = (spread(b) * first - spread(a) * second) / spread(np.where(a != b, b - a, 1))
            has_first, has_second = (self._is_finite(side) for side in (first, second))
            is_edge = has_first != has_second  # That of a domain.
            slopes = np.where(spread(is_edge), np.where(spread(has_first), first, second), slopes)
            bends = np.where(spread(is_edge), 0, second - first)
            too_long, too_short = self._faults(slopes, bends, steps)
        too_long[is_edge], too_short[is_edge] = EDGE, 0
        return Columns(slopes, bends, steps, too_long, too_short)

    def blurs(self, slopes: Array, steps: Array) -> Array:
        """What rounding does to each column."""
        return self.pattern.norms(self.pattern.by_row(self.rounding) * (slopes != 0)) / steps

    def agrees(self, longer: Columns, shorter: Columns) -> Mask:
        """Whether the errors of the shorter steps explain the change, if those showed anything.
        The longer ones can be far too long without a bend, since an odd function has none, or
        without a slope, if both ends lie on a plateau."""
        norms = self.pattern.norms
        with np.errstate(all="ignore"):
            sizes, blurs = norms(shorter.slopes), self.blurs(shorter.slopes, shorter.steps)
            errors = blurs + norms(shorter.bends) + BEND * sizes
            is_near = norms(longer.slopes - shorter.slopes) <= 3 * errors
        return np.asarray(is_near & (norms(longer.slopes) > 0) | ~(sizes > 0))

    def change_to(self, y: Array) -> Array:
        (vector,) = self.sample([y])
        return np.asarray(vector - self.vector)

    def merged(self, chosen: Mask, new: Columns, old: Columns) -> Columns:
        masks: list[Any] = [self.pattern.by_column(chosen)] * 2 + [chosen] * 3
        return Columns(*map(np.where, masks, new, old))

    def _is_finite(self, entries: Array) -> Mask:
        return np.isfinite(self.pattern.column_sums(entries))

    def _faults(self, slopes: Array, bends: Array, steps: Array) -> tuple[Array, Array]:
        sizes, bent = self.pattern.norms(slopes), self.pattern.norms(bends)
        blurs = self.blurs(slopes, steps)
        # Both ends may be on a plateau, or one far up a wall.
        is_leap = (bent > sizes + 10 * blurs) & (steps > FIRST_SHARE * np.maximum(abs(self.x), 1))
        cases = [
            (~self.is_free, 0, 0),
            (~np.isfinite(sizes) | is_leap, np.inf, 0),
            (sizes == 0, 0, np.where(bent > 0, 1, np.inf)),
            (3 * blurs > sizes, 0, np.inf),
        ]
        conditions, long, short = zip(*cases, strict=True)
        return (
            np.select(conditions, long, (np.maximum(bent - 10 * blurs, 0) / (BEND * sizes)) ** 2),
            np.select(conditions, short, blurs / (ROUNDING * sizes)),
        )

    def _quotients(self, chosen: Mask, *wanted: Array) -> list[tuple[Array, Array]]:
        """For each array of moves, the quotients and the moves really made. All is one batch."""
        groups = self.pattern.members(chosen & self.is_free)
        ends = [np.clip(self.x + moves, *self.limits) for moves in wanted]
        changes = [self.pattern.zeros() for _ in wanted]
        order = [(k, members) for members in groups for k in range(len(wanted))]

        def points() -> Iterator[Array]:
            for k, members in order:
                y = self.x.copy()
                y[members] = ends[k][members]
                yield y

        for (k, members), vector in zip(order, self.sample(points()), strict=True):
            self.pattern.place(changes[k], members, vector - self.vector)
        made = [end - self.x for end in ends]
        with np.errstate(all="ignore"):
            return [
                (change / self.pattern.by_column(np.where(moves != 0, moves, 1)), moves)
                for change, moves in zip(changes, made, strict=True)
            ]
