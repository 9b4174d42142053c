"""`result.residuals` is r at `result.x`, however the run ends."""

import gc
import weakref

import numpy as np
import pytest

from genprox import Composite, L1Norm, Sum, minimize
from tests.support import DISC, METHODS, START, pyramid

pytestmark = pytest.mark.filterwarnings("ignore:The structure")
T = np.linspace(0, 2, 12)


def misfit(x):
    return x[0] * np.sin(x[1] + T) + x[2] - np.cos(5 * T)


def jacobian(x):
    return np.column_stack([np.sin(x[1] + T), x[0] * np.cos(x[1] + T), np.ones(T.size)])


@pytest.mark.parametrize("method", [*METHODS, "multipliers"])
@pytest.mark.parametrize("jac", [None, jacobian])
@pytest.mark.parametrize(
    "limit",
    [{"maxiter": 2}, {"target": 20}, *({"maxfev": k} for k in (1, 3, 17, 60, 2000))],
    ids=str,
)
def test_they_belong_to_x_and_cost_no_hidden_call(method, jac, limit):
    calls = []
    fit = Composite(lambda x: calls.append(x) or misfit(x), "l1", jac, weights=1 + T)
    constraints = DISC if method == "multipliers" else ()
    result = minimize(fit, START, method=method, constraints=constraints, options=limit)
    np.testing.assert_array_equal(result.residuals, misfit(result.x))
    assert len(calls) == result.nfev <= limit.get("maxfev", np.inf)


@pytest.mark.parametrize("settings", [{}, {"constraints": DISC}, {"method": "convex-bundle"}])
def test_a_sum_has_a_list(settings):
    parts = [Composite(np.cos, "max"), pyramid, Composite(misfit, "l1", jacobian), L1Norm()]
    result = minimize(Sum(parts), START, options={"maxfev": 300}, **settings)
    np.testing.assert_equal(result.residuals, [np.cos(result.x), None, misfit(result.x), None])
    assert "residuals" not in minimize(Sum([pyramid, L1Norm()]), START)


@pytest.mark.parametrize("method", METHODS[:2])
def test_after_an_exception_and_after_a_warm_start(method):
    def interrupt(x):
        raise KeyboardInterrupt

    fit = Composite(misfit, "l1", jacobian)
    with pytest.raises(KeyboardInterrupt) as caught:
        minimize(fit, START, method=method, callback=interrupt)
    first = caught.value.partial_result
    again = minimize(fit, START, method=method, options={"warm_start": first.state, "maxiter": 0})
    for result in first, again:
        np.testing.assert_array_equal(result.residuals, misfit(result.x))


@pytest.mark.parametrize("method", [*METHODS[:2], "multipliers"])
def test_a_result_does_not_keep_the_fit_alive(method):
    fit = Composite(misfit, "l1")
    result, alive = minimize(fit, START, method=method, options={"maxiter": 2}), weakref.ref(fit)
    del fit
    gc.collect()
    assert alive() is None and result.residuals.size == T.size
