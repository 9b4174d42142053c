"""The options `history` and `disp`."""

import io
import sys

import numpy as np
import pandas as pd
import pytest

import genprox
from tests.support import METHODS, Recorder, median_regression, pyramid


@pytest.mark.parametrize("method", METHODS)
def test_history_is_a_table_of_the_iterations(method):
    problem, path = median_regression(4), []
    oracle = Recorder(problem.oracle)
    settings = {"method": method, "callback": path.append, "options": {"history": True}}
    result = genprox.minimize(oracle, problem.x0, jac=True, **settings)
    table = pd.DataFrame(result.history)
    assert list(table) == "fun nfev step relaxation subgradient_norm error bundle_size".split()  # noqa: SIM905
    assert table.fun.tolist() == [problem.oracle(x)[0] for x in path]
    assert table.nfev.is_monotonic_increasing and table.nfev.max() <= len(oracle.values)
    assert (table.fun.diff()[table.step == "null"].dropna() == 0).all()
    assert (table.fun.diff()[table.step == "descent"].dropna() < 0).all()
    assert (table.relaxation > 0).all() and table.bundle_size.between(1, 18).all()


def test_silent_by_default_and_plain_in_a_log(capsys):
    problem = median_regression(10)
    assert "history" not in genprox.minimize(problem.oracle, problem.x0, jac=True)
    assert capsys.readouterr() == ("", "")
    result = genprox.minimize(problem.oracle, problem.x0, jac=True, options={"disp": True})
    log = capsys.readouterr().out
    assert "\r" not in log and result.message in log
    assert 5 < log.count("\n") < result.nit


@pytest.mark.parametrize("has_tqdm", [True, False])
def test_terminal_gets_one_live_line_if_tqdm_is_there(monkeypatch, has_tqdm):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stdout", terminal := Terminal())
    if not has_tqdm:
        monkeypatch.setitem(sys.modules, "tqdm", None)
    genprox.minimize(pyramid, np.zeros(3), jac=True, options={"disp": True})
    assert ("\r" in terminal.getvalue()) == has_tqdm
    assert "Converged" in terminal.getvalue()
