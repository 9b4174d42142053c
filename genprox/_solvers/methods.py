"""The solver objects of the bundle and proximal point methods."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from genprox._arguments import check_between, check_callable, check_choice
from genprox._core import method
from genprox._core.evaluation import real_array
from genprox._core.method import LineSearch, Method
from genprox._core.model import Kernel
from genprox._problem import regularizers
from genprox._problem.names import is_named
from genprox._solvers.assembly import Assembly
from genprox._solvers.bundle_solver import BundleSolver
from genprox._solvers.sizes import LARGEST_DENSE, default_groups
from genprox._types import Array


@dataclass(frozen=True, kw_only=True)
class VariableMetricBundle(BundleSolver):
    """The default: a bundle method that learns the problem's scaling and curvature.

    Every solver object takes these options, except that only this one has `metric`.

    Parameters
    ----------
    regularizer : str or Regularizer
        The function Ψ; see :doc:`choosing`.
    relaxation : "auto", float or callable
        λ: a positive number, or a function of the iteration k = 1, 2, …
    tol : float
        The relative gap that :doc:`success promises <results>`.
    target : float, optional
        Stop at the first value at or below it.
    maxfev : int, optional
        The most calls of `fun`. The default is 20,000 + 100n, and 2n + 1 times as many with
        finite differences.
    maxiter, maxtime : optional
        The most iterations and seconds. The time is checked before each call, while `x0` is
        projected, and inside each subproblem except during one call of quadprog.
    qp : "auto" or "quadprog"
        Who solves :doc:`the dual QP <architecture>`.
    workers : int or map
        Who takes :doc:`the points of a difference <no-derivatives>`: a number of processes, −1
        for all processors, a map-like callable, or an object with a `map`.
    history, disp : bool
        Whether to keep a record of the iterations, and to :doc:`show them <diagnostics>`.
    bundle_size : int, optional
        The most cuts kept, from 3 to 5,000. By default the bundle grows with the run.
    warm_start : State or path, optional
        The run to continue.
    checkpoint : path, optional
        Where to save the state as the run goes.
    metric : "auto", "dense" or "limited"
        "dense" takes up to 5,000 variables, and "limited" has time and memory linear in n. "auto"
        turns from limited to dense once the run has been long enough to repay it.

    Notes
    -----
    A sum of known losses needs no cuts. Setting `bundle_size`, `qp` or `metric` keeps it on the
    dual QP all the same, if that can hold it.

    Examples
    --------
    >>> solver = genprox.VariableMetricBundle(maxfev=200)
    >>> result = solver.minimize(lambda x: (abs(x[0] - 3), np.sign(x - 3)), [0], jac=True)
    >>> print(result.x.round(6))
    [3.]
    """

    metric: str = "auto"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("metric", self.metric, ["auto", "dense", "limited"])

    def _name(self) -> str:
        return "variable-metric"

    def _chosen_metric(self) -> str:
        return self.metric

    def _most_groups(self, components: int, n: int) -> int:
        return default_groups(components, n, self.bundle_size)

    def _uses_structure(self) -> bool:
        # The learned stabilizer already is a quadratic regularizer with an automatic weight.
        psi = self.regularizer
        return self.relaxation == "auto" and (
            psi == "quadratic" or psi == regularizers.get("quadratic")
        )

    def _kernel(self, shape: tuple[int, ...]) -> Kernel | None:
        return None if self._uses_structure() else super()._kernel(shape)

    def _make_method(self, assembly: Assembly) -> method.VariableMetric:
        n = assembly.setting.oracle.n
        if self.metric == "dense" and n > LARGEST_DENSE:
            raise ValueError(
                f'metric="dense" is limited to {LARGEST_DENSE} variables, and x0 has {n}. '
                'Use metric="limited" or "auto".'
            )
        return assembly.learning_method()


@dataclass(frozen=True, kw_only=True)
class ConvexBundle(BundleSolver):
    """Algorithm 1 of the report, for convex f.

    A descent step must achieve the share `m` of the decrease that the model expects.

    Examples
    --------
    >>> def distance(x):
    ...     return np.abs(x - [1, 2]).sum(), np.sign(x - [1, 2])
    >>> solver = genprox.ConvexBundle(regularizer="l1", m=0.2)
    >>> print(solver.minimize(distance, [5, 5], jac=True).x.round(4))
    [1. 2.]
    """

    qp: str = "quadprog"
    m: float = 0.1

    def __post_init__(self) -> None:
        super().__post_init__()
        check_between("m", self.m, 0, 1)

    def _name(self) -> str:
        return "convex-bundle"

    def _make_method(self, assembly: Assembly) -> Method:
        return method.ConvexBundle(*assembly.parts(learning=False), self.m)


@dataclass(frozen=True, kw_only=True)
class NonconvexBundle(BundleSolver):
    """Algorithm 2 of the report, with Procedure 1 as its line search and Table 1's defaults.

    `m_L`, `m_R` and `m_alpha` set the tests for descent and null steps, `kappa` shortens
    successive null steps, `m_a` triggers resets, and `eps_s` is the step length at which the
    point is first put to the test of `tol`.

    Examples
    --------
    >>> two_wells = genprox.objectives.ConstantModulus([[0.5]])
    >>> result = genprox.NonconvexBundle(regularizer="log").minimize(two_wells, [3], jac=True)
    >>> print(abs(result.x).round(4))
    [2.]
    """

    qp: str = "quadprog"
    m_L: float = 0.1
    m_R: float = 0.3
    m_alpha: float = 0.15
    kappa: float = 0.8
    m_a: float = 0.1
    eps_s: float = 1e-5

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in "m_L", "m_R", "m_alpha", "kappa":
            check_between(name, getattr(self, name), 0, 1)
        for name in "m_a", "eps_s":
            check_between(name, getattr(self, name), 0)
        if not self.m_L + self.m_alpha < self.m_R:
            raise ValueError("m_L + m_alpha must be less than m_R, or the line search may not end")

    def _name(self) -> str:
        return "nonconvex-bundle"

    def _make_method(self, assembly: Assembly) -> Method:
        return method.NonconvexBundle(
            *assembly.parts(learning=False),
            LineSearch(self.m_L, self.m_R, self.m_alpha),
            self.kappa,
            self.m_a,
            self.eps_s,
        )


@dataclass(frozen=True, kw_only=True)
class ProximalPoint(BundleSolver):
    """Recursion (11) of the report: each iteration minimizes f + λ Ψ(x, ·).

    `prox(x, λ)` returns that minimizer, if you have it in closed form. Otherwise the default
    method finds it.

    Examples
    --------
    >>> def shrink(x, weight):
    ...     return np.sign(x) * np.maximum(abs(x) - 1 / weight, 0)
    >>> solver, path = genprox.ProximalPoint(prox=shrink, relaxation=1), []
    >>> result = solver.minimize(lambda x: (abs(x), np.sign(x)), 3, jac=True, callback=path.append)
    >>> print(*path[:3])
    [2.] [1.] [0.]
    """

    prox: Callable[[Any, float], Any] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.prox is not None:
            check_callable("prox", self.prox)

    def _name(self) -> str:
        return "proximal-point" if self.prox is None else "proximal-point with prox"

    def _make_method(self, assembly: Assembly) -> Method:
        prox, shape, region = self.prox, assembly.setting.start.shape, assembly.setting.region
        if prox is None:
            return method.ProximalPoint(*assembly.parts(learning=True), assembly.dense_after)

        names = assembly.setting.names

        def flat_prox(x: Array, weight: float) -> Array:
            y = prox(x.reshape(shape) if names is None else names.split(x), weight)
            if names is not None and is_named(y):
                y = names.join(y, "point from prox")
            y = real_array(y, "point from prox")
            if y.size != x.size or not np.isfinite(y).all():
                raise ValueError(f"prox must return a finite array of shape {shape}, not {y!r}")
            return y.ravel() if region is None else region.nearest(y.ravel())

        return method.ExactProximalPoint(*assembly.parts(learning=False), flat_prox)
