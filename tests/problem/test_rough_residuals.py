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


def test_residuals_with_kinks_are_solved_or_named():
    named = 0
    for seed in range(100):
        rng = np.random.default_rng(seed)
        design = rng.normal(size=(32, 4))
        response = design @ rng.normal(size=4) + rng.standard_t(2, 32)
        errors = Composite(lambda x, a=design, y=response: abs(a @ x - y), "l1")
        result = genprox.minimize(errors, np.zeros(4))
        named += "kink" in result.message
        if "kink" not in result.message:
            least = median_regression(4, seed).optimum
            assert result.success and result.fun == pytest.approx(least, rel=1e-5)
    assert named


def test_a_wrong_jacobian_is_still_called_wrong():
    fit = Composite(lambda x: decay(x) - decay([5, 1.3]), "l1", lambda x: slopes(x) * [1, -1])
    assert genprox.minimize(fit, [1, 1]).status == Status.WRONG_SUBGRADIENT
