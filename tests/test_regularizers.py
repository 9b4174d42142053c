import numpy as np
import pytest

import genprox
from genprox import regularizers
from genprox._problem import regularizers as registry
from tests.support import CORNER, METHODS, Recorder, iterates, pyramid

FORMULAS = {
    "quadratic": lambda x, y: (0.5 * (y - x) @ (y - x), y - x),
    "l1": lambda x, y: (np.abs(y - x).sum(), np.sign(y - x)),
    "log": lambda x, y: (np.log1p(np.abs(y - x)).sum(), np.sign(y - x) / (1 + np.abs(y - x))),
    "kl": lambda x, y: ((y * np.log(y / x) - y + x).sum(), np.log(y / x)),
    "burg": lambda x, y: ((y - x - x * np.log(y / x)).sum(), 1 - x / y),
    "hellinger": lambda x, y: (np.square(y**0.5 - x**0.5).sum(), 1 - (x / y) ** 0.5),
}
CHI_SQUARED = regularizers.PhiDivergence(lambda t: (t - 1) ** 2 / t, lambda t: 1 - t**-2)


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
    monkeypatch.setattr(registry, "_registry", dict(registry._registry))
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


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("regularizer", ["kl", "burg", "hellinger", CHI_SQUARED])
@pytest.mark.parametrize("relaxation", ["auto", 0.3])
def test_divergences_minimize_over_positive_variables(method, regularizer, relaxation):
    oracle, options = Recorder(pyramid), {"relaxation": relaxation, "regularizer": regularizer}
    result = genprox.minimize(oracle, [5, 5, 0.1], jac=True, method=method, options=options)
    assert result.success
    np.testing.assert_allclose(result.x, np.maximum(CORNER, 0), atol=1e-5)
    assert np.min(oracle.points) > 0


def test_kl_proximal_step_is_multiplicative():
    """The minimizer of ⟨c, y⟩ + λ KL is x · exp(−c / λ)."""
    c, solver = np.array([1.0, 0.2]), genprox.ProximalPoint(regularizer="kl", relaxation=2)
    path = iterates(solver.minimize, lambda x: (c @ x, c), np.ones(2))
    np.testing.assert_allclose(path[:4], np.exp(-np.outer(range(4), c) / 2), atol=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_nothing_is_evaluated_outside_a_declared_domain(method):
    def psi(x, y):
        assert np.abs([x, y]).max() < 1.5
        return FORMULAS["quadratic"](x, y)

    oracle, regularizer = Recorder(pyramid), regularizers.Custom(psi, domain=(-1.5, 1.5))
    result = genprox.minimize(oracle, np.zeros(3), jac=True, method=method, regularizer=regularizer)
    assert result.success
    assert result.fun == pytest.approx(3, abs=1e-5)
    assert np.abs(oracle.points).max() < 1.5


def test_start_outside_the_domain_is_named():
    with pytest.raises(ValueError, match="domain.*entry 1"):
        genprox.minimize(pyramid, [1, 0, 1], jac=True, regularizer="kl")


@pytest.mark.parametrize("regularizer", [*FORMULAS, Root(), CHI_SQUARED])
def test_check_passes_sound_regularizers(regularizer):
    assert regularizers.check(regularizer)


@pytest.mark.parametrize(
    ("function", "fault"),
    [
        (lambda x, y: ((y - x).sum(), np.ones(3)), "positivity"),
        (lambda x, y: (1 + (y - x) @ (y - x), 2 * (y - x)), "identifiability"),
        (lambda x, y: ((y - x)[0] ** 2, 2 * (y - x) * [1, 0, 0]), "identifiability"),
        (lambda x, y: (np.sqrt(np.abs(y - x)).sum(), np.zeros(3)), "Lipschitz"),
        (lambda x, y: ((y - x) @ (y - x), y - x), "subgradient"),
        (FORMULAS["kl"], "finiteness"),
    ],
)
def test_check_names_the_broken_assumption(function, fault):
    outcome = regularizers.check(regularizers.Custom(function))
    assert not outcome
    assert fault in str(outcome)
