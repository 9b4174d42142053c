"""Differences of those components of a sum that return only a value."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from genprox._core.evaluation import Oracle
from genprox._problem.differences.scalar import FiniteDifferences
from genprox._problem.differences.workers import Budget, Sample
from genprox._problem.feasible_set import FeasibleSet
from genprox._problem.rounds import blamed
from genprox._types import Array


class ComponentDifferences:
    """Each has its own steps, since it has its own kinks. `sampler(k, budget)` calls component k.

    A round calls each component at most once, so a point costs the calls of the one that has
    `used` the most. `whole` differences the sum, in the variables that no component has felt.
    """

    def __init__(
        self,
        oracle: Oracle,
        sampler: Callable[[int, Budget], Sample],
        count: int,
        region: FeasibleSet | None,
    ) -> None:
        self.oracle, self.sampler, self.count, self.region = oracle, sampler, count, region
        self.parts: dict[int, FiniteDifferences] = {}
        self.used = self.counted = 0

    @property
    def noise(self) -> float:
        return math.hypot(*(part.noise for part in self.parts.values()))

    @property
    def overlooked(self) -> float:
        return math.hypot(*(part.overlooked for part in self.parts.values()))

    @property
    def blur(self) -> float:
        return sum(part.blur for part in self.parts.values())

    def cuts(self, x: Array, values: Mapping[int, float]) -> dict[int, tuple[Array, float]]:
        return self._each(values, lambda part, k: part.cut(x, values[k]))

    def look_farther(self, x: Array, value: float) -> None:
        felt = np.any([part.was_felt for part in self.parts.values()], axis=0)
        self._each(self.parts, lambda part, _: part.review_rounding(x))
        whole = FiniteDifferences(partial(map, self._total), x.size, self.region)
        whole.was_felt = felt.copy()
        whole.look_farther(x, value)
        for part in self.parts.values():
            part.slopes = np.where(whole.was_felt & ~felt, whole.slopes, part.slopes)
            part.was_felt |= whole.was_felt & ~felt

    def blindness(self, x: Array, scale: float) -> float:
        return sum(part.blindness(x, scale) for part in self.parts.values())

    def exchange(self, store: Any) -> None:
        is_differenced = np.isin(np.arange(self.count), list(self.parts))
        store.array("components", is_differenced)
        for k in np.flatnonzero(is_differenced).tolist():
            self._part(k).exchange(store.part(str(k)))

    def release(self) -> None:
        del self.sampler
        for part in self.parts.values():
            part.release()

    def _total(self, y: Array) -> float:
        return self.oracle.value_at(y, self.region is None or self.region.matrix.shape[0] == 0)

    def _each(
        self, members: Iterable[int], act: Callable[[FiniteDifferences, int], Any]
    ) -> dict[int, Any]:
        answers, self.counted = {}, 0
        for k in members:
            self.used = 0
            answers[k] = blamed(k, act, self._part(k), k)
        return answers

    def _part(self, k: int) -> FiniteDifferences:
        if k not in self.parts:
            sample = self.sampler(k, Budget(self._count, self._room))
            self.parts[k] = FiniteDifferences(sample, self.oracle.n, self.region)
        return self.parts[k]

    def _count(self) -> None:
        if self.used == self.counted:
            self.oracle.count_call()
            self.counted += 1
        else:
            self.oracle.clock.check()
        self.used += 1

    def _room(self) -> int:
        return self.oracle.calls_left() + self.counted - self.used
