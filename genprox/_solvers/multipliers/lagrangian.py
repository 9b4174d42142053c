"""The function that one step minimizes: f plus the constraints' penalties."""

import math
from typing import Any

import numpy as np

from genprox._solvers.multipliers.penalties import Penalty
from genprox._solvers.multipliers.program import Point, Program
from genprox._types import Array, Result

HUGE = 1e100  # The penalty on a larger constraint value would overflow.


class Lagrangian:
    """Keeps each point at which the solve could still end, so that f is not called there again."""

    def __init__(
        self, program: Program, penalty: Penalty, multipliers: Array, weights: Array, start: Point
    ) -> None:
        self.program, self.penalty = program, penalty
        self.multipliers, self.weights = multipliers, weights
        self.kept = {start.x.tobytes(): (math.inf, start)}

    def __call__(self, x: Array) -> tuple[Any, ...]:
        """The multipliers at x ride along as a primal, so the certificate's weights average them.

        At a kink, or under a stiff penalty, that average is far better than any one of them.
        """
        key, sides = x.tobytes(), self.program.sides
        if key in self.kept:
            point = self.kept[key][1]
        elif np.abs(g := sides(x)).max(initial=0) < HUGE:
            point = self.program.at(x, g)
        else:
            return math.nan, None
        if point.slope is None:
            return math.nan, None
        penalties, multipliers = self.penalties(point.g)
        level = point.value + penalties.sum()
        self.kept[key] = level, point
        return level, point.slope + sides.gradient(x, multipliers), multipliers

    def penalties(self, g: Array) -> tuple[Array, Array]:
        return self.penalty(g, self.multipliers, self.weights, self.program.sides.equality)

    def forget_higher(self, intermediate_result: Result) -> None:
        """As the solve's callback: it will not end above its present value."""
        ceiling = intermediate_result.fun
        self.kept = {key: entry for key, entry in self.kept.items() if entry[0] <= ceiling}

    def point(self, x: Array) -> Point:
        return self.kept[x.tobytes()][1]
