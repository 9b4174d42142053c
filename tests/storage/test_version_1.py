"""Files written by genprox 0.1 open whole, and run on to the solution."""

import json

import numpy as np
import pytest

from genprox import State, Status
from genprox._solvers import sizes
from tests import stored
from tests.support import CHECKOUT

FOLDER = CHECKOUT / "tests" / "data" / "version-1"
OTHER_DEFAULTS = {
    "same": {},
    "smaller": {
        "DENSE_FROM_THE_START": 0,
        "DENSE_CUTS": 5,
        "USUAL_CUTS": 5,
        "MOST_CUTS": 5,
        "LIMITED_UPDATES": 2,
        "BOUND_ROWS": 0,
        "MOST_GROUPS": 1,
    },
    "larger": {"CUTS_PER_GROUP": 30, "LIMITED_UPDATES": 60, "BOUND_ROWS": 50},
}


def assert_solved(name, result):
    assert result.success
    assert result.fun == pytest.approx(stored.RUNS[name][2], rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("defaults", OTHER_DEFAULTS)
@pytest.mark.parametrize("name", stored.RUNS)
def test_runs_on_to_the_solution(name, defaults, monkeypatch):
    for constant, value in OTHER_DEFAULTS[defaults].items():
        monkeypatch.setattr(sizes, constant, value)
    result = stored.solve(name, warm_start=FOLDER / f"{name}.npz")
    assert_solved(name, result)
    if name == "sum":
        np.testing.assert_allclose(result.primal, [[2], [2], [0.5]])


@pytest.mark.parametrize("name", stored.RUNS)
def test_nothing_is_lost(name, tmp_path):
    state = State.load(FOLDER / f"{name}.npz")
    state.save(tmp_path / "new.npz")
    with np.load(FOLDER / f"{name}.npz") as old, np.load(tmp_path / "new.npz") as new:
        header = json.loads(old["header"].item())
        size = header["numbers"]["method.bundle.dual.size"]
        is_cut = old["method.bundle.dual.simplex"][:size] >= 0
        slopes = old["method.bundle.subgradients"][:size][is_cut]
        np.testing.assert_array_equal(new["cuts/subgradients"], slopes)
        np.testing.assert_array_equal(state.x, old["method.bundle.centre"])
    assert (state.fun, state.nfev) == (header["numbers"]["method.bundle.value"], header["calls"])
    assert_solved(name, stored.solve(name, warm_start=tmp_path / "new.npz"))


def test_the_old_cuts_and_metric_save_calls():
    names = ["default", "aggregated", "constrained"]  # A finished run has to confirm itself again.
    resumed = sum(stored.solve(name, warm_start=FOLDER / f"{name}.npz").nfev for name in names)
    assert resumed < sum(stored.solve(name).nfev for name in names)


@pytest.mark.parametrize("name", stored.RUNS)
def test_it_can_be_stopped_and_saved_again_at_any_time(name):
    state = FOLDER / f"{name}.npz"
    for maxfev in 1, 2, 3:
        result = stored.solve(name, warm_start=state, maxfev=maxfev)
        assert result.status in (Status.MAX_CALLS, Status.CONVERGED)
        assert result.nfev <= maxfev
        state = result.state
    assert_solved(name, stored.solve(name, warm_start=state))
