"""Success is claimed only at a minimizer, on functions that invite a false claim."""

import numpy as np
import pytest

import genprox
from benchmarks import nudge
from benchmarks.measure import measure
from benchmarks.problems import collection
from benchmarks.problems.planted_fits import planted_fit
from benchmarks.problems.traps import TRAPS, wells
from benchmarks.problems.variants import with_noise
from genprox import Status
from tests.support import METHODS, Recorder

TIMES = np.linspace(0, 10, 100)


def assert_minimum(result, minimum):
    assert result.success
    assert result.fun == pytest.approx(minimum, rel=1e-5, abs=1e-5)


def amplitude_fit(shape, slope):
    """Least squares for x[0] · shape(t − x[1]), which is exact at (3, 5)."""

    def oracle(x):
        residual = x[0] * shape(TIMES - x[1]) - 3 * shape(TIMES - 5)
        columns = np.array([shape(TIMES - x[1]), -x[0] * slope(TIMES - x[1])])
        return residual @ residual, 2 * columns @ residual

    return oracle


PEAK = amplitude_fit(lambda t: np.exp(-t * t / 2), lambda t: -t * np.exp(-t * t / 2))
STEP = amplitude_fit(lambda t: (1 + np.tanh(t)) / 2, lambda t: (1 - np.tanh(t) ** 2) / 2)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize("amplitude", [0, 1e-12, 1e-9, 1e-8, 1e-5, 0.01])
@pytest.mark.parametrize("fit", [PEAK, STEP], ids=["peak", "step"])
def test_a_tiny_first_amplitude_keeps_its_basin(fit, amplitude, unit):
    units = np.array([1, unit])

    def oracle(x):
        value, slope = fit(x * units)
        return value, slope * units

    assert_minimum(genprox.minimize(oracle, [amplitude, 4] / units, jac=True), 0)


@pytest.mark.parametrize("far", [1e6, 1e8])
@pytest.mark.parametrize("power", [1, 2])
def test_a_valley_far_longer_than_the_reach(power, far):
    """Brown's badly scaled function is 0 at (far, 2 / far)."""

    def oracle(x):
        r = np.array([x[0] - far, x[1] - 2 / far, x[0] * x[1] - 2])
        jacobian = np.vstack([np.eye(2), x[::-1]])
        return np.sum(abs(r) ** power), power * (np.sign(r) * abs(r) ** (power - 1)) @ jacobian

    assert_minimum(genprox.minimize(oracle, [1, 1], jac=True), 0)


@pytest.mark.parametrize("likeness", [1e-7, 1e-9])
def test_a_flat_valley_under_the_limited_metric(likeness):
    rng = np.random.default_rng(60)
    design = rng.normal(size=(300, 60))
    response = design.sum(axis=1) + rng.normal(size=300)
    least = np.linalg.lstsq(design, response, rcond=None)[1][0]
    design[:, 1] = design[:, 0] + likeness * design[:, 1]

    def squares(x):
        return np.sum((design @ x - response) ** 2), 2 * (design @ x - response) @ design

    options = {"metric": "limited", "maxfev": 700}
    result = genprox.minimize(squares, np.zeros(60), jac=True, options=options)
    assert not result.success or result.fun == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_a_start_on_the_maximum_of_the_constant_modulus_objective(method):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(50, 5))
    objective = genprox.objectives.ConstantModulus(rows / abs(rows @ rng.normal(size=5))[:, None])
    options = {"maxfev": 500}
    assert (
        genprox.minimize(objective, np.zeros(5), jac=True, method=method, options=options).fun < 49
    )


@pytest.mark.parametrize("differenced", [False, True], ids=["jac", "differences"])
@pytest.mark.parametrize("name", TRAPS)
def test_symmetry_does_not_hold_a_run_at_a_saddle(name, differenced):
    oracle, x0, settings, minimum = TRAPS[name]
    fun = (lambda x, *args: oracle(x, *args)[0]) if differenced else oracle
    first, second = (genprox.minimize(fun, x0, jac=not differenced, **settings) for _ in range(2))
    assert_minimum(first, minimum)
    np.testing.assert_array_equal(first.x, second.x)


@pytest.mark.parametrize("jac", [True, None])
def test_a_flat_function_is_called_flat(jac):
    result = genprox.minimize(lambda x: (7.0, 0 * x) if jac else 7.0, [1, 2], jac=jac)
    assert "flat as far as can be seen" in result.message


def test_a_term_lost_to_rounding_is_noise_and_no_wrong_subgradient():
    """x[0] + 1e9 keeps seven decimals, so the first term is a sawtooth, and not 0."""

    def oracle(x):
        return 1e4 * ((x[0] + 1e9) - 1e9 - x[0]) + (x - 1) @ (x - 1), 2 * (x - 1)

    assert genprox.minimize(oracle, [3, 4], jac=True).status == Status.NOISY


@pytest.mark.parametrize("first_seed", range(0, 300, 50))
def test_no_success_on_a_random_fit_is_refuted(first_seed):
    solved = 0
    for fit in map(planted_fit, range(first_seed, first_seed + 50)):
        oracle = Recorder(fit.oracle)
        result = genprox.minimize(oracle, fit.x0, jac=True, options={"maxfev": 1000})
        assert result.status != Status.WRONG_SUBGRADIENT, fit.name
        if result.success:
            assert not fit.is_refuted(result.x), fit.name
            assert result.fun <= np.nanmin(oracle.values) + 1e-7 * (1 + result.fun), fit.name
        solved += result.success and fit.is_solved(result.x)
    assert solved >= 42


@pytest.mark.parametrize("seed", [1474, 1862, 3080, 3253, 3366, 3644, 3714])
def test_a_start_far_up_an_exponential_excuses_no_slope_at_its_foot(seed):
    fit = planted_fit(seed)
    assert fit.oracle(fit.x0)[0] > 1e15
    result = genprox.minimize(fit.oracle, fit.x0, jac=True, options={"maxfev": 2000})
    assert not (result.success and fit.is_refuted(result.x))


def test_the_independent_solver_refutes_the_starts():
    assert sum(fit.is_refuted(fit.x0) for fit in map(planted_fit, range(30))) > 20


@pytest.mark.parametrize("offset", 10.0 ** np.arange(-30, -5, 3))
def test_a_start_a_hair_off_the_axis_of_a_saddle(offset):
    """Its slope across the axis is not 0, but far too slight to lead anywhere."""
    assert_minimum(genprox.minimize(wells, [3, offset], jac=True), 0)


@pytest.mark.parametrize("seed", range(8))
def test_variables_that_end_at_zero_keep_their_units(seed):
    """The odd coefficients of an even function's minimax fit vanish, and with them their reach."""
    with nudge.install(seed):
        run = measure(collection()["minimax_fit"])
    assert run.solved and run.result.success


@pytest.mark.parametrize("seed", range(8))
def test_steps_do_not_creep_along_a_curved_kink(seed):
    """Mifflin's first function has a piece with 40 times the curvature that counts on the kink."""
    problem = with_noise(collection()["mifflin1"], 1e-9, np.random.default_rng(seed))
    assert measure(problem).hit < 100
