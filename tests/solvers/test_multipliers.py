import pickle

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, linprog
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator

import genprox
from benchmarks.problems.hock_schittkowski import PROBLEMS
from genprox import Status
from genprox.regularizers import PhiDivergence
from tests.support import BUDGETS, DISC, Recorder, linear, pyramid, rosen_suzuki

UPDATES = ["quadratic", "kl", "burg", "hellinger"]
OWN = PhiDivergence(lambda t: (t - 1) ** 2 / t, lambda t: 1 - t**-2)


@pytest.mark.parametrize("update", [*UPDATES, OWN])
@pytest.mark.parametrize(("start", "relaxation"), [(0, "auto"), (1e3, "auto"), (50, 0.5)])
def test_rosen_suzuki(update, start, relaxation):
    solver = genprox.MultiplierMethod(regularizer=update, relaxation=relaxation)
    result = solver.minimize(rosen_suzuki, np.full(4, start), jac=True, constraints=BUDGETS)
    assert result.success
    assert result.fun == pytest.approx(-44, abs=1e-5)
    np.testing.assert_allclose(result.x, [0, 1, 2, -1], atol=1e-4)
    np.testing.assert_allclose(result.multipliers[0], [1, 0, 2], atol=1e-3)
    assert result.maxcv <= 1e-7
    assert result.certificate.error < 1e-4


@pytest.mark.parametrize("update", UPDATES)
@pytest.mark.parametrize("number", PROBLEMS)
def test_hock_schittkowski(update, number):
    problem = PROBLEMS[number]
    limits = {"bounds": problem.bounds, "constraints": problem.constraints()}
    result = genprox.minimize(problem.oracle, problem.x0, jac=True, regularizer=update, **limits)
    assert result.success
    assert result.fun == pytest.approx(problem.optimum, rel=1e-6, abs=1e-6)
    assert result.maxcv <= 1e-6


@pytest.mark.parametrize(
    ("update", "growth"),
    [
        ("quadratic", None),
        ("kl", np.exp),
        ("burg", lambda s: 1 / (1 - s)),
        ("hellinger", lambda s: (1 - s) ** -2),
    ],
)
def test_iterates_follow_the_update(update, growth):
    states = []
    solver = genprox.MultiplierMethod(regularizer=update, relaxation=2, maxiter=4)
    callback = lambda intermediate_result: states.append(intermediate_result)  # noqa: E731
    solver.minimize(linear(3, 4), [0, 0], jac=True, constraints=DISC, callback=callback)
    multiplier = 1.0 if growth else 0.0
    assert len(states) == 4
    for state in states:
        s = (state.x @ state.x - 1) / 2
        multiplier = multiplier * growth(s) if growth else max(0, multiplier + s)
        assert state.multipliers[0] == pytest.approx([multiplier], rel=1e-3)
        np.testing.assert_allclose(-2 * multiplier * state.x, [3, 4], rtol=1e-3)


@pytest.mark.parametrize("update", UPDATES)
def test_one_norm_ball(update):
    """The nearest point is a soft threshold, and the threshold is the multiplier."""
    target = np.array([3, -2, 0.5, 0.1])
    ball = NonlinearConstraint(lambda x: np.abs(x).sum(), -np.inf, 2, np.sign)
    result = genprox.minimize(
        lambda x: (0.5 * (x - target) @ (x - target), x - target),
        np.zeros(4),
        jac=True,
        constraints=ball,
        regularizer=update,
    )
    assert result.success
    np.testing.assert_allclose(result.x, [1.5, -0.5, 0, 0], atol=1e-4)
    assert result.multipliers[0] == pytest.approx([1.5], abs=1e-4)


@pytest.mark.parametrize("update", UPDATES)
@pytest.mark.parametrize("unit", [1e-5, 1, 1e6])
def test_maximum_as_a_constraint_in_any_unit(update, unit):
    rng = np.random.default_rng(0)
    rows, cost = rng.normal(size=(30, 5)), rng.normal(size=5)
    constraint = {
        "type": "ineq",
        "fun": lambda x, rows: unit * (1 - (rows @ x).max()),
        "jac": lambda x, rows: -unit * rows[(rows @ x).argmax()],
        "args": (rows,),
    }
    settings = {"jac": True, "constraints": [constraint], "regularizer": update}
    result = genprox.minimize(linear(*cost), np.full(5, 3), **settings)
    exact = linprog(cost, rows, np.ones(30), bounds=(None, None))
    assert result.success
    assert result.fun == pytest.approx(exact.fun, rel=1e-6)
    assert unit * result.multipliers[0] == pytest.approx([exact.ineqlin.marginals.sum()], rel=1e-4)


def test_mixed_constraints_through_scipy():
    """On the sphere with x[0] = 0.6, and no Jacobian given."""
    oracle = Recorder(linear(1, 1, 0))
    constraints = [
        LinearConstraint([1, 0, 0], 0.6, 0.6),
        {"type": "eq", "fun": lambda x: x @ x - 1},
        NonlinearConstraint(lambda x: x[1:], -5, [5, np.inf], lambda x: csr_array(np.eye(3)[1:])),
    ]
    solver = pickle.loads(pickle.dumps(genprox.MultiplierMethod(regularizer="kl")))
    result = scipy.optimize.minimize(
        oracle, [2, 2, 2], jac=True, method=solver, constraints=constraints, bounds=Bounds(-3, 3)
    )
    assert result.success
    assert result.nfev == len(oracle.values)
    np.testing.assert_allclose(result.x, [0.6, -0.8, 0], atol=1e-3)
    np.testing.assert_allclose(np.array(oracle.points)[:, 0], 0.6)
    assert [m.size for m in result.multipliers] == [1, 1, 2]
    np.testing.assert_allclose(np.concatenate(result.multipliers), [-1.75, 0.625, 0, 0], atol=1e-3)


def test_without_nonlinear_constraints():
    result = genprox.minimize(pyramid, np.zeros(3), jac=True, method="multipliers")
    assert (result.success, result.multipliers) == (True, [])
    assert result.fun == pytest.approx(1)


@pytest.mark.parametrize("update", UPDATES)
@pytest.mark.parametrize("relaxation", ["auto", 1])
def test_infeasible(update, relaxation):
    far = NonlinearConstraint(lambda x: x[0], 3, np.inf, lambda x: [1, 0])
    solver = genprox.MultiplierMethod(regularizer=update, relaxation=relaxation)
    result = solver.minimize(linear(1, 1), [0, 0], jac=True, constraints=[DISC, far])
    assert (result.status, result.success) == (Status.INFEASIBLE, False)
    assert result.maxcv > 1


@pytest.mark.parametrize("update", UPDATES)
def test_a_step_does_not_call_f_again_where_the_last_one_ended(update):
    oracle, ends = Recorder(rosen_suzuki), []
    solver = genprox.MultiplierMethod(regularizer=update)
    solver.minimize(oracle, np.zeros(4), jac=True, constraints=BUDGETS, callback=ends.append)
    assert len(ends) > 2
    assert [(np.array(oracle.points) == x).all(axis=1).sum() for x in ends] == [1] * len(ends)


@pytest.mark.parametrize("update", UPDATES)
@pytest.mark.parametrize("x0", [[2, 3], [0.5, 0.2], [30, 0.1]])
def test_a_trap_at_the_origin_is_not_infeasibility(update, x0):
    """By the inequality of the means, a product of 1 takes a sum of 2."""
    product = NonlinearConstraint(np.prod, 1, np.inf, lambda x: x[::-1])
    settings = {"bounds": Bounds(0, np.inf), "constraints": product, "regularizer": update}
    result = genprox.minimize(linear(1, 1), x0, jac=True, **settings)
    assert result.success and result.fun == pytest.approx(2, abs=1e-5)


def test_an_operator_without_a_transpose():
    disc = NonlinearConstraint(
        lambda x: x @ x, -np.inf, 1, lambda x: LinearOperator((1, 2), lambda v: 2 * x @ v)
    )
    result = genprox.minimize(
        linear(3, 4), [0, 0], jac=True, method="multipliers", constraints=disc
    )
    assert result.success and result.fun == pytest.approx(-5, abs=1e-5)
