"""Functions that are not finite beyond an edge, that saturate, or that fade into rounding."""

import numpy as np
import pytest
import scipy.linalg
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, linprog

import genprox
from genprox import Status

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
SEEDS = pytest.mark.parametrize("seed", range(4))


def assert_solved(result, least):
    assert result.success and result.fun == pytest.approx(least, rel=1e-5, abs=1e-5)


@SEEDS
@pytest.mark.parametrize("stated", ["bounds", "rows", "nonlinear", "not"])
def test_an_entropy_that_is_nan_at_zero(stated, seed):
    """Its minimizer is `amounts`."""
    rng, n = np.random.default_rng(seed), 6
    amounts = 10 ** rng.uniform(-5 if stated == "not" else -20, 1, n)
    amounts[0] = 1
    limits = {
        "bounds": {"bounds": Bounds(0, np.inf)},
        "rows": {"constraints": LinearConstraint(np.eye(n), 0)},
        "nonlinear": {"constraints": {"type": "ineq", "fun": np.copy, "jac": lambda x: np.eye(n)}},
        "not": {},
    }[stated]

    def entropy(x):
        return x @ (np.log(x / amounts) - 1), np.log(x / amounts)

    result = genprox.minimize(entropy, np.full(n, 2.0), jac=True, **limits)
    assert result.fun == pytest.approx(-amounts.sum(), rel=1e-5)
    assert result.success or stated not in ("bounds", "rows")


@SEEDS
def test_a_log_determinant_in_raw_units(seed):
    rng = np.random.default_rng(seed)
    samples = rng.normal(size=(40, 4)) @ (np.eye(4) + 0.3 * rng.normal(size=(4, 4)))
    covariance = np.cov((samples * np.logspace(0, 3, 4)).T)

    def misfit(precision):
        values, vectors = np.linalg.eigh((precision + precision.T) / 2)
        if values[0] <= 0:
            return np.inf, None
        value = (covariance * precision).sum() - np.log(values).sum()
        return value, covariance - vectors / values @ vectors.T

    assert_solved(
        genprox.minimize(misfit, np.eye(4), jac=True), 4 + np.linalg.slogdet(covariance)[1]
    )


@SEEDS
def test_a_sheer_wall_on_the_way(seed):
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(15, 5)) * np.logspace(0, 1, 5) @ np.linalg.qr(rng.random((5, 5)))[0]
    best, x0 = 10 ** rng.uniform(-2, 0, 5), 10 ** rng.uniform(-2, 1, 5)

    def walled(x):
        residuals = design @ (x - best)
        return (abs(residuals).sum() if x.min() > 0 else np.inf), np.sign(residuals) @ design

    assert_solved(genprox.minimize(walled, x0, jac=True), 0)


def test_a_minimum_on_a_wall_is_reached_but_not_certified():
    def walled(x):
        return (x @ [1, 2] if x @ x <= 1 else np.inf), np.array([1.0, 2.0])

    result = genprox.minimize(walled, [0.5, 0], jac=True)
    assert result.fun == pytest.approx(-(5**0.5), abs=1e-3)
    assert result.status == Status.NO_PROGRESS and "edge" in result.message


@SEEDS
@pytest.mark.parametrize("shape", ["ellipsoid", "polytope"])
def test_a_constraint_that_describes_the_edge(shape, seed):
    rng = np.random.default_rng(seed)
    cost, axes, rows = rng.normal(size=6), 10 ** rng.uniform(-1, 1, 6), rng.normal(size=(40, 6))
    gauge, slope, least = (
        lambda x: axes @ x**2,
        lambda x: 2 * axes * x,
        -np.sqrt(cost**2 @ axes**-1),
    )
    if shape == "polytope":
        gauge, slope = lambda x: (rows @ x).max(), lambda x: rows[(rows @ x).argmax()]
        least = linprog(cost, rows, np.ones(40), bounds=(None, None)).fun
    result = genprox.minimize(
        lambda x: (cost @ x if gauge(x) <= 1 else np.inf, cost),
        np.zeros(6),
        jac=True,
        constraints=NonlinearConstraint(gauge, -np.inf, 1, slope),
    )
    assert_solved(result, least)


def test_a_constraint_may_fail_where_f_is_not_finite():
    def guarded(x):
        return (x[0] - np.log(x[0]), 1 - 1 / x) if x[0] > 0 else (np.inf, None)

    def margin(x):
        assert x[0] > 0
        return 500 - x[0]

    result = genprox.minimize(guarded, [99], jac=True, constraints={"type": "ineq", "fun": margin})
    assert_solved(result, 1)


@pytest.mark.parametrize("seed", range(12))
def test_gains_that_run_away_stop_before_rounding(seed):
    """As the gain grows, the slowest pole tends to the plant's zero at −0.5, from above."""
    mixing = np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))[0]
    plant = mixing @ np.array([[0, 1, 0], [0, 0, 1], [0, -0.02, -0.3]]) @ mixing.T
    into, out = mixing[:, 2], mixing @ [1.5, 3.5, 1]

    def abscissa(gain):
        poles, left, right = scipy.linalg.eig(plant - gain[0] * np.outer(into, out), left=True)
        u, v = left[:, poles.real.argmax()].conj(), right[:, poles.real.argmax()]
        return poles.real.max(), [-np.real((u @ into) * (out @ v) / (u @ v))]

    assert genprox.minimize(abscissa, [5], jac=True).fun == pytest.approx(-0.5, abs=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_a_growth_curve_does_not_end_on_its_plateau(seed):
    """From so low an amplitude, the curve saturates into a constant before that has grown."""
    days, rng = np.arange(1, 16), np.random.default_rng(seed)

    def curve(b):
        inner = np.logaddexp(0, b[1] - b[2] * days)
        shape = np.exp(-inner / b[3])
        rate = b[0] * shape * -np.expm1(-inner) / b[3]
        return b[0] * shape, np.c_[shape, -rate, rate * days, b[0] * shape * inner / b[3] ** 2]

    data = curve([700, 5.3, 0.76, 1.3])[0] + 25 * rng.normal(size=15)

    def squares(b):
        values, jacobian = curve(b)
        return (values - data) @ (values - data), 2 * (values - data) @ jacobian

    assert genprox.minimize(squares, [100, 10, 1, 1], jac=True).fun < 0.5 * 15 * data.var()


@pytest.mark.parametrize("bounds", [None, Bounds(0, np.inf)])
def test_resuming_repeats_a_run_along_an_edge(bounds):
    def solve(**options):
        def entropy(x):
            return x @ (np.log(x / [1e-5, 1e-3, 1]) - 1), np.log(x / [1e-5, 1e-3, 1])

        return genprox.minimize(entropy, [2, 2, 2], jac=True, bounds=bounds, options=options)

    whole = solve()
    for stop in range(1, whole.nit, 3):
        np.testing.assert_array_equal(solve(warm_start=solve(maxiter=stop).state).x, whole.x)
