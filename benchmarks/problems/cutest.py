"""CUTEst problems, from Gratton and Toint's S2MPJ translation that optiprofiler ships."""

import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

import numpy as np
from scipy.optimize import Bounds, minimize

FAMILIES = ["smooth", "l1", "linf"]
MOST_RESIDUALS = 40


def names(family: str, largest: int) -> list[str]:
    """The fits are CUTEst's systems of nonlinear equations, in the l1 or the max norm."""
    from optiprofiler.problem_libs.s2mpj import s2mpj_select

    if family == "smooth":
        return sorted(s2mpj_select({"ptype": "ub", "maxdim": largest}))
    systems = {"ptype": "n", "maxdim": largest, "maxcon": MOST_RESIDUALS}
    return sorted(s2mpj_select(systems, library_options={"test_feasibility_problems": 1}))


def equations(name: str) -> tuple[Callable[[np.ndarray], np.ndarray], np.ndarray]:
    """A system's residuals and start, from S2MPJ itself: optiprofiler takes VARDIMNE for linear."""
    from optiprofiler.problem_libs import s2mpj

    if (sources := str(Path(s2mpj.__file__).with_name("src"))) not in sys.path:
        sys.path.append(sources)
    system = getattr(import_module(f"python_problems.{name}"), name)()
    return lambda x: (system.cx(x) - system.clower).ravel(), system.x0.ravel()


class CutestProblem:
    def __init__(self, name: str, family: str, seed: int | None = None) -> None:
        from optiprofiler.problem_libs.s2mpj import s2mpj_load

        self.source, self.family = s2mpj_load(name), family
        self.bounds, x0 = Bounds(self.source.xl, self.source.xu), self.source.x0
        if seed is not None:
            x0 = x0 * (1 + 0.1 * np.random.default_rng(seed).normal(size=x0.size))
        self.x0 = np.clip(x0, self.source.xl, self.source.xu)

    def residuals(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        source = self.source
        values = np.concatenate([source.ceq(x), source.aeq @ x - source.beq])
        return values, np.vstack([source.jceq(x).reshape(-1, x.size), source.aeq])

    def oracle(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        if self.family == "smooth":
            return self.source.fun(x), self.source.grad(x)
        values, jacobian = self.residuals(x)
        signs = np.sign(values)
        if self.family == "linf":
            signs = signs * (np.arange(values.size) == np.abs(values).argmax())
        return float(signs @ values), signs @ jacobian

    def by_scipy(self, x0: np.ndarray) -> tuple[float, int]:
        """The value and the calls of L-BFGS-B or, for a fit, of SLSQP on its epigraph."""
        if self.family == "smooth":
            options = {"ftol": 1e-12, "maxfun": 1000}
            found = minimize(self.oracle, x0, jac=True, bounds=self.bounds, options=options)
            return found.fun, found.nfev
        n, sizes = x0.size, np.abs(self.residuals(x0)[0])
        slacks = np.eye(sizes.size) if self.family == "l1" else np.ones((sizes.size, 1))
        cost = np.repeat([0.0, 1.0], [n, slacks.shape[1]])

        def margins(z: np.ndarray) -> np.ndarray:
            return (slacks @ z[n:] + np.outer([1, -1], self.residuals(z[:n])[0])).ravel()

        def slopes(z: np.ndarray) -> np.ndarray:
            jacobian = self.residuals(z[:n])[1]
            return np.block([[jacobian, slacks], [-jacobian, slacks]])

        found = minimize(
            lambda z: (cost @ z, cost),
            np.append(x0, (slacks.T * sizes).max(axis=1)),
            jac=True,
            bounds=[
                *zip(self.bounds.lb, self.bounds.ub, strict=True),
                *[(0, None)] * slacks.shape[1],
            ],
            constraints={"type": "ineq", "fun": margins, "jac": slopes},
            options={"ftol": 1e-9},
        )
        return self.oracle(found.x[:n])[0], found.nfev
