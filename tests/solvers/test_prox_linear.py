"""Nonlinear fits by known losses alone: valleys, saddles, and minima that are no vertex."""

import numpy as np
import pytest

import genprox
from benchmarks.smooth_fits import cutest_fit
from genprox import Composite, Status
from genprox._core.tuning import overridden
from tests.support import optional

LOSSES = ["squares", "l1", "linf"]


def fit_cutest(name, loss, start=None):
    optional("optiprofiler")
    fit = cutest_fit(name)
    objective = Composite(fit.residuals, loss, fit.jacobian)
    return genprox.minimize(objective, fit.x0 if start is None else start, bounds=fit.bounds)


@pytest.mark.parametrize(
    ("name", "certified"),
    [("MGH09", 3.0750560385e-4), ("MGH10", 87.945855171), ("BENNETT5", 5.2404744073e-4)],
)
def test_squares_follow_a_curved_valley(name, certified):
    """To NIST's certified sums of squares, from its first start."""
    result = fit_cutest(name, "squares")
    assert result.success and 2 * result.fun == pytest.approx(certified, rel=1e-5)
    assert result.nfev < 700


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("steepness", [1e2, 1e5])
def test_a_narrower_valley_takes_few_more_calls(loss, steepness):
    def rosenbrock(x):
        residuals = [steepness * (x[1] - x[0] ** 2), 1 - x[0]]
        return np.array(residuals), np.array([[-2 * steepness * x[0], steepness], [-1, 0]])

    result = genprox.minimize(Composite(rosenbrock, loss, jac=True), [-1.2, 1])
    assert result.success and result.x == pytest.approx([1, 1], abs=1e-3) and result.nfev < 80


@pytest.mark.parametrize("loss", ["squares", "l1"])
def test_curvature_that_the_linearization_lacks_is_learned(loss):
    """No residual comes near 0, so only its curvature holds the minimum."""
    scales = np.array([1, 3, 10, 30.0])

    def bowls(x):
        return 1 + (scales * (x - 2)) ** 2, np.diag(2 * scales**2 * (x - 2))

    result = genprox.minimize(Composite(bowls, loss, jac=True), [3, 1, 2.5, 1.7])
    assert result.success and result.fun == pytest.approx(4 if loss == "l1" else 2, rel=1e-6)
    assert result.nfev < 150


SADDLES = {
    "a zero Jacobian": (lambda x: [x[0] * x[1] - 1], lambda x: [x[::-1]]),
    "a symmetric start": (
        lambda x: [x[0] - 1, x[1] ** 2 - 1],
        lambda x: [[1, 0], [0, 2 * x[1]]],
    ),
    "a rising cubic": (lambda x: [x[0] - 1, x[1] ** 3 + 1], lambda x: [[1, 0], [0, 3 * x[1] ** 2]]),
    "a falling cubic": (
        lambda x: [x[0] - 1, x[1] ** 3 - 1],
        lambda x: [[1, 0], [0, 3 * x[1] ** 2]],
    ),
}


@pytest.mark.parametrize("name", SADDLES)
@pytest.mark.parametrize("loss", [*LOSSES, genprox.Huber(0.1)], ids=str)
def test_a_saddle_is_left(name, loss):
    fun, jac = SADDLES[name]
    result = genprox.minimize(Composite(fun, loss, lambda x: np.array(jac(x), float)), np.zeros(2))
    assert result.success and result.fun < 1e-8


def test_a_shallow_minimum_at_a_kink_is_passed():
    """|x| + |h(x)| has a strict local minimum of 1 at 0, and is 0.8 where h vanishes."""

    def residuals(x):
        bend = (1.25 - 0.9) / 0.8
        h, slope = 1 - 0.9 * x[0] - bend * x[0] ** 2, -0.9 - 2 * bend * x[0]
        return np.array([x[0], h]), np.array([[1], [slope]])

    fit = Composite(residuals, "l1", jac=True)
    assert genprox.minimize(fit, [0.01]).fun == pytest.approx(0.8)
    with overridden(weak_kinks=False):
        assert genprox.minimize(fit, [0.01]).fun == pytest.approx(1)


def test_losses_that_are_never_negative_are_never_unbounded():
    """The peak starts so far from the data that its height would have to be 1e45."""
    assert fit_cutest("ECKERLE4", "l1", [1.01, 15.04, 722]).status != Status.UNBOUNDED


def test_a_maximum_can_be_unbounded():
    rows = np.array([[1.0, 1], [1, -1]])
    objective = Composite(lambda x: rows @ x, "max", lambda x: rows)
    assert genprox.minimize(objective, [1, 2]).status == Status.UNBOUNDED
