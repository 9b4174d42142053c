"""`Certificate.gap`, and what the message says of it."""

import pickle

import numpy as np
import pytest

import genprox
from benchmarks.problems import large_fits
from genprox._run.verdict import MESSAGES, admit_gap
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


@pytest.mark.parametrize("n", [30, 60])
def test_a_smooth_fit_is_proved_to_tol_in_a_few_times_n_calls(n):
    runs = []
    for rng in map(np.random.default_rng, range(7)):
        design = rng.normal(size=(4 * n, n))
        response = design @ rng.normal(size=n) + rng.normal(size=4 * n)

        def squares(x, design=design, response=response):
            misfit = design @ x - response
            return misfit @ misfit, 2 * misfit @ design

        result = genprox.minimize(squares, np.zeros(n), jac=True)
        assert result.success
        assert result.fun == pytest.approx(
            np.linalg.lstsq(design, response, rcond=None)[1][0], rel=1e-7
        )
        runs.append((result.nfev, result.certificate.gap / result.fun))
    calls, gap = np.median(runs, axis=0)
    assert calls < 3 * n and gap < 1e-7


def test_the_message_tells_two_close_gaps_apart():
    message = admit_gap(MESSAGES[genprox.Status.CONVERGED], 4.34e-5, 4.31e-5)
    assert "4.34e-05, is above the 4.31e-05" in message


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
