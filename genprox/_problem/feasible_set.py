"""Bounds, linear constraints and the regularizer's domain, taken together."""

import hashlib
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import Bounds, linprog
from scipy.sparse import csr_array, vstack

from genprox._core.base import Clock
from genprox._core.conic import SparseProjection
from genprox._core.model import Polyhedron
from genprox._problem.constraints import Linear, read_bounds, violation
from genprox._problem.equilibration import equilibrate
from genprox._problem.names import Names, entry
from genprox._problem.projection import ascend, project
from genprox._types import Array

MOST_DENSE_ROWS = 3000  # That the QP can hold.
MOST_PROJECTED_ROWS = 100  # By a dense method.
DRIFT = 1e-8  # More than rounding lets a whole run stray from a row.
LEAST_SECONDS = 0.05  # A small problem finds its start under any time limit.
START_MARGIN = 1e-6  # Projection keeps this share of the start's distance from the domain's edge.


class FeasibleSet:
    moved_start = False  # Whether x0 had to be projected onto it.

    def __init__(
        self,
        bounds: Any,
        constraints: Sequence[Linear],
        domain: tuple[float, float],
        shape: tuple[int, ...],
        clock: Clock,
        names: Names | None = None,
    ) -> None:
        lower, upper = read_bounds(bounds, shape)
        self.clock, self.names = clock, names
        self.domain, self.sizes = domain, [linear.lower.size for linear in constraints]
        self.lower, self.upper = np.maximum(lower, domain[0]), np.minimum(upper, domain[1])
        if (lower >= domain[1]).any() or (upper <= domain[0]).any():
            raise ValueError(f"the feasible set is empty: the bounds exclude the domain {domain}")
        self.matrix = csr_array(
            vstack([csr_array((0, lower.size)), *(c.matrix for c in constraints)])
        )
        self.row_lower = np.concatenate([[], *(linear.lower for linear in constraints)])
        self.row_upper = np.concatenate([[], *(linear.upper for linear in constraints)])
        limits = np.concatenate([self.row_upper, -self.row_lower])
        normals = csr_array(vstack([self.matrix, -self.matrix]))
        filled = np.diff(normals.indptr) > 0
        if (limits[~filled] < 0).any():
            raise ValueError("the feasible set is empty: a row of zeros has limits that exclude 0")
        kept = np.flatnonzero(filled & np.isfinite(limits))
        self.normals, self.limits = normals[kept], limits[kept]
        self.upper_rows = np.count_nonzero(kept < self.row_upper.size)  # They come first.
        self.row_factors, self.units = np.zeros(0), np.zeros(lower.size)  # 0 if in no row.
        if kept.size:
            self.row_factors, self.units = equilibrate(self.normals)
        self.even_weights = np.where(self.units > 0, self.units, 1) ** 2

    def compiled(self, spare: int = 0) -> Polyhedron:
        """With `spare` rows for feasibility cuts."""
        limits = self.lower, self.upper, self.matrix, self.row_lower, self.row_upper
        return Polyhedron(*limits, self.domain, self.units, self._repair, spare)

    def within(self, normals: csr_array, limits: Array) -> "FeasibleSet":
        """The part of it where normals @ x ≤ limits."""
        rows = [
            Linear(self.matrix, self.row_lower, self.row_upper),
            Linear(normals, np.full(limits.size, -np.inf), limits),
        ]
        shape = self.lower.shape
        return FeasibleSet(self.as_bounds(), rows, self.domain, shape, self.clock, self.names)

    def as_bounds(self) -> Bounds:
        return Bounds(self.lower, self.upper)

    def fingerprint(self) -> str:
        parts = self.lower, self.upper, self.row_lower, self.row_upper, self.matrix.data
        numbers = np.concatenate([*parts, self.matrix.indices, self.matrix.indptr])
        return hashlib.sha256((numbers + 0.0).astype("<f8").tobytes()).hexdigest()[:16]

    def bounded_variables(self) -> int:
        return int(np.count_nonzero(np.isfinite(self.lower) | np.isfinite(self.upper)))

    def inner_limits(self, x: Array, margin: float = 0.5) -> tuple[Array, Array]:
        """The bounds, kept off the edges of the domain by a share of the distance from x."""
        lower, upper, (bottom, top) = self.lower, self.upper, self.domain
        if bottom > -np.inf:
            inside = bottom + margin * (np.minimum(x, upper) - bottom)
            lower = np.where(lower > bottom, lower, np.maximum(inside, bottom))
        if top < np.inf:
            inside = top - margin * (top - np.maximum(x, lower))
            upper = np.where(upper < top, upper, np.minimum(inside, top))
        return lower, upper

    def projection(self, x: Array, weights: Array) -> Array | None:
        """None if the set is empty, or too thin to find it."""
        lower, upper = self.inner_limits(x, START_MARGIN)
        y = self._project(x, lower, upper, weights)
        return self._project(x, lower, upper, self.even_weights) if y is None else y

    def nearest(self, x: Array) -> Array:
        """The projection of x or, should rounding defeat that, another feasible point."""
        if (y := self.projection(x, np.ones(x.size))) is None:
            y = self._any_point(*self.inner_limits(x, START_MARGIN))
        outside = (y <= self.domain[0]) | (y >= self.domain[1])
        if outside.any():
            raise ValueError(
                f"x0 must lie inside the regularizer's domain {self.domain}, but its "
                f"{entry(int(outside.argmax()), self.names)} is {x[outside.argmax()]}"
            )
        return y

    def violation(self, x: Array) -> float:
        rows = violation(self.matrix @ x, self.row_lower, self.row_upper)
        return float(max(rows.max(initial=0), violation(x, self.lower, self.upper).max()))

    def contains(self, x: Array) -> bool:
        """Exactly within the bounds and the domain, and within the rows up to rounding."""
        inside = (self.lower <= x) & (x <= self.upper) & (self.domain[0] < x) & (x < self.domain[1])
        allowed = DRIFT * (abs(self.normals) @ np.full(x.size, max(np.abs(x).max(), 1)))
        return bool(inside.all() and (self.normals @ x - self.limits <= allowed).all())

    def split(self, multipliers: Array) -> list[Array]:
        """One array for each constraint object."""
        return np.split(multipliers, np.cumsum(self.sizes))[:-1]

    def _project(self, x: Array, lower: Array, upper: Array, weights: Array) -> Array | None:
        """The dense method is exact even where rows nearly depend on one another."""
        limits, size = (lower, upper, self.normals, self.limits), min(self.matrix.shape)
        y = None
        if size > MOST_PROJECTED_ROWS:
            y = project(x, *limits, lambda z: self._sparse_projection(z, lower, upper, weights))
        if y is None and size <= MOST_DENSE_ROWS:
            y = project(x, *limits, lambda z: ascend(z, *limits, weights, self.clock))
        return y

    @cached_property
    def _sparse_projection(self) -> SparseProjection:
        return SparseProjection(self.matrix, self.row_lower, self.row_upper, self.clock)

    def _any_point(self, lower: Array, upper: Array) -> Array:
        """HiGHS drops small entries and has absolute tolerances, so it gets even ones."""
        units, limits = np.sqrt(self.even_weights), self.row_factors * self.limits
        size = np.median(np.abs(limits[limits != 0])) if limits.any() else 1
        units, limits = units * size, limits / size
        box: Any = np.column_stack([lower / units, upper / units])
        normals: Any = self.normals * self.row_factors[:, None] * (units / size)
        options: Any = {"time_limit": max(self.clock.remaining(), LEAST_SECONDS)}
        found = linprog(np.zeros(lower.size), normals, limits, bounds=box, options=options)
        if found.status == 1:
            self.clock.check()
        if found.x is not None:
            y = self._project(units * found.x, lower, upper, self.even_weights)
            return np.clip(units * found.x, lower, upper) if y is None else y
        raise ValueError(
            "the feasible set is empty: no point meets all the bounds and linear constraints"
            + ("" if np.isinf(self.domain).all() else " inside the regularizer's domain")
        )

    def _repair(self, y: Array, lower: Array, upper: Array, *cuts: Any) -> Array:
        region = self.within(*cuts) if cuts else self
        repaired = region._project(y, lower, upper, region.even_weights)
        return y if repaired is None else repaired
