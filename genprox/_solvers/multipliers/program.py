"""The program min f(x) subject to g(x) ≤ 0: its points, and the scales that judge them."""

import math
from typing import NamedTuple

import numpy as np

from genprox._core.base import probe_pattern
from genprox._core.evaluation import Oracle
from genprox._core.tuning import tuning
from genprox._problem.feasible_set import FeasibleSet
from genprox._solvers.multipliers.sides import Sides
from genprox._types import Array

TO_SCALE = 1e-6
LEAST_TOL = 1e-13


class Point(NamedTuple):
    """`slope` is None where f or its subgradient is not finite."""

    x: Array
    g: Array
    value: float
    slope: Array | None


class Program:
    """f varies by about `variation` and each g by its `sizes`, and may exceed 0 by its `allowed`.

    `best` is the lowest feasible point so far, or else the least infeasible.
    """

    def __init__(self, oracle: Oracle, sides: Sides, tol: float) -> None:
        self.oracle, self.sides, self.tol = oracle, sides, max(tol, LEAST_TOL)
        count = sides.rows.size
        self.variation, self.sizes, self.allowed = 1.0, np.ones(count), np.zeros(count)
        self.share = 1.0
        self.best: Point | None = None
        self.best_rank, self.target = (math.inf, math.inf), -math.inf

    def at(self, x: Array, g: Array | None = None) -> Point:
        g = self.sides(x) if g is None else g
        point = Point(x.copy(), g, *self.oracle(x))
        self._refuse_feasibility_cuts()
        violations = self.sides.violations(g)
        rank = float(violations.max(initial=0) * (violations > self.allowed).any()), point.value
        if point.slope is not None and rank < self.best_rank:
            self.best, self.best_rank = point, rank
            self.oracle.best.has_reached_target |= rank[0] == 0 and point.value <= self.target
        return point

    def _refuse_feasibility_cuts(self) -> None:
        if self.oracle.latest.exclusions is not None:
            raise ValueError(
                "fun returned Infeasible, but the method of multipliers cannot use feasibility "
                "cuts. Use the default method, without a regularizer or relaxation, or state that "
                "edge as a constraint."
            )

    def measure_scales(self, start: Point, region: FeasibleSet | None) -> None:
        step = tuning.probe * np.maximum(np.abs(start.x), 1) * probe_pattern(start.x.size)
        variation, sizes = 0.0, np.abs(start.g)
        for y in start.x + step, start.x - step:
            y = y if region is None else region.nearest(y)
            sizes = np.fmax(
                sizes, np.nan_to_num(np.abs(self.sides(y) - start.g), posinf=0) / tuning.probe
            )
            variation = float(
                np.fmax(variation, abs(self.oracle(y)[0] - start.value) / tuning.probe)
            )
        self.variation = variation or abs(start.value) or 1.0
        self.sizes = np.where(sizes > 0, sizes, 1.0)
        self.judge_by(start)

    def judge_by(self, point: Point) -> None:
        """Only the share of the variations that matches |f| counts, as in the core, since all of
        them grow with the distance from the origin or from the start."""
        self.share = min(max(tuning.misjudged * abs(point.value) / self.variation, tuning.fine), 1)
        least = np.minimum(self.share * self.sizes, 1)
        self.allowed = self.tol * (np.abs(self.sides.limits) + least)

    def promise(self, value: float) -> float:
        """The gap in f that success stands for."""
        return self.tol * (abs(value) + min(self.share * self.variation, 1))

    def violations(self, g: Array) -> Array:
        """In multiples of what is allowed."""
        return self.sides.violations(g) / self.allowed

    def violation(self, g: Array) -> float:
        return float(self.violations(g).max(initial=0))

    def has_feasible_point(self) -> bool:
        return self.best is not None and self.violation(self.best.g) <= 1

    def is_feasible_to_scale(self, point: Point) -> bool:
        """Far from the origin, a constraint can only hold to a share of its terms."""
        violations = self.sides.violations(point.g)
        for k in np.flatnonzero(violations > self.allowed):
            slope = self.sides.gradient(point.x, np.eye(1, violations.size, int(k))[0])
            if not violations[k] <= TO_SCALE * (np.abs(slope) @ np.abs(point.x)):
                return False
        return True
