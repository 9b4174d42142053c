"""Large sums of known losses, and more linear constraints than the QP holds."""

import signal

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, isotonic_regression, linprog
from scipy.sparse.linalg import aslinearoperator

import genprox
from benchmarks.conic import compare
from benchmarks.problems.loss_sums import LossSum, differences, linear, loss_sum
from benchmarks.problems.structured import regression
from genprox import Status, Sum
from genprox._core import conic

pytestmark = pytest.mark.filterwarnings("error::scipy.optimize.OptimizeWarning")
SIZES = {"trend": 2000, "variation": 30, "fixed_effects": 450, "dense_l1": 40, "group_lasso": 150}
SIZES |= {"flow": 800, "sensors": 100, "decays": 30, "deblurring": 500}


def rising(n):
    return np.linspace(0, 3, n) ** 2 + np.random.default_rng(n).standard_t(3, n)


@pytest.mark.parametrize("kind", SIZES)
def test_each_kind_agrees_with_clarabel(kind):
    problem = loss_sum(kind, SIZES[kind])
    both = compare(problem)
    assert both.result.success and both.gap < 1e-6
    assert both.result.nfev <= (8 if problem.is_linear else 100)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_stiff_differences_do_not_drown_the_squares(order):
    n = 3000
    terms = [linear("squares", sparse.eye_array(n), rising(n))]
    terms.append(linear("l1", 40.0**order * differences(n, order)))
    both = compare(LossSum(terms, np.zeros(n)))
    assert both.result.success and both.gap < 1e-6 and both.result.nfev < 15


@pytest.mark.parametrize("is_known", [True, False], ids=["squares", "plain oracle"])
def test_thousands_of_sparse_inequalities(is_known):
    data = rising(n := 3200)

    def plain(x):
        return (x - data) @ (x - data) / 2, x - data

    fun, jac = (linear("squares", sparse.eye_array(n), data), None) if is_known else (plain, True)
    order = LinearConstraint(differences(n), 0, np.inf)
    result = genprox.minimize(fun, np.zeros(n), jac=jac, constraints=order)
    expected = isotonic_regression(data).x
    assert result.success and result.fun == pytest.approx(plain(expected)[0], rel=1e-6)
    assert np.diff(result.x).min() > -1e-10
    np.testing.assert_allclose(result.multipliers[0], np.cumsum(expected - data)[:-1], atol=0.05)


def test_another_method_refuses_so_many_rows():
    order = LinearConstraint(differences(3200), 0, np.inf)
    with pytest.raises(ValueError, match="default method.* takes any number"):
        genprox.minimize(sum, np.zeros(3200), method="convex-bundle", constraints=order)


def test_variables_that_only_constraints_feel():
    """The least fuel that brings an oscillator to rest. Its states cost nothing."""
    steps, turn = 600, np.array([[1, 0.05], [-0.05, 0.99]])
    later, earlier = (sparse.eye_array(steps, steps + 1, k=k) for k in (1, 0))
    motion = sparse.kron(later, np.eye(2)) - sparse.kron(earlier, turn)
    dynamics = sparse.hstack([motion, -sparse.kron(sparse.eye_array(steps), [[0], [0.05]])]).tocsr()
    n, last = dynamics.shape[1], slice(2 * steps, 2 * steps + 2)
    box = np.tile([-np.inf, np.inf], (n, 1))
    box[:2], box[last], box[-steps:] = 5, 0, [-1, 1]
    fuel = linear("l1", sparse.eye_array(n, format="csr")[-steps:])
    laws = LinearConstraint(dynamics, 0, 0)
    result = genprox.minimize(fuel, np.zeros(n), bounds=Bounds(*box.T), constraints=laws)

    box[-steps:, 0] = 0  # For HiGHS, each thrust is the difference of two positive parts.
    both = sparse.hstack([dynamics, -dynamics[:, -steps:]])
    cost = np.repeat([0, 1], [n - steps, 2 * steps])
    least = linprog(cost, A_eq=both, b_eq=np.zeros(2 * steps), bounds=[*box, *box[-steps:]])
    assert result.success and result.nfev < 10 and result.fun == pytest.approx(least.fun, rel=1e-6)
    assert abs(dynamics @ result.x).max() < 1e-9
    np.testing.assert_allclose(result.multipliers[0], -least.eqlin.marginals, atol=1e-3)


@pytest.mark.parametrize("kind", ["trend", "variation", "flow"])
def test_the_certificate_bounds_f_from_below(kind):
    problem = loss_sum(kind, SIZES[kind])
    result, objective = problem.solve(), Sum(problem.terms)
    proof, other = result.certificate, compare(problem).peer.x
    assert proof.gap <= 1e-6 * result.fun
    for y in other, 0.999 * other + 0.001 * result.x, 2 * result.x - other:
        assert objective(y)[0] >= result.fun - proof.gap - 1e-7 * result.fun


@pytest.mark.parametrize("dense", ["columns", "rows"])
def test_a_few_dense_lines_do_not_fill_the_factor(dense, monkeypatch):
    """A full one would take 256 MB, and be refused."""
    monkeypatch.setattr(conic, "usable_memory", lambda: 2e7)
    n, rng = 8000, np.random.default_rng(0)
    design = sparse.eye_array(n, format="csr")
    if dense == "rows":
        design = sparse.vstack([design, rng.normal(size=(3, n))])
    else:
        design = sparse.hstack([design[:, 3:], rng.normal(size=(n, 3))])
    terms = [
        linear(genprox.Huber(1), design, rising(design.shape[0])),
        linear("l1", differences(n)),
    ]
    assert genprox.minimize(Sum(terms), np.zeros(n)).success


def test_a_large_linear_operator_stays_sparse(monkeypatch):
    monkeypatch.setattr(conic, "usable_memory", lambda: 2e7)
    data, steps = rising(n := 2000), differences(n)
    fit = linear("squares", sparse.eye_array(n), data)
    penalty = genprox.Composite(lambda x: steps @ x, "l1", lambda x: aslinearoperator(steps))
    result = genprox.minimize(Sum([fit, penalty]), data)
    expected = genprox.minimize(Sum([fit, linear("l1", steps)]), data)
    assert result.success and result.fun == pytest.approx(expected.fun, rel=1e-6)


def test_a_factor_that_would_not_fit_is_refused(monkeypatch):
    """A random pattern fills in, while a band of the same size does not."""
    monkeypatch.setattr(conic, "usable_memory", lambda: 2e7)
    n, rng = 6000, np.random.default_rng(0)
    pairs = sparse.eye_array(n, format="csr")[rng.integers(0, n, (2, 6 * n)).ravel()]
    fit = linear("squares", sparse.eye_array(n), rising(n))
    with pytest.raises(ValueError, match=r"factor of some 0\.0\d+ GB.* room for 0\.02 GB"):
        genprox.minimize(Sum([fit, linear("l1", pairs[: 6 * n] - pairs[6 * n :])]), np.zeros(n))
    assert genprox.minimize(Sum([fit, linear("l1", differences(n))]), np.zeros(n)).success


def test_the_time_limit_is_heard_inside_a_solve():
    problem = loss_sum("variation", 100)
    result = genprox.minimize(Sum(problem.terms), problem.x0, options={"maxtime": 0.02})
    assert (result.status, result.nit) == (Status.MAX_TIME, 0)
    assert genprox.minimize(
        Sum(problem.terms), result.x, options={"warm_start": result.state}
    ).success


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs interval timers")
def test_ctrl_c_is_heard_inside_a_solve():
    problem, calls = loss_sum("variation", 100), []

    def arm(x):
        calls.append(x)
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.1)
        return x[:1]

    alarm = genprox.Composite(arm, "l1", lambda x: sparse.eye_array(1, x.size), weights=0)
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            genprox.minimize(Sum([*problem.terms, alarm]), problem.x0)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
    assert caught.value.partial_result.nit == 0 and len(calls) <= 2


def test_a_tall_minimax_fit_with_heavy_tails():
    """Few of its pieces come near the top. Interior-point steps on all of them start short."""
    design, response = regression(20_000, 30)
    fit = linear("linf", design, response)
    result = genprox.minimize(fit, np.zeros(30))
    top = np.abs(fit.fun(result.x)) > 0.9 * result.fun  # Fewer rows give a lower bound.
    rows = np.c_[np.r_[design[top], -design[top]], -np.ones(2 * top.sum())]
    least = linprog(np.eye(31)[-1], rows, np.r_[response[top], -response[top]], bounds=(None, None))
    assert result.success and result.nfev <= 6 and result.fun == pytest.approx(least.fun, rel=1e-7)


@pytest.mark.parametrize(("points", "n"), [(3000, 50), (5000, 60)])
def test_an_envelope_has_multipliers_of_one_sign(points, n):
    """Nearly parallel rows start with huge ones, whose rounding must not outlast them."""
    times = np.linspace(0, 1, points)
    waves, cusp = np.cos(np.pi * np.outer(times, np.arange(n))), np.sqrt(abs(times - 0.4))
    fit, above = linear("l1", waves[::50], cusp[::50]), LinearConstraint(waves, cusp, np.inf)
    result = genprox.minimize(fit, np.zeros(n), constraints=above)
    assert result.success and result.multipliers[0].max() <= 0


def test_ties_do_not_slow_a_fit():
    """With whole numbers, thousands of residuals vanish at once."""
    rng = np.random.default_rng(0)
    design = np.c_[np.ones(6000), rng.integers(0, 2, (6000, 9))]
    truth = rng.integers(-3, 4, 10)
    noise = rng.choice([-1, 0, 0, 0, 2], 6000)
    result = genprox.minimize(linear("l1", design, design @ truth + noise), np.zeros(10))
    assert result.success and result.nfev <= 6
    np.testing.assert_allclose(result.x, truth, atol=1e-8)


def test_ties_do_not_slow_a_fit_beside_a_plain_oracle():
    """The dual QP has slots for only a few of them. HiGHS solves the fit's dual."""
    rng = np.random.default_rng(0)
    design = np.c_[np.ones(20_000), rng.integers(0, 2, (20_000, 9))]
    response = np.round(design @ rng.normal(size=10) + rng.normal(size=20_000))
    objective = genprox.Sum([linear("l1", design, response), lambda x: (x.sum(), np.ones(10))])
    result = genprox.minimize(objective, np.zeros(10), options={"maxfev": 20})
    dual = linprog(-response, A_eq=design.T, b_eq=np.ones(10), bounds=(-1, 1))
    assert result.success and result.fun == pytest.approx(-dual.fun, rel=1e-7)
