"""The KKT conditions of the dual QP, from its rows rather than from its Gram matrix."""

import numpy as np
import pytest

from genprox._core.qp import ActiveSet, DualProblem, WorkingSet

CONE = -1
SOLVERS = [ActiveSet, WorkingSet]
KINDS = ["crowded", "duplicates", "zero rows", "wild norms", "wild columns", "no errors"]


def degenerate_bundle(kind, rng):
    n = rng.integers(1, 20)
    m = rng.integers(n + 3, 3 * n + 10)
    rows, linear = rng.normal(size=(m, n)), rng.random(m) * 10 ** rng.uniform(-8, 2)
    if kind == "duplicates":
        chosen = rng.integers(m // 2, size=m)
        rows, linear = rows[chosen], linear[chosen] if rng.random() < 0.5 else linear
    if kind == "zero rows":
        rows[rng.random(m) < 0.3] = 0
    if kind == "wild norms":
        rows *= 10 ** rng.uniform(-8, 8, (m, 1))
    if kind == "wild columns":
        rows *= 10 ** rng.uniform(-8, 8, n)
    return rows, linear * (kind != "no errors")


def solve(solver, rows, linear, simplex=0, start=0):
    dual = DualProblem(len(rows), np.max(simplex) + 1)
    dual.size = len(rows)
    np.asarray(dual.gram)[:] = rows @ rows.T
    np.asarray(dual.linear)[:] = linear
    np.asarray(dual.simplex)[:] = simplex
    np.asarray(dual.weights)[:] = start
    solver(dual).solve()
    return np.array(dual.weights)


def assert_kkt(u, rows, linear, simplex):
    gradient, norms = rows @ (u @ rows) + linear, np.linalg.norm(rows, axis=1)
    slack = 1e-10 * ((u @ norms) * (norms + u @ norms) + linear + u @ linear)
    assert (u >= 0).all()
    for k in np.unique(simplex):
        members = simplex == k
        level = 0 if k == CONE else u[members] @ gradient[members]
        assert k == CONE or u[members].sum() == pytest.approx(1, abs=1e-14)
        assert (gradient - level >= -slack)[members].all()
        assert (gradient - level <= slack)[members & (u > 0)].all()


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("warm", [False, True])
def test_kkt_on_degenerate_bundles(solver, kind, warm):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        rows, linear = degenerate_bundle(kind, rng)
        start = warm * rng.random(len(rows)) * (rng.random(len(rows)) < 0.5)
        assert_kkt(solve(solver, rows, linear, start=start), rows, linear, np.zeros(len(rows)))


@pytest.mark.parametrize("solver", SOLVERS)
def test_kkt_with_several_simplices_and_constraints(solver):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        rows, linear = rng.normal(size=(40, 8)), rng.random(40)
        simplex = rng.permutation(np.arange(40) % 5 - 1)
        assert_kkt(solve(solver, rows, linear, simplex), rows, linear, simplex)


@pytest.mark.parametrize("solver", SOLVERS)
def test_nearest_point_of_a_segment(solver):
    u = solve(solver, np.array([[-1.0, 1.0], [3.0, 1.0], [0.0, 5.0]]), 0)
    np.testing.assert_allclose(u, [0.75, 0.25, 0], atol=1e-13)


@pytest.mark.parametrize("seed", range(5))
def test_kkt_when_the_factor_is_kept_between_solves(seed):
    """The costs drift, so that rows and anchors keep entering and leaving."""
    rng = np.random.default_rng(seed)
    rows, linear = rng.normal(size=(150, 70)), rng.random(150)
    simplex = np.arange(150) % 9 - 1
    dual = DualProblem(150, 8)
    dual.size, solver = 150, ActiveSet(dual)
    np.asarray(dual.gram)[:], np.asarray(dual.simplex)[:] = rows @ rows.T, simplex
    for _ in range(40):
        linear[rng.integers(150, size=3)] = 3 * rng.random(3)
        np.asarray(dual.linear)[:] = linear
        assert solver.solve()
        assert np.count_nonzero(dual.weights) > 40
        assert_kkt(np.array(dual.weights), rows, linear, simplex)
