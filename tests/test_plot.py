"""The pictures."""

import numpy as np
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
