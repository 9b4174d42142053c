"""Regularizers Ψ(x, y), and the registry that gives them names.

Ψ must be locally Lipschitz, zero at y = x and positive elsewhere. It need not be smooth or convex.
"""

import numpy as np
from numpy.typing import ArrayLike

from genprox._diagnostics.check import Check
from genprox._diagnostics.regularizer import check_assumptions
from genprox._pickles import publish
from genprox._problem.problem import read_start
from genprox._problem.regularizers import (
    Compiled,
    Custom,
    PhiDivergence,
    Regularizer,
    available,
    get,
    register,
)

__all__ = ["Custom", "PhiDivergence", "Regularizer", "available", "check", "get", "register"]

_Compiled = Compiled  # Its name in the pickles of version 0.1.


def check(regularizer: str | Regularizer, x: ArrayLike | None = None, samples: int = 100) -> Check:
    """Sample the assumptions on Ψ at pairs of points around x, which also gives their shape.

    It looks for a Ψ that is negative, not finite, zero away from x or not zero at x, infinitely
    steep, or at odds with its subgradient. Passing is evidence, not proof.

    Examples
    --------
    >>> lopsided = genprox.regularizers.Custom(lambda x, y: ((y - x).sum(), np.ones(y.size)))
    >>> genprox.regularizers.check(lopsided).ok
    False
    """
    psi = get(regularizer)
    if x is None:
        low, high = psi.domain
        margin = min(1.0, (high - low) / 2)
        x = np.full(3, np.clip(0, low + margin, high - margin))
    return check_assumptions(psi, psi.domain, read_start(x)[0], samples)


publish(globals())
