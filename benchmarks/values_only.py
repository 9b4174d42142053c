"""Problems of which a solver sees only residuals or values, and what a run on them costs."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

import genprox

from . import nudge
from .problems import collection
from .problems.cutest import equations

ACCURACY = 1e-5  # Of the decrease from f(x0) to the lowest value known.
LOSSES = {"l1": lambda r: np.abs(r).sum(), "linf": lambda r: np.abs(r).max(), "": float}


class Run(NamedTuple):
    """`hit` counts the calls to the target. The `gap` is free of the `noise` in f."""

    result: OptimizeResult
    hit: int | None
    gap: float
    noise: float


class ValuesTask(NamedTuple):
    """`fun` gives the residuals of a `loss`, or f itself if that is empty."""

    fun: Callable[[np.ndarray], Any]
    loss: str
    x0: np.ndarray
    best: float

    @property
    def budget(self) -> int:
        return 500 * (self.x0.size + 1)

    def solve(self, noise: float = 0) -> Run:
        """Normal noise is a share of 1 + |f*|, or of the typical residual at the start."""
        loss, values, first = LOSSES[self.loss], [], self.fun(self.x0)
        size = noise * (np.median(np.abs(first)) + 1e-3 if self.loss else 1 + abs(self.best))
        rng = np.random.default_rng(nudge.seed or 0)

        def watched(x: np.ndarray) -> Any:
            with np.errstate(all="ignore"):
                values.append(loss(answer := self.fun(x)))
                return answer + size * rng.normal(size=np.shape(answer))

        fun = genprox.Composite(watched, self.loss) if self.loss else watched
        options = {"maxfev": self.budget * (4 if noise else 1)}
        result = genprox.minimize(fun, nudge.start(self.x0), options=options)
        target = self.best + ACCURACY * (loss(first) - self.best)
        gap = loss(self.fun(result.x)) - self.best
        hit = next((k for k, value in enumerate(values, 1) if value <= target), None)
        return Run(result, hit, gap, loss(np.full(np.shape(first), size)))


def task_of(name: str, best: float) -> ValuesTask:
    """A name is CUTEst's with a loss, or the collection's, perhaps with the n to cut it to."""
    source, _, detail = name.partition("/")
    if detail in ("l1", "linf"):
        residuals, x0 = equations(source)
        return ValuesTask(residuals, detail, x0, best)
    problem = collection()[source]
    x0 = problem.x0[: int(detail or problem.x0.size)]
    return ValuesTask(lambda x: float(problem.oracle(x)[0]), "", x0, best)
