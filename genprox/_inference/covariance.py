"""The covariance of a linear fit's solution: by formula for squares, and else by a bootstrap."""

import math
from typing import Any, NamedTuple

import numpy as np

from genprox._inference.bootstrap import Slopes, bootstrap
from genprox._inference.linear_fit import LinearFit
from genprox._inference.rank import find_rank
from genprox._types import Array

WHOLE = 1 - 1e-8  # A leverage that is 1 to rounding.
SQUARES = Slopes(-math.inf, math.inf, 1)


class Spread(NamedTuple):
    """`freedom` is the number of residuals less that of the parameters that act on them.

    `moves` has a bootstrap's refits of the step from x, one in each row, and no row for squares.
    """

    covariance: Array
    freedom: int
    moves: Array

    def placed(self, columns: Any, n: int) -> "Spread":
        """As these columns of n, the others of which do not vary."""
        covariance, moves = np.zeros((n, n)), np.zeros((len(self.moves), n))
        covariance[np.ix_(columns, columns)], moves[:, columns] = self.covariance, self.moves
        return Spread(covariance, self.freedom, moves)


def estimate(fit: LinearFit, slopes: Slopes, rng: np.random.Generator) -> Spread:
    residuals, jacobian, errors = fit
    rank = find_rank(jacobian, errors)
    if slopes != SQUARES:
        leverages = (np.linalg.qr(jacobian[:, rank.basis])[0] ** 2).sum(axis=1)
        # A row that has a parameter to itself is met exactly, and so hides its own noise.
        if not (kept := leverages < WHOLE).all():
            residuals, jacobian, leverages = residuals[kept], jacobian[kept], leverages[kept]
            rank = find_rank(jacobian, errors)
        # A curved loss shrinks every residual. A kinked one takes a few to 0, and spares the rest.
        if slopes.compliance:
            residuals = residuals / np.sqrt(1 - leverages)
    n, freedom, columns = errors.size, residuals.size - rank.basis.size, jacobian[:, rank.basis]
    if freedom == 0 or not rank.determined.any():
        return Spread(np.full((n, n), math.inf), freedom, np.zeros((0, n)))
    if slopes == SQUARES:
        root = np.linalg.inv(np.linalg.qr(columns)[1]) * np.linalg.norm(residuals)
        spread = Spread(root @ root.T / freedom, freedom, np.zeros((0, len(root))))
    else:
        moves = bootstrap(residuals, columns, slopes, rng)
        spread = Spread(np.atleast_2d(np.cov(moves.T)), freedom, moves)
    spread = spread.placed(rank.basis, n)
    spread.covariance[~rank.determined] = spread.covariance[:, ~rank.determined] = math.inf
    return spread
