"""Limits, callbacks and exceptions, under every method."""

import signal
import time

import pytest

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
