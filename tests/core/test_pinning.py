"""Steps with pinned variables, against quadprog on the primal QP with a row for every bound."""

import numpy as np
import pytest
import quadprog
from scipy.optimize import Bounds, LinearConstraint

import genprox
from genprox._problem import feasible_set
from tests.support import Recorder


@pytest.mark.parametrize("qp", ["auto", "quadprog"])
@pytest.mark.parametrize("seed", range(12))
def test_the_first_step_of_algorithm_1_is_a_projection(seed, qp):
    """Pinning all the bounds that the free step breaks would leave the rows no room."""
    rng, n, m = np.random.default_rng(seed), 120, 40
    matrix = rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.05) + np.eye(m, n)
    start, slope = rng.uniform(0.1, 0.9, n), rng.normal(size=n) * 10 ** rng.uniform(0, 2)
    sums = matrix @ start
    oracle = Recorder(lambda x: (slope @ x, slope))
    genprox.ConvexBundle(relaxation=1.0, maxfev=2, qp=qp).minimize(
        oracle,
        start,
        jac=True,
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(matrix, sums, sums),
    )
    normals = np.vstack([matrix, np.eye(n), -np.eye(n)])
    limits = np.r_[sums, np.zeros(n), -np.ones(n)]
    expected = quadprog.solve_qp(np.eye(n), start - slope, normals.T, limits, meq=m)[0]
    assert np.count_nonzero((expected < 1e-9) | (expected > 1 - 1e-9)) > 30

    def cost(y):
        return slope @ (y - start) + (y - start) @ (y - start) / 2

    # Variables may be held back at their bounds while that loses little.
    assert cost(expected) - 1e-7 <= cost(oracle.points[1]) <= 0.8 * cost(expected)
    np.testing.assert_allclose(matrix @ oracle.points[1], sums, atol=1e-10)


@pytest.mark.parametrize("seed", range(6))
def test_rounding_in_the_rows_is_repaired_without_the_projection(seed, monkeypatch):
    """Steep slopes along the rows' normals cancel in the QP, and leave their rounding behind."""
    monkeypatch.setattr(feasible_set.FeasibleSet, "_repair", lambda *_: pytest.fail("projected"))
    rng = np.random.default_rng(seed)
    matrix, solution = rng.normal(size=(4, 12)), rng.normal(size=12)
    steep, sums = 1e4 * rng.normal(size=4) @ matrix, matrix @ solution

    def fun(x):
        return np.abs(x - solution).sum() + steep @ (x - solution), np.sign(x - solution) + steep

    oracle = Recorder(fun)
    rows = LinearConstraint(matrix, sums, sums)
    assert genprox.minimize(oracle, np.zeros(12), jac=True, constraints=rows).fun < 1e-5
    points = np.array(oracle.points)
    assert np.abs(points @ matrix.T - sums).max() < 1e-11 * np.abs(points).max()
