import numpy as np
import pytest

import genprox
from genprox import regularizers
from tests.support import METHODS, iterates, pyramid

FORMULAS = {
    "quadratic": lambda x, y: (0.5 * (y - x) @ (y - x), y - x),
    "l1": lambda x, y: (np.abs(y - x).sum(), np.sign(y - x)),
    "log": lambda x, y: (np.log1p(np.abs(y - x)).sum(), np.sign(y - x) / (1 + np.abs(y - x))),
}


class Root(regularizers.Regularizer):
    """Kinked and concave."""

    def __call__(self, x, y):
        root = np.sqrt(1 + np.abs(y - x))
        return (root - 1).sum(), 0.5 * np.sign(y - x) / root


@pytest.mark.parametrize("name", FORMULAS)
def test_kernels_match_their_formulas(name):
    x, y = np.random.default_rng(0).lognormal(size=(2, 9))
    y[3] = x[3]
    value, slope = regularizers.get(name)(x, y)
    assert value == pytest.approx(FORMULAS[name](x, y)[0], rel=1e-13)
    np.testing.assert_allclose(slope, FORMULAS[name](x, y)[1], rtol=1e-13)


@pytest.mark.parametrize("method", METHODS)
def test_python_regularizer_takes_the_steps_of_its_compiled_twin(method):
    paths = [
        iterates(genprox.minimize, pyramid, np.zeros(3), method=method, regularizer=regularizer)
        for regularizer in ("l1", regularizers.Custom(FORMULAS["l1"]))
    ]
    np.testing.assert_allclose(*paths, atol=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_subclass(method):
    result = genprox.minimize(pyramid, np.zeros(3), jac=True, method=method, regularizer=Root())
    assert result.success
    assert result.fun == pytest.approx(1, abs=1e-6)


def test_registry(monkeypatch):
    monkeypatch.setattr(regularizers, "_registry", dict(regularizers._registry))
    root = Root()
    regularizers.register("root", root)
    assert regularizers.get("root") is root
    assert {"root", *FORMULAS} <= set(regularizers.available())
    assert genprox.minimize(pyramid, np.zeros(3), jac=True, regularizer="root").success
    with pytest.raises(ValueError, match="already belongs"):
        regularizers.register("l1", root)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x, y: 1.0, "value, subgradient"),
        (lambda x, y: (-1.0, y), ">= 0"),
        (lambda x, y: (np.nan, y), "finite"),
        (lambda x, y: (0.0, y[:2]), "regularizer's subgradient has shape"),
        (lambda x, y: (0.0, y + np.inf), "not finite"),
    ],
)
def test_bad_regularizer_is_named(function, message):
    with pytest.raises((TypeError, ValueError), match=message):
        genprox.minimize(pyramid, np.zeros(3), jac=True, regularizer=regularizers.Custom(function))
