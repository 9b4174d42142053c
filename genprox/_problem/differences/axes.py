"""Differences of a scalar function along the axes through one point."""

import math
from collections.abc import Generator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from genprox._problem.differences.noise import Limits
from genprox._problem.differences.places import uneven
from genprox._problem.differences.workers import Sample
from genprox._types import Array, Mask

T = TypeVar("T")
# It yields the values of its variable at which it needs f next.
Search = Generator[list[float], None, T]
Move = tuple[int, float]  # A variable, and the value that it takes.

PARTS = 4  # Of a group. That finds one variable as fast as halves do, and all of them faster.


class Difference(NamedTuple):
    """`largest` is the first difference, and `bend` the second. With one side left out or cut
    short, the slope rests on a `lone_move`, and the bend tells little. It is then −1, or may be."""

    step: float
    slope: float
    largest: float
    bend: float
    lone_move: float


class Axes:
    """f has this `value` at x. `rises[i]` maps values of variable i to the change that they make,
    so that none is asked for twice. Variables that seem `idle` are tried in groups first."""

    def __init__(self, sample: Sample, x: Array, value: float, limits: Limits, idle: Mask) -> None:
        self.idle = idle.copy()
        self.sample, self.x, self.value, (self.lower, self.upper) = sample, x, value, limits
        self.rises: list[dict[float, float]] = [{} for _ in range(x.size)]

    def run(self, searches: dict[int, Search[T]]) -> dict[int, T]:
        """In step, so that the points of all variables make one batch."""
        ends: dict[int, Any] = dict.fromkeys(searches)
        pending = dict(searches)
        while pending:
            wanted = []
            for i in list(pending):
                try:
                    wanted += [(i, coordinate) for coordinate in next(pending[i])]
                except StopIteration as end:
                    ends[i] = end.value
                    del pending[i]
            self._fill(wanted)
        return ends

    def central(self, i: int, step: float) -> Search[Difference]:
        x = float(self.x[i])
        return self._between(i, step, max(x - step, self.lower[i]), min(x + step, self.upper[i]))

    def forward(self, i: int, step: float) -> Search[Difference]:
        """Backwards, if only that has room. A step of the right size that is known will do."""
        x = float(self.x[i])
        for known in self.rises[i]:
            if 0.03 * step < abs(known - x) < 3 * step:
                return self._between(i, abs(known - x), min(known, x), max(known, x))
        if self.upper[i] - x >= min(step, x - self.lower[i]):
            return self._between(i, step, x, min(x + step, self.upper[i]))
        return self._between(i, step, max(x - step, self.lower[i]), x)

    def rise_to(self, y: Array) -> float:
        (value,) = self.sample([y])
        return float(value - self.value)

    def _between(self, i: int, step: float, low: float, high: float) -> Search[Difference]:
        if wanted := [end for end in (low, high) if end != self.x[i] and end not in self.rises[i]]:
            yield wanted
        (back, fall), (ahead, rise) = self._side(i, low), self._side(i, high)
        slope = math.nan if self.lower[i] < self.upper[i] else 0.0
        # A side that a bound has cut short cannot stand in for one where f is not finite.
        if ahead - back > 0.1 * (high - low):
            slope = (rise - fall) / (ahead - back)
        bend = abs(rise / ahead - fall / back) * min(ahead, -back) if ahead > 0 > back else -1.0
        lone_move = max(ahead, back, key=abs) if abs(ahead + back) > 0.5 * (ahead - back) else 0.0
        return Difference(step, slope, max(abs(fall), abs(rise)), bend, lone_move)

    def _side(self, i: int, coordinate: float) -> tuple[float, float]:
        """The move and the change in f, or zeros if it is out of reach."""
        rise = self.rises[i].get(coordinate, math.nan)
        return (float(coordinate - self.x[i]), rise) if math.isfinite(rise) else (0.0, 0.0)

    def _fill(self, wanted: list[Move]) -> None:
        """A group that leaves f as it is stands for all its moves. Any other is split."""
        groups = [[move] for move in wanted if not self.idle[move[0]]]
        for is_ahead in False, True:
            pool = [(i, to) for i, to in wanted if self.idle[i] and (to > self.x[i]) == is_ahead]
            groups += [pool] if len(pool) > 2 else [[move] for move in pool]
        while groups:
            answers, groups = zip(groups, self.sample(map(self._point, groups)), strict=True), []
            for group, value in answers:
                if len(group) > 1 and value != self.value:
                    size = -(-len(group) // PARTS)
                    groups += [group[k : k + size] for k in range(0, len(group), size)]
                    continue
                for i, coordinate in group:
                    self.rises[i][coordinate] = value - self.value
        for i, _ in wanted:
            self.idle[i] = not any(self.rises[i].values())

    def _point(self, group: list[Move]) -> Array:
        if len(group) == 1:
            y = self.x.copy()
            y[group[0][0]] = group[0][1]
            return y
        y, (variables, coordinates) = self.x.copy(), map(list, zip(*group, strict=True))
        shortfall = (1 - uneven(len(group))) * (coordinates - y[variables])
        y[variables] = np.subtract(coordinates, shortfall)
        return y
