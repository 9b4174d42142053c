"""Sums of components, primal recovery, and executors."""

import copy
import os
import pickle
import threading
import time
from array import array
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from scipy import sparse
from scipy.optimize import Bounds

import genprox
from benchmarks.problems.block_lp import BlockProgram
from genprox import Sum
from tests.support import METHODS, pyramid

PROGRAM = BlockProgram(6, rows=5)


def dual(fun, rows=5, **settings):
    return genprox.minimize(fun, np.zeros(rows), jac=True, bounds=Bounds(0, np.inf), **settings)


def assert_recovered(program, result):
    z, optimum = np.hstack(result.primal), program.optimum()
    assert result.success
    assert -result.fun == pytest.approx(optimum, rel=1e-6)
    assert program.cost @ z == pytest.approx(optimum, rel=1e-5)
    assert program.violation(z) <= 1e-5


def assert_identical(result, expected):
    assert (result.fun, result.nfev, result.success) == (expected.fun, expected.nfev, True)
    np.testing.assert_array_equal(result.x, expected.x)
    np.testing.assert_array_equal(result.primal, expected.primal)


@pytest.mark.parametrize("blocks", [12, 120])
def test_a_sum_halves_the_rounds_and_recovers_the_primal(blocks):
    rounds = np.zeros(2)
    for seed in range(4):
        program = BlockProgram(blocks, seed=seed)
        for k, fun in enumerate([Sum(program.blocks), program.undivided]):
            assert_recovered(program, result := dual(fun, 25))
            rounds[k] += result.nfev
    assert rounds[0] <= 0.5 * rounds[1]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("regularizer", ["quadratic", "l1"])
def test_every_method_recovers_the_primal(method, regularizer):
    assert_recovered(PROGRAM, dual(Sum(PROGRAM.blocks), method=method, regularizer=regularizer))


@pytest.mark.parametrize("bundle_size", [3, 7, 18])
def test_primal_stays_right_through_aggregation(bundle_size):
    """The subgradient is an affine function of the primal, so their combinations must agree."""
    options = {"bundle_size": bundle_size, "maxfev": 12}
    program = BlockProgram(6, rows=25)
    result = genprox.minimize(Sum(program.blocks), np.ones(25), options=options)
    slack = program.allowance - program.usage @ np.hstack(result.primal)
    np.testing.assert_allclose(result.certificate.subgradient, slack, atol=1e-10)


def test_components_as_people_write_them():
    buffer, calls = np.zeros(3), []

    def sloppy(k, x, shift):
        calls.append(k)
        x -= shift * k
        value, buffer[:] = pyramid(x)
        return [[np.array(value), buffer], (value, buffer, None), (value, buffer, np.eye(2))][k]

    total = Sum(partial(sloppy, k) for k in range(3))
    result = scipy.optimize.minimize(
        total, np.zeros(3), (1.0,), genprox.VariableMetricBundle(), True
    )
    assert len(calls) == 3 * result.nfev
    assert result.fun == pytest.approx(9) == total(result.x, 1.0)[0]
    assert result.primal[:2] == [None, None]
    np.testing.assert_allclose(result.primal[2], np.eye(2))


def test_non_finite_component_shortens_the_step():
    fence = lambda x: (0.0, 0 * x) if x[2] < 3.01 else (np.inf, None)  # noqa: E731
    assert genprox.minimize(Sum([pyramid, fence]), [9, 9, -9]).fun == pytest.approx(1)


def test_many_components_are_grouped():
    centres = np.random.default_rng(0).normal(size=(1001, 2))
    components = [lambda x, c=c: (np.abs(x - c).sum(), np.sign(x - c)) for c in centres]
    result = genprox.minimize(Sum(components), [5, 5], options={"history": True})
    assert result.fun == pytest.approx(np.abs(centres - np.median(centres, 0)).sum(), rel=1e-6)
    assert result.state._contents.problem["groups"] == 64
    assert result.history["bundle_size"].max() < 400


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Sum([]), "at least one"),
        (lambda: Sum(pyramid), "sequence"),
        (lambda: Sum([pyramid, 3]), "component 1 must be callable"),
        (lambda: Sum([pyramid], 4), "executor"),
        (lambda: genprox.minimize(Sum([pyramid]), np.ones(3), jac=abs), "leave jac out"),
        (lambda: dual(Sum([pyramid, lambda x: (1.0, x[:1])]), 3), "component 1: .* shape"),
        (lambda: dual(Sum([lambda x: (1.0,)]), 3), "component 0: .* missing"),
        (lambda: dual(lambda x: (*pyramid(x), x[x > 0]), 3), "one shape"),
        (lambda: dual(lambda x: (*pyramid(x), [np.nan]), 3), "primal is not finite"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


def test_order_of_finishing_does_not_matter():
    def delayed(block, x):
        time.sleep(0.003 * np.random.default_rng().random())
        return block(x)

    with ThreadPoolExecutor(6) as executor:
        result = dual(Sum([partial(delayed, block) for block in PROGRAM.blocks], executor))
    assert_identical(result, dual(Sum(PROGRAM.blocks)))


def test_process_pool():
    with ProcessPoolExecutor(2, get_context("spawn")) as executor:
        assert_identical(dual(Sum(PROGRAM.blocks, executor)), dual(Sum(PROGRAM.blocks)))


@pytest.mark.parametrize("kind", ["serial", "threads", "dask"])
@pytest.mark.parametrize("error", [ValueError("no plan"), KeyError("plan")], ids=repr)
def test_exception_names_its_component(request, kind, error):
    def failing(x):
        if x.any():
            raise type(error)(*error.args)
        return 0.0, x

    with ThreadPoolExecutor(2) as threads:
        executor = {"serial": None, "threads": threads}.get(kind)
        executor = request.getfixturevalue("client") if kind == "dask" else executor
        with pytest.raises(type(error), match="component 6") as caught:
            dual(Sum([*PROGRAM.blocks, failing], executor))
    assert caught.value.component == 6
    assert caught.value.partial_result.nfev == 2


def test_dask_equals_serial_and_sends_data_once(client, tmp_path):
    log = str(tmp_path / "loads")

    class Counted:
        def __init__(self, block):
            self.block = block

        def __setstate__(self, state):
            vars(self).update(state)
            with open(log, "a") as file:
                file.write("x")

        def __call__(self, x):
            return self.block(x)

    result = dual(Sum(map(Counted, PROGRAM.blocks), client))
    assert_identical(result, dual(Sum(PROGRAM.blocks)))
    assert result.nfev > 10
    assert 6 <= os.path.getsize(log) <= 6 * 3  # A worker that steals a task needs its own copy.


@pytest.mark.parametrize("kind", ["threads", "dask"])
def test_requests_brackets_and_cuts_travel(request, kind):
    def inexact(centre, x, asked):  # Local, so that it travels by value.
        value = np.abs(x - centre).sum()
        return (
            value - asked.gap,
            np.inf if value > asked.cutoff + asked.gap else value,
            np.sign(x - centre),
        )

    parts = [genprox.Inexact(partial(inexact, centre)) for centre in np.arange(9.0).reshape(3, 3)]
    parts.append(lambda x: genprox.Cuts([x[0] - 3, 3 - x[0]], [[1, 0, 0], [-1, 0, 0]]))
    serial = genprox.minimize(Sum(parts), np.zeros(3))
    with ThreadPoolExecutor(2) as threads:
        executor = request.getfixturevalue("client") if kind == "dask" else threads
        parallel = genprox.minimize(Sum(parts, executor), np.zeros(3))
    assert (parallel.nfev, parallel.fun) == (serial.nfev, serial.fun)
    assert serial.success and serial.fun == pytest.approx(18)


def test_dask_survives_a_lost_worker(client, tmp_path):
    marker, first = str(tmp_path / "killed"), PROGRAM.blocks[0]

    def fatal_once(x):
        if x.any() and not os.path.exists(marker):
            open(marker, "w").close()
            os._exit(1)
        return first(x)

    result = dual(Sum([fatal_once, *PROGRAM.blocks[1:]], client))
    assert os.path.exists(marker)
    assert_identical(result, dual(Sum(PROGRAM.blocks)))


@pytest.mark.parametrize("make", [pd.Series, memoryview, lambda zeros: array("d", zeros), list])
def test_components_may_share_any_kind_of_buffer(make):
    buffer = make(np.zeros(2))

    def part(centre, x):
        buffer[0], buffer[1] = 2 * (x - centre)
        return (x - centre) @ (x - centre), buffer

    assert Sum([partial(part, 0), partial(part, 4)])([9, 9])[1].tolist() == [28, 28]


@pytest.mark.filterwarnings("error:Sending large graph")
def test_dask_with_a_large_x_and_a_large_component(client):
    def part(centre, ballast, x):
        return abs(x - centre).sum(), np.sign(x - centre)

    parts = [partial(part, 0, np.zeros(2_000_000)), partial(part, 1, None), partial(part, 3, None)]
    settings = {"x0": np.full(13_000, 5), "options": {"maxfev": 12}}
    with mock.patch("dask.config.set", side_effect=AssertionError("changed Dask's settings")):
        rounds = Sum(parts, client)._rounds(())
    assert len(rounds(np.ones(3))) == 3
    serial, parallel = (genprox.minimize(Sum(parts, on), **settings) for on in (None, client))
    np.testing.assert_array_equal(serial.x, parallel.x)


def test_ctrl_c_cancels_the_round_on_dask(client, monkeypatch):
    futures = []

    def interrupt(waiting):
        futures.extend(waiting)
        raise KeyboardInterrupt

    monkeypatch.setattr(client, "gather", interrupt)
    with pytest.raises(KeyboardInterrupt):
        genprox.minimize(Sum([lambda x: time.sleep(0.2) or (0, x)] * 40, client), [5])
    assert len(futures) == 40 and all(future.cancelled() for future in futures)


def one_kink(k, form, x):
    slope = np.zeros(x.shape)
    slope.flat[k] = np.sign(x.flat[k] - k)
    return abs(x.flat[k] - k), form(slope)


def doubled_entries(slope):
    columns = np.flatnonzero(slope).repeat(2)
    return sparse.coo_array((slope[columns] / 2, (0 * columns, columns)), (1, slope.size))


@pytest.mark.parametrize(
    ("form", "shape"),
    [
        (sparse.coo_array, (6,)),
        (sparse.csr_matrix, (6,)),
        (doubled_entries, (6,)),
        (lambda slope: sparse.csc_array(slope[:, None]), (6,)),
        (lambda slope: sparse.lil_array(slope[None].astype(np.float32)), (6,)),
        (sparse.csr_array, (2, 3)),
        (sparse.csc_array, (2, 3)),
        (sparse.csc_array, (1, 6)),
    ],
)
def test_sparse_subgradients_give_the_same_run(form, shape):
    plain, thin = (Sum(partial(one_kink, k, f) for k in range(6)) for f in (np.array, form))
    start = np.full(shape, 2.5)
    expected, result = genprox.minimize(plain, start), genprox.minimize(thin, start)
    assert (result.fun, result.nfev, result.success) == (expected.fun, expected.nfev, True)
    np.testing.assert_allclose(result.x.ravel(), range(6), atol=1e-6)
    np.testing.assert_array_equal(thin(start)[1], plain(start)[1])


@pytest.mark.parametrize("wrap", [lambda part: part, lambda part: Sum([part])])
def test_bad_sparse_subgradients_are_named(wrap):
    def solve(slope):
        return genprox.minimize(wrap(lambda x: (0.0, slope)), np.ones(3), jac=True)

    with pytest.raises(ValueError, match=r"shape \(1, 4\), but x has shape \(3,\)"):
        solve(sparse.csr_array(np.ones((1, 4))))
    with pytest.raises(TypeError, match="complex"):
        solve(sparse.csr_array(1j * np.ones((1, 3))))


def test_a_component_that_repeats_its_cut_adds_no_row():
    parts = [pyramid, *(partial(lambda c, x: (c @ x, c), row / 9) for row in np.eye(3))]
    result = genprox.minimize(Sum(parts), np.zeros(3))
    assert result.fun == pytest.approx(1 + 2 / 9, abs=1e-6)
    assert np.bincount(result.state._contents.arrays["cuts/groups"])[1:].tolist() == [1, 1, 1]


def test_calling_a_sum_counts_boolean_subgradients():
    hinges = Sum([lambda x: (x.clip(0).sum(), x > 0)] * 3)
    assert hinges([1.0, -1.0])[1].tolist() == [3, 0]


def test_calling_a_sum_takes_what_a_run_takes():
    shapes = [lambda x: (1, np.ones(4)), lambda x: (np.ones(1), np.ones((2, 2))), pyramid_of_four]
    value, slope = Sum(shapes)(np.zeros((2, 2)))
    assert value == 6 and slope.tolist() == [[1, 1], [1, 1]]
    value, slope = Sum([*shapes, lambda x: (np.inf, None)])(np.zeros((2, 2)))
    assert value == np.inf and slope.shape == (2, 2)


def pyramid_of_four(x):
    return np.abs(x - 1).sum(), np.sign(x - 1).reshape(4, 1)


def test_a_component_that_returns_only_a_subgradient_is_named():
    with pytest.raises((TypeError, ValueError), match="component 1: "):
        genprox.minimize(Sum([pyramid, np.sign]), np.zeros(3))


def test_a_sum_pickles_without_its_executor():
    with ThreadPoolExecutor(1) as threads:
        whole = Sum([pyramid, pyramid], threads)
        loaded = pickle.loads(pickle.dumps(whole))
        assert copy.copy(whole).executor is whole.executor is threads
    assert loaded.executor is None and loaded(np.zeros(3))[0] == 14


def test_a_failure_cancels_the_round_without_waiting_for_earlier_components():
    release, started = threading.Event(), []

    def held(x):
        started.append(None)
        release.wait(60)
        return pyramid(x)

    with ThreadPoolExecutor(2) as threads:
        with pytest.raises(ZeroDivisionError, match="component 1"):
            genprox.minimize(Sum([held, lambda x: 1 / 0, *[held] * 20], threads), np.zeros(3))
        release.set()
    assert len(started) <= 2


@pytest.mark.parametrize("kind", ["serial", "threads", "dask"])
def test_a_failure_in_a_difference_names_its_place_in_the_sum(kind, request):
    def simulation(x):
        return x if not x.any() else 1 / 0

    with ThreadPoolExecutor(2) as threads:
        executor = request.getfixturevalue("client") if kind == "dask" else threads
        parts = [pyramid, pyramid, genprox.Composite(simulation, "l1")]
        with pytest.raises(ZeroDivisionError, match="component 2") as caught:
            genprox.minimize(Sum(parts, None if kind == "serial" else executor), np.zeros(3))
    assert caught.value.component == 2


def test_dask_futures_arrive_as_their_data(client):
    def distance(x, nested, offset):
        return abs(x - nested["rows"][0] - offset).sum(), np.sign(x - nested["rows"][0] - offset)

    rows, offset = client.scatter(np.array([2.0])), client.submit(float, 1)
    whole = Sum([partial(distance, offset=offset)], client)
    result = genprox.minimize(whole, [9], args=({"rows": [rows]},))
    assert result.x == pytest.approx(3, abs=1e-6)
