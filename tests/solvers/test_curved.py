"""Kinked objectives on curved constraints, in any units and from any start."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import genprox
from benchmarks.problems.variants import l1_fit_optimum
from genprox import Status


def distance_to(target, units=1):
    return lambda x: (abs(x / units - target).sum(), np.sign(x / units - target) / units)


def sphere_problem(seed):
    """A target, and its l1 distance from the unit sphere. The nearest point shares the target's
    small entries, and its others are all of one size."""
    rng = np.random.default_rng(seed)
    small, large = rng.uniform(-0.1, 0.1, 2 + seed % 3), rng.uniform(2, 4, 2 + seed % 5)
    return np.r_[small, large], large.sum() - np.sqrt(large.size * (1 - small @ small))


SPHERE = NonlinearConstraint(lambda x: x @ x, 1, 1, lambda x: 2 * x)
BELL = NonlinearConstraint(  # The ball, by a function that is concave outside it.
    lambda x: np.log1p(x @ x), -np.inf, np.log(2), lambda x: 2 * x / (1 + x @ x)
)


@pytest.mark.parametrize("constraint", [SPHERE, BELL], ids=["sphere", "bell"])
@pytest.mark.parametrize("away", [3, 100, 10_000])
def test_the_nearest_point_is_confirmed(constraint, away):
    for seed in range(15):
        target, least = sphere_problem(seed)
        x0 = away * np.random.default_rng(seed).normal(size=target.size)
        result = genprox.minimize(distance_to(target), x0, jac=True, constraints=constraint)
        assert result.success, seed
        assert result.fun == pytest.approx(least, rel=1e-5), seed


@pytest.mark.parametrize("count", [1, 4, 15])
def test_constraints_on_a_few_variables_each_keep_their_units(count):
    """Each pair lies on a circle, whose nearest point to a far target is on a diagonal."""
    for seed in range(6):
        rng = np.random.default_rng(seed)
        target, units = rng.uniform(2, 4, 2 * count + 1), 10 ** rng.uniform(-5, 5, 2 * count + 1)
        pairs = np.c_[np.eye(count), np.eye(count), np.zeros(count)] / units**2
        circles = NonlinearConstraint(
            lambda x, p=pairs: p @ x**2, 1, 1, lambda x, p=pairs: 2 * p * x
        )
        x0 = units * rng.uniform(0.5, 30, units.size)
        result = genprox.minimize(distance_to(target, units), x0, jac=True, constraints=circles)
        assert result.success and result.nfev < 100 + 30 * count, seed
        assert result.fun == pytest.approx(target[:-1].sum() - count * np.sqrt(2), rel=1e-5), seed


@pytest.mark.parametrize("jac", [True, False])
def test_a_violation_that_stays_is_not_polished_to_the_tolerance_of_f(jac):
    """The least violation is that of a median regression."""
    for seed in range(12):
        rng = np.random.default_rng(seed)
        design, response = rng.normal(size=(30, 12)), rng.normal(size=30)
        close = NonlinearConstraint(
            lambda x, a=design, b=response: abs(a @ x - b).sum(),
            -np.inf,
            0,
            (lambda x, a=design, b=response: np.sign(a @ x - b) @ a) if jac else "2-point",
        )
        result = genprox.minimize(distance_to(0), np.ones(12), jac=True, constraints=close)
        assert result.status == Status.INFEASIBLE and result.nfev < 500, seed
        assert result.maxcv == pytest.approx(l1_fit_optimum(design, response), rel=1e-4), seed
