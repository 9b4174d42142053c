"""The solver object."""

from dataclasses import dataclass

from genprox._problem.parts import count_inexact
from genprox._problem.problem import Problem
from genprox._solvers.multipliers.loop import MultiplierLoop
from genprox._solvers.multipliers.penalties import Penalty
from genprox._solvers.solver import Solver


@dataclass(frozen=True, kw_only=True)
class MultiplierMethod(Solver):
    """For nonlinear constraints, smooth or not. The default method solves each step.

    `regularizer` chooses the update: "quadratic", "kl" (exponential), "burg" (modified barrier),
    "hellinger" (inverse barrier) or a `PhiDivergence`.

    It has no `bundle_size`, `warm_start` or `checkpoint`.

    Examples
    --------
    >>> disc = {"type": "ineq", "fun": lambda x: 1 - x @ x, "jac": lambda x: -2 * x}
    >>> solver = genprox.MultiplierMethod(regularizer="kl")
    >>> result = solver.minimize(lambda x: (x @ [3, 4], [3, 4]), [0, 0], jac=True, constraints=disc)
    >>> print(result.x.round(2))
    [-0.6 -0.8]
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        Penalty(self.regularizer)

    def _job(self, problem: Problem) -> MultiplierLoop:
        if count_inexact(problem.fun):
            raise ValueError(
                "the method of multipliers needs exact values. An Inexact oracle works with "
                "nonlinear constraints in the default method, without a regularizer or relaxation."
            )
        return MultiplierLoop(self, problem, Penalty(self.regularizer))
