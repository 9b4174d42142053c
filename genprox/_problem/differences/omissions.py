"""Finds an entry of a Jacobian that its sparsity pattern has left out."""

import numpy as np

from genprox._core.tuning import tuning
from genprox._problem.differences.columns import Columns, Stencil, first_steps
from genprox._problem.differences.places import uneven
from genprox._problem.differences.sparsity import SparsePattern
from genprox._types import Array, Mask

SUSPECTS = 3  # Rows that are tried. Kinks and curvature can put others ahead of the one at fault.


def find_omission(stencil: Stencil, columns: Columns) -> tuple[int, int] | None:
    """Its row and its column. A move of all variables shows rows that the Jacobian does not
    explain. A row is at fault if it follows variables that it should not feel at all."""
    pattern, x = stencil.pattern, stencil.x
    if not isinstance(pattern, SparsePattern):
        return None
    steps = first_steps(columns.steps, x)
    # Shares that differ within each group, or one column could stand in for another.
    way = uneven(x.size) * np.minimum(steps, np.maximum(stencil.above, stencil.below))
    way *= np.where(stencil.above >= way, 1, -1)
    effects = pattern.row_sums(abs(columns.slopes * pattern.by_column(way)))
    slack = tuning.deviations * stencil.rounding
    slack += tuning.kink * np.where(effects > 0, effects, np.median(effects))
    bends = pattern.row_sums(abs(columns.bends * pattern.by_column(way)))

    def change(chosen: Array | Mask) -> Array:
        return stencil.change_to(np.clip(x + way * chosen, *stencil.limits))

    explained = pattern.row_sums(columns.slopes * pattern.by_column(way))
    doubts = np.nan_to_num(abs(change(way != 0) - explained) / (slack + bends), posinf=0)
    for row in np.argsort(-doubts)[: min(SUSPECTS, np.count_nonzero(doubts > 1))].tolist():
        outside = way != 0
        outside[pattern.columns[pattern.rows == row]] = False
        if not (outside.any() and slack[row] < abs(whole := change(outside)[row]) < np.inf):
            continue
        while (places := np.flatnonzero(outside)).size > 1:
            half = outside & (np.arange(x.size) < places[places.size // 2])
            share = change(half)[row]
            is_first = abs(share) >= abs(whole - share)
            outside, whole = (half, share) if is_first else (outside & ~half, whole - share)
        # Noise that has not been measured yet would not follow the step.
        once, part = (change(outside * share)[row] for share in (1, 0.5))
        if abs(once) > slack[row] and abs(once - 2 * part) < tuning.remnant * abs(once):
            return row, int(places[0])
    return None
