"""Looks for a point of finite value, from a start that the oracle calls infeasible."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array, diags_array, hstack

from genprox._core.base import Exit, NotFinite, StepKind, Stop
from genprox._core.evaluation import Evaluation, Excluded
from genprox._core.termination import Run
from genprox._core.tuning import tuning
from genprox._problem.feasible_set import LEAST_SECONDS, FeasibleSet
from genprox._types import Array

LEAST_MARGIN = 1e-11  # Of a row's terms. A projection takes much less for rounding.
RUNAWAY = 1e30  # Times the size of x0, or 1.
ASTRAY = (
    "The feasibility cuts lead ever farther off, and no point has been feasible. Check the sign of "
    "their subgradients, which must point away from the feasible points."
)
EMPTY = (
    "The problem is infeasible: no point meets all the feasibility cuts, bounds and linear "
    "constraints. x is the last point that was tried."
)
MOVED = (
    "x0 was infeasible, so this refers to the point that its feasibility cuts led to. Return "
    "Infeasible there too, or give a feasible x0."
)
TOO_THIN = (
    "The feasibility cuts leave room only to within rounding, and the oracle calls that point "
    "infeasible too. Let it accept a small violation, or state equations as linear constraints."
)


class Search:
    """The next point is the projection of the last `point` onto the cuts, each moved inwards.

    Without that `margin`, the points would approach a curved domain and never enter it. The last
    `answers` wait for a centre, since their feasible components have made cuts.
    """

    def __init__(self, run: Run, region: FeasibleSet, start: Array) -> None:
        self.run, self.region, self.margin = run, region, 0.0
        self.former, self.point = start.flatten(), start.flatten()
        self.farthest = RUNAWAY * max(np.abs(start).max(), 1)
        self.answers: deque[Evaluation] = deque(maxlen=int(tuning.memory))

    def note(self, answer: Evaluation) -> None:
        self.run.exclude(answer)
        self.former, self.point = self.point, np.array(answer.point)
        if np.isfinite(answer.values).any():
            self.answers.append(answer)

    def start_run(self, observers: Sequence[Callable[[int], None]]) -> None:
        """The observers are told of each round."""
        while not self.run.has_centre:
            for observe in observers:
                observe(StepKind.NULL_STEP)
            point, margin = self._next_point()
            try:
                self.run.start(point)
            except Excluded as excluded:
                self.note(*excluded.args)
                self.margin = margin
            except NotFinite as error:
                raise NotFinite(f"{error}. {MOVED}") from None
        while self.answers:
            self.run.add_cuts(self.answers.popleft())

    def exchange(self, store: Any) -> None:
        self.run.exchange_search(store)
        store.array("centre/point", self.point)
        oracle, store = self.run.method.oracle, store.part("exact/search")
        store.array("former", self.former)
        self.margin = store.number("margin", self.margin, least=0)
        count = store.count("count", len(self.answers), self.answers.maxlen)
        if store.is_reading:
            self.answers.extend(oracle.new_record() for _ in range(count))
        for k, answer in enumerate(self.answers):
            answer.exchange_cuts(store.part(str(k)), oracle.width)

    def _next_point(self) -> tuple[Array, float]:
        """And its margin."""
        x, (normals, limits) = self.point, self.run.feasibility_cuts()
        if not np.diff(normals.indptr).all():
            raise Stop(Exit.INFEASIBLE, EMPTY)
        if np.abs(x).max() > self.farthest:
            raise Stop(Exit.NO_PROGRESS, ASTRAY)
        region, rounds = self.region.within(normals, limits), self.run.method.oracle.evaluations
        # The first few cuts may have tiny entries by chance, which would give absurd units.
        weights = region.even_weights if rounds > tuning.patience else np.ones(x.size)
        lengths = np.sqrt(normals.power(2) @ weights)
        excess = (normals @ x - limits + LEAST_MARGIN * (abs(normals) @ np.abs(x))) / lengths
        if (distance := float(excess.max(initial=0))) > 0:
            back, deepest = self.former - x, excess.argmax()
            cosine = (normals @ back / lengths)[deepest] / (_length(back, weights) or 1)
            most = 2 * self._wanted_margin(distance, rounds, cosine)
            margins = 0.5 * _margins(region, x, lengths, excess > 0, most)
            y = self.region.within(normals, limits - margins * lengths).projection(x, weights)
            if y is not None and not np.array_equal(x, y):
                return y, float(margins.max())
        try:
            y = region.nearest(x)
        except ValueError:
            raise Stop(Exit.INFEASIBLE, EMPTY) from None
        if not _length(y - x, weights) > 0.5 * distance:
            raise Stop(Exit.NO_PROGRESS, TOO_THIN)
        return y, 0.0

    def _wanted_margin(self, distance: float, rounds: int, cosine: float) -> float:
        """A wide one soon ends most searches, but would throw a long one to and fro.

        A cut that is shallower than the last margin may tell no more than a direction. The margin
        then grows for as long as the last move was that way, by the `cosine` between the two.
        """
        if distance < self.margin and cosine > tuning.aligned**0.5:
            return 2 * self.margin
        return distance * max(tuning.overshoot / rounds**2, tuning.retreat)


def _length(step: Array, weights: Array) -> float:
    return float(np.sum(step**2 / weights) ** 0.5)


def _margins(region: FeasibleSet, x: Array, lengths: Array, is_broken: Any, most: float) -> Array:
    """The distances, up to `most`, by which the region's last rows can all be moved inwards.

    They share one, and then each broken row gets what it can, as an equation may leave none to
    share. HiGHS has absolute tolerances, so it measures from x, in units that suit the rows.
    """
    count, units = lengths.size, np.sqrt(region.even_weights)
    reaches = np.zeros(region.limits.size)
    reaches[region.upper_rows - count : region.upper_rows] = lengths
    own = np.flatnonzero(reaches)[is_broken]
    size = most * np.median((region.row_factors * reaches)[own])
    inwards = diags_array(region.row_factors * reaches * most / size).tocsc()
    normals = diags_array(region.row_factors) @ region.normals @ diags_array(units)
    shared = csr_array(inwards.sum(axis=1)[:, None])
    rows: Any = hstack([normals, shared, inwards[:, own]])
    slacks = region.row_factors * (region.limits - region.normals @ x) / size
    box: Any = np.column_stack([region.lower - x, region.upper - x]) / (size * units[:, None])
    box = np.vstack([box, [[0, 1]] * (1 + own.size)])
    gains = np.concatenate([np.zeros(x.size), [2 * own.size], np.ones(own.size)])
    options: Any = {"time_limit": max(region.clock.remaining(), LEAST_SECONDS)}
    found = linprog(-gains, rows, slacks, bounds=box, options=options).x
    margins = np.zeros(count)
    if found is not None:
        margins[is_broken] = found[x.size + 1 :]
        margins = np.clip(margins + found[x.size], 0, 1)
    return most * margins
