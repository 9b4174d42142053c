"""Small solves of every kind, each judged independently, for measuring the tuning values."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import NonlinearConstraint

import genprox

from . import nudge
from .problems import Problem, collection, families, large_duals, large_fits, likelihoods
from .problems.hock_schittkowski import PROBLEMS
from .problems.planted_fits import PlantedFit, planted_fit
from .problems.structured import QuadraticProgram, least_loss, regression
from .problems.traps import TRAPS
from .problems.variants import variant

BUDGET = {"maxfev": 2000}


class Verdict(NamedTuple):
    is_certified: bool
    is_false: bool  # A success that an independent solver or the known optimum refutes.
    calls: int


Trial = Callable[[], Verdict]


def judged(result: Any, optimum: float, is_global: bool = True, unit: float = 1) -> Verdict:
    gap = (result.fun - optimum) / (unit + abs(optimum))
    return Verdict(
        result.success and gap <= 1e-5, result.success and is_global and gap > 1e-4, result.nfev
    )


def solve(problem: Problem, **settings: Any) -> Verdict:
    settings = {"jac": True, "options": BUDGET, "fun": problem.oracle} | settings
    limits = {"bounds": problem.bounds, "constraints": problem.constraints}
    result = genprox.minimize(x0=nudge.start(problem.x0), **limits | settings)
    return judged(result, problem.optimum, problem.convex, problem.unit)


def solve_fit(fit: PlantedFit, as_composite: bool = False, jac: bool = True) -> Verdict:
    def residuals(x: np.ndarray) -> Any:
        vector, jacobian = fit.residuals(x * fit.units)
        return (
            (fit.f_unit * vector, fit.f_unit * jacobian * fit.units) if jac else fit.f_unit * vector
        )

    fun = genprox.Composite(residuals, fit.loss, jac=jac) if as_composite else fit.oracle
    result = genprox.minimize(fun, nudge.start(fit.x0), jac=True, options={"maxfev": 1000})
    is_solved = fit.is_solved(result.x)
    is_false = result.success and not is_solved and fit.is_refuted(result.x)
    return Verdict(result.success and is_solved, is_false, result.nfev)


def small(largest: int) -> list[Problem]:
    return [problem for problem in collection().values() if problem.x0.size <= largest]


def programs() -> list[Problem]:
    found = [
        Problem(
            f"HS{k}",
            p.oracle,
            np.array(p.x0, float),
            p.optimum,
            False,
            1,
            p.bounds,
            p.constraints(),
        )
        for k, p in PROBLEMS.items()
    ]
    for seed in range(12):
        p = QuadraticProgram(3 + seed, 1 + seed % 5, 4 * (seed % 2), seed)
        optimum = p.by_slsqp().fun * p.units[0]
        found.append(Problem("quadratic", p, p.x0, optimum, True, p.units[0], None, p.constraint()))
    return found


def kinked_program(seed: int) -> Problem:
    """The least t with ‖design @ x − response‖₁ ≤ t, which HiGHS finds as a fit."""
    design, response = regression(60, 4 + 2 * seed, seed)
    last = np.eye(design.shape[1] + 1)[-1]
    excess = NonlinearConstraint(
        lambda z: np.abs(design @ z[:-1] - response).sum() - z[-1],
        -np.inf,
        0,
        lambda z: np.append(np.sign(design @ z[:-1] - response) @ design, -1),
    )
    optimum = least_loss(design, response, -1, 1)
    return Problem("epigraph", lambda z: (z[-1], last), 0 * last, optimum, constraints=excess)


def sphere_program(seed: int) -> Problem:
    """The nearest point of ‖x‖₁ = 1, a kinked equality, to one outside. It is a soft threshold."""
    aim, x0 = np.random.default_rng(seed).normal(size=(2, 3 + seed))
    aim += np.sign(aim)
    threshold = max((np.cumsum(np.sort(np.abs(aim))[::-1]) - 1) / np.arange(1, aim.size + 1))
    optimum = np.sum(np.minimum(np.abs(aim), threshold) ** 2)
    sphere = NonlinearConstraint(lambda x: np.abs(x).sum(), 1, 1, np.sign)
    return Problem(
        "sphere", lambda x: (np.sum((x - aim) ** 2), 2 * (x - aim)), x0, optimum, constraints=sphere
    )


def kinked_programs() -> list[Problem]:
    return [make(seed) for make in (kinked_program, sphere_program) for seed in range(5)]


def many_kinks() -> list[Trial]:
    problems = [
        large_fits.median_fit(110, 1e3),
        large_fits.sparse_fit(300, 10),
        large_fits.classifier(250),
        large_fits.denoising(16),
        large_duals.set_cover(200, 1e4),
        large_duals.depots(400, 0.1),
        large_duals.allocation(150, 30),
    ]
    sums = [partial(solve, p, fun=genprox.Sum(p.components)) for p in problems if p.components]
    return [*(partial(solve, problem) for problem in problems), *sums]


def decomposition() -> list[Trial]:
    def judge(run: Callable[[], Any], optimum: float) -> Verdict:
        return judged(run(), optimum)

    def again(first: families.Instance, changed: families.Instance) -> Any:
        return changed.solve(options={"warm_start": first.solve().state.for_new_function()})

    trials: list[Trial] = []
    for family in families.FAMILIES:
        first, changed = (families.instance(family, 10, 0, change) for change in (0, 0.01))
        optimum, other = (problem.solve(tol=1e-10).fun for problem in (first, changed))
        for share in 0, 1:
            inexact = partial(first.solve, partial(families.worst, low_share=share), options=BUDGET)
            trials.append(partial(judge, inexact, optimum))
        trials.append(partial(judge, partial(again, first, changed), other))
    cuts = families.eigenvalue_cuts(families.cut_matrix(40, np.random.default_rng(0)), 8)
    run = partial(genprox.minimize, cuts, np.zeros(40), jac=True)
    return [*trials, partial(judge, run, run(tol=1e-10).fun)]


def differences() -> list[Trial]:
    def value(problem: Problem, x: np.ndarray) -> float:
        return problem.oracle(x)[0]

    fits = [fit for fit in map(planted_fit, range(24)) if fit.loss != "squares"]
    scalars = [partial(solve, p, fun=partial(value, p), jac=None) for p in small(5)]
    return [*scalars, *(partial(solve_fit, fit, True, False) for fit in fits)]


def traps() -> list[Trial]:
    """From their very starts, whose symmetry is the point."""

    def run(name: str) -> Verdict:
        oracle, x0, settings, minimum = TRAPS[name]
        return judged(genprox.minimize(oracle, x0, jac=True, **settings), minimum)

    return [partial(run, name) for name in TRAPS]


def outer_loops() -> list[Trial]:
    def fit(model: Any, x0: np.ndarray, optimum: float) -> Verdict:
        return judged(genprox.em.fit(model, x0), optimum, False)

    cases = [
        likelihoods.death_notices(),
        likelihoods.deconvolution(16),
        likelihoods.censored_laplace(0.1),
    ]
    fits = [partial(fit, *case, genprox.em.fit(*case, tol=1e-10).fun) for case in cases]
    multipliers = [partial(solve, p, method="multipliers") for p in programs()[:18:2]]
    return [*fits, *multipliers, *(partial(solve, p, method="proximal-point") for p in small(4))]


FAMILIES: dict[str, Callable[[], list[Trial]]] = {
    "collection": lambda: [partial(solve, problem) for problem in small(200)],
    "variants": lambda: [partial(solve, variant(seed)) for seed in range(48)],
    "fits": lambda: [partial(solve_fit, planted_fit(seed)) for seed in range(150)],
    "composites": lambda: [partial(solve_fit, planted_fit(seed), True) for seed in range(120)],
    "programs": lambda: [partial(solve, p) for p in [*programs(), *kinked_programs()]],
    "many kinks": many_kinks,
    "decomposition": decomposition,
    "differences": differences,
    "traps": traps,
    "outer loops": outer_loops,
}


@cache
def trials(family: str) -> list[Trial]:
    return FAMILIES[family]()
