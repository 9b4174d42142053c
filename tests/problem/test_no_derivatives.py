"""Runs on values alone: what they cost, and where they call."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from scipy.optimize import Bounds, NonlinearConstraint

import genprox
from benchmarks.problems.simulations import DECAY, decay, decay_error
from genprox import Composite, L1Norm, Sum
from genprox._core.evaluation import Grade
from genprox._problem.differences.learning import JacobianModel, Seen
from genprox._problem.differences.scalar import FiniteDifferences
from genprox._problem.differences.sparsity import Pattern
from genprox._problem.differences.vector import VectorDifferences
from tests.support import CORNER, METHODS, START, median_regression, pyramid


class Watched:
    def __init__(self, fun):
        self.fun, self.points = fun, []

    def __call__(self, x):
        self.points.append(x.copy())
        return self.fun(x)


@pytest.mark.parametrize("seed", range(3))
def test_a_model_learns_the_slope_of_a_parabola_along_its_step(seed):
    rng = np.random.default_rng(seed)
    slopes, bends, step = rng.normal(size=(5, 3)), rng.normal(size=(5, 3)), rng.normal(size=3)
    vector = Watched(lambda x: slopes @ x + bends @ x**2)
    pattern = Pattern(5, 3)
    model = JacobianModel(VectorDifferences(partial(map, vector), pattern, None), pattern, print)
    model.difference(np.zeros(3), np.zeros(5), Grade.FORWARD)
    guess = model.guess(step, vector(step), np.ones(3))
    np.testing.assert_allclose(guess @ step, (slopes + 2 * bends * step) @ step, atol=1e-4)
    assert len(vector.points) == 3 + 1 + 1


def test_a_value_far_up_an_exponential_does_not_spoil_the_model():
    pattern = Pattern(1, 1)
    model = JacobianModel(VectorDifferences(partial(map, np.exp), pattern, None), pattern, print)
    model.difference(np.zeros(1), np.ones(1), Grade.FORWARD)
    for x in np.array([[50.0], [0.1]]):
        guess = model.guess(x, np.exp(x), np.ones(1))
    assert guess[0, 0] == pytest.approx(np.exp(0.1), rel=0.01)


def test_a_model_of_many_variables_needs_no_square_matrix():
    rng, n = np.random.default_rng(0), 100_000
    pattern, points = Pattern(1, n), rng.normal(size=(4, n))
    model = JacobianModel(VectorDifferences(print, pattern, None), pattern, print)
    model.tangents = [Seen(x, np.array([x @ x]), 2 * x[:, None]) for x in points[:3]]
    between = points[:3].mean(axis=0)
    guess = model.guess(between, np.array([between @ between]), np.full(n, 1e4))
    np.testing.assert_allclose(guess[0], 2 * between, atol=0.02)


def test_forward_differences_notice_a_tie_among_idle_variables():
    vector = partial(map, lambda x: np.r_[x[1:].min(), x[0]])
    assert (
        VectorDifferences(vector, Pattern(2, 4), None, True).forward(np.ones(4), np.ones(2)) is None
    )


def costs_of_steps(watched, *arguments, **settings):
    counts = []
    result = genprox.minimize(
        *arguments, callback=lambda x: counts.append(len(watched.points)), **settings
    )
    return result, np.diff(counts)


def test_most_steps_of_a_fit_take_no_differences():
    rng, n = np.random.default_rng(0), 20
    design, truth = rng.normal(size=(100, n)) / n**0.5, rng.normal(size=n)
    data = np.sinh(design @ truth) + 3 * (np.arange(100) % 10 == 0)
    residuals = Watched(lambda x: np.sinh(design @ x) - data)
    result, costs = costs_of_steps(residuals, Composite(residuals, "l1"), 1.3 * truth)
    assert result.success and result.x == pytest.approx(truth, abs=1e-6)
    assert np.median(costs) < n / 2


@pytest.mark.parametrize(("limit", "share"), [(1, 0.1), (100, 0.7)], ids=["binding", "idle"])
def test_a_constraint_is_not_differenced_at_each_step(limit, share):
    problem, ball = median_regression(10), Watched(lambda x: [x @ x, x[0] * x[1]])
    settings = {"jac": True, "constraints": NonlinearConstraint(ball, -np.inf, [limit, 50])}
    result, costs = costs_of_steps(ball, problem.oracle, problem.x0, **settings)
    exact = NonlinearConstraint(lambda x: x @ x, -np.inf, limit, lambda x: 2 * x)
    expected = genprox.minimize(problem.oracle, problem.x0, jac=True, constraints=exact)
    assert result.success and result.fun == pytest.approx(expected.fun, rel=1e-6)
    assert np.mean(costs < 10) > share


def test_a_gradient_away_from_kinks_takes_a_call_a_variable_and_a_check():
    fun, x = Watched(lambda x: 1 + np.abs(x).sum() + x @ x), np.linspace(1, 2, 10)
    differences = FiniteDifferences(partial(map, fun), 10, None)
    differences(x, fun(x))
    value, fun.points = fun(-x), []
    np.testing.assert_allclose(differences(-x, value), -1 - 2 * x, rtol=1e-5)
    assert len(fun.points) == 11


def test_idle_variables_are_tried_in_groups():
    """Equal steps in the second and third would cancel."""
    fun, x = Watched(lambda x: 1 + max(x[0], x[1] - x[2])), np.r_[3.0, np.ones(299)]
    differences = FiniteDifferences(partial(map, fun), 300, None)
    differences(x, fun(x))
    x[0] = -3
    value, fun.points = fun(x), []
    np.testing.assert_allclose(differences(x, value), np.r_[0, 1, -1, np.zeros(297)], atol=1e-5)
    assert len(fun.points) < 40


@pytest.mark.parametrize("kind", ["plain", "composite", "sum", "constraint"])
@pytest.mark.parametrize("seed", range(4))
def test_calls_keep_to_the_bounds(kind, seed):
    rng = np.random.default_rng(seed)
    lower = DECAY + rng.uniform(-0.3, 0.1, 3)
    upper = lower + rng.choice([0, 1e-9, 0.2, 2], 3)
    watched = Watched(decay if kind in ("composite", "constraint") else decay_error)
    fun = {"composite": Composite(watched, "l1"), "sum": Sum([watched, pyramid])}.get(kind, watched)
    constraints = NonlinearConstraint(watched, -3, 3) if kind == "constraint" else ()
    fun = decay_error if kind == "constraint" else fun
    result = genprox.minimize(fun, upper, bounds=Bounds(lower, upper), constraints=constraints)
    assert result.success
    assert ((lower <= watched.points) & (watched.points <= upper)).all()


def height(x):
    return pyramid(x)[0]


def bowl(x):
    return x @ x, 2 * x


LOWEST = np.clip(CORNER, -0.5, 0.5)  # That of height and bowl together.


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("parts", [[height, bowl], [bowl, height], [height, lambda x: x @ x]])
def test_components_without_a_subgradient_are_differenced(parts, method):
    result = genprox.minimize(Sum(parts), START, method=method)
    assert result.fun == pytest.approx(height(LOWEST) + 0.75, rel=1e-5)
    assert result.success or method != "variable-metric"


def test_only_those_components_are_called_for_it():
    plain, known = Watched(height), Watched(bowl)
    with ThreadPoolExecutor(2) as threads:
        result = genprox.minimize(Sum([plain, known, L1Norm([0, 9, 0])], threads), START)
    assert (
        result.success and result.x[1] == 0 and result.x == pytest.approx([0.5, 0, 0.5], abs=1e-3)
    )
    assert len(known.points) < 0.5 * len(plain.points) <= 0.5 * result.nfev


def test_a_sum_of_values_has_a_subgradient_of_its_own():
    value, slope = Sum([height, bowl])(START)
    assert value == height(START) + START @ START
    np.testing.assert_allclose(slope, pyramid(START)[1] + 2 * START, atol=1e-6)


def test_a_sum_of_values_keeps_to_maxfev_and_resumes():
    whole = genprox.minimize(Sum([height, bowl]), START)
    for maxfev in range(1, whole.nfev, 7):
        result = genprox.minimize(
            Sum([plain := Watched(height), bowl]), START, options={"maxfev": maxfev}
        )
        assert len(plain.points) <= result.nfev <= maxfev
        assert result.fun == height(result.x) + result.x @ result.x
    for maxiter in range(1, whole.nit, 2):
        state = genprox.minimize(Sum([height, bowl]), START, options={"maxiter": maxiter}).state
        options = {"warm_start": pickle.loads(pickle.dumps(state))}
        np.testing.assert_array_equal(
            genprox.minimize(Sum([height, bowl]), START, options=options).x, whole.x
        )


def test_a_checkpoint_keeps_the_model(tmp_path):
    """The one further call makes sure that the function is still the same."""
    fit, path = Composite(decay, "l1"), tmp_path / "state"
    whole = genprox.minimize(fit, [1, 2, 0.5])
    for maxiter in range(1, whole.nit):
        first = genprox.minimize(fit, [1, 2, 0.5], options={"maxiter": maxiter, "checkpoint": path})
        rest = genprox.minimize(fit, [1, 2, 0.5], options={"warm_start": path})
        np.testing.assert_array_equal(rest.x, whole.x)
        assert first.nfev + rest.nfev == whole.nfev + 1
