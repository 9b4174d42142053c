import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import csr_array

import genprox
from benchmarks.problems.families import cut_matrix, eigenvalue_cuts
from benchmarks.problems.references import cut_bound_optimum
from genprox import Cuts, L1Norm, Sum
from tests.support import DISC, METHODS, START


class Planes:
    """A maximum of planes, of which it returns a changing number. A primal names its plane."""

    def __init__(self, n, most, seed=0, form=np.asarray):
        rng = np.random.default_rng(seed)
        self.slopes, self.offsets = rng.normal(size=(8 * n, n)), rng.normal(size=8 * n)
        self.most, self.form = most, form

    def __call__(self, x):
        values = self.slopes @ x + self.offsets
        chosen = np.sort(np.argsort(-values)[: self.most - values.argmax() % min(self.most, 3)])
        return Cuts(values[chosen], self.form(self.slopes[chosen]), np.eye(values.size)[chosen])


def least_sum(parts):
    n, count = parts[0].slopes.shape[1], len(parts)
    rows = [np.c_[p.slopes, np.tile(-np.eye(count)[k], (8 * n, 1))] for k, p in enumerate(parts)]
    limits = -np.concatenate([part.offsets for part in parts])
    return linprog(np.repeat([0, 1], [n, count]), np.vstack(rows), limits, bounds=(None, None)).fun


def assert_dual_solution(parts, weights, value):
    """Each part's weights mix its planes, and the mixtures add up to the constant f*."""
    np.testing.assert_allclose(np.sum(weights, axis=1), 1)
    pairs = list(zip(weights, parts, strict=True))
    np.testing.assert_allclose(sum(u @ part.slopes for u, part in pairs), 0, atol=1e-4)
    assert sum(u @ part.offsets for u, part in pairs) == pytest.approx(value, rel=1e-4)


def test_eigenvectors_save_most_of_the_calls():
    matrix = cut_matrix(80, np.random.default_rng(0))
    one, eight = (
        genprox.minimize(eigenvalue_cuts(matrix, count), np.zeros(80), jac=True) for count in (1, 8)
    )
    assert eight.success and eight.nfev < 0.5 * one.nfev
    assert eight.fun == pytest.approx(cut_bound_optimum(4 * matrix), rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("most", [1, 6, 80])
def test_planes_match_linprog_and_give_its_dual(method, most):
    planes = Planes(10, most)
    result = genprox.minimize(planes, np.zeros(10), jac=True, method=method)
    assert result.success and result.fun == pytest.approx(least_sum([planes]), rel=1e-6)
    assert_dual_solution([planes], [result.primal], result.fun)


@pytest.mark.parametrize("method", METHODS[:2])
@pytest.mark.parametrize("bundle_size", [None, 7, 25])
def test_components_alone_or_in_groups(method, bundle_size):
    parts = [Planes(4, most, seed) for seed, most in enumerate([1, 3, 8, 5, 2])]
    options = {"bundle_size": bundle_size}
    with ThreadPoolExecutor(2) as pool:
        result = genprox.minimize(Sum(parts, pool), np.zeros(4), method=method, options=options)
    assert result.success and result.fun == pytest.approx(least_sum(parts), rel=1e-6)
    assert_dual_solution(parts, result.primal, result.fun)


@pytest.mark.parametrize(
    "form", [csr_array, np.ndarray.tolist, lambda a: list(map(csr_array, a[:, None]))]
)
def test_subgradients_may_be_lists_or_sparse(form):
    plain, other = (
        genprox.minimize(Planes(5, 4, 0, f), np.zeros(5), jac=True) for f in (np.array, form)
    )
    np.testing.assert_array_equal(other.x, plain.x)


def test_pieces_that_are_not_convex():
    """Crescent's minimum is 0, at the origin."""

    def crescent(x):
        circle, slope = x[0] ** 2 + (x[1] - 1) ** 2 - 1, 2 * (x - [0, 1])
        return Cuts([x[1] + circle, x[1] - circle], [[0, 1] + slope, [0, 1] - slope])

    result = genprox.minimize(crescent, [-1.5, 2], jac=True)
    assert result.success and result.fun == pytest.approx(0, abs=1e-6)


@pytest.mark.filterwarnings("ignore:The structure")
@pytest.mark.parametrize("method", [None, "multipliers"])
def test_with_nonlinear_constraints_and_a_norm(method):
    """On the disc, max(2 − x₀, 2 − x₁) + ‖x‖₁ / 4 is least on the diagonal."""
    objective = Sum([lambda x: Cuts(2 - x, -np.eye(2)), L1Norm(0.25)])
    result = genprox.minimize(objective, [3, -1], constraints=DISC, method=method)
    assert result.success and result.fun == pytest.approx(2 - 0.5**1.5, abs=1e-6)


def test_resuming_repeats_the_uninterrupted_run():
    solve = partial(genprox.minimize, Planes(12, 5), np.zeros(12), jac=True)
    whole = solve()
    for stop in range(1, whole.nit):
        state = pickle.loads(pickle.dumps(solve(options={"maxiter": stop}).state))
        np.testing.assert_array_equal(solve(options={"warm_start": state}).primal, whole.primal)


def test_calling_a_sum_and_the_check_see_the_highest():
    corners = lambda x: Cuts(x, np.eye(3))  # noqa: E731
    assert Sum([corners, corners])(START)[0] == 8
    assert genprox.check_subgradient(corners, START)


def test_cuts_without_a_finite_value_or_slope_are_left_out():
    def oracle(x):
        return Cuts([x[0], -x[0], -np.inf, -9], [[1], [-1], [5], [np.nan]])

    assert genprox.minimize(oracle, [3], jac=True).fun == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize(
    ("arguments", "jac", "message"),
    [
        (([], []), True, "vector with entries"),
        ((1, [1, 1]), True, "vector with entries"),
        (([1, 2], [[1, 1]]), True, "2 values, so its subgradients"),
        (([1, 2], np.eye(2), [[1]]), True, "2 values, so its primals"),
        (([1, 2], np.ones((2, 3))), True, r"shape \(3,\)"),
        (([1, np.nan], np.eye(2)), True, "not finite"),
        (([1, 2], np.eye(2), [np.nan, 1]), True, "primal of the Cuts is not finite"),
        (([1, 2], np.eye(2)), None, "pass jac=True"),
    ],
)
def test_bad_input_is_named(arguments, jac, message):
    with pytest.raises((TypeError, ValueError), match=message):
        genprox.minimize(lambda x: Cuts(*arguments), [0, 0], jac=jac)
