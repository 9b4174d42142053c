"""The states and pickles that a release stores, which every later one must open.

`python -P tests/stored.py tests/data/NAME` writes them with the installed genprox.
"""

import pickle
import sys
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

import genprox
from genprox import em, regularizers

CORNER = np.array([1.0, -2.0, 3.0, 0.5])


def bowl(x, corner=CORNER):
    """Has its minimum, 0, at the corner."""
    step, weights = x - corner, 1 + np.arange(x.size) % 3
    return weights @ abs(step) + step @ step, weights * np.sign(step) + 2 * step


def fenced_bowl(x):
    """Has its minimum, 4, where the third variable is at its limit of 2."""
    return genprox.Infeasible(x[2] - 2, [0, 0, 1, 0]) if x[2] > 2 else bowl(x)


def plant(cost, price):
    """Minus one plant's part of the dual of "produce 4.5 in all", with a capacity of 2."""
    output = 2.0 * (price > cost)
    return (price - cost) @ output - 1.5 * price[0], output - 1.5, output


PLANTS = [partial(plant, cost) for cost in (1.0, 2.0, 3.0)]
BOWL = {"fun": bowl, "x0": np.zeros(4), "jac": True}
WIDE = np.resize(CORNER, 60)
# name: (the arguments of minimize, the iterations before the save, the minimum)
RUNS = {
    "default": (BOWL, 6, 0),
    "finished": (BOWL, None, 0),
    "aggregated": (BOWL | {"options": {"bundle_size": 4}}, 12, 0),
    "judged": (BOWL | {"method": "convex-bundle", "regularizer": "l1"}, None, 0),
    "nonconvex": (BOWL | {"method": "nonconvex-bundle", "regularizer": "log"}, 4, 0),
    "proximal": (BOWL | {"method": "proximal-point"}, 1, 0),
    "differences": (BOWL | {"fun": lambda x: bowl(x)[0], "jac": None}, 3, 0),
    "constrained": (
        BOWL | {"bounds": Bounds(0, 5), "constraints": LinearConstraint([0, 0, 1, 0], ub=2)},
        6,
        12,
    ),
    "pinned": (
        BOWL
        | {"x0": np.ones(60), "args": (WIDE,), "bounds": Bounds(0.75, 2)}
        | {"options": {"metric": "limited", "bundle_size": 8}},
        6,
        bowl(np.clip(WIDE, 0.75, 2), WIDE)[0],
    ),
    "sum": ({"fun": genprox.Sum(PLANTS), "x0": [0.0]}, 2, -7.5),
}


def solve(name, **options):
    arguments = RUNS[name][0]
    return genprox.minimize(**arguments | {"options": arguments.get("options", {}) | options})


def objects():
    """One of everything public that pickles. They name no function of the tests."""
    samples = np.sin(np.arange(40.0) ** 2) + np.arange(40) % 2 * 5
    line = genprox.Composite(lambda p: p["level"] + p["slope", 1] * np.arange(40) - samples, "l1")
    fit = genprox.minimize(line, {"level": 0, ("slope", 1): 0}, bounds={"level": (-9, 9)})
    run = genprox.VariableMetricBundle(history=True).start(np.zeros(4), bounds=Bounds(-9, 9))
    for _ in range(8):
        run.tell(fenced_bowl(run.ask()))
    run.ask()
    return {
        "run": run,
        "fit": (fit, genprox.uncertainty(line, fit)),
        "result": solve("constrained", maxiter=3, history=True),
        "solvers": [
            genprox.VariableMetricBundle(tol=1e-8, regularizer=regularizers.get("log")),
            genprox.ConvexBundle(m=0.2),
            genprox.NonconvexBundle(kappa=0.7),
            genprox.ProximalPoint(regularizer="l1"),
            genprox.MultiplierMethod(regularizer=regularizers.get("kl")),
        ],
        "regularizers": [
            *map(regularizers.get, ["quadratic", "l1", "log", "kl", "burg", "hellinger"]),
            regularizers.Custom(regularizers.get("l1")),
            regularizers.PhiDivergence(np.polynomial.Polynomial([1, -2, 1]), np.log),
        ],
        "sum": genprox.Sum([genprox.objectives.ConstantModulus(np.eye(2), p=1)] * 2),
        "models": [
            em.PoissonMixture(range(5), [30, 20, 10, 15, 20]),
            em.GaussianMixture(samples),
            em.PoissonInverseProblem(np.eye(2) + 0.1, [3, 5]),
            em.CensoredLaplace(samples, 4),
        ],
        "others": [
            genprox.check_subgradient(bowl, np.zeros(4)),
            genprox.Status.NOISY,
            genprox.minimize,
            genprox.check_subgradient,
            regularizers.get,
            regularizers.Regularizer,
            em.fit,
            em.Model,
            em.Collapse,
        ],
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True)
    for name, (_, iterations, _) in RUNS.items():
        solve(name, maxiter=iterations).state.save(folder / f"{name}.npz")
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects()))
