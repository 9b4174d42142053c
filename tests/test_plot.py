"""The pictures."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import genprox
from benchmarks.problems import collection
from genprox import plot
from tests.support import CORNER, pyramid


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


def test_a_path_by_name():
    fit, points = genprox.Composite(lambda p: [p["a"] - 1, p["b"] - p["a"]], "l1"), []
    genprox.minimize(fit, {"a": 3, "b": 0}, callback=points.append)
    axes = plot.path(lambda p: abs(p["a"]) + abs(p["b"]), points, ax=Figure().subplots())
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("a", "b")
    np.testing.assert_array_equal(lines(axes)["iterates"], [list(p.values()) for p in points])


def test_pictures_of_residuals():
    times = pd.Series(np.linspace(3, 4, 21), name="hours")
    calm = genprox.Composite(lambda x: np.sin(9 * times) - x, "l1")
    wild = genprox.Composite(lambda x: [x[0] - 1e3], "l1")
    result = genprox.minimize(calm, [1])
    axes = plot.residuals(result, times, Figure().subplots())
    np.testing.assert_array_equal(lines(axes)["component 0"].T, [times, result.residuals])
    assert (axes.get_xlabel(), axes.get_yscale()) == ("hours", "linear")
    both = genprox.minimize(genprox.Sum([calm, genprox.L1Norm(), wild]), [1])
    axes = plot.residuals(both, [times, None, [7]], Figure().subplots())
    np.testing.assert_array_equal(lines(axes)["component 2"], [[7, both.x[0] - 1e3]])
    assert axes.get_yscale() == "symlog"
    with pytest.raises(ValueError, match="21 values, for 1 residuals"):
        plot.residuals(both, times)
    with pytest.raises(ValueError, match="no residuals"):
        plot.residuals(genprox.minimize(pyramid, CORNER, jac=True))
