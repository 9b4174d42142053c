import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeWarning, linprog

import genprox
from benchmarks.problems.structured import Lasso, least_loss, regression
from genprox import Composite, L1Norm, Sum
from tests.support import METHODS

TARGET = np.array([3, -2, 0.5, -0.1, 0.7])


def squares(x):
    return 0.5 * ((x - TARGET) ** 2).sum(), x - TARGET


def test_calling_gives_the_value_and_a_subgradient():
    value, slope = L1Norm([1, 2])([[-3, 0], [1, 4]])
    assert value == 12
    np.testing.assert_array_equal(slope, [[-1, 0], [1, 2]])


@pytest.mark.parametrize("weight", [1, [0, 3, 0.2, 0, 1], 0, 10])
@pytest.mark.parametrize("start", [0, 7])
def test_the_prox_is_a_soft_threshold_with_exact_zeros(weight, start):
    result = genprox.minimize(Sum([squares, L1Norm(weight)]), np.full(5, start))
    expected = np.sign(TARGET) * np.maximum(np.abs(TARGET) - weight, 0)
    assert result.success
    np.testing.assert_allclose(result.x, expected, rtol=1e-3, atol=0)


@pytest.mark.parametrize("n", [200, 1500])
def test_the_lasso_has_the_support_of_scikit_learn(n):
    lasso = Lasso(n)
    result = genprox.minimize(Sum([lasso, L1Norm(lasso.weight)]), np.zeros(n))
    expected = lasso.by_scikit_learn()
    assert result.success and result.nfev <= 300
    np.testing.assert_array_equal(result.x != 0, expected != 0)
    np.testing.assert_allclose(result.x, expected, atol=2e-3)


@pytest.mark.parametrize("is_known", [True, False])
def test_a_sparse_median_regression(is_known):
    design, response = regression(80, 12)
    loss = Composite(lambda x: design @ x - response, "l1", lambda x: design)
    result = genprox.minimize(Sum([loss if is_known else loss.__call__, L1Norm(15)]), np.ones(12))
    least = least_loss(np.r_[design, 15 * np.eye(12)], np.r_[response, np.zeros(12)], -1, 1)
    assert result.success and result.fun == pytest.approx(least, rel=1e-6)
    assert 0 < np.sum(result.x == 0) == np.sum(np.abs(result.x) < 1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_basis_pursuit_within_bounds(seed):
    rng = np.random.default_rng(seed)
    matrix, weights = rng.normal(size=(10, 40)), rng.uniform(0.5, 2, 40)
    seen = matrix @ rng.uniform(-0.2, 0.5, 40)
    limits = {"bounds": Bounds(-0.3, 0.6), "constraints": LinearConstraint(matrix, seen, seen)}
    result = genprox.minimize(L1Norm(weights), np.zeros(40), **limits)
    box = [(0, 0.6)] * 40 + [(0, 0.3)] * 40
    exact = linprog(np.r_[weights, weights], None, None, np.c_[matrix, -matrix], seen, box)
    assert result.success and result.fun == pytest.approx(exact.fun, rel=1e-6)
    np.testing.assert_array_equal(result.x != 0, exact.x[:40] != exact.x[40:])


def test_a_nonlinear_constraint():
    """The ball's radius is the distance to the soft threshold at 1."""
    radius = np.minimum(TARGET**2, 1).sum() / 2
    ball = NonlinearConstraint(lambda x: squares(x)[0], -np.inf, radius, lambda x: squares(x)[1])
    result = genprox.minimize(L1Norm(), np.ones(5), constraints=ball)
    assert result.success
    np.testing.assert_allclose(result.x, [2, -1, 0, 0, 0], rtol=1e-3, atol=0)


@pytest.mark.parametrize("method", METHODS[1:])
def test_other_methods_treat_it_as_a_plain_oracle(method):
    objective = Sum([squares, L1Norm(0.5), L1Norm(0.5)])
    with pytest.warns(OptimizeWarning, match="structure"):
        result = genprox.minimize(objective, np.ones(5), method=method)
    assert result.success
    np.testing.assert_allclose(result.x, [2, -1, 0, 0, 0], atol=3e-3)


@pytest.mark.parametrize(
    ("weight", "message"), [(-1, "not negative"), (np.nan, "finite"), ([1, 2], r"shape \(2,\)")]
)
def test_bad_weights_are_named(weight, message):
    with pytest.raises(ValueError, match=message):
        genprox.minimize(Sum([squares, L1Norm(weight)]), np.ones(5))


@pytest.mark.parametrize("seed", range(3))
def test_a_tiny_weight(seed):
    """The least value over the weight tends to the least l1 norm of an exact fit."""
    rng = np.random.default_rng(seed)
    design, response = rng.normal(size=(12, 60)), 100 * rng.normal(size=12)

    def squares(x):
        return (design @ x - response) @ (design @ x - response) / 2, (
            design @ x - response
        ) @ design

    least = 1e-7 * linprog(np.ones(120), A_eq=np.c_[design, -design], b_eq=response).fun
    result = genprox.minimize(Sum([squares, L1Norm(1e-7)]), np.zeros(60))
    assert result.success and result.fun == pytest.approx(least, abs=1e-6)
