"""Looks for a point of finite value, from a start that the oracle calls infeasible."""

from collections import deque
from typing import Any

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import diags_array, hstack

from genprox._core.base import Exit, Stop
from genprox._core.evaluation import Evaluation
from genprox._core.termination import Run
from genprox._core.tuning import tuning
from genprox._problem.feasible_set import FeasibleSet
from genprox._types import Array

LEAST_MARGIN = 1e-11  # Of a row's terms. A projection takes much less for rounding.
EMPTY = (
    "The problem is infeasible: no point meets all the feasibility cuts, bounds and linear "
    "constraints. x is the last point that was tried."
)
TOO_THIN = (
    "The feasibility cuts leave room only to within rounding, and the oracle calls that point "
    "infeasible too. Let it accept a small violation, or state equations as linear constraints."
)


class Search:
    """The next point is the projection of the last `point` onto the cuts, each moved inwards.

    Without that margin, the points would approach a curved domain and never enter it. The last
    `answers` wait for a centre, since their feasible components have made cuts.
    """

    def __init__(self, run: Run, region: FeasibleSet) -> None:
        self.run, self.region, self.point = run, region, np.zeros(region.lower.size)
        self.answers: deque[Evaluation] = deque(maxlen=int(tuning.memory))

    def note(self, answer: Evaluation) -> None:
        self.run.exclude(answer)
        self.point = np.array(answer.point)
        if np.isfinite(answer.values).any():
            self.answers.append(answer)

    def next_point(self) -> Array:
        x, (normals, limits) = self.point, self.run.feasibility_cuts()
        if not np.diff(normals.indptr).all():
            raise Stop(Exit.INFEASIBLE, EMPTY)
        region, rounds = self.region.within(normals, limits), self.run.method.oracle.evaluations
        # The first few cuts may have tiny entries by chance, which would give absurd units.
        weights = region.even_weights if rounds > tuning.patience else np.ones(x.size)
        lengths = np.sqrt(normals.power(2) @ weights)
        slacks = (limits - normals @ x) / lengths
        least = LEAST_MARGIN * (abs(normals) @ np.abs(x)) / lengths
        distance = np.max(least - slacks, initial=0)
        if distance > 0:
            most = 2 * distance * max(tuning.overshoot / rounds**2, tuning.retreat)
            margins = _margins(region, x, lengths, slacks < least, most)
            inner = self.region.within(normals, limits - 0.5 * margins * lengths)
            if (y := inner.projection(x, weights)) is not None and not np.array_equal(x, y):
                return y
        try:
            y = region.nearest(x)
        except ValueError:
            raise Stop(Exit.INFEASIBLE, EMPTY) from None
        if not np.sum((y - x) ** 2 / weights) ** 0.5 > 0.5 * distance:
            raise Stop(Exit.NO_PROGRESS, TOO_THIN)
        return y

    def hand_over(self) -> None:
        """To the run, once it has started."""
        while self.answers:
            self.run.add_cuts(self.answers.popleft())

    def exchange(self, store: Any) -> None:
        self.run.exchange_search(store)
        store.array("centre/point", self.point)
        oracle, store = self.run.method.oracle, store.part("exact/search")
        count = store.count("count", len(self.answers), self.answers.maxlen)
        if store.is_reading:
            self.answers.extend(oracle.new_record() for _ in range(count))
        for k, answer in enumerate(self.answers):
            answer.exchange_cuts(store.part(str(k)), oracle.width)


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
    rows: Any = hstack([normals, inwards.sum(axis=1)[:, None], inwards[:, own]])
    slacks = region.row_factors * (region.limits - region.normals @ x) / size
    box = np.column_stack([region.lower - x, region.upper - x]) / (size * units[:, None])
    box = np.vstack([box, [[0, 1]] * (1 + own.size)])
    gains = np.concatenate([np.zeros(x.size), [2 * own.size], np.ones(own.size)])
    found = linprog(-gains, rows, slacks, bounds=box).x
    margins = np.zeros(count)
    if found is not None:
        margins[is_broken] = found[x.size + 1 :]
        margins = np.clip(margins + found[x.size], 0, 1)
    return most * margins
