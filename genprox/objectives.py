"""Ready-made oracles."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from genprox._arguments import check_between
from genprox._core.evaluation import real_array
from genprox._types import Array

__all__ = ["ConstantModulus"]


@dataclass(init=False, eq=False)
class ConstantModulus:
    """The blind-equalization objective (54) of the report: ``Σᵢ |1 − |aᵢᵀx|ᵖ|^q``.

    The vectors aᵢ are the rows of `a`. Calling it gives (value, subgradient), so use `jac=True`.
    For p or q below 1 it is not Lipschitz where a term's base is zero, and takes slope 0 there.

    Examples
    --------
    >>> value, subgradient = genprox.objectives.ConstantModulus(np.eye(2))([2, 1])
    >>> print(value, subgradient)
    3.0 [4. 0.]
    """

    a: Array
    p: float
    q: float

    def __init__(self, a: ArrayLike, p: float = 2, q: float = 1) -> None:
        self.a, self.p, self.q = real_array(a, "matrix a"), p, q
        if self.a.ndim != 2 or not np.isfinite(self.a).all():
            raise ValueError("a must be a finite matrix with one vector in each row")
        check_between("p", p, 0)
        check_between("q", q, 0)

    def __call__(self, x: ArrayLike) -> tuple[float, Array]:
        x = real_array(x, "point x")
        if x.shape != self.a.shape[1:]:
            raise ValueError(f"x has shape {x.shape}, but a has {self.a.shape[1]} columns")
        with np.errstate(over="ignore", invalid="ignore"):  # The solvers retreat from inf and NaN.
            modulus, inner_slope = _power_of_magnitude(self.a @ x, self.p)
            terms, outer_slope = _power_of_magnitude(modulus - 1, self.q)
            return float(terms.sum()), (outer_slope * inner_slope) @ self.a


def _power_of_magnitude(z: Array, exponent: float) -> tuple[Array, Array]:
    """|z|^exponent and its slope, which is taken as 0 at z = 0."""
    power = np.abs(z) ** exponent
    return power, exponent * power / np.where(z == 0, 1.0, z)
