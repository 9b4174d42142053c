"""Finds a start when f is not finite at the projection of x0, which lies on the boundary."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array, diags_array, eye_array, hstack, vstack

from genprox._core.base import NotFinite
from genprox._problem.feasible_set import FeasibleSet
from genprox._problem.problem import project_start
from genprox._types import Array

T = TypeVar("T")

MARGIN = 0.01  # The room that is sought at each limit, as a share of its terms.
SHARES = (1.0, 0.1, 1e-3)  # Of the way inside. Less of it keeps closer to x0.


def start_inside(attempt: Callable[[Array], T], start: Array, region: FeasibleSet | None) -> T:
    """`attempt(x)` raises NotFinite where it cannot start."""
    try:
        return attempt(start)
    except NotFinite as error:
        if region is None or not region.moved_start:
            raise
        failure = error
    for x in _inner_points(start, region):
        try:
            return attempt(x)
        except NotFinite:
            continue
    raise NotFinite(
        f"{failure}. x0 breaks the bounds or linear constraints, so this refers to the nearest "
        "point that meets them, and points farther inside did no better. Give a feasible x0."
    )


def _inner_points(x: Array, region: FeasibleSet) -> Iterator[Array]:
    """Each limit gets room of its own, since equalities, even implied ones, can have none."""
    n, sizes = x.size, np.maximum(np.abs(x), np.abs(x).mean() or 1)
    sizes = np.minimum(sizes, region.upper - region.lower)
    normals = csr_array(vstack([region.normals, eye_array(n), -eye_array(n)]))
    slacks = np.concatenate([region.limits, region.upper, -region.lower]) - normals @ x
    kept = np.flatnonzero(np.isfinite(slacks))
    scaled: Any = normals[kept] @ diags_array(sizes)
    terms = np.maximum(abs(scaled) @ np.ones(n), 1e-300)
    rows: Any = hstack([diags_array(1 / terms) @ scaled, eye_array(kept.size)])
    box: Any = [(-1, 1)] * n + [(0, MARGIN)] * kept.size
    cost = np.repeat([0.0, -1.0], [n, kept.size])
    found = linprog(cost, rows, np.clip(slacks[kept], 0, 2 * terms) / terms, bounds=box)
    if found.x is not None:
        for share in SHARES:
            yield project_start(x + share * sizes * found.x[:n], region)
