"""`Certificate.gap`, and what the message says of it."""

import pickle

import numpy as np
import pytest

import genprox
from benchmarks.problems import large_fits
from tests.support import DISC, METHODS, START, linear, median_regression, pyramid


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("maxfev", [5, 20, 60, None])
def test_it_bounds_the_true_gap(method, maxfev):
    problem = median_regression(4)
    result = genprox.minimize(
        problem.oracle, np.full(4, 9.0), jac=True, method=method, options={"maxfev": maxfev}
    )
    assert result.fun - problem.optimum <= result.certificate.gap + 1e-11
    assert not result.success or result.certificate.gap <= 5e-5 * (1 + result.fun)


def test_a_start_at_zero_has_a_reach_too():
    result = genprox.minimize(linear(1, 1), [0, 0], jac=True, options={"maxfev": 1})
    assert result.certificate.gap > 0.1


@pytest.mark.parametrize("method", [None, "multipliers"])
def test_with_constraints(method):
    result = genprox.minimize(linear(3, 4), [0, 0], jac=True, method=method, constraints=DISC)
    assert result.fun + 5 <= result.certificate.gap + 1e-12 < 1e-5


def test_the_message_admits_a_gap_above_tol():
    rough = genprox.minimize(large_fits.sparse_fit(120).oracle, np.zeros(120), jac=True)
    assert rough.success and rough.certificate.gap > 1e-7 * (1 + rough.fun)
    assert f"{rough.certificate.gap:.1e}" in rough.message and "above" in rough.message
    sharp = genprox.minimize(pyramid, START, jac=True)
    assert sharp.certificate.gap <= 1e-7 and "to within the tolerance" in sharp.message


def test_a_certificate_that_was_pickled_without_it_proves_nothing():
    old = genprox.Certificate(np.zeros(1), 0.0, 0.0)
    del vars(old)["gap"]
    assert pickle.loads(pickle.dumps(old)).gap == np.inf
