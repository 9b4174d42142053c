"""`check_subgradient`, `history`, `disp` and the pictures."""

import io
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import genprox
from benchmarks.problems import collection
from benchmarks.problems.variants import variant
from genprox import check_subgradient, plot
from tests.support import CORNER, METHODS, Recorder, median_regression, pyramid

SMALL = [problem for problem in collection().values() if problem.x0.size <= 20]
VARIANTS = [problem for problem in map(variant, range(60)) if problem.x0.size <= 20]


def tampered(oracle, factors):
    return lambda x: (oracle(x)[0], oracle(x)[1] * factors)


@pytest.mark.parametrize("problem", SMALL + VARIANTS, ids=lambda problem: problem.name)
def test_no_false_alarm_at_the_start_or_at_the_kinks_of_the_solution(problem):
    assert check_subgradient(problem.oracle, problem.x0)
    assert check_subgradient(
        problem.oracle, genprox.minimize(problem.oracle, problem.x0, jac=True).x
    )


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: (np.abs(x).sum(), np.array([0.3, -1.0])),
        lambda x: (-np.abs(x).sum(), -np.copysign(1, x)),
        lambda x: (max(x.min(), 0), np.eye(2)[x.argmin()] * (x.min() >= 0)),
    ],
)
def test_no_false_alarm_exactly_on_a_kink(fun):
    samples = 20 if fun(np.ones(2))[0] == 1 else 0
    assert check_subgradient(fun, np.zeros(2), samples=samples)


def test_single_precision_raises_no_alarm():
    assert check_subgradient(lambda x: (np.float32(x @ x), 2 * x), CORNER / 7)


@pytest.mark.parametrize("factor", [-1, 0, 2, 1.01])
@pytest.mark.parametrize("x", [CORNER, np.zeros(3), np.full(3, 1e-14)])
def test_wrong_coordinates_are_named_even_at_a_kink(factor, x):
    outcome = check_subgradient(tampered(pyramid, [factor, 1, factor]), x)
    assert (outcome.ok, bool(outcome), outcome.coordinates) == (False, False, (0, 2))
    assert "2 of 3 coordinates" in str(outcome)


@pytest.mark.parametrize("name", ["lad_raw_units", "rosen_suzuki", "lad"])
@pytest.mark.parametrize("coordinate", range(4))
def test_a_planted_sign_error_leads_to_its_coordinate(name, coordinate):
    problem = collection()[name]
    wrong = tampered(problem.oracle, 1 - 2 * np.eye(problem.x0.size)[coordinate])
    result = genprox.minimize(wrong, problem.x0, jac=True)
    assert not result.success
    assert "check_subgradient" in result.message
    assert check_subgradient(wrong, result.x).coordinates == (coordinate,)


def test_check_takes_the_arguments_of_minimize():
    def root(x, power):
        assert (x >= 0).all()
        return (x**power).sum()

    settings = {"args": (1.5,), "bounds": [(0, None)] * 4}
    x = np.array([[0, 1], [2, 3]])
    assert check_subgradient(root, x, jac=lambda x, p: p * x ** (p - 1), **settings)
    assert 3 in check_subgradient(root, x, jac=lambda x, p: x ** (p - 1), **settings).coordinates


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


def lines(axes):
    return {line.get_label(): line.get_xydata() for line in axes.lines}


def test_pictures_of_a_run():
    problem, points = collection()["cb2"], []
    settings = {"callback": points.append, "options": {"history": True}}
    result = genprox.minimize(problem.oracle, problem.x0, jac=True, **settings)
    drawn = lines(plot.convergence(result, optimum=1, ax=Figure().subplots()))
    nulls = result.history["step"] == "null"
    np.testing.assert_allclose(drawn["null step"][:, 1], result.history["fun"][nulls] - 1)
    assert len(drawn["descent step"]) == (~nulls).sum()
    drawn = lines(plot.path(problem.oracle, points, ax=Figure().subplots()))
    np.testing.assert_array_equal(drawn["iterates"], points)
    with pytest.raises(ValueError, match="history"):
        plot.convergence(genprox.minimize(pyramid, CORNER, jac=True))
    with pytest.raises(ValueError, match=r"\(k, 2\)"):
        plot.path(pyramid, [CORNER])


def test_pictures_of_shapes():
    x, value = lines(plot.objective(ax=Figure().subplots()))["f"].T
    np.testing.assert_allclose(value, np.abs(1 - x**2))
    drawn = lines(plot.regularizers(["l1", "kl"], ax=Figure().subplots()))
    np.testing.assert_allclose(drawn["l1"][:, 1], np.abs(drawn["l1"][:, 0] - 1))
    assert drawn["kl"][:, 0].min() > 0
