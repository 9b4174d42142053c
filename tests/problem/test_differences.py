"""Finite differences of values that are coarse, noisy or in odd units."""

import math
from functools import partial

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.sparse import csr_array

import genprox
from genprox import Status
from genprox._core.base import Clock
from genprox._problem.differences.noise import estimate_noise
from genprox._problem.differences.scalar import FiniteDifferences
from genprox._problem.differences.sparsity import Pattern
from genprox._problem.differences.vector import VectorDifferences
from genprox._problem.feasible_set import FeasibleSet
from tests.support import linear


def noise_of(function, origin=0.0):
    x, free = np.array([origin]), (np.array([-np.inf]), np.array([np.inf]))
    return estimate_noise(partial(map, lambda y: function(y[0] - origin)), x, function(0), free)


@pytest.mark.parametrize("size", [1e-10, 1e-6, 1e-2])
def test_noise_is_estimated_within_a_small_factor(size):
    rng = np.random.default_rng(0)
    random = [noise_of(lambda t: math.exp(t) + size * rng.normal()) for _ in range(9)]
    rounded = noise_of(lambda t: size * round(math.exp(t) / size))
    assert size / 2 < np.median(random) < 2 * size
    assert size / 3 < rounded * 12**0.5 < 3 * size


@pytest.mark.parametrize("kink", [0, 3e-6, 3e-7, 2e-9])
def test_kinks_and_curvature_are_not_noise(kink):
    assert noise_of(lambda t: abs(t - kink) + math.cos(1e4 * t)) < 1e-14


@pytest.mark.parametrize(
    ("fun", "x0", "within"),
    [
        (lambda x: (np.float32(x[0]) - 3) ** 2, [1], 1e-5),
        (lambda x: (np.float32(x[0]) - 3) ** 2 + 1 - 1, [1], 1e-5),
        (lambda x: np.float32(abs(x - 1.2345).sum()), [2, -2], 1e-5),
        (lambda x: np.float32(np.sum((x - [1, 2, 3]) ** 2) + 5) - 5.0, [0, 0, 0], 1e-4),
        (lambda x: round((x[0] - 3) ** 2 + 1, 4) - 1, [1], 1e-3),
        (lambda x: round(abs(x[0] - 3) + abs(x[0] + x[1]), 3), [1, 1], 3e-2),
        (lambda x: (abs(x - 2).sum() + 1e10) - 1e10, [1, 5], 1e-3),
    ],
)
def test_coarse_values_are_minimized_as_far_as_they_allow(fun, x0, within):
    """Each has the minimum 0."""
    result = genprox.minimize(fun, x0)
    assert result.fun <= within
    assert not result.success or result.fun <= 1e-6


def test_noise_above_the_tolerance_is_named_and_below_it_is_no_obstacle():
    def rounded(x):
        return round((x[0] - 3) ** 2 + 1, 6)

    result = genprox.minimize(rounded, [1])
    assert result.status == Status.NOISY and "e-07" in result.message
    assert genprox.minimize(rounded, [1], tol=1e-2).success


@pytest.mark.parametrize("unit", [1e10, 1e14, 1e18])
@pytest.mark.parametrize("others", [0, 2])
def test_a_huge_unit(unit, others):
    result = genprox.minimize(
        lambda x: (x[0] / unit - 1) ** 2 + np.sum((x[1:] - 2) ** 2), np.ones(1 + others)
    )
    assert result.success and result.fun < 1e-5


def test_a_variable_that_is_idle_at_the_start_is_not_sent_far():
    """math.exp raises beyond 709."""
    result = genprox.minimize(lambda x: (x[0] * math.exp(x[1]) - 2) ** 2 + (x[0] - 1) ** 2, [0, 1])
    assert result.fun < 1e-6


@pytest.mark.parametrize("epoch", [1.7e9, 1.7e12])
def test_timestamps_give_no_false_success(epoch):
    """A line fits exactly, but the two columns agree to as many as eight digits."""
    times, heights = epoch + np.linspace(0, 2e4, 24), np.linspace(5, 45, 24)
    result = genprox.minimize(lambda x: abs(x[0] + x[1] * times - heights).sum(), [0, 0])
    assert not result.success or result.fun < 1e-4


def test_a_truly_flat_direction_is_no_obstacle():
    result = genprox.minimize(lambda x: 1 + abs(x[0] + 2 * x[1] - 3), [5, 1])
    assert result.success and result.fun == pytest.approx(1)


@pytest.mark.parametrize("maxfev", [20, 40, None])
def test_a_step_off_the_linear_constraints_is_never_the_result(maxfev):
    line, options = LinearConstraint([1, 1], 1, 1), {"maxfev": maxfev}
    result = genprox.minimize(lambda x: x @ x, [3, -2], constraints=line, options=options)
    assert result.maxcv < 1e-12


def test_rounded_points_far_from_the_origin_are_not_noise():
    assert noise_of(lambda t: 1 + 3 * t, origin=1e6 / 3) < 1e-15


@pytest.mark.parametrize("jac", ["2-point", "3-point", "cs"])
def test_scipys_names(jac):
    assert genprox.minimize(lambda x: (x - 3) @ (x - 3), [0, 0], jac=jac).x == pytest.approx([3, 3])


@pytest.mark.parametrize("n", [8, 20])
@pytest.mark.parametrize(
    "floor",
    [lambda x: x.min() + 20, lambda x: 20 - abs(x).max(), lambda x: [x.min() + 20, 9 - x.max()]],
)
def test_a_constraint_with_many_ties(floor, n):
    result = genprox.minimize(np.sum, np.zeros(n), constraints={"type": "ineq", "fun": floor})
    assert result.success and result.fun == pytest.approx(-20 * n, rel=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_a_kinked_constraint_that_cannot_be_met(seed):
    """Its least value is that of a median regression, which is far above 0.01."""
    rng = np.random.default_rng(seed)
    design, response = rng.normal(size=(15, 4)), rng.normal(size=15)
    close = NonlinearConstraint(lambda x: abs(design @ x - response).sum(), -np.inf, 0.01)
    result = genprox.minimize(lambda x: x @ x, np.ones(4), constraints=close)
    assert result.status == Status.INFEASIBLE


@pytest.mark.parametrize("constant", [0, 7])
@pytest.mark.parametrize("seed", range(4))
def test_a_constant_objective_asks_only_for_a_feasible_point(seed, constant):
    rng = np.random.default_rng(seed)
    links = rng.uniform(0.5, 1, 3)
    target = links @ np.exp(1j * rng.uniform(-1, 1, 3).cumsum())
    touch = {"type": "eq", "fun": lambda x: abs(links @ np.exp(1j * x.cumsum()) - target)}
    result = genprox.minimize(lambda x: constant, np.full(3, 0.1), constraints=touch)
    assert result.success and touch["fun"](result.x) < 1e-6


@pytest.mark.parametrize("method", [None, "multipliers"])
def test_a_constraints_own_step(method):
    points = []
    disc = NonlinearConstraint(
        lambda x: points.append(x) or x @ x, -np.inf, 1, finite_diff_rel_step=[0.01, 0.02]
    )
    result = genprox.minimize(linear(3, 4), [2, 4], jac=True, method=method, constraints=disc)
    assert result.fun == pytest.approx(-5, abs=1e-5)
    moves = np.abs(np.diff(points, axis=0) / points[:-1])
    assert np.isclose(moves, [0.01, 0]).all(axis=1).any()


@pytest.mark.parametrize("form", [np.array, csr_array])
def test_a_constraints_own_sparsity(form):
    calls, n = [], 60
    chain = NonlinearConstraint(
        lambda x: calls.append(None) or x[1:] ** 2 + x[:-1] ** 2,
        -np.inf,
        2,
        finite_diff_jac_sparsity=form(np.eye(n - 1, n) + np.eye(n - 1, n, 1)),
    )
    result = genprox.minimize(linear(*[-1] * n), np.full(n, 0.1), jac=True, constraints=chain)
    assert result.success and result.fun == pytest.approx(-n, rel=1e-6)
    assert len(calls) < 15 * result.nfev


@pytest.mark.parametrize(
    ("setting", "value"),
    [("finite_diff_rel_step", 0), ("finite_diff_jac_sparsity", np.ones((3, 2)))],
)
def test_bad_settings_are_named(setting, value):
    with pytest.raises(ValueError, match=f"{setting} of constraint 0"):
        disc = NonlinearConstraint(lambda x: x @ x, -np.inf, 1, **{setting: value})
        genprox.minimize(linear(1, 1), [0, 0], jac=True, constraints=disc)


@pytest.mark.parametrize("gap", [0, 0.3, 0.7])
@pytest.mark.parametrize("n", [2, 6])
def test_one_sided_differences_across_a_kink_give_a_subgradient(n, gap):
    """All variables are at their bounds, and the kink is `gap` steps away."""
    region = FeasibleSet([(0, None)] * n, [], (-np.inf, np.inf), (n,), Clock())

    def ramp(x):
        return 1 + max(x.max() - gap * 2e-9, 0)

    slope = FiniteDifferences(partial(map, ramp), n, region)(np.zeros(n), 1.0)
    assert slope.sum() == pytest.approx(slope.max(), abs=1e-4)
    assert slope.max() == pytest.approx(round(slope.max()), abs=1e-4)


@pytest.mark.parametrize("start", [0.3, 4, 70, -9e4])
def test_a_certificate_allows_for_the_errors_of_slopes_from_far_off(start):
    """They are right to about eight digits, and the cuts of both sides have equal weights."""
    result = genprox.minimize(lambda x: 100 + abs(x[0] - 1), [start])
    assert result.success and result.certificate.error >= 1e-8 * result.certificate.radius


@pytest.mark.parametrize("power", [1, 2])
def test_timestamps_of_any_epoch_give_no_false_success(power):
    heights = np.linspace(5, 45, 24)
    for epoch in np.logspace(7, 10.5, 25):
        times = epoch + np.linspace(0, 2e4, 24)
        result = genprox.minimize(
            lambda x, times=times: (abs(x[0] + x[1] * times - heights) ** power).sum(), [0, 0]
        )
        assert not result.success or result.fun < 1e-2, epoch


@pytest.mark.parametrize("seed", range(3))
def test_an_ill_conditioned_polynomial(seed):
    """Its terms are a million times f, so the steps must be long, and a parabola allows that."""
    times = np.linspace(3, 4, 40)
    design = np.vander(times, 5)
    heights = np.sin(6 * times) + 0.1 * np.random.default_rng(seed).normal(size=40)
    result = genprox.minimize(lambda x: ((design @ x - heights) ** 2).sum(), np.zeros(5))
    assert result.fun == pytest.approx(np.linalg.lstsq(design, heights, rcond=None)[1][0], rel=1e-4)


def test_a_step_that_spans_a_peak_is_not_kept():
    """While the peak is faint, its place needs a long step. Later both ends are on the baseline."""
    times = np.linspace(0, 4, 20)

    def model(x):
        return 1 + x[0] * np.exp(-((times - x[1]) ** 2))

    differences, x = VectorDifferences(partial(map, model), Pattern(20, 2), None), np.r_[1.0, 1.5]
    differences.steps[1] = 100
    exact = 2 * (times - x[1]) * (model(x) - 1)
    np.testing.assert_allclose(differences.central(x, model(x))[1], exact, atol=1e-6)
