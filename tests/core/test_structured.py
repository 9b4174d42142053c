"""The parts of the default method for known terms, watched after each iteration."""

import numpy as np
import pytest
import quadprog
from scipy.optimize import NonlinearConstraint

import genprox
from benchmarks.problems.structured import regression
from genprox import Composite
from genprox._core.model import Row
from tests.support import DISC, linear

N = 4


def watch(look, fun, x0, **settings):
    """Call `look(method)` on the compiled method after each iteration. Return all that it gave.

    With a metric chosen, even a plain fit goes through the QP.
    """
    seen, runs = [], []

    class Watched(genprox.VariableMetricBundle):
        def _prime(self, run):
            runs.append(run)

    def callback(x):
        seen.append(look(runs[0].method))

    Watched(metric="dense").minimize(fun, x0, jac=True, callback=callback, **settings)
    assert seen
    return seen


def fit(loss, rows):
    design, response = regression(rows, N, seed=rows)
    return design, response, Composite(lambda x: design @ x - response, loss, lambda x: design)


def proximal_step(design, residuals, loss, hessian):
    """By quadprog on the epigraph. The slacks get a slight ridge, as it needs a definite matrix."""
    slacks = np.eye(len(design)) if loss == "l1" else np.ones((len(design), 1))
    matrix = 1e-7 * np.eye(N + slacks.shape[1])
    matrix[:N, :N] = hessian
    cost = np.repeat([0.0, 1.0], [N, slacks.shape[1]])
    normals = np.block([[-design, slacks], [design, slacks]])
    return quadprog.solve_qp(matrix, -cost, normals.T, np.r_[residuals, -residuals])[0][:N]


@pytest.mark.parametrize("rows", [10, 150], ids=["a slot for each", "too many kinks for that"])
@pytest.mark.parametrize("loss", ["l1", "linf"])
@pytest.mark.parametrize("t", [1e-3, 0.1, 10])
def test_the_subproblem_is_solved_with_all_its_kinks(loss, rows, t):
    design, response, objective = fit(loss, rows)

    def look(method):
        x, factor = np.array(method.centre.point), np.array(method.bundle.stabilizer.metric.matrix)
        step = method.subproblem.solve(t)
        return x, np.linalg.inv(t * factor @ factor.T), np.array(step.direction), step.decrease

    x, hessian, direction, decrease = watch(look, objective, np.ones(N))[0]
    expected = proximal_step(design, design @ x - response, loss, hessian)
    ours, best = (objective(x + d)[0] + d @ hessian @ d / 2 for d in (direction, expected))
    assert ours <= best + 1e-4 * decrease + 1e-9
    assert decrease == pytest.approx(objective(x)[0] - objective(x + direction)[0], 1e-4, 1e-9)


@pytest.mark.parametrize("loss", ["l1", "linf", "hinge", genprox.Quantile(0.8)], ids=str)
def test_the_models_rows_lie_below_the_loss(loss):
    _, _, objective = fit(loss, 60)
    steps = np.random.default_rng(0).normal(size=(30, N)) * np.logspace(-3, 1, 30)[:, None]

    def look(method):
        cuts = method.bundle.cuts
        m, simplex = cuts.size, np.array(cuts.simplex[: cuts.size])
        rises = steps @ np.array(cuts.subgradients[:m]).T - np.array(cuts.errors[:m])
        model = sum(rises[:, simplex == k].max(axis=1) for k in range(cuts.simplices))
        return np.array(method.centre.point), method.centre.value + model

    for x, model in watch(look, objective, np.ones(N)):
        assert all(model <= [objective(x + step)[0] + 1e-9 for step in steps])


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_the_weight_ends_a_little_above_the_multiplier(unit):
    """3x + 4y is least on the unit disc with the multiplier 5 / 2."""

    def look(method):
        weight, reading = method.oracle.merit.terms.slopes[1], method.centre.reading
        merit = reading.objective + weight * max(reading.storage[0] - 1, 0)
        assert method.centre.value == pytest.approx(merit, rel=1e-12)
        return weight

    weights = watch(look, linear(3 * unit, 4 * unit), [0.5, 0.1], constraints=DISC)
    assert 1 < weights[-1] / (2.5 * unit) < 5


def test_a_smooth_constraint_keeps_no_cuts_and_a_kinked_one_does():
    def look(method):
        cuts = method.bundle.cuts
        is_known = np.array(cuts.simplex[: cuts.size]) >= cuts.groups
        return method.is_smooth, np.sum(np.array(cuts.kinds[: cuts.size])[is_known] == Row.CUT)

    diamond = NonlinearConstraint(lambda x: abs(x).sum(), -np.inf, 1, np.sign)
    smooth = watch(look, linear(3, 4), [0.5, 0.1], constraints=DISC)
    kinked = watch(look, linear(3, 4), [0.5, 0.1], constraints=diamond)
    assert all(is_smooth for is_smooth, _ in smooth) and smooth[-1][1] == 0
    assert not kinked[-1][0] and kinked[-1][1] > 0


def test_the_metric_learns_the_lagrangians_curvature():
    """f is linear, and the Lagrangian's Hessian is 2 · 5 / 2 times the identity."""

    def look(method):
        factor = np.array(method.bundle.stabilizer.metric.matrix)
        return np.linalg.inv(method.proximity.t * factor @ factor.T)

    hessian = watch(look, linear(3, 4), [0.5, 0.1], constraints=DISC)[-1]
    tangent = np.array([0.8, -0.6])
    assert tangent @ hessian @ tangent == pytest.approx(5, rel=0.2)


@pytest.mark.parametrize("angle", [0.1, 0.3, 1.0])
def test_steps_along_a_circle_stay_whole(angle):
    """Powell's example of the Maratos effect, where each straight step raises the merit."""
    circle = NonlinearConstraint(DISC.fun, 1, 1, DISC.jac)

    def fun(x):
        return 10 * (x @ x - 1) - x[0], 20 * x - [1, 0]

    result = genprox.minimize(fun, [np.cos(angle), np.sin(angle)], jac=True, constraints=circle)
    assert result.success and result.fun == pytest.approx(-1) and result.nit <= 12
