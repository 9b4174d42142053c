"""Looks for a point of finite value, from a start that the oracle calls infeasible."""

from collections import deque
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import norm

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
        lengths = norm(normals, axis=1)
        if not lengths.all():
            raise Stop(Exit.INFEASIBLE, EMPTY)
        distance = ((normals @ x - limits) / lengths).max(initial=0)
        least = LEAST_MARGIN * (abs(normals) @ np.abs(x))
        for share in tuning.overshoot * tuning.retreat ** np.arange(3):
            inner = limits - np.maximum(share * distance * lengths, least)
            if (y := self.region.within(normals, inner).projection(x)) is not None:
                return y
        return self._point_on_edge(normals, limits, distance)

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

    def _point_on_edge(self, normals: csr_array, limits: Array, distance: float) -> Array:
        try:
            y = self.region.within(normals, limits).nearest(self.point)
        except ValueError:
            raise Stop(Exit.INFEASIBLE, EMPTY) from None
        if not np.linalg.norm(y - self.point) > 0.5 * distance > 0:
            raise Stop(Exit.NO_PROGRESS, TOO_THIN)
        return y
