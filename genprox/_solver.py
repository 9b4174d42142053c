"""What every solver object shares: its options, and the ways of calling it."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Self

from numpy.typing import ArrayLike

from genprox import regularizers
from genprox._checks import check_between, check_choice, check_flag, check_limit, unknown_name
from genprox._constraints import read_constraints
from genprox._problem import Problem, read_start
from genprox._types import Function, Jacobian, Relaxation, Result
from genprox.regularizers import Regularizer


@dataclasses.dataclass(frozen=True, kw_only=True)
class Options:
    """An immutable set of options. Each run keeps its state elsewhere, so one can be shared."""

    relaxation: Relaxation = "auto"
    tol: float = 1e-7
    maxfev: int | None = None
    maxiter: int | None = None
    maxtime: float | None = None
    qp: str = "auto"
    history: bool = False
    disp: bool = False

    def __new__(cls, *_: Any, **options: Any) -> Self:
        for name in options:
            if name not in cls.__dataclass_fields__:
                raise TypeError(unknown_name("option", name, cls.__dataclass_fields__))
        return super().__new__(cls)

    def __post_init__(self) -> None:
        if isinstance(self.relaxation, str):
            check_choice("relaxation", self.relaxation, ["auto"])
        elif not callable(self.relaxation):
            check_between("relaxation", self.relaxation, 0)
        if self.tol != 0:
            check_between("tol", self.tol, 0)
        check_limit("maxfev", self.maxfev, 1)
        check_limit("maxiter", self.maxiter, 0)
        check_limit("maxtime", self.maxtime, 0, whole=False)
        check_choice("qp", self.qp, ["auto", "quadprog"])
        check_flag("history", self.history)
        check_flag("disp", self.disp)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Solver(Options, ABC):
    regularizer: str | Regularizer = "quadratic"

    def __post_init__(self) -> None:
        super().__post_init__()
        regularizers.get(self.regularizer)

    def minimize(
        self,
        fun: Function,
        x0: ArrayLike,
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
        start = read_start(x0)
        items = read_constraints(constraints, start.size)
        return solver._solve(Problem(fun, start, args, jac, callback, bounds, items))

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
    def _solve(self, problem: Problem) -> Result: ...


def merge_settings(
    regularizer: str | Regularizer | None, tol: float | None, options: Mapping[str, Any] | None
) -> dict[str, Any]:
    """One dictionary of options. As in SciPy, an entry of `options` wins over an argument."""
    if not isinstance(options, Mapping | None):
        raise TypeError(f"options must be a dictionary, not {type(options).__name__}")
    given = {"regularizer": regularizer, "tol": tol}
    return {name: value for name, value in given.items() if value is not None} | dict(options or {})
