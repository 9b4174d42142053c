import numpy as np
import pytest

import genprox
from genprox import Composite, Status, Sum, em
from tests.support import BUDGETS, METHODS, START, Recorder, pyramid, rosen_suzuki


@pytest.mark.parametrize("method", [*METHODS, "multipliers"])
@pytest.mark.parametrize("jac", [True, None])
@pytest.mark.parametrize("target", [1.001, 3, 10, np.inf])
def test_the_run_ends_at_the_target(method, jac, target):
    oracle = Recorder(pyramid)
    fun = oracle if jac else lambda x: oracle(x)[0]
    result = genprox.minimize(fun, START, method=method, jac=jac, options={"target": target})
    assert (result.status, result.success) == (Status.TARGET_REACHED, False)
    assert result.fun == pyramid(result.x)[0] <= target
    # The method of multipliers judges a point only when its differences are complete.
    late = 30 if method == "multipliers" and jac is None else 0
    assert result.nfev - late <= 1 + np.argmax(np.array(oracle.values) <= target)


def test_a_target_out_of_reach_changes_nothing(solve):
    aimed, plain = solve(pyramid, START, options={"target": 0.5}), solve(pyramid, START)
    assert (aimed.success, aimed.nfev, aimed.fun) == (True, plain.nfev, plain.fun)


def test_it_outranks_a_limit_that_falls_on_the_same_iteration():
    first = genprox.minimize(pyramid, START, jac=True, options={"maxiter": 1})
    result = genprox.minimize(pyramid, START, jac=True, options={"maxiter": 1, "target": first.fun})
    assert result.status == Status.TARGET_REACHED


@pytest.mark.parametrize("method", [None, "multipliers"])
def test_only_a_feasible_point_counts(method):
    settings = {"method": method, "jac": True, "constraints": BUDGETS}
    unconstrained = [2.5, 2.5, 5.25, -3.5]
    result = genprox.minimize(rosen_suzuki, unconstrained, options={"target": -43}, **settings)
    assert result.status == Status.TARGET_REACHED
    assert -44.0001 < result.fun == rosen_suzuki(result.x)[0] <= -43 and result.maxcv < 1e-6
    assert genprox.minimize(
        rosen_suzuki, unconstrained, options={"target": -45}, **settings
    ).success


def test_sums_and_composites_can_go_on_from_their_state():
    objective = Sum([pyramid, Composite(lambda x: x - [1, -2, 3], "linf")])
    first = genprox.minimize(objective, START, options={"target": 5})
    assert first.status == Status.TARGET_REACHED and first.fun <= 5
    rest = genprox.minimize(objective, START, options={"warm_start": first.state})
    assert rest.success and rest.fun <= first.fun


def test_em():
    counts = np.random.default_rng(0).poisson(np.repeat([1, 6], 200))
    model, start = em.PoissonMixture(counts), [0.5, 0.5, 2, 3]
    whole = em.fit(model, start)
    result = em.fit(model, start, target=whole.fun + 1)
    assert result.status == Status.TARGET_REACHED and result.nfev < whole.nfev
    assert whole.fun < result.fun == model.expect(result.x)[0] <= whole.fun + 1


@pytest.mark.parametrize("target", [np.nan, "low", True])
def test_a_bad_target_is_named(target):
    with pytest.raises((TypeError, ValueError), match="target must be a number"):
        genprox.VariableMetricBundle(target=target)
