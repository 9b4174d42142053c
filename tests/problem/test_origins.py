"""Fits without a Jacobian, in which a small share of a variable spans all that the model shows."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import least_squares

from genprox import Composite, minimize, uncertainty

# Steps that are too long overflow in the models.
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
T = np.linspace(0.1, 10, 60)
NOISE = 0.05 * np.random.default_rng(0).normal(size=T.size)
TRUTH = np.array([5, 3, 1.5])
MODELS = {
    "peak": lambda at, height, width: height * np.exp(-(((T - at) / width) ** 2)),
    "bump": lambda at, height, width: height * np.maximum(1 - ((T - at) / width) ** 2, 0) ** 3,
    "walls": lambda at, height, width: height * np.cosh((T - at) / (2 * width)),
    "decay": lambda rate, height, level: height * np.exp(-0.1 * rate * T) + level,
    "wave": lambda at, height, rate: height * np.sin(rate * (T - at)),
}
EVERY_MODEL = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
START = TRUTH * [1.04, 0.9, 1.05]


def shifted_fit(model, origin, dtype=float):
    """The fit, its start, and SciPy's solution of the one without the origin."""
    y, shift = model(*TRUTH) + NOISE, np.array([origin, 0, 0])
    fit = Composite(lambda x: y - model(*(x - shift)).astype(dtype), "squares")
    return fit, START + shift, least_squares(lambda x: y - model(*x), START, "3-point")


@EVERY_MODEL
@pytest.mark.parametrize("origin", [2.46e6, -3e7, 4e8, 1.7e9])
def test_a_timestamp_is_fitted_and_has_its_error_bar(model, origin):
    fit, start, peer = shifted_fit(model, origin)
    result = minimize(fit, start)
    assert result.success and result.fun == pytest.approx(peer.cost, rel=1e-5)
    variances = np.diag(np.linalg.inv(peer.jac.T @ peer.jac)) * 2 * peer.cost / (T.size - 3)
    np.testing.assert_allclose(uncertainty(fit, result).stderr, np.sqrt(variances), rtol=0.01)


@EVERY_MODEL
@pytest.mark.parametrize("origin", [2.46e6, 1.7e9])
def test_so_it_is_in_a_rounded_model(model, origin):
    fit, start, peer = shifted_fit(model, origin, np.float32)
    assert minimize(fit, start, tol=1e-4).fun == pytest.approx(peer.cost, rel=1e-3)


@EVERY_MODEL
@pytest.mark.parametrize("origin", [1e11, 1.7e12, 1e13])
def test_one_that_float64_hardly_resolves_gives_no_false_success(model, origin):
    fit, start, peer = shifted_fit(model, origin)
    result = minimize(fit, start, options={"maxfev": 2000})
    assert not result.success or result.fun - result.certificate.gap < (1 + 1e-6) * peer.cost


@pytest.mark.parametrize(("unit", "origin"), [(1e-9, 0), (1e-14, 0), (1, 1e8), (1, 1e10)])
def test_a_leap_that_is_odd_about_the_start_is_seen_without_a_bend(unit, origin):
    fit = Composite(lambda x: np.tanh((x - origin) / unit * T) - np.tanh(0.7 * T), "squares")
    result = minimize(fit, [origin])
    assert result.success and result.fun < 1e-7


def test_many_timestamps_in_a_sparse_pattern():
    def pulses(times):
        return np.exp(-((T - 5 - (times - 1.7e9)[:, None]) ** 2)).ravel()

    truth, pattern = np.full(20, 1.7e9), sparse.kron(sparse.eye(20), np.ones((T.size, 1)))
    fit = Composite(lambda x: pulses(x) - pulses(truth), "l1", jac_sparsity=pattern)
    result = minimize(fit, truth + np.linspace(-0.5, 0.5, 20))
    assert result.success and abs(result.x - truth).max() < 1e-4
