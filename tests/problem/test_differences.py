"""Finite differences of values that are coarse, noisy or in odd units."""

import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import genprox
from genprox import Status
from genprox._problem.noise import estimate_noise


@pytest.mark.parametrize("size", [1e-10, 1e-6, 1e-2])
def test_noise_is_estimated_within_a_small_factor(size):
    rng = np.random.default_rng(0)
    random = [estimate_noise(lambda t: math.exp(t) + size * rng.normal(), 0) for _ in range(9)]
    rounded = estimate_noise(lambda t: size * round(math.exp(t) / size), 0)
    assert size / 2 < np.median(random) < 2 * size
    assert size / 3 < rounded * 12**0.5 < 3 * size


@pytest.mark.parametrize("kink", [0, 3e-6, 3e-7, 2e-9])
def test_kinks_and_curvature_are_not_noise(kink):
    assert estimate_noise(lambda t: abs(t - kink) + math.cos(1e4 * t), 1e-14) == 0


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
