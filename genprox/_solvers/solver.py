"""What every solver object shares: the ways of calling it."""

import dataclasses
import sys
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from genprox._problem import regularizers
from genprox._problem.adapter import Adaptable
from genprox._problem.differences.workers import Workers, check_workers
from genprox._problem.problem import NoStart, Problem, pose
from genprox._problem.regularizers import Regularizer
from genprox._run.driver import unstarted
from genprox._run.job import Job
from genprox._solvers.ask_tell import AskTell
from genprox._solvers.options import Options, merge_settings
from genprox._types import Function, Jacobian, Point, Result


@dataclasses.dataclass(frozen=True, kw_only=True)
class Solver(Options, ABC):
    regularizer: str | Regularizer = "quadratic"
    workers: Any = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        regularizers.get(self.regularizer)
        check_workers(self.workers)

    def minimize(
        self,
        fun: Function,
        x0: Point,
        args: Any = (),
        jac: Jacobian = None,
        *,
        regularizer: str | Regularizer | None = None,
        bounds: Any = None,
        constraints: Any = (),
        tol: float | None = None,
        callback: Function | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> Result:
        """Like `genprox.minimize`. Settings given here override the object's for this run."""
        solver = self
        if regularizer is not None or tol is not None or options is not None:
            solver = dataclasses.replace(self, **merge_settings(regularizer, tol, options))
        problem, workers = pose(fun, x0, args, jac, bounds, constraints), Workers(solver.workers)
        try:
            return solver._drive(solver._job(problem._replace(workers=workers)), callback)
        except NoStart as late:
            x, violation = late.args
            return unstarted(problem.start.shape, problem.names, x, violation, problem.sign)
        finally:
            workers.close()

    def start(
        self, x0: Point, jac: Jacobian = True, *, bounds: Any = None, constraints: Any = ()
    ) -> AskTell:
        """Begin a run that asks for each value instead of calling a function.

        The arguments are those of `genprox.minimize`. With `jac` False, an answer is a bare value.
        """
        return AskTell(self, x0, jac, bounds, constraints)

    def __call__(
        self,
        fun: Function,
        x0: ArrayLike,
        args: Any = (),
        jac: Jacobian = None,
        hess: Any = None,
        hessp: Any = None,
        bounds: Any = None,
        constraints: Any = (),
        callback: Function | None = None,
        **options: Any,
    ) -> Result:
        """The custom-method protocol of `scipy.optimize.minimize`. Hessians are not used."""
        if type(fun).__name__ == "MemoizeJac":  # SciPy's cache would hide a Sum or a primal.
            fun, jac = vars(fun)["fun"], True
        elif jac is None and "torch" in sys.modules and not isinstance(fun, Adaptable):
            fun = _explaining_lost_jac(fun)
        return self.minimize(
            fun,
            x0,
            args,
            jac,
            bounds=bounds,
            constraints=constraints,
            tol=options.pop("tol", None),
            callback=callback,
            options=options,
        )

    @abstractmethod
    def _job(self, problem: Problem) -> Job: ...


def _explaining_lost_jac(fun: Function) -> Function:
    """SciPy turns jac="torch" into None, so a function of tensors gets an array and fails."""
    has_worked = False

    def explained(x: Any, *args: Any) -> Any:
        nonlocal has_worked
        try:
            answer = fun(x, *args)
        except (TypeError, AttributeError) as error:
            if has_worked:
                raise
            raise TypeError(
                f'fun failed on a NumPy array: {error}. If you gave jac="torch", note that '
                "scipy.optimize.minimize does not pass it on. Call genprox.minimize instead."
            ) from error
        has_worked = True
        return answer

    return explained
