"""Runs on values alone: what they cost, where they call, and when they admit to noise."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from scipy.optimize import Bounds, NonlinearConstraint

import genprox
from benchmarks.problems.simulations import DECAY, decay, decay_error
from genprox import Composite, L1Norm, Status, Sum
from genprox._core.evaluation import Grade
from genprox._problem.differences.learning import JacobianModel, Seen
from genprox._problem.differences.noise import estimate_noise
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


@pytest.mark.parametrize("is_vector", [True, False])
@pytest.mark.parametrize("size", [1e-6, 1e-4])
@pytest.mark.parametrize("seed", range(3))
def test_noise_is_named_where_it_stops_the_run(seed, size, is_vector):
    """The first of the largest residuals does not feel the rate, which so seems idle."""
    rng, times = np.random.default_rng(seed), np.linspace(0, 4, 30)
    data = 5 * np.exp(-1.3 * times) + 0.1 * (-1) ** np.arange(30)

    def residuals(x, size=size):
        with np.errstate(over="ignore", invalid="ignore"):
            return x[0] * np.exp(-x[1] * times) - data + size * rng.normal(size=30)

    fun = Composite(residuals, "linf") if is_vector else lambda x: abs(residuals(x)).max()
    result = genprox.minimize(fun, rng.uniform(0.5, 2, 2))
    assert result.status == Status.NOISY
    assert abs(residuals(result.x, 0)).max() < 0.1 + 100 * size


@pytest.mark.parametrize("is_vector", [True, False])
@pytest.mark.parametrize("seed", [21, 23, 32, 33])
def test_one_coarse_variable_among_smooth_ones_is_not_overlooked(seed, is_vector):
    """Short steps in the rate change nothing, and the differences then look perfect."""
    times = np.linspace(0, 4, 30)
    data = 5 * np.exp(-1.3 * times) + 0.1 * (-1) ** np.arange(30)

    def residuals(x):
        with np.errstate(over="ignore", invalid="ignore"):
            return x[0] * np.exp(-float(np.float32(x[1])) * times) - data

    fun = Composite(residuals, "linf") if is_vector else lambda x: abs(residuals(x)).max()
    result = genprox.minimize(fun, np.random.default_rng(seed).uniform(0.5, 2, 2))
    assert result.fun == pytest.approx(0.1, abs=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_a_flat_minimum_is_not_called_noisy(seed):
    """Wide steps from there meet the kinks, and then the rounding of the slopes beyond."""
    rng = np.random.default_rng(seed)
    design, centre = rng.normal(size=(8, 5)), 1e3 * rng.normal(size=5)
    start = centre + rng.normal(size=5) * (seed % 3)
    result = genprox.minimize(lambda x: np.maximum(design @ (x - centre) - 0.5, 0).sum(), start)
    assert result.status != Status.NOISY and result.fun < 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_a_cut_from_beside_a_kink_stays_below_a_noisy_function(seed):
    """Steps change f by 1e4 times the noise, and the point close by is ten steps off."""
    rng, x = np.random.default_rng(seed), np.arange(1.0, 6)
    differences = FiniteDifferences(
        partial(map, lambda y: 1 + abs(y - x).sum() + 1e-8 * rng.normal()), 5, None
    )
    slope, drop = differences.cut(x + 1e-6, 1 + 5e-6)
    assert (slope < -0.9).any()
    assert 1 + 5e-6 - drop - 1e-6 * slope.sum() < 1 + 1e-6


@pytest.mark.parametrize("is_sum", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_function_with_many_kinks_gets_near_its_noise_and_ends(seed, is_sum):
    problem, rng = median_regression(6), np.random.default_rng(seed)

    def noisy(x):
        return problem.oracle(x)[0] + 1e-8 * problem.optimum * rng.normal()

    result = genprox.minimize(Sum([noisy]) if is_sum else noisy, problem.x0)
    assert result.status == Status.NOISY and result.nfev < 10_000
    assert problem.oracle(result.x)[0] < problem.optimum * (1 + 5e-5)


def test_a_least_value_of_zero_excuses_no_noise():
    """The run ends hundreds of times above the noise, and so above the tolerance."""
    rng = np.random.default_rng(0)
    result = genprox.minimize(lambda x: abs(x).max() + 1e-8 * rng.normal(), np.arange(1.0, 11))
    assert result.status == Status.NOISY


@pytest.mark.parametrize("seed", range(3))
def test_rounding_gives_no_slope_to_an_idle_variable(seed):
    rng, x = np.random.default_rng(seed), np.arange(1.0, 21)
    sample = partial(map, lambda y: (y**2).max() + 5e-13 * rng.normal())
    slope = FiniteDifferences(sample, 20, None)(x, 400.0)
    assert not slope[:-1].any() and slope[-1] == pytest.approx(40, rel=1e-4)


def test_no_kink_on_the_line_passes_for_noise():
    """Some places keep their bend through the first zooms."""
    x, limits = np.ones(1), (np.zeros(1), np.full(1, 2.0))
    for places in 1 + 1e-5 * np.random.default_rng(0).uniform(-1, 1, (300, 6)):
        sample = partial(map, lambda y, places=places: 1 + abs(y - places).sum())
        noise = estimate_noise(sample, x, *sample([x]), limits)
        assert noise is None or noise < 1e-14


LINKS = {"sinh": np.sinh, "exp": np.exp, "cubic": lambda z: z + z**3}


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("origin", [0, 100])
@pytest.mark.parametrize("seed", range(4))
def test_strong_noise_leads_no_step_astray(seed, origin, link):
    """It looks like curvature at any short step, and an odd link looks straight at long ones."""
    rng, n = np.random.default_rng(seed), 4
    design, truth = rng.normal(size=(30, n)) / 2, rng.normal(size=n)

    def residuals(x):
        with np.errstate(over="ignore"):
            values = LINKS[link](design @ (x - origin))
        return values - LINKS[link](design @ truth) + 1e-3 * rng.normal(size=30)

    result = genprox.minimize(Composite(residuals, "l1"), np.full(n, origin))
    assert result.status == Status.NOISY and result.x - origin == pytest.approx(truth, abs=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_noise_that_is_absent_at_the_start_is_found(seed):
    rng = np.random.default_rng(seed)
    design, truth = rng.normal(size=(12, 3)), rng.normal(size=3)

    def misfit(x):
        return abs(design @ (x - 50) * (1 + 1e-4 * rng.normal(size=12)) - design @ truth).max()

    result = genprox.minimize(misfit, np.full(3, 50))
    assert result.status == Status.NOISY and result.x - 50 == pytest.approx(truth, abs=0.1)


def test_noise_that_falls_with_the_residuals_is_followed_down():
    rng = np.random.default_rng(0)
    fit = Composite(lambda x: (np.exp(x) - [2, 3]) * (1 + 1e-5 * rng.normal(size=2)), "l1")
    assert genprox.minimize(fit, [3, 3]).x == pytest.approx(np.log([2, 3]), abs=1e-7)


@pytest.mark.parametrize("is_vector", [True, False])
def test_a_noisy_run_resumes(is_vector):
    rng = np.random.default_rng(0)

    def noisy(x):
        return decay(x) + 1e-5 * rng.normal(size=25)

    fun = Composite(noisy, "l1") if is_vector else lambda x: abs(noisy(x)).sum()
    state = genprox.minimize(fun, [1, 2, 0.5], options={"maxiter": 3}).state
    result = genprox.minimize(fun, [1, 2, 0.5], options={"warm_start": state})
    assert result.status == Status.NOISY and result.x == pytest.approx(DECAY, abs=1e-2)


@pytest.mark.parametrize("loss", ["l1", "linf", "squares"])
@pytest.mark.parametrize("seed", range(8))
def test_a_clean_fit_is_never_called_noisy(seed, loss):
    """NIST's BoxBOD, whose first start is far from the fit, and a circle that is all but a line."""
    days, demand = np.array([1, 2, 3, 5, 7, 10]), np.array([109, 149, 149, 191, 213, 224])
    rng = np.random.default_rng(seed)
    points = np.c_[np.arange(6), 0.1 * rng.normal(size=6)]

    def oxygen(x):
        with np.errstate(over="ignore", invalid="ignore"):
            return x[0] * (1 - np.exp(-x[1] * days)) - demand

    def circle(x):
        return np.hypot(*(points - x[:2]).T) - x[2]

    for model, x0 in (oxygen, rng.uniform(0.99, 1.01, 2)), (circle, [3, 1e7, 1e7]):
        assert genprox.minimize(Composite(model, loss), x0).status != Status.NOISY


def test_a_plateau_under_noise_is_no_success():
    rng = np.random.default_rng(0)
    fit = Composite(lambda x: 1 + 1e-9 * x + 1e-3 * rng.normal(size=2), "l1")
    assert genprox.minimize(fit, [1, 1], bounds=[(0, 2)] * 2).status == Status.NOISY
