"""Which parameters the data determine, as far as the Jacobian's own errors let one tell."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import qr, solve_triangular

from genprox._core.tuning import tuning
from genprox._types import Array, Mask


class Rank(NamedTuple):
    """The columns of the `basis` span all. Those that are `determined` are among them, and their
    variance is the same whichever of the others are held still."""

    basis: Any
    determined: Mask


def find_rank(jacobian: Array, errors: Array) -> Rank:
    """In units of its error, a column stands out from others by a length that has no unit."""
    determined = np.zeros(errors.size, bool)
    if not jacobian.any():
        return Rank(np.zeros(0, int), determined)
    triangle, order = qr(jacobian / np.where(errors > 0, errors, 1), mode="r", pivoting=True)
    blur = tuning.distinct * math.sqrt(np.count_nonzero(errors))
    rank = int((np.abs(np.diagonal(triangle)) > blur).sum())
    if rank:
        inverse = solve_triangular(triangle[:rank, :rank], np.eye(rank))
        # How far each further column would stand out, were that one of the basis taken away.
        shares = np.abs(inverse @ triangle[:rank, rank:]).max(axis=1, initial=0)
        determined[order[:rank]] = shares <= blur * np.linalg.norm(inverse, axis=1)
    return Rank(order[:rank], determined)
