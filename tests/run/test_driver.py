"""Limits, callbacks and exceptions, under every method."""

import signal
import sys
import time

import pytest

import genprox
from genprox import Status
from tests.support import START, Recorder, median_regression, pyramid


@pytest.mark.parametrize("maxfev", [1, 2, 3, 7, 20])
def test_call_limit_gives_the_best_point(solve, maxfev):
    problem = median_regression(8)
    oracle = Recorder(problem.oracle)
    result = solve(oracle, problem.x0, options={"maxfev": maxfev})
    assert (result.status, result.success) == (Status.MAX_CALLS, False)
    assert result.nfev == len(oracle.values) == maxfev
    assert result.fun == min(oracle.values) == problem.oracle(result.x)[0]


@pytest.mark.parametrize("maxiter", [0, 1, 2])
def test_iteration_limit(solve, maxiter):
    problem = median_regression(8)
    result = solve(problem.oracle, problem.x0, options={"maxiter": maxiter})
    assert (result.status, result.nit) == (Status.MAX_ITERATIONS, maxiter)
    assert result.fun == problem.oracle(result.x)[0]


def test_time_limit(solve):
    result = solve(lambda x: time.sleep(0.02) or pyramid(x), START, options={"maxtime": 0.01})
    assert (result.status, result.nfev) == (Status.MAX_TIME, 1)


def test_callback_can_stop(solve):
    def stop(x):
        raise StopIteration

    oracle = Recorder(pyramid)
    result = solve(oracle, START, callback=stop)
    assert (result.status, result.nit, result.success) == (Status.CALLBACK, 1, False)
    assert result.fun == min(oracle.values) == pyramid(result.x)[0]


@pytest.mark.parametrize("error", [ZeroDivisionError, StopIteration, KeyboardInterrupt])
def test_exceptions_carry_the_best_result(solve, error):
    def failing(x):
        if len(oracle.values) == 4:
            if error is KeyboardInterrupt:
                signal.raise_signal(signal.SIGINT)
            raise error
        return pyramid(x)

    oracle = Recorder(failing)
    with pytest.raises(error) as caught:
        solve(oracle, START)
    result = caught.value.partial_result
    assert (result.status, result.success) == (Status.INTERRUPTED, False)
    assert result.fun == min(oracle.values) == pyramid(result.x)[0]


def multipliers(**settings):
    disc = {"type": "ineq", "fun": lambda x: 1 - x @ x, "jac": lambda x: -2 * x}
    return genprox.minimize(
        pyramid, START, method="multipliers", jac=True, constraints=disc, **settings
    )


def em(**settings):
    notices = genprox.em.PoissonMixture(range(10), [162, 267, 271, 185, 111, 61, 27, 8, 3, 1])
    return genprox.em.fit(notices, [0.3, 0.7, 1, 2.5], **settings)


@pytest.mark.parametrize("loop", [multipliers, em])
def test_outer_loops_are_watched_like_any_method(loop, capsys):
    seen = []

    def fail_at_the_third(intermediate_result):
        seen.append((intermediate_result.nit, intermediate_result.fun))
        if len(seen) == 3:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError) as caught:
        loop(callback=fail_at_the_third, options={"history": True, "disp": True})
    result = caught.value.partial_result
    assert (result.status, result.nit) == (Status.INTERRUPTED, 3)
    assert seen == list(enumerate(result.history["fun"], 1))
    assert set(result.history["step"]) == {"outer"}
    assert result.message in capsys.readouterr().out
    limited = loop(options={"maxiter": 2})
    assert (limited.status, limited.nit) == (Status.MAX_ITERATIONS, 2)


@pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are deferred from 3.14")
def test_callback_with_an_annotation_that_cannot_be_evaluated(solve):
    seen = []

    def keep(intermediate_result: OnlyForTypeCheckers):  # noqa: F821
        seen.append(intermediate_result.fun)

    assert solve(pyramid, START, callback=keep).nit == len(seen) > 0
