import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pytest
import scipy.optimize
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeWarning, linprog
from scipy.sparse.linalg import LinearOperator

import genprox
from benchmarks.problems.structured import least_loss, regression, with_timestamp
from genprox import Composite, Quantile, Status, Sum
from tests.support import METHODS, Recorder, optional

DESIGN, RESPONSE = regression(60, 4)
LEAST = least_loss(DESIGN, RESPONSE, -1, 1)
TIMES = np.linspace(0, 4, 40)
OUTLIERS = 3.0 * (np.arange(40) % 7 == 3)


def fit(design=DESIGN, response=RESPONSE, loss="l1", **settings):
    settings.setdefault("jac", lambda x: design)
    return Composite(lambda x: design @ x - response, loss, **settings)


def decay(x):
    """The l1 norm is least at (5, 1.3, 0.5), where only the outliers are left."""
    with np.errstate(over="ignore"):
        return x[0] * np.exp(-x[1] * TIMES) + x[2] - (5 * np.exp(-1.3 * TIMES) + 0.5 + OUTLIERS)


def least_maximum(matrix, offsets, **limits):
    cost, rows = np.eye(matrix.shape[1] + 1)[-1], np.c_[matrix, -np.ones(len(matrix))]
    return linprog(cost, rows, offsets, **{"bounds": (None, None)} | limits).fun


@pytest.mark.parametrize(
    ("loss", "value", "slope"),
    [
        ("l1", 8, [-2, 1, 0]),
        ("linf", 6, [-2, 0, 0]),
        ("max", 2, [0, 1, 0]),
        ("hinge", 2, [0, 1, 0]),
        (Quantile(0.25), 5, [-1.5, 0.25, 0]),
    ],
)
@pytest.mark.parametrize("jac", [None, lambda x: np.eye(3), lambda x: sparse.eye_array(3)])
def test_calling_gives_the_value_and_a_subgradient(loss, value, slope, jac):
    answer = Composite(lambda x: x, loss, jac, weights=[2, 1, 5])([-3, 2, 0])
    assert answer[0] == value
    np.testing.assert_allclose(answer[1], slope, atol=1e-9)


@pytest.mark.parametrize(("rows", "n"), [(8, 3), (300, 10), (4000, 6), (500, 120)])
@pytest.mark.parametrize(("loss", "slopes"), [("l1", (-1, 1)), (Quantile(0.9), (-0.1, 0.9))])
def test_linear_fits_match_linprog_in_few_calls(rows, n, loss, slopes):
    design, response = regression(rows, n, seed=n)
    units = 10 ** np.random.default_rng(0).uniform(-4, 4, n)
    result = genprox.minimize(fit(design * units, response, loss), np.zeros(n))
    assert result.success and result.nfev <= 20
    assert result.fun == pytest.approx(least_loss(design, response, *slopes), rel=1e-6)


@pytest.mark.parametrize("rows", [20, 3000])
@pytest.mark.parametrize("options", [{}, {"qp": "quadprog"}, {"metric": "limited"}], ids=str)
def test_minimax_fits_match_linprog(rows, options):
    design, response = regression(rows, 8)
    both, offsets = np.r_[design, -design], np.r_[response, -response]
    for objective in fit(design, response, "linf"), fit(both, offsets, "max"):
        result = genprox.minimize(objective, np.zeros(8), options=options)
        assert result.success and result.nfev <= 20
        assert result.fun == pytest.approx(least_maximum(both, offsets), rel=1e-6)


def test_weighted_hinges_with_a_sparse_jacobian():
    rng = np.random.default_rng(0)
    design, offsets = rng.normal(size=(400, 30)) * (rng.random((400, 30)) < 0.2), -np.ones(400)
    weights = rng.integers(0, 4, 400)
    hinges = fit(sparse.coo_array(design), offsets, "hinge", weights=weights)
    result = genprox.minimize(hinges, np.zeros(30))
    least = least_loss(design * weights[:, None], offsets * weights, 0, 1)
    assert result.success and result.fun == pytest.approx(least, rel=1e-6)


def test_a_timestamp_column_without_a_jacobian():
    design, response = regression(2000, 8)
    stamped = with_timestamp(design)
    residuals = Recorder(lambda x: stamped @ x - response)
    result = genprox.minimize(Composite(residuals, "l1"), np.zeros(8))
    assert result.success and result.nfev == len(residuals.points)
    assert result.fun == pytest.approx(least_loss(design, response, -1, 1), rel=1e-6)


@pytest.mark.parametrize("x0", [[1, 1, 1], [20, 0.2, -3], [1e-3, 3, 0]])
def test_a_curve_with_outliers_and_no_derivatives(x0):
    result = genprox.minimize(Composite(decay, "l1"), x0)
    assert result.success and result.nfev < 400
    np.testing.assert_allclose(result.x, [5, 1.3, 0.5], rtol=1e-6)


def test_bounds_and_linear_constraints():
    both, offsets = np.r_[DESIGN, -DESIGN], np.r_[RESPONSE, -RESPONSE]
    residuals = Recorder(lambda x: DESIGN @ x - RESPONSE)
    limits = {"bounds": Bounds(0, 0.4), "constraints": LinearConstraint(np.ones(4), 1, 1)}
    result = genprox.minimize(Composite(residuals, "linf"), np.zeros(4), **limits)
    same = {"bounds": [(0, 0.4)] * 4 + [(None, None)], "A_eq": [[1, 1, 1, 1, 0]], "b_eq": [1]}
    assert result.success
    assert result.fun == pytest.approx(least_maximum(both, offsets, **same), rel=1e-6)
    assert np.min(residuals.points) >= 0 and np.max(residuals.points) <= 0.4


def test_a_nonlinear_constraint():
    """The point of the unit circle with the least largest distance to (2, 2) is on the diagonal."""
    circle = NonlinearConstraint(lambda x: x @ x, 1, 1)
    result = genprox.minimize(Composite(lambda x: x - 2, "linf"), [3, -1], constraints=circle)
    assert result.success and result.fun == pytest.approx(2 - 0.5**0.5, abs=1e-6)


def test_a_sum_of_composites_and_black_boxes():
    halves = [fit(DESIGN[:20], RESPONSE[:20]), fit(DESIGN[20:40], RESPONSE[20:40], jac=None)]
    singles = [fit(DESIGN[[i]], RESPONSE[[i]], "linf") for i in range(40, 45)]
    hidden = fit(DESIGN[45:], RESPONSE[45:]).__call__
    result = genprox.minimize(Sum([*halves, hidden, *singles]), np.zeros(4))
    assert result.success and result.fun == pytest.approx(LEAST, rel=1e-6)


@pytest.mark.parametrize(
    "pool", [ThreadPoolExecutor, partial(ProcessPoolExecutor, mp_context=get_context("spawn"))]
)
def test_an_executor_changes_nothing(pool):
    parts = [Composite(partial(np.subtract, target), "l1") for target in DESIGN[:5]]
    serial = genprox.minimize(Sum(parts), np.zeros(4))
    with pool(1) as executor:
        parallel = genprox.minimize(Sum(parts, executor), np.zeros(4))
    np.testing.assert_array_equal(parallel.x, serial.x)
    np.testing.assert_allclose(serial.x, np.median(DESIGN[:5], axis=0), atol=1e-7)


@pytest.mark.parametrize("method", [*METHODS[1:], "multipliers"])
@pytest.mark.parametrize("settings", [{}, {"jac": None}], ids=["exact", "differenced"])
def test_other_methods_treat_it_as_a_plain_oracle(method, settings):
    with pytest.warns(OptimizeWarning, match="structure"):
        result = genprox.minimize(fit(**settings), np.zeros(4), method=method)
    assert result.success and result.fun == pytest.approx(LEAST, rel=1e-6)


def test_arguments_matrices_pairs_and_scipy():
    def pair(x, target):
        return x - target, np.eye(4).reshape(4, 2, 2)

    target, distance = np.array([[1.0, 2], [3, 4]]), Composite(pair, "l1", jac=True)
    np.testing.assert_allclose(genprox.minimize(distance, 0 * target, args=(target,)).x, target)
    result = scipy.optimize.minimize(fit(), np.zeros(4), method=genprox.VariableMetricBundle())
    assert result.nfev <= 20 and result.fun == pytest.approx(LEAST)


@pytest.mark.parametrize("name", ["torch", "jax"])
def test_automatic_differentiation(name):
    library = optional(name)
    if name == "jax":
        library.config.update("jax_enable_x64", True)
    convert = library.tensor if name == "torch" else np.asarray
    result = genprox.minimize(fit(convert(DESIGN), convert(RESPONSE), jac=name), np.zeros(4))
    assert result.success and result.nfev <= 20 and result.fun == pytest.approx(LEAST)


def test_it_pickles():
    original = Composite(np.negative, Quantile(0.25), weights=2)
    assert pickle.loads(pickle.dumps(original))([1, -1])[0] == 2


@pytest.mark.parametrize("maxfev", [1, 2, 9, 30])
def test_a_limit_gives_the_best_point(maxfev):
    residuals = Recorder(decay)
    result = genprox.minimize(Composite(residuals, "l1"), [1, 1, 1], options={"maxfev": maxfev})
    assert (result.status, result.nfev, len(residuals.points)) == (Status.MAX_CALLS, maxfev, maxfev)
    assert result.fun == pytest.approx(np.abs(decay(result.x)).sum(), rel=1e-14)


@pytest.mark.parametrize("outside", [np.nan, np.full(2, np.inf)])
def test_the_vector_may_be_undefined_at_trial_points(outside):
    logs = Composite(lambda x: np.log(x) + [3, 5] if (x > 0).all() else outside, "linf")
    result = genprox.minimize(logs, [4, 9])
    assert result.success
    np.testing.assert_allclose(result.x, np.exp([-3, -5]), rtol=1e-5)


def test_a_maximum_can_be_unbounded():
    result = genprox.minimize(Composite(lambda x: [x[0] + x[1], x[0] - x[1]], "max"), [1, 2])
    assert result.status == Status.UNBOUNDED


@pytest.mark.parametrize("factors", [[1, 1, -1, 1], [1, 0, 1, 1], [1, 1, 1, 3]])
def test_a_wrong_jacobian_is_no_success_away_from_the_minimum(factors):
    result = genprox.minimize(fit(jac=lambda x: DESIGN * factors), np.zeros(4))
    assert result.nfev < 2000
    assert result.status == Status.WRONG_SUBGRADIENT or result.fun == pytest.approx(LEAST, rel=1e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fit(loss="l2"), "loss"),
        (lambda: fit(loss=abs), "loss must be"),
        (lambda: fit(loss=Quantile(1)), "tau"),
        (lambda: fit(weights=-1), "not negative"),
        (lambda: fit(weights=[1, 2]), "2 weights for 60 residuals"),
        (lambda: fit(jac=lambda x: DESIGN.T), r"shape \(4, 60\), not \(60, 4\)"),
        (lambda: fit(jac=lambda x: sparse.eye_array(4)), r"shape \(4, 4\)"),
        (lambda: fit(jac=lambda x: DESIGN * np.nan), "Jacobian of a Composite at x0"),
        (lambda: fit(jac=True), r"must return \(vector, Jacobian\)"),
        (lambda: Composite(lambda x: (x, np.eye(4)), "l1"), "pass jac=True"),
        (lambda: Composite(lambda x: x + np.inf, "l1"), "at x0 is not finite"),
        (lambda: Composite(lambda x: [], "l1"), "empty"),
        (lambda: Composite(lambda x: x * 1j, "l1"), "complex"),
        (lambda: Composite(lambda x: x[x <= 0] - 1, "l1"), "changed its length from 4 to 3"),
        (lambda: Sum([fit(), Composite(lambda x: x[x <= 0], "l1")]), "component 1.*length"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        genprox.minimize(make(), np.zeros(4))


def test_the_jacobian_belongs_to_the_composite():
    with pytest.raises(ValueError, match="takes its own jac"):
        genprox.minimize(fit(), np.zeros(4), jac=lambda x: DESIGN)


@pytest.mark.parametrize("shape", [(300, 4), (4, 60)])
@pytest.mark.parametrize("has_transpose", [True, False])
def test_an_operator_is_read_by_the_fewer_products(shape, has_transpose):
    design, products = np.random.default_rng(0).normal(size=shape), []
    operator = LinearOperator(
        shape,
        lambda v: products.append(None) or design @ v,
        (lambda u: products.append(None) or design.T @ u) if has_transpose else None,
        dtype=float,
    )
    x = np.ones(shape[1])
    slope = Composite(lambda x: design @ x, "l1", lambda x: operator)(x)[1]
    np.testing.assert_allclose(slope, np.sign(design @ x) @ design)
    assert len(products) == (min(shape) if has_transpose else shape[1])
