"""A `Composite` whose vector is coarse or has kinks names that, and not a wrong Jacobian."""

import numpy as np
import pytest

import genprox
from genprox import Composite, Status
from tests.support import median_regression

TIMES = np.linspace(0, 4, 30)


def decay(x):
    return x[0] * np.exp(-x[1] * TIMES)


def slopes(x):
    return np.c_[decay([1, x[1]]), -TIMES * decay(x)]


COARSE = {
    "float32": (lambda x, rng: decay(x).astype(np.float32), 1e-6),
    "float32 parameters": (lambda x, rng: decay(x.astype(np.float32)), 1e-6),
    "rounded": (lambda x, rng: decay(x).round(4), 1e-4),
    "noisy": (lambda x, rng: decay(x) + 1e-5 * rng.normal(size=30), 1e-5),
}


@pytest.mark.parametrize("jac", [None, slopes])
@pytest.mark.parametrize("name", COARSE)
@pytest.mark.parametrize("seed", range(3))
def test_coarse_residuals_are_fitted_as_far_as_they_allow(name, jac, seed):
    """The errors alternate, so the least is 0.1."""
    (model, grain), rng = COARSE[name], np.random.default_rng(seed)
    data = decay([5, 1.3]) + 0.1 * (-1) ** np.arange(30)
    fit = Composite(lambda x: model(x, rng) - data, "linf", jac)
    result = genprox.minimize(fit, rng.uniform(0.5, 2, 2))
    assert result.status == Status.NOISY or result.success and grain <= 1e-6
    assert abs(decay(result.x) - data).max() < 0.1 + 30 * grain


def absolute_errors(seed, offset):
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(32, 4))
    response = design @ rng.normal(size=4) + rng.standard_t(2, 32)
    return Composite(lambda x: offset + abs(design @ x - response), "l1")


@pytest.mark.parametrize("seed", [*range(12), 41, 318])
def test_residuals_whose_kinks_are_those_of_the_loss_are_solved(seed):
    result = genprox.minimize(absolute_errors(seed, 0), np.zeros(4))
    assert result.success
    assert result.fun == pytest.approx(median_regression(4, seed).optimum, rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_other_kinks_are_named(seed):
    result = genprox.minimize(absolute_errors(seed, 1), np.zeros(4))
    assert not result.success and "kink" in result.message


def test_a_wrong_jacobian_is_still_called_wrong():
    fit = Composite(lambda x: decay(x) - decay([5, 1.3]), "l1", lambda x: slopes(x) * [1, -1])
    assert genprox.minimize(fit, [1, 1]).status == Status.WRONG_SUBGRADIENT
