"""States of runs with nonlinear constraints, composites or an l1 norm."""

import pickle

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse import csr_array

import genprox
from benchmarks.problems.loss_sums import loss_sum
from benchmarks.problems.structured import Lasso
from genprox import Composite, L1Norm, Norms, Sum
from genprox._storage import contents
from tests.storage.test_damage import change_array, change_header, resumed_forgeries
from tests.support import BUDGETS, pyramid, rosen_suzuki

TIMES, LASSO = np.linspace(0, 4, 60), Lasso(120)
DEBLURRING, FLOW = loss_sum("deblurring", 200), loss_sum("flow", 450)


def wave(x, phase=0.0):
    return x[0] * np.exp(-x[1] * TIMES) + x[2] - np.cos(TIMES + phase) ** 2 / (1 + TIMES)


def wave_slopes(x):
    fading = np.exp(-x[1] * TIMES)
    return csr_array(np.c_[fading, -x[0] * TIMES * fading, np.ones(60)])


def diamond(size=2):
    return NonlinearConstraint(lambda x: np.abs(x).sum(), -np.inf, size, np.sign)


RUNS = {
    "smooth": (rosen_suzuki, np.full(4, 5.0), {"jac": True, "constraints": BUDGETS}),
    "kinked": (rosen_suzuki, np.full(4, 5.0), {"jac": True, "constraints": [BUDGETS, diamond()]}),
    "sparse l1": (Composite(wave, "l1", wave_slopes), [3, 3, 3], {"bounds": Bounds(0.05, 9)}),
    "differenced linf": (Composite(wave, "linf"), [3, 3, 3], {}),
    "differenced constraint": (
        lambda x: rosen_suzuki(x)[0],
        np.ones(4),
        {"constraints": [NonlinearConstraint(BUDGETS.fun, -np.inf, 0), {"type": "eq", "fun": sum}]},
    ),
    "lasso": (Sum([LASSO, L1Norm(LASSO.weight)]), np.zeros(120), {}),
    "squares": (Composite(wave, "squares", wave_slopes), [3, 3, 3], {}),
    "groups among cuts": (
        Sum([Composite(wave, Norms(np.arange(60) // 3), wave_slopes), pyramid]),
        [3, 3, 3],
        {"constraints": LinearConstraint(np.ones(3), -np.inf, 2)},
    ),
    "sparse nonlinear": (Sum(DEBLURRING.terms), DEBLURRING.x0, {"bounds": Bounds(-1, 1)}),
    "sparse flow": (Sum(FLOW.terms), FLOW.x0, {"constraints": FLOW.equalities}),
}


def run(name, **options):
    fun, x0, settings = RUNS[name]
    return genprox.minimize(fun, x0, options=options, **settings)


@pytest.mark.parametrize("name", RUNS)
def test_resuming_repeats_the_uninterrupted_run(name):
    whole = run(name)
    assert whole.success
    for stop in range(1, whole.nit, 1 + whole.nit // 8):
        rest = run(name, warm_start=pickle.loads(pickle.dumps(run(name, maxiter=stop).state)))
        assert (rest.status, rest.fun, stop + rest.nit) == (whole.status, whole.fun, whole.nit)
        np.testing.assert_array_equal(rest.x, whole.x)
        np.testing.assert_equal(rest.get("multipliers"), whole.get("multipliers"))


@pytest.mark.parametrize("name", RUNS)
@pytest.mark.parametrize("options", [{}, {"tol": 5e-8}], ids=str)
def test_a_state_resumes_without_its_exact_part(name, options, monkeypatch):
    whole = run(name)
    states = [pickle.dumps(run(name, maxiter=k).state) for k in (1, whole.nit // 2, None)]
    monkeypatch.setattr(contents, "REVISION", contents.REVISION + 1)
    for state in states:
        rest = run(name, warm_start=pickle.loads(state), **options)
        assert rest.success and rest.fun == pytest.approx(whole.fun, rel=1e-6)


@pytest.mark.parametrize("name", RUNS)
def test_a_state_from_any_call_limit_resumes(name):
    whole = run(name)
    for maxfev in range(whole.nfev // 4, whole.nfev, 1 + whole.nfev // 12):
        rest = run(name, warm_start=run(name, maxfev=maxfev).state)
        assert rest.success and rest.fun == pytest.approx(whole.fun, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "fun", "settings"),
    [
        ("smooth", rosen_suzuki, {"jac": True}),
        ("kinked", rosen_suzuki, {"jac": True, "constraints": [BUDGETS, diamond(3)]}),
        ("differenced linf", Composite(wave, "l1"), {}),
        ("lasso", Sum([LASSO, L1Norm(1)]), {}),
        ("squares", Composite(wave, genprox.Huber(1), wave_slopes), {}),
    ],
)
def test_another_structure_is_refused(name, fun, settings):
    options = {"warm_start": run(name, maxiter=2).state}
    with pytest.raises(ValueError, match="does not match"):
        genprox.minimize(fun, RUNS[name][1], options=options, **settings)


@pytest.mark.parametrize("maxiter", [2, 6, None])
def test_other_residuals_never_give_a_false_success(maxiter):
    other = Composite(lambda x: wave(x, 0.2), "linf")
    options = {"warm_start": run("differenced linf", maxiter=maxiter).state}
    try:
        result = genprox.minimize(other, np.ones(3), options=options)
    except ValueError as error:
        assert "does not match this function" in str(error)
    else:
        least = genprox.minimize(other, result.x).fun
        assert not result.success or result.fun == pytest.approx(least, rel=1e-6)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", RUNS)
def test_a_forged_checksum_cannot_crash_the_interpreter(name, tmp_path):
    run(name, maxiter=4).state.save(path := tmp_path / "state")
    results = resumed_forgeries(
        path,
        [change_header, change_array, change_array] * 20,
        lambda: run(name, warm_start=path, maxfev=100, maxiter=30),
    )
    finished = sum(result.nfev <= 100 for result in results)
    assert 0 < finished < 60


@pytest.mark.parametrize("seed", range(4))
def test_resuming_repeats_a_run_whose_norm_holds_no_variable_at_times(seed):
    rng = np.random.default_rng(seed)
    design, response, centre = rng.normal(size=(30, 6)), rng.normal(size=30), rng.normal(size=6)
    hinge = Composite(lambda x: design @ x - response, "hinge", lambda x: design)
    fun = Sum([hinge, lambda x: ((x - centre) @ (x - centre), 2 * (x - centre)), L1Norm(0.1)])

    def solve(**options):
        return genprox.minimize(fun, np.ones(6), constraints=diamond(0.3), options=options)

    whole = solve()
    for stop in range(1, whole.nit):
        np.testing.assert_array_equal(solve(warm_start=solve(maxiter=stop).state).x, whole.x)
