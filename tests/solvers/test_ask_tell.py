"""A run that is driven from outside takes the steps of `minimize`, and survives anything."""

import os
import pickle
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint

import genprox
from benchmarks import nudge
from benchmarks.problems import collection
from benchmarks.problems.domains import ellipsoid
from genprox import Status, VariableMetricBundle
from genprox._run.relay import Relay
from genprox._storage import contents
from tests.support import CORNER, START, median_regression, pyramid

SOLVER = VariableMetricBundle()
LAD = median_regression(4)
FENCED = ellipsoid(4, axes=10, start=20)


def reloaded(run):
    return pickle.loads(pickle.dumps(run))


def finish(run, oracle, between=lambda run: run):
    """The result, and each point that was asked for."""
    points = []
    while not run.done:
        points.append(run.ask())
        run = between(run)
        run.tell(oracle(points[-1]))
    return between(run).result, points


def advance(run, oracle, calls):
    for _ in range(calls):
        run.tell(oracle(run.ask()))
    return run


def assert_repeats(solver, oracle, x0, jac=True, between=reloaded, **limits):
    calls = []
    expected = solver.minimize(lambda x: calls.append(x) or oracle(x), x0, jac=jac, **limits)
    result, points = finish(solver.start(x0, jac, **limits), oracle, between)
    np.testing.assert_equal(points, calls)
    for fields in result, expected:
        fields.update(certificate=vars(fields.certificate), state=None)
    np.testing.assert_equal(dict(result), dict(expected))
    return result


@pytest.mark.parametrize("between", [reloaded, lambda run: run], ids=["pickled", "live"])
@pytest.mark.parametrize("name", ["rosenbrock", "crescent", "dem", "mifflin1", "maxquad"])
def test_it_repeats_minimize(name, between):
    problem = collection()[name]
    solver = VariableMetricBundle(history=True)
    assert assert_repeats(solver, problem.oracle, problem.x0, between=between).success


@pytest.mark.parametrize(
    "solver",
    [
        genprox.ConvexBundle(regularizer="l1"),
        genprox.NonconvexBundle(),
        genprox.ProximalPoint(),
        genprox.MultiplierMethod(maxfev=25),
        VariableMetricBundle(regularizer="log", metric="limited", bundle_size=5, maxfev=60),
        VariableMetricBundle(maxfev=9),
        VariableMetricBundle(maxiter=5),
        VariableMetricBundle(target=-0.99),
    ],
    ids=lambda solver: type(solver).__name__,
)
def test_every_method_and_limit(solver):
    problem = collection()["mifflin1"]
    assert_repeats(solver, problem.oracle, problem.x0)


def pieces(x):
    """Several cuts at some points and one at others, with primals."""
    value, slope = pyramid(x)
    if x[0] > CORNER[0]:
        return value, slope, slope
    return genprox.Cuts([value, 0], [slope, 0 * slope], [slope, 0 * slope])


def named(p):
    value, slope = pyramid(np.array([p["a"], *p["b"]]))
    return value, {"a": slope[0], "b": slope[1:]}


@pytest.mark.parametrize(
    ("oracle", "x0", "arguments"),
    [
        (
            pyramid,
            START,
            {"bounds": Bounds(0, 2), "constraints": LinearConstraint([1, 1, 1], 2, 2)},
        ),
        (pyramid, START, {"constraints": {"type": "eq", "fun": np.sum}}),
        (lambda x: pyramid(x)[0], START, {"jac": False}),
        (lambda x: pyramid(x.ravel()), START.reshape(3, 1), {}),
        (named, {"a": 4, "b": [0, -1]}, {"bounds": {"a": (2, 9)}}),
        (pieces, START, {}),
        (lambda x: pyramid(x) if x[1] > -2.5 else (np.inf, None), START, {}),
        (FENCED.oracle, FENCED.x0, {}),
        (FENCED.oracle, 0 * FENCED.x0, {}),
    ],
    ids=["linear", "nonlinear", "values", "matrix", "names", "cuts", "inf", "outside", "inside"],
)
def test_every_kind_of_problem(oracle, x0, arguments):
    assert assert_repeats(SOLVER, oracle, x0, **arguments).success


def test_warm_starts_and_checkpoints(tmp_path):
    first = SOLVER.minimize(LAD.oracle, LAD.x0, jac=True, options={"maxiter": 12}).state
    first.save(path := tmp_path / "state")
    for state in path, first.for_new_constraints(), first.for_new_function():
        assert_repeats(VariableMetricBundle(warm_start=state), LAD.oracle, LAD.x0)
    result, _ = finish(VariableMetricBundle(checkpoint=path).start(START), pyramid, reloaded)
    assert genprox.State.load(path).nfev == result.nfev


def test_a_pickle_does_not_grow_with_the_run():
    problem = median_regression(20)
    run, sizes = VariableMetricBundle(bundle_size=10, tol=0).start(problem.x0), []
    for _ in range(4):
        sizes.append(len(pickle.dumps(advance(run, problem.oracle, 75))))
        assert len(run._journal.told) < 20
    assert max(sizes) < 1.2 * sizes[0]


JOB = """
import pickle, sys
import numpy as np
run, (design, response) = pickle.load(open("run", "rb")), np.load("data.npz").values()
for _ in range(2):
    residuals = design @ run.ask() - response
    run.tell((abs(residuals).sum(), np.sign(residuals) @ design))
pickle.dump(run, open("run", "wb"))
"""


def test_another_process_on_another_processor_loses_no_answer(tmp_path):
    rng = np.random.default_rng(0)
    design, response = rng.normal(size=(200, 40)), rng.normal(size=200)
    np.savez(tmp_path / "data", design, response)

    def oracle(x):
        return abs(design @ x - response).sum(), np.sign(design @ x - response) @ design

    run = advance(SOLVER.start(np.zeros(40)), oracle, 20)
    run.ask()
    (tmp_path / "run").write_bytes(pickle.dumps(run))
    environment = os.environ | {"OPENBLAS_CORETYPE": "Prescott"}
    subprocess.run([sys.executable, "-c", JOB], cwd=tmp_path, env=environment, check=True)
    result, points = finish(pickle.loads((tmp_path / "run").read_bytes()), oracle)
    assert result.success and result.nfev == 22 + len(points)


def test_answers_serve_where_rounding_differs_at_every_step():
    run, calls = SOLVER.start(LAD.x0), 0
    while not run.done:
        with nudge.install(calls := calls + 1):
            answer, run = LAD.oracle(run.ask()), reloaded(run)
            run.tell(answer)
    result = run.result
    assert result.success and result.fun == LAD.oracle(result.x)[0] == pytest.approx(LAD.optimum)
    assert calls < 1.5 * result.nfev


@pytest.mark.parametrize(("problem", "calls"), [(LAD, 15), (FENCED, 2), (FENCED, 30)])
def test_a_later_release_goes_on_from_the_last_state(problem, calls, monkeypatch):
    run = advance(VariableMetricBundle(history=True).start(problem.x0), problem.oracle, calls)
    x, data = run.ask(), pickle.dumps(run)
    monkeypatch.setattr(contents, "REVISION", contents.REVISION + 1)
    run = pickle.loads(data)
    run.tell(problem.oracle(x))
    result, points = finish(run, problem.oracle, reloaded)
    assert result.success and result.fun == pytest.approx(problem.optimum, rel=1e-6)
    assert result.nfev >= calls + len(points) - 1 and result.history["fun"].size == result.nit
    assert not any((point == problem.x0).all() for point in points)


def test_a_newer_pickle_is_refused():
    with pytest.raises(ValueError, match="Upgrade genprox"):
        SOLVER.start(START).__setstate__({"format": 2})


def test_an_abandoned_run_leaves_no_thread(capsys):
    before = set(threading.enumerate())
    run = advance(VariableMetricBundle(disp=True).start(START), pyramid, 3)
    capsys.readouterr()
    del run
    assert set(threading.enumerate()) <= before and not capsys.readouterr().out
    finished = SOLVER.start(START)
    finish(finished, pyramid)
    assert set(threading.enumerate()) <= before


def test_the_order_of_calls_is_checked():
    run = SOLVER.start(START)
    for _ in range(2):
        with pytest.raises(RuntimeError, match="call ask first"):
            run.tell(pyramid(START))
        x = run.ask()
        assert (run.ask() == x).all()
        run.tell(pyramid(x))
    result, points = finish(run, pyramid)
    assert result.nfev == 2 + len(points) == SOLVER.minimize(pyramid, START, jac=True).nfev
    for call in run.ask, lambda: run.tell(pyramid(START)):
        with pytest.raises(RuntimeError, match="the run is done"):
            call()


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (3.0, "tell takes"),
        (None, "tell takes"),
        (("3", np.ones(3)), "text"),
        ((3.0, np.ones(2)), "shape"),
        ((3.0, None), "missing"),
        ((3.0, np.ones(3), 1, 1), "4 items"),
        (genprox.Infeasible(1, [1, 1]), "shape"),
        (genprox.Cuts([1, 2], np.ones((2, 4))), "shape"),
    ],
)
def test_a_bad_answer_loses_nothing(answer, cause):
    def refuse(run):
        if not run.done:
            with pytest.raises((TypeError, ValueError), match=cause):
                run.tell(answer)
        return run

    assert_repeats(SOLVER, pyramid, START, between=refuse)


def test_the_first_answer_must_be_finite_and_may_be_given_again():
    run = SOLVER.start(START)
    with pytest.raises(ValueError, match="at x0 is not finite"):
        run.tell((np.nan, run.ask()))
    run.tell(pyramid(START))
    assert finish(run, pyramid)[0].success


def test_ctrl_c_loses_nothing(monkeypatch):
    run = advance(SOLVER.start(LAD.x0), LAD.oracle, 5)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Relay, "receive", lambda self: exec("raise KeyboardInterrupt"))
        run.tell(LAD.oracle(run.ask()))
    result, points = finish(reloaded(run), LAD.oracle)
    assert 6 + len(points) == result.nfev == SOLVER.minimize(LAD.oracle, LAD.x0, jac=True).nfev


def test_buffers_may_be_reused_and_arguments_changed():
    buffer, x0, bounds = np.zeros(3), START.copy(), np.array([[-9.0, 9.0]] * 3)
    expected = SOLVER.minimize(pyramid, x0, jac=True, bounds=bounds)
    run = SOLVER.start(x0, bounds=bounds)
    x0[:] = bounds[:] = 0
    while not run.done:
        value, buffer[:] = pyramid(x := run.ask())
        run.tell((value, buffer))
        buffer[:] = x[:] = np.nan
        run = reloaded(run)
    assert (run.result.x == expected.x).all()


def test_the_result_so_far():
    def look(run):
        if not run.done and (best := run.result) is not None:
            assert best.status is Status.INTERRUPTED and best.fun == pyramid(best.x)[0]
            seen.append(best.nfev)
        return run

    seen = []
    result = assert_repeats(SOLVER, pyramid, START, between=look)
    assert seen == list(range(1, result.nfev))


def test_time_runs_on_in_a_pickle_and_the_last_answer_counts(monkeypatch):
    run = advance(VariableMetricBundle(maxtime=1000).start(START), pyramid, 1)
    x, later = run.ask(), time.time() + 2000
    monkeypatch.setattr(time, "time", lambda: later)
    (run := reloaded(run)).tell(pyramid(x))
    assert run.done and run.result.status is Status.MAX_TIME and run.result.nfev == 2
    assert run.result.fun == min(pyramid(x)[0], pyramid(START)[0])


def test_bad_arguments_are_refused_at_the_start():
    with pytest.raises(ValueError, match="tell the gradient"):
        SOLVER.start(START, "torch")
    with pytest.raises(ValueError, match="feasible set is empty"):
        SOLVER.start(START, bounds=[(1, 0)] * 3)
