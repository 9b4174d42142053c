"""`minimize`, the solver objects, and SciPy's protocol."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
import scipy.optimize

import genprox
from tests.support import CHECKOUT, CORNER, Recorder, pyramid

SOLVERS = {
    "variable-metric": genprox.VariableMetricBundle,
    "convex-bundle": genprox.ConvexBundle,
    "nonconvex-bundle": genprox.NonconvexBundle,
    "proximal-point": genprox.ProximalPoint,
}
START = np.zeros(3)


@pytest.mark.parametrize("name", SOLVERS)
def test_every_way_of_calling_agrees(name):
    solver = pickle.loads(pickle.dumps(SOLVERS[name](regularizer="l1", qp="auto")))
    oracle = Recorder(pyramid)
    settings = {"jac": True, "tol": 1e-5}
    results = [
        genprox.minimize(
            pyramid, START, method=name, regularizer="l1", options={"qp": "auto"}, **settings
        ),
        genprox.minimize(pyramid, START, method=solver, **settings),
        solver.minimize(pyramid, START, **settings),
        scipy.optimize.minimize(oracle, START, method=solver, **settings),
    ]
    for result in results:
        assert isinstance(result, scipy.optimize.OptimizeResult)
        assert result.success is True
        assert result.nfev == len(oracle.values)
        np.testing.assert_array_equal(result.x, results[0].x)
    assert not START.any()


def test_scipy_passes_options_arguments_and_hessians():
    result = scipy.optimize.minimize(
        lambda x, goal: np.abs(x - goal).sum(),
        START,
        args=(CORNER,),
        jac=lambda x, goal: np.sign(x - goal),
        hess=lambda x, goal: np.eye(3),
        method=genprox.VariableMetricBundle(),
        options={"maxfev": 3},
    )
    assert (result.status, result.nfev) == (genprox.Status.MAX_CALLS, 3)


def test_a_lone_argument_needs_no_tuple():
    result = genprox.minimize(lambda x, c: (abs(x - c), np.sign(x - c)), 0, 2.5, jac=True)
    assert result.x == pytest.approx([2.5], abs=1e-6)


@pytest.mark.parametrize("minimize", [genprox.minimize, scipy.optimize.minimize])
@pytest.mark.parametrize("name", SOLVERS)
def test_both_callback_conventions(minimize, name):
    points, states = [], []

    def keep(intermediate_result):
        states.append(intermediate_result)

    result = minimize(pyramid, START, jac=True, method=SOLVERS[name](), callback=points.append)
    minimize(pyramid, START, jac=True, method=SOLVERS[name](), callback=keep)
    assert [state.nit for state in states] == list(range(1, result.nit + 1))
    np.testing.assert_array_equal(points, [state.x for state in states])
    assert all(state.fun == pyramid(state.x)[0] for state in states)


def test_a_result_pickles():
    result = pickle.loads(pickle.dumps(genprox.minimize(pyramid, START, jac=True)))
    assert result.status is genprox.Status.CONVERGED
    assert result.status == 0
    assert result.certificate.error < 1e-6


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"options": {"maxfevs": 9}}, TypeError, "Did you mean 'maxfev'"),
        ({"method": genprox.ConvexBundle(), "options": {"relax": 1}}, TypeError, "'relaxation'"),
        ({"method": "convex_bundle"}, ValueError, "Did you mean 'convex-bundle'"),
        ({"method": genprox.ConvexBundle}, TypeError, "solver object"),
        ({"regularizer": "L1"}, ValueError, "Did you mean 'l1'"),
        ({"regularizer": abs}, TypeError, "Custom"),
        ({"jac": "exact"}, ValueError, "unknown jac"),
        ({"tol": -1}, ValueError, "tol"),
        ({"tol": np.nan}, ValueError, "tol"),
        ({"callback": 3}, TypeError, "callback"),
        ({"options": [1]}, TypeError, "dictionary"),
        ({"options": {"maxfev": 0}}, ValueError, "maxfev"),
        ({"options": {"maxiter": 2.5}}, ValueError, "whole number"),
        ({"options": {"maxtime": "1"}}, TypeError, "maxtime"),
        ({"options": {"relaxation": 0}}, ValueError, "relaxation"),
        ({"options": {"relaxation": "fixed"}}, ValueError, "relaxation"),
        ({"options": {"relaxation": lambda k: -1}}, ValueError, r"relaxation\(1\)"),
        ({"options": {"qp": "osqp"}}, ValueError, "qp"),
        ({"options": {"bundle_size": 2}}, ValueError, "bundle_size"),
        ({"options": {"bundle_size": 10**6}}, ValueError, "bundle_size"),
        ({"method": "nonconvex-bundle", "options": {"m_L": 0.2}}, ValueError, "less than m_R"),
    ],
)
def test_bad_settings_are_named(settings, error, message):
    with pytest.raises(error, match=message):
        genprox.minimize(pyramid, START, **{"jac": True} | settings)


def test_importing_the_source_folder_says_what_to_do():
    command = [sys.executable, "-B", "-S", "-c", "import genprox"]  # -S hides an editable install.
    assert "python -P" in subprocess.run(command, cwd=CHECKOUT, capture_output=True).stderr.decode()
