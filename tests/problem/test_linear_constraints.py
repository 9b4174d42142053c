"""Bounds and linear constraints, against HiGHS and closed forms."""

import itertools
import signal

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import Bounds, LinearConstraint, linprog
from scipy.sparse import csr_array

import genprox
from benchmarks.problems.base import l1_fit
from tests.support import METHODS, Recorder, linear, pyramid


class Fit:
    """A median regression under bounds, ranges and equalities, with its columns in raw units."""

    def __init__(self, seed, n, rows, decades):
        rng, m = np.random.default_rng(seed), 5 * n
        units = rng.permutation(np.logspace(-decades / 3, decades * 2 / 3, n))
        design = rng.normal(size=(m, n))
        response = design @ rng.normal(size=n) + rng.standard_t(2, m)
        box = np.where(rng.random((n, 2)) < [0.8, 0.3], [0, 0.7], [-np.inf, np.inf])
        matrix = rng.normal(size=(rows, n))
        ranges = matrix @ rng.uniform(0, 0.7, n) + [[-1], [1]] * rng.random(rows) * (
            np.arange(rows) % 3
        )
        padded = np.hstack([matrix, np.zeros((rows, 2 * m))])
        self.optimum = linprog(
            np.repeat([0, 1], [n, 2 * m]),
            np.vstack([-padded, padded]),
            np.append(-ranges[0], ranges[1]),
            np.hstack([design, np.eye(m), -np.eye(m)]),
            response,
            [*box, *[(0, None)] * 2 * m],
        ).fun
        self.oracle, self.x0 = Recorder(l1_fit(design * units, response)), np.zeros(n)
        self.bounds = Bounds(*box.T / units)
        self.linear = LinearConstraint(matrix * units, *ranges)

    def solve(self, **settings):
        limits = {"bounds": self.bounds, "constraints": self.linear}
        result = genprox.minimize(self.oracle, self.x0, jac=True, **limits, **settings)
        points = np.array(self.oracle.points)
        assert (points >= self.bounds.lb).all() and (points <= self.bounds.ub).all()
        assert all(np.min(self.linear.residual(x), initial=0) > -1e-9 for x in points)
        return result


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("n", "rows"), [(5, 0), (5, 3), (20, 7), (70, 0), (70, 5)])
@pytest.mark.parametrize("metric", ["dense", "limited"])
def test_fits_in_raw_units_match_linprog(seed, n, rows, metric):
    fit = Fit(seed, n, rows, decades=6)
    result = fit.solve(options={"metric": metric})
    assert result.success
    assert result.fun == pytest.approx(fit.optimum, rel=1e-6)
    assert result.maxcv < 1e-9


def test_raw_units_cost_few_further_calls():
    """A variable that has hardly left 0 must keep its unit when some step fails."""
    raw, plain = (
        sum(
            Fit(seed, 70, 5, decades).solve(options={"metric": "limited"}).nfev for seed in range(5)
        )
        for decades in (6, 0)
    )
    assert raw < 2 * plain


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("regularizer", ["quadratic", "l1"])
@pytest.mark.parametrize("qp", ["auto", "quadprog"])
def test_every_method_and_its_certificate(method, regularizer, qp):
    fit = Fit(0, 6, 3, decades=1)
    result = fit.solve(method=method, regularizer=regularizer, options={"qp": qp})
    assert result.success
    assert result.fun == pytest.approx(fit.optimum, rel=1e-6)
    p, error = result.certificate.subgradient, result.certificate.error
    assert error + np.abs(p) @ np.abs(result.x) < 1e-5 * result.fun
    for y, value in zip(fit.oracle.points, fit.oracle.values, strict=True):
        assert value >= result.fun + p @ (y - result.x) - error - 1e-8


def distance_to(target):
    return lambda x: (0.5 * (x - target) @ (x - target), x - target)


def simplex_projection(z):
    level = scipy.optimize.brentq(
        lambda t: (z - t).clip(0).sum() - 1, z.min() - 1, z.max(), xtol=1e-15
    )
    return (z - level).clip(0), level


@pytest.mark.parametrize("n", [6, 1000])
def test_start_is_projected_and_multipliers_are_reported(n):
    x0, target = np.random.default_rng(0).normal(size=(2, n)) / np.sqrt(n)
    oracle, total = (
        Recorder(distance_to(target)),
        LinearConstraint(csr_array(np.ones((1, n))), 1, 1),
    )
    result = genprox.minimize(oracle, x0, jac=True, bounds=Bounds(0, 1), constraints=[total])
    np.testing.assert_allclose(oracle.points[0], simplex_projection(x0)[0], atol=1e-12)
    nearest, level = simplex_projection(target)
    assert result.success
    np.testing.assert_allclose(result.x, nearest, atol=1e-3)
    assert result.multipliers[0] == pytest.approx([level], abs=1e-3)


def test_many_bounds_are_met_exactly():
    target = np.random.default_rng(0).normal(size=1000)
    result = genprox.minimize(
        distance_to(target), np.ones(1000), jac=True, bounds=Bounds(0, np.inf)
    )
    assert result.success
    np.testing.assert_array_equal(result.x[target < -0.01], 0)
    np.testing.assert_allclose(result.x, target.clip(0), atol=1e-2)


def test_dependent_equalities_of_a_transport_problem():
    rng = np.random.default_rng(0)
    cost, plan = rng.random(20), rng.random(20)
    matrix = np.vstack([np.kron(np.eye(4), np.ones(5)), np.kron(np.ones(4), np.eye(5))])
    sums = LinearConstraint(matrix, matrix @ plan, matrix @ plan)
    limits = {"bounds": Bounds(0, np.inf), "constraints": [sums, sums]}
    result = genprox.minimize(lambda x: (cost @ x, cost), np.zeros(20), jac=True, **limits)
    assert result.success
    assert result.fun == pytest.approx(linprog(cost, A_eq=matrix, b_eq=matrix @ plan).fun)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("jac", [True, None])
@pytest.mark.parametrize(
    ("bounds", "expected"),
    [
        ([(None, 0.5), (7, 7), (0, None)], [0.5, 7, 3]),
        (Bounds(0, 2), [1, 0, 2]),
        (np.array([[4, 4], [5, 5], [6, 6]]), [4, 5, 6]),
        ([(None, None)] * 3, [1, -2, 3]),
    ],
)
def test_forms_of_bounds(method, jac, bounds, expected):
    oracle = Recorder(pyramid)
    fun = oracle if jac else lambda x: oracle(x)[0]
    result = genprox.minimize(fun, [9, 9, -9], jac=jac, method=method, bounds=bounds)
    assert result.success
    np.testing.assert_allclose(result.x, expected, atol=1e-5)
    if isinstance(bounds, Bounds):
        assert np.min(oracle.points) >= 0 and np.max(oracle.points) <= 2


def test_through_scipy():
    limits = {"bounds": [(0, None)] * 3, "constraints": LinearConstraint([1, 1, 1], ub=2)}
    solver = genprox.VariableMetricBundle()
    result = scipy.optimize.minimize(pyramid, np.zeros(3), jac=True, method=solver, **limits)
    assert result.fun == pytest.approx(5)
    assert result.multipliers[0] == pytest.approx([1])


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"bounds": [(0, 1), (2, 1), (0, 1)]}, "empty: entry 1"),
        ({"bounds": Bounds(0, 1), "constraints": LinearConstraint([1, 1, 1], 4)}, "empty"),
        ({"constraints": LinearConstraint([[1, 1, 0], [2, 2, 0]], [1, 3], [1, 3])}, "empty"),
        ({"constraints": LinearConstraint([0, 0, 0], 1)}, "empty"),
        ({"bounds": Bounds(-2, -1), "regularizer": "kl"}, "empty"),
        ({"bounds": [(0, 1)] * 2}, "needs 3"),
        ({"bounds": (0, 1)}, "pair for each"),
        ({"bounds": Bounds(np.nan, 1)}, "NaN"),
        ({"constraints": LinearConstraint([1, 1], 1)}, "2 columns"),
        ({"constraints": [np.ones(3)]}, "must be a LinearConstraint"),
        ({"constraints": {"type": "eq", "fun": sum}, "method": "convex-bundle"}, "multipliers"),
    ],
)
def test_bad_limits_are_named_before_any_call(limits, message):
    oracle = Recorder(pyramid)
    with pytest.raises((TypeError, ValueError), match=message):
        genprox.minimize(oracle, np.ones(3), jac=True, **limits)
    assert not oracle.values


@pytest.mark.parametrize("rows", [2, 30])
def test_large_linear_program_with_most_variables_at_bounds(rows):
    rng = np.random.default_rng(0)
    matrix, cost = rng.normal(size=(rows, 600)), rng.normal(size=600)
    sums = matrix @ rng.random(600)
    limits = {"bounds": Bounds(0, 1), "constraints": LinearConstraint(matrix, sums, sums)}
    result = genprox.minimize(lambda x: (cost @ x, cost), np.zeros(600), jac=True, **limits)
    assert result.success
    assert result.fun == pytest.approx(linprog(cost, A_eq=matrix, b_eq=sums, bounds=(0, 1)).fun)


def entropy(p):
    with np.errstate(all="ignore"):
        return p @ np.log(p), np.log(p) + 1


@pytest.mark.parametrize("method", ["variable-metric", "proximal-point", "multipliers"])
def test_a_start_whose_projection_is_outside_the_domain(method):
    """The die of mean 5 with the most entropy has probabilities in geometric progression."""
    faces = np.arange(1, 7)
    ratio = scipy.optimize.brentq(lambda r: (faces - 5) @ r**faces, 1, 9)
    limits = {
        "bounds": Bounds(0, 1),
        "constraints": LinearConstraint([faces**0, faces], [1, 5], [1, 5]),
    }
    result = genprox.minimize(entropy, np.full(6, 1 / 6), jac=True, method=method, **limits)
    assert result.success
    assert result.fun == pytest.approx(entropy(ratio**faces / np.sum(ratio**faces))[0], abs=1e-6)


def test_a_feasible_set_outside_the_domain_is_named():
    with pytest.raises(ValueError, match="x0 breaks the bounds"):
        genprox.minimize(entropy, [0.5], jac=True, bounds=[(-2, -1)])


def test_limits_may_be_arrays_of_one_element():
    for bounds in [(np.array([2.0]), np.array([9.0]))], [(np.array([2.0]), None)]:
        assert genprox.minimize(distance_to(1), [5], jac=True, bounds=bounds).x == [2]


def solve_with_a_large_qp(oracle, **options):
    """The first step breaks every row."""
    n = 1500
    limits = {"constraints": LinearConstraint(np.eye(n), 1.5, 9)}
    return genprox.minimize(oracle, np.linspace(2, 3, n), jac=True, options=options, **limits)


def test_the_time_limit_is_heard_inside_the_qp(monkeypatch):
    """The second reading of the clock finds the time up, and must come before any more work."""
    readings = itertools.chain([0.0], itertools.repeat(2.0))
    monkeypatch.setattr(genprox._core.base, "monotonic", lambda: next(readings))
    result = solve_with_a_large_qp(distance_to(0), maxtime=1)
    assert (result.status, result.nfev) == (genprox.Status.MAX_TIME, 1)
    assert result.state._contents.numbers["constraints/count"] < 500


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs interval timers")
def test_ctrl_c_is_heard_inside_the_qp():
    def oracle(x):
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.02)
        return distance_to(0)(x)

    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            solve_with_a_large_qp(oracle)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
    assert caught.value.partial_result.state._contents.numbers["constraints/count"] < 1000


@pytest.mark.parametrize("method", [None, "multipliers"])
def test_the_time_limit_is_heard_while_the_start_is_projected(method):
    rng, n = np.random.default_rng(0), 400
    rows, x0 = LinearConstraint(rng.normal(size=(2000, n)), ub=1), 300 * rng.normal(size=n)
    result = genprox.minimize(
        lambda x: 1 / 0, x0, jac=True, method=method, constraints=rows, options={"maxtime": 0}
    )
    assert (result.status, result.nfev, result.fun) == (genprox.Status.MAX_TIME, 0, np.inf)
    assert result.maxcv == pytest.approx((rows.A @ x0).max() - 1)


def test_a_set_in_raw_units_is_not_taken_for_empty():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        n = rng.integers(3, 16)
        matrix, inside = rng.normal(size=(2 * n, n)) * (rng.random((2 * n, n)) < 0.3), np.ones(n)
        limits = matrix @ inside + rng.exponential(size=2 * n)
        units, factors = 10 ** rng.uniform(-5, 5, n), 10 ** rng.uniform(-5, 5, 2 * n)
        result = genprox.minimize(
            lambda x: (0.0, np.zeros_like(x)),
            100 * units * rng.normal(size=n),
            jac=True,
            bounds=Bounds(-5 * units, 5 * units),
            constraints=LinearConstraint(factors[:, None] * matrix / units, ub=factors * limits),
        )
        assert (matrix @ (result.x / units) <= limits + 1e-9).all(), seed


def test_a_vertex_where_rows_bind_with_no_multiplier_is_confirmed():
    """Sparse Chebyshev fits have them, and rounding leaves those rows a tiny weight."""
    for seed in range(100):
        rng = np.random.default_rng(seed)
        n = rng.integers(3, 16)
        design = rng.normal(size=(2 * n, n)) * (rng.random((2 * n, n)) < 0.25)
        design[np.arange(2 * n), np.arange(2 * n) % n] += 1
        response, cost = rng.normal(size=2 * n), np.eye(n)[0]
        matrix = np.c_[-np.ones(4 * n), np.r_[design, -design][:, 1:]]
        epigraph = LinearConstraint(matrix, ub=np.r_[response, -response])
        result = genprox.minimize(linear(*cost), np.zeros(n), jac=True, constraints=epigraph)
        least = linprog(cost, matrix, epigraph.ub, bounds=(None, None)).fun
        assert result.success and result.fun == pytest.approx(least, rel=1e-6), seed
