"""The answer depends on neither the unit of f, nor the unit or origin of x, nor the start."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, linprog, lsq_linear

import genprox
from benchmarks.problems import collection, large_duals, large_fits, variants
from genprox import Composite, Inexact, L1Norm, Sum
from tests.support import METHODS, linear, median_regression

TIMES = np.linspace(-5, 5, 80)


class Planted:
    """‖A z − b‖₁ + ½‖z − c‖² + ‖z‖₁ over a ball, with c chosen so that `best` meets the KKT
    conditions. genprox sees it times `factor`, in x = shift + units · z."""

    def __init__(self, seed, has_norm=False, has_ball=False):
        rng = np.random.default_rng(seed)
        n = rng.integers(2, 9)
        self.best = rng.normal(size=n) * (rng.random(n) < 0.7 if has_norm else 1)
        self.design, off = rng.normal(size=(3 * n, n)), rng.normal(size=3 * n)
        off[: n // 2] = 0
        self.response = self.design @ self.best - off
        slope = np.where(off, np.sign(off), rng.uniform(-0.8, 0.8, 3 * n)) @ self.design
        self.centre = self.best + slope + has_norm * np.sign(self.best) + has_ball * self.best
        self.least = self.plain(self.best)[0] + has_norm * abs(self.best).sum()
        self.factor, self.ball_factor = 10 ** rng.uniform(-14, 14, 2)
        self.units = 10 ** rng.uniform(-6, 6, n)
        self.shift = self.units * rng.normal(size=n) * 10 ** rng.uniform(0, 6) * (not has_norm)
        away = rng.normal(size=n) * 10 ** rng.uniform(-3, 5)
        self.x0 = self.shift + self.units * (self.best + away)
        self.has_norm = has_norm

    def plain(self, z):
        residuals, distance = self.design @ z - self.response, z - self.centre
        value = abs(residuals).sum() + distance @ distance / 2
        return value, np.sign(residuals) @ self.design + distance

    def z(self, x):
        return (x - self.shift) / self.units

    def oracle(self, x):
        value, slope = self.plain(self.z(x))
        return self.factor * value, self.factor * slope / self.units

    def ridge(self, x):
        distance = self.z(x) - self.centre
        return self.factor * (distance @ distance) / 2, self.factor * distance / self.units

    def fit(self, has_jac=True):
        return Composite(
            lambda x: self.factor * (self.design @ self.z(x) - self.response),
            "l1",
            (lambda x: self.factor * self.design / self.units) if has_jac else None,
        )

    def bracket(self, x, request):
        value, slope = self.oracle(x)
        gap = min(request.gap, 0.1 * value)
        return value - gap / 2, value + gap / 2, slope

    def ball(self, has_jac=True):
        return NonlinearConstraint(
            lambda x: self.ball_factor * (self.z(x) @ self.z(x) - self.best @ self.best),
            -np.inf,
            0,
            (lambda x: 2 * self.ball_factor * self.z(x) / self.units) if has_jac else "2-point",
        )

    def plane(self):
        row = self.best / self.units
        return LinearConstraint(row, ub=self.best @ self.best + row @ self.shift)

    def excess(self, x):
        return self.plain(self.z(x))[0] + self.has_norm * abs(self.z(x)).sum() - self.least


KINDS = {
    "oracle": lambda p: {"fun": p.oracle, "jac": True},
    "differences": lambda p: {"fun": lambda x: p.oracle(x)[0]},
    "sum": lambda p: {"fun": Sum([p.fit().__call__, p.ridge])},
    "composite": lambda p: {"fun": Sum([p.fit(), p.ridge])},
    "differenced composite": lambda p: {"fun": Sum([p.fit(False), p.ridge])},
    "inexact": lambda p: {"fun": Inexact(p.bracket)},
    "cuts": lambda p: {"fun": lambda x: genprox.Cuts(*zip(p.oracle(x))), "jac": True},
    "norm": lambda p: {"fun": Sum([p.oracle, L1Norm(p.factor / p.units)])},
    "linear constraint": lambda p: {"fun": p.oracle, "jac": True, "constraints": p.plane()},
    "constraint": lambda p: {"fun": p.oracle, "jac": True, "constraints": p.ball()},
    "differenced constraint": lambda p: KINDS["composite"](p) | {"constraints": p.ball(False)},
    "proximal point": lambda p: {"fun": p.oracle, "jac": True, "method": "proximal-point"},
}


@pytest.mark.parametrize("kind", KINDS)
def test_any_units_origin_and_start_give_the_same_answer(kind):
    successes = 0
    for seed in range(25):
        problem = Planted(seed, kind == "norm", "constraint" in kind)
        result = genprox.minimize(x0=problem.x0, **KINDS[kind](problem))
        excess = problem.excess(result.x)
        assert abs(excess) <= 2e-5 * problem.least, seed
        assert excess <= result.certificate.gap / problem.factor + 1e-8 * problem.least, seed
        successes += result.success
    assert successes >= 22


@pytest.mark.parametrize("kind", ["oracle", "sum", "composite"])
@pytest.mark.parametrize("seed", range(4))
def test_powers_of_two_in_f_and_x_change_no_step(kind, seed):
    def path(factor, unit):
        problem, points = Planted(seed), []
        problem.factor, problem.units, problem.shift = factor, unit, 0
        x0 = unit * (problem.best + 1) * (seed % 2)
        genprox.minimize(x0=x0, callback=points.append, **KINDS[kind](problem))
        return np.array(points[:5]) / unit

    np.testing.assert_allclose(path(2.0**-70, 2.0**30), path(1.0, 1.0), rtol=1e-6, atol=1e-9)


def test_a_far_origin_excuses_no_gap():
    rng = np.random.default_rng(0)
    design, response = rng.normal(size=(30, 5)), rng.normal(size=30)

    def squares(x):
        residuals = design @ (x - 1e6) - response
        return 1e-6 * (residuals @ residuals), 2e-6 * residuals @ design

    least = 1e-6 * np.linalg.lstsq(design, response, rcond=None)[1][0]
    for x0 in 0, 1e6:
        assert genprox.minimize(squares, np.full(5, x0), jac=True).fun <= least * (1 + 1e-6)


@pytest.mark.parametrize("form", ["oracle", "differences", "composite", "differenced composite"])
@pytest.mark.parametrize(
    ("height", "width", "place"), [(1e-14, 1, 0), (3e-26, 1, 0), (1e18, 1e-9, 0), (1, 1e-9, 5e-5)]
)
def test_a_spectral_line_in_raw_units(form, height, width, place):
    """The data are exact, so the least loss is 0. Differences of the loss leave 1e-12 of its
    variation unknown, which for a huge line is more than any success may stand for."""

    def line(x):
        z = (width * TIMES + place - x[1]) / x[2]
        shape = np.exp(-z * z / 2)
        return x[0] * shape, np.c_[shape, x[0] * shape * z / x[2], x[0] * shape * z * z / x[2]]

    data = line([height, place + 0.6 * width, 0.8 * width])[0]
    fit = Composite(lambda x: line(x)[0] - data, "l1", lambda x: line(x)[1])
    fun, jac = {
        "oracle": (fit.__call__, True),
        "differences": (lambda x: abs(fit.fun(x)).sum(), None),
        "composite": (fit, None),
        "differenced composite": (Composite(fit.fun, "l1"), None),
    }[form]
    result = genprox.minimize(fun, [height / 2, place, width], jac=jac)
    assert result.fun < 1e-6 * height
    if form == "differences" and height > 1:
        assert not result.success or result.fun < 1e-12 * height
    else:
        assert result.success


@pytest.mark.parametrize("seed", range(20))
def test_a_nanometre_on_a_centimetre(seed):
    """At that scale, the narrowest ring about the points is a linear program."""
    angles, bumps = np.arange(40) * np.pi / 20, np.random.default_rng(seed).uniform(-1, 1, 40)
    rows = np.c_[np.cos(angles), np.sin(angles), np.ones(40)]
    sides = np.c_[np.r_[rows, -rows], -np.ones(80)]
    least = linprog([0, 0, 0, 1], sides, np.r_[bumps, -bumps], bounds=(None, None)).fun
    points = rows[:, :2] * (0.01 + 1e-9 * bumps)[:, None]
    ring = Composite(lambda x: np.hypot(*(points - x[:2]).T) - x[2], "linf")
    result = genprox.minimize(ring, [*points.mean(0), 0.01])
    assert result.success and result.fun == pytest.approx(1e-9 * least, rel=1e-4)


@pytest.mark.parametrize("unit", [1e-20, 1, 1e20])
def test_a_minimum_of_zero_that_rounding_hides(unit):
    def well(x):
        return unit * (1 - np.exp(-x @ x)), 2 * unit * x * np.exp(-x @ x)

    result = genprox.minimize(well, [0.7, -0.4], jac=True)
    assert result.success and result.fun < 1e-12 * unit


@cache
def image():
    return large_fits.denoising(24)


@pytest.mark.parametrize("change", [0, 1e-12, 1e-7, 1e-4])
def test_slopes_that_nearly_cancel_leave_no_absurd_units(change):
    problem = image()
    x0 = problem.x0 * (1 + change * np.random.default_rng(0).uniform(-1, 1, problem.x0.size))
    result = genprox.minimize(problem.oracle, x0, jac=True, options={"maxfev": 400})
    assert problem.gap(result.fun) < 1e-4


@pytest.mark.parametrize("change", [0, 1e-12, -1e-12, 1e-8])
def test_a_start_that_differs_in_its_last_digits(change):
    """Beale's function has no slope in x[0] at (1, 1), and a valley that leads away for ever."""
    powers = np.arange(1, 4)

    def beale(x):
        r = [1.5, 2.25, 2.625] - x[0] * (1 - x[1] ** powers)
        return r @ r, 2 * r @ np.c_[x[1] ** powers - 1, x[0] * powers * x[1] ** (powers - 1)]

    assert genprox.minimize(beale, [1, 1 + change], jac=True).fun < 1e-12


def test_a_tiny_function_is_told_from_another_on_resuming():
    def scaled(offset):
        return lambda x: (1e-12 * (offset + abs(x - 1).sum()), 1e-12 * np.sign(x - 1))

    state = genprox.minimize(scaled(1), [3, 4], jac=True, options={"maxiter": 2}).state
    done = genprox.minimize(scaled(1), [3, 4], jac=True, options={"warm_start": state}).state
    with pytest.raises(ValueError, match="does not match this function"):
        genprox.minimize(scaled(2), [3, 4], jac=True, options={"warm_start": done})


def test_the_method_of_multipliers_in_small_units_far_from_the_origin():
    ball = NonlinearConstraint(
        lambda x: 1e-8 * ((x - 1e5) @ (x - 1e5) - 1), -np.inf, 0, lambda x: 2e-8 * (x - 1e5)
    )
    result = genprox.minimize(
        lambda x: (1e-9 * (x - 1e5).sum(), np.full(4, 1e-9)),
        np.full(4, 1e5 + 0.1),
        jac=True,
        method="multipliers",
        constraints=ball,
        bounds=Bounds(0, 2e5),
    )
    assert result.fun == pytest.approx(-2e-9, rel=1e-4)


@pytest.mark.parametrize("slope", [1e-5, 1e-6])
@pytest.mark.parametrize("n", [10, 20, 30])
def test_a_slope_that_all_subgradients_share_is_followed(n, slope):
    """The fit leaves one direction free, along which f falls by 1 over a way of 1 / slope."""
    for seed in range(5):
        rng = np.random.default_rng(seed)
        design, best, way = rng.normal(size=(3 * n, n)), rng.normal(size=n), rng.normal(size=n)
        way /= np.linalg.norm(way)
        design -= np.outer(design @ way, way)
        rows, response = np.vstack([design, slope * way]), np.r_[design @ best, 1]

        def valley(x, rows=rows, response=response):
            return 100 + abs(rows @ x - response).sum(), np.sign(rows @ x - response) @ rows

        assert genprox.minimize(valley, np.zeros(n), jac=True).fun < 100.001, seed


@pytest.mark.parametrize("n", [3, 9, 40])
@pytest.mark.parametrize("seed", range(8))
def test_a_start_at_a_minimum_in_a_box_is_confirmed(n, seed):
    """The slopes of the free variables have cancelled, and those at their bounds have not."""
    rng = np.random.default_rng(seed)
    design, response = rng.normal(size=(2 * n, n)), 5 * rng.normal(size=2 * n)
    units, box = 10 ** rng.uniform(-6, 6, n), np.array([-rng.random(n), rng.random(n)])
    best = lsq_linear(design, response, box, method="bvls")

    def squares(x):
        residuals = design @ (x / units) - response
        return residuals @ residuals / 2, residuals @ design / units

    x0 = (best.x * units).astype(np.float32)
    result = genprox.minimize(squares, x0, jac=True, bounds=Bounds(*box * units))
    assert result.success and result.fun == pytest.approx(best.cost, rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("offset", [0, 1e-24])
def test_a_large_variable_beside_a_tiny_one_excuses_no_gap(method, offset):
    """The report's methods learn no units, so they may fail here, but not claim success."""

    def distance(x):
        parts = np.array([x[0] - 1e-24, 1e-24 * (x[1] - 8)])
        return offset + abs(parts).sum() - 1.5e-24, np.sign(parts) * [1, 1e-24]

    options = {"maxfev": 300}
    result = genprox.minimize(distance, [0.5e-24, 7], jac=True, method=method, options=options)
    assert not result.success or result.fun < offset - 1.499e-24


def test_known_terms_are_confirmed_near_a_minimum_far_from_the_origin():
    """The reach is then a million times the way, and the certificate's slope must be as small."""
    successes = 0
    for seed in range(60):
        problem, rng = Planted(seed), np.random.default_rng(seed)
        problem.shift = 1e6 * problem.units
        x0 = problem.shift + problem.units * (
            problem.best + 1e-3 * rng.normal(size=problem.best.size)
        )
        result = genprox.minimize(x0=x0, **KINDS["composite"](problem))
        assert abs(problem.excess(result.x)) <= 1e-6 * problem.least, seed
        successes += result.success
    assert successes >= 57


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("start", [0, 1e-18])
def test_a_value_at_the_start_that_is_only_rounding_sets_no_scale(start, method):
    """The loss is measured from its value at 0, which was computed in another way."""
    for seed in range(12):
        problem = median_regression(4, seed=seed)
        baseline = problem.oracle(np.zeros(4))[0] * (1 + (-1) ** seed * 3e-16 * (1 + seed))

        def excess(x, problem=problem, baseline=baseline):
            value, slope = problem.oracle(x)
            return value - baseline, slope

        result = genprox.minimize(excess, np.full(4, start), jac=True, method=method)
        assert result.success, seed
        assert result.fun == pytest.approx(problem.optimum - baseline, rel=1e-5), seed


@pytest.mark.parametrize("power", [1, 2])
def test_a_start_at_the_centre_of_symmetric_data(power):
    """The slope in the centre is only rounding there, and says nothing of its unit."""
    odd_ones = 0.3 * (abs(abs(TIMES) - 2) < 0.1)
    successes = 0
    for seed in range(25):
        rng = np.random.default_rng(seed)
        units = 10 ** rng.uniform(-6, 6, 3)

        def loss(x, units=units):
            height, sharpness, centre = x / units
            off = TIMES - centre
            with np.errstate(all="ignore"):
                shape = np.exp(-sharpness * off**2 / 2)
                residuals = height * shape - np.exp(-(TIMES**2) / 2) - odd_ones
                jacobian = shape * np.array(
                    [off**0, -height * off**2 / 2, height * sharpness * off]
                )
                slopes = power * np.sign(residuals) * abs(residuals) ** (power - 1)
                return (abs(residuals) ** power).sum(), jacobian @ slopes / units

        result = genprox.minimize(loss, units * [*rng.uniform(0.6, 1.5, 2), 0], jac=True)
        assert result.fun <= (odd_ones**power).sum() * (1 + 1e-6), seed
        successes += result.success
    assert successes >= 22


@pytest.mark.parametrize("seed", range(6))
def test_a_start_of_the_right_sizes_keeps_a_fit_in_its_basin(seed):
    """In units from the slopes alone, the first step takes the exponent below 0."""
    inputs, units = np.linspace(1.3, 1.7, 6), 10 ** np.array([seed - 6.0, 3.0 + seed])

    def loss(x):
        factor, exponent = x / units
        if factor <= 0:
            return np.inf, None
        model = (factor * inputs) ** exponent
        residuals = model - (0.94 * inputs) ** 3.8
        jacobian = model * np.array([np.full(6, exponent / factor), np.log(factor * inputs)])
        return abs(residuals).sum(), jacobian @ np.sign(residuals) / units

    result = genprox.minimize(loss, units * [1, 5], jac=True)
    assert result.success
    np.testing.assert_allclose(result.x / units, [0.94, 3.8], rtol=1e-5)


@pytest.mark.parametrize("decades", [0, 5])
@pytest.mark.parametrize("density", [0.25, 1])
def test_linear_programs_whose_rows_and_columns_have_units(decades, density):
    """Chebyshev fits as epigraphs, so that the objective has a slope in one variable only."""
    for seed in range(60):
        rng = np.random.default_rng(seed)
        n = rng.integers(3, 16)
        design = rng.normal(size=(2 * n, n)) * (rng.random((2 * n, n)) < density)
        design[np.arange(2 * n), np.arange(2 * n) % n] += 1
        response, cost = rng.normal(size=2 * n), np.eye(n + 1)[0]
        matrix, limits = np.c_[-np.ones(4 * n), np.r_[design, -design]], np.r_[response, -response]
        units, factors = (10 ** rng.uniform(-decades, decades, size) for size in (n + 1, 4 * n))
        result = genprox.minimize(
            linear(*cost / units),
            units * rng.normal(size=n + 1) * 10 ** (seed % 3),
            jac=True,
            bounds=Bounds(-20 * units, 20 * units),
            constraints=LinearConstraint(factors[:, None] * matrix / units, ub=factors * limits),
        )
        least = linprog(cost, matrix, limits, bounds=(-20, 20)).fun
        assert result.success and result.nfev < 100, seed
        assert result.fun == pytest.approx(least, rel=1e-6), seed


def test_concavity_that_raw_units_have_hidden_is_found_before_success():
    """Short steps never show it, and a far cut then passes for one of a polyhedron. The least
    value is 0, and the other local minima are near 2."""
    crescents, values = collection()["chained_crescent_2_50"], []
    for rng in map(np.random.default_rng, range(30)):
        problem = variants.raw_units(variants.noisy_start(crescents, rng), rng)
        result = genprox.minimize(problem.oracle, problem.x0, jac=True)
        values += [result.fun] * (result.success and result.fun < 1)
    assert len(values) > 15 and max(values) < 1e-6


@pytest.mark.parametrize("problem", [large_duals.depots(200, 1), collection()["maxq_50"]])
def test_units_that_the_first_subgradient_cannot_tell_cost_few_calls(problem):
    """It misjudges some of the dual's, and shows only one of the maximum's."""
    ratios = []
    for rng in map(np.random.default_rng, range(5)):
        plain = replace(problem, x0=problem.x0 + abs(rng.normal(size=problem.x0.size)))
        units = 10 ** rng.uniform(-5, 5, plain.x0.size)
        raw = variants.substitute(plain, np.diag(units), 100 * rng.normal(size=units.size) / units)
        first, second = (genprox.minimize(p.oracle, p.x0, jac=True) for p in (plain, raw))
        assert second.success and raw.gap(second.fun) < 1e-6
        ratios.append(second.nfev / first.nfev)
    assert np.median(ratios) < 2
