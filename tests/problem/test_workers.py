"""The option `workers` changes where the points of a difference go, and nothing else."""

import multiprocessing
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import NonlinearConstraint

import genprox
from benchmarks.problems.simulations import decay, decay_error, decay_size
from genprox import Composite, L1Norm, Status, Sum
from tests.support import METHODS

START = np.array([1.0, 2.0, 0.5])
RUNS = {
    "plain": (decay_error, {}),
    "bounds": (decay_error, {"bounds": [(1, 3), (0, 2), (0.5, 0.5)]}),
    "composite": (Composite(decay, "l1"), {}),
    "sum": (Sum([Composite(decay, "linf"), decay_size, L1Norm(0.01)]), {}),
    "constraint": (decay_error, {"constraints": NonlinearConstraint(decay_size, 0, 9)}),
    "multipliers": (
        decay_error,
        {"constraints": NonlinearConstraint(decay_size, 0, 9), "method": "multipliers"},
    ),
} | {method: (decay_error, {"method": method}) for method in METHODS[1:]}


def run(name, **options):
    fun, settings = RUNS[name]
    return genprox.minimize(fun, START, options={"maxfev": 600} | options, **settings)


def assert_same(result, expected):
    assert (result.status, result.fun, result.nfev) == (
        expected.status,
        expected.fun,
        expected.nfev,
    )
    np.testing.assert_array_equal(result.x, expected.x)


@pytest.mark.parametrize("name", RUNS)
def test_threads_give_the_serial_result(name):
    sizes = []
    with ThreadPoolExecutor(3) as threads:

        def spread(task, points):
            sizes.append(len(points))
            return threads.map(task, points)

        assert_same(run(name, workers=spread), run(name))
        assert_same(run(name, workers=threads), run(name))
    assert max(sizes) > 1


@pytest.mark.parametrize("name", ["plain", "sum", "constraint"])
def test_processes_give_the_serial_result_and_end_with_the_run(name, monkeypatch):
    """They are spawned, since other tests leave threads behind that a fork would break."""
    spawning = partial(ProcessPoolExecutor, mp_context=multiprocessing.get_context("spawn"))
    monkeypatch.setattr("genprox._problem.differences.workers.ProcessPoolExecutor", spawning)
    before = set(multiprocessing.active_children())
    assert_same(run(name, workers=2, maxfev=150), run(name, maxfev=150))
    assert set(multiprocessing.active_children()) <= before


@pytest.mark.parametrize("name", ["plain", "sum"])
def test_dask_gives_the_serial_result(name, client):
    assert_same(run(name, workers=client.map, maxfev=40), run(name, maxfev=40))
    assert_same(run(name, workers=client, maxfev=20), run(name, maxfev=20))


def test_the_points_of_a_difference_run_at_once():
    meeting, main = threading.Barrier(START.size, timeout=30), threading.current_thread()

    def residuals(x):
        if threading.current_thread() is not main:
            meeting.wait()
        return decay(x)

    with ThreadPoolExecutor(START.size) as threads:
        options = {"workers": threads.map, "maxfev": 1 + START.size}
        result = genprox.minimize(Composite(residuals, "l1"), START, options=options)
    assert result.status == Status.MAX_CALLS and result.nfev == 1 + START.size


@pytest.mark.parametrize("loss", ["l1", None])
def test_no_batch_passes_maxfev(loss):
    for maxfev in range(1, 30):
        calls, inner = [], decay if loss else decay_error

        def counted(x, calls=calls, inner=inner):
            calls.append(None)
            return inner(x)

        fun, eager = Composite(counted, loss) if loss else counted, lambda *a: list(map(*a))
        result = genprox.minimize(fun, START, options={"maxfev": maxfev, "workers": eager})
        assert result.nfev == len(calls) <= maxfev
        assert_same(result, genprox.minimize(fun, START, options={"maxfev": maxfev}))


def test_a_function_may_use_one_buffer():
    buffer = decay(START)
    fit = Composite(lambda x: np.copyto(buffer, decay(x)) or buffer, "l1")
    options = {"maxfev": 600, "workers": lambda *a: list(map(*a))}
    assert_same(genprox.minimize(fit, START, options=options), run("composite"))


def test_an_exception_on_a_worker_arrives_with_the_best_point():
    def failing(x):
        if x[2] != START[2]:
            raise ZeroDivisionError("the simulation failed")
        return decay_error(x)

    with ThreadPoolExecutor(3) as threads, pytest.raises(ZeroDivisionError) as caught:
        genprox.minimize(failing, START, options={"workers": threads.map})
    assert caught.value.partial_result.fun <= decay_error(START)


def test_scipy_passes_the_option_on():
    method, options = genprox.VariableMetricBundle(), {"workers": map, "maxfev": 600}
    assert_same(
        scipy.optimize.minimize(decay_error, START, method=method, options=options), run("plain")
    )


@pytest.mark.parametrize(
    ("workers", "message"),
    [
        (0, "at least 1"),
        (-2, "at least 1"),
        (True, "number of processes or a map"),
        (2.5, "number of processes or a map"),
        (2, "do not pickle"),
        (lambda task, points: [], "an answer a point"),
    ],
)
def test_bad_workers_are_named(workers, message):
    with pytest.raises((TypeError, ValueError), match=message):
        genprox.minimize(lambda x: x @ x, START, options={"workers": workers})
