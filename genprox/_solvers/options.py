"""The options that every method takes."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, Self

from genprox._arguments import (
    check_between,
    check_choice,
    check_flag,
    check_limit,
    check_real,
    unknown_name,
)
from genprox._problem.regularizers import Regularizer
from genprox._run.driver import drive
from genprox._run.job import Job
from genprox._run.progress import Progress
from genprox._types import Function, Relaxation, Result


@dataclasses.dataclass(frozen=True, kw_only=True)
class Options:
    """An immutable set of options. Each run keeps its state elsewhere, so one can be shared."""

    relaxation: Relaxation = "auto"
    tol: float = 1e-7
    target: float | None = None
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
        if self.target is not None:
            check_real("target", self.target)
            if math.isnan(self.target):
                raise ValueError("target must be a number, not nan")
        check_limit("maxfev", self.maxfev, 1)
        check_limit("maxiter", self.maxiter, 0)
        check_limit("maxtime", self.maxtime, 0, whole=False)
        check_choice("qp", self.qp, ["auto", "quadprog"])
        check_flag("history", self.history)
        check_flag("disp", self.disp)

    def _progress(self, iterations: int = 0) -> Progress | None:
        return Progress(self.history, self.disp, iterations) if self.history or self.disp else None

    def _drive(
        self, job: Job, callback: Function | None, progress: Progress | None = None
    ) -> Result:
        if self.target is not None:
            job.aim_at(job.sign * self.target)
        return drive(job, callback, self.maxiter, progress or self._progress())


def merge_settings(
    regularizer: str | Regularizer | None, tol: float | None, options: Mapping[str, Any] | None
) -> dict[str, Any]:
    """One dictionary of options. As in SciPy, an entry of `options` wins over an argument."""
    if not isinstance(options, Mapping | None):
        raise TypeError(f"options must be a dictionary, not {type(options).__name__}")
    given = {"regularizer": regularizer, "tol": tol}
    return {name: value for name, value in given.items() if value is not None} | dict(options or {})
