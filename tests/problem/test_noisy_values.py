"""Runs on noisy values alone: how far they get, and when they admit to noise."""

from functools import partial

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import genprox
from benchmarks.problems.simulations import DECAY, decay
from genprox import Composite, Status, Sum
from genprox._problem.differences.noise import estimate_noise
from genprox._problem.differences.scalar import FiniteDifferences
from genprox._problem.differences.sparsity import Pattern
from genprox._problem.differences.vector import VectorDifferences
from tests.support import median_regression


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


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("lower", [-np.inf, 1])
@pytest.mark.parametrize("size", [1e-6, 1e-4])
@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_constraint_is_met_as_far_as_its_noise_allows(seed, size, lower, count):
    """The point of the unit sphere that is nearest to another. The second entry is idle."""
    rng = np.random.default_rng(seed)
    aim = 2 + rng.normal(size=5)

    def lengths(x):
        return np.array([x @ x, (x - 0.1) @ (x - 0.1) - 3])[:count] + size * rng.normal(size=count)

    ball = NonlinearConstraint(lengths, [lower, -np.inf][:count], 1)
    fit = Composite(lambda x: x - aim, "squares", lambda x: np.eye(5))
    result = genprox.minimize(fit, rng.normal(size=5), constraints=ball)
    assert result.status == Status.NOISY and abs(result.x @ result.x - 1) < 100 * size
    assert result.fun == pytest.approx((np.linalg.norm(aim) - 1) ** 2 / 2, abs=1000 * size)


@pytest.mark.parametrize("size", [3e-10, 1e-9, 1e-8])
@pytest.mark.parametrize("seed", range(4))
def test_faint_noise_leaves_a_constraint_its_slopes(seed, size):
    """The short steps beside a kink would show it, as would those that suit a value of 0."""
    rng, x = np.random.default_rng(seed), np.array([0.6, 0.8])
    pair = partial(map, lambda y: y @ y - np.array([1, 4]) + size * rng.normal(size=2))
    entries = VectorDifferences(pair, Pattern(2, 2), None, True).central(x, *pair([x]))
    np.testing.assert_allclose(entries.T, [2 * x, 2 * x], rtol=5e-3)
    one = partial(map, lambda y: y @ y - 1 + size * rng.normal())
    slope = FiniteDifferences(one, 2, None, is_constraint=True)(x, *one([x]))
    np.testing.assert_allclose(slope, 2 * x, rtol=3e-3)


def test_noise_in_a_constraint_spoils_a_success_only_near_its_limit():
    rng = np.random.default_rng(0)

    def solve(lower, upper):
        ball = NonlinearConstraint(lambda x: x @ x + 1e-4 * rng.normal(), lower, upper)
        return genprox.minimize(lambda x: (1, 0 * x), [1, 2], jac=True, constraints=ball).status

    assert (solve(0, 9), solve(9, 9)) == (Status.CONVERGED, Status.NOISY)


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
