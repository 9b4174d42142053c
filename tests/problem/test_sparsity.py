"""Patterns of Jacobians: their groups, their savings, and their mistakes."""

import pickle

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint
from scipy.sparse import coo_matrix, csc_array, csr_array

import genprox
from benchmarks.problems.simulations import banded_fit
from genprox import Composite, Status, Sum
from genprox._problem.differences.sparsity import SparsePattern
from tests.support import linear


@pytest.mark.parametrize("seed", range(5))
def test_the_columns_of_a_group_share_no_row(seed):
    marks = np.random.default_rng(seed).random((40, 30)) < 0.1
    groups = SparsePattern(csc_array(marks)).groups
    assert groups.max() < 15
    assert (marks @ (groups[:, None] == np.arange(groups.max() + 1)).astype(int)).max() == 1


@pytest.mark.parametrize("n", [50, 5000])
def test_a_banded_fit_takes_few_calls_at_any_size(n):
    fit = banded_fit(n)
    result = genprox.minimize(Composite(fit.residuals, "l1", jac_sparsity=fit.pattern), fit.x0)
    assert result.success and result.nfev <= 150
    np.testing.assert_allclose(result.x, fit.truth, atol=1e-5)


@pytest.mark.parametrize("form", [csr_array, coo_matrix, np.array, np.ndarray.tolist])
def test_the_subgradient_of_a_call_follows_the_pattern(form):
    calls, x = [], np.linspace(1, 2, 30)
    marks = form(np.eye(29, 30) + np.eye(29, 30, 1))
    fit = Composite(lambda x: calls.append(None) or x[1:] * x[:-1], "l1", jac_sparsity=marks)
    np.testing.assert_allclose(fit(x)[1], np.r_[x[1:], 0] + np.r_[0, x[:-1]], rtol=1e-8)
    assert len(calls) < 15


@pytest.mark.parametrize("method", [None, "nonconvex-bundle"])
@pytest.mark.parametrize("seed", range(6))
def test_a_missing_entry_is_named(seed, method):
    fit, rng = banded_fit(60), np.random.default_rng(seed)
    marks = fit.pattern.toarray()
    row, column = rng.choice(np.argwhere(marks))
    marks[row, column] = 0
    with pytest.warns(UserWarning) if method else np.errstate():
        wrong = Composite(fit.residuals, "l1", jac_sparsity=marks)
        result = genprox.minimize(wrong, fit.x0, method=method)
    assert result.status == Status.WRONG_SUBGRADIENT
    assert (
        f"jac_sparsity of the Composite has a 0 in row {row} and column {column}," in result.message
    )
    assert result.fun == pytest.approx(abs(fit.residuals(result.x)).sum())


def test_an_entry_that_only_appears_on_the_way_is_named():
    def residuals(x):
        return np.r_[x - 2, x[0] * x[3] - 1]

    marks = np.vstack([np.eye(4), [1, 0, 0, 0]])
    result = genprox.minimize(Composite(residuals, "l1", jac_sparsity=marks), np.zeros(4))
    assert not result.success and "row 4 and column 3" in result.message


def test_a_variable_that_the_pattern_leaves_out_is_named_with_its_component():
    parts = [
        Composite(lambda x: x[:2] - 1, "l1"),
        Composite(lambda x: x - 2, "l1", jac_sparsity=np.eye(3)[[0, 1, 1]]),
    ]
    result = genprox.minimize(Sum(parts), np.zeros(3))
    assert "component 1 has a 0 in row 2 and column 2" in result.message


@pytest.mark.parametrize("size", [1e-12, 1e-8, 1e-5])
def test_noise_is_not_blamed_on_the_pattern(size):
    fit, rng = banded_fit(60), np.random.default_rng(0)
    noisy = Composite(
        lambda x: fit.residuals(x) + size * rng.normal(size=179), "l1", jac_sparsity=fit.pattern
    )
    result = genprox.minimize(noisy, fit.x0)
    assert result.status in (Status.CONVERGED, Status.NOISY)
    np.testing.assert_allclose(result.x, fit.truth, atol=1e-5 + 30 * size)


@pytest.mark.parametrize("limit", [2, 200])
def test_a_constraints_pattern_is_blamed_only_if_it_matters(limit):
    chain = NonlinearConstraint(
        lambda x: x[1:] ** 2 + x[:-1] ** 2, -np.inf, limit, finite_diff_jac_sparsity=np.eye(5, 6)
    )
    result = genprox.minimize(
        linear(*[-1] * 6), np.full(6, 0.1), jac=True, bounds=[(0, 3)] * 6, constraints=chain
    )
    assert result.success == (limit == 200)
    assert ("finite_diff_jac_sparsity of constraint 0" in result.message) == (limit == 2)


@pytest.mark.parametrize(
    ("marks", "message"),
    [(np.ones((2, 3)), r"shape \(2, 3\), not \(3, 3\)"), (np.ones((3, 3, 3)), "matrix"), ("x", "")],
)
def test_a_bad_pattern_is_named(marks, message):
    with pytest.raises((TypeError, ValueError), match=f"jac_sparsity.*{message}"):
        genprox.minimize(Composite(np.exp, "l1", jac_sparsity=marks), np.ones(3))


def test_a_pattern_pickles():
    fit = pickle.loads(pickle.dumps(Composite(np.sinh, "l1", jac_sparsity=np.eye(300))))
    result = genprox.minimize(fit, np.ones(300))
    assert result.success and result.nfev < 100
