"""Error bars, beside curve_fit, statsmodels, formulas and simulations."""

import io
import pickle
import sys

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import sparse, stats
from scipy.optimize import LinearConstraint, OptimizeWarning, curve_fit, linprog

import genprox
from benchmarks.problems.noisy_curves import LOSSES, noisy_fit
from genprox import Composite, Huber, Quantile, Sum, minimize, uncertainty
from genprox._core.tuning import overridden
from genprox._run import progress

pytestmark = pytest.mark.filterwarnings("error::scipy.optimize.OptimizeWarning")
T = np.linspace(0, 4, 120)
NOISE = 0.1 * np.random.default_rng(0).normal(size=T.size)
Y = 5 * np.exp(-1.3 * T) + 0.5 + NOISE
START = [4.0, 1.0, 0.0]
ROBUST = ["l1", Quantile(0.75), Huber(0.1)]
EVERY_LOSS = pytest.mark.parametrize("loss", ["squares", *ROBUST], ids=str)


def decay(t, height, rate, level):
    return height * np.exp(-rate * t) + level


def misfit(x):
    return Y - decay(T, *x)


def jacobian(x):
    return -np.column_stack([np.exp(-x[1] * T), -x[0] * T * np.exp(-x[1] * T), np.ones(T.size)])


def bars_of(fit, x0=START, **settings):
    return uncertainty(fit, minimize(fit, x0, **settings))


def stderr_at(fit, x):
    """At that very point, wherever a run would end."""
    result = minimize(fit, x, bounds=list(zip(x, x, strict=True)))
    return uncertainty(fit, result, bounds=[(None, None)] * x.size).stderr


def by_formula(columns):
    """For squares, if the residuals are the noise."""
    m, n = columns.shape
    return np.sqrt(np.diag(np.linalg.inv(columns.T @ columns)) * (NOISE @ NOISE) / (m - n))


@pytest.mark.parametrize("jac", [None, jacobian, lambda x: sparse.csr_array(jacobian(x))])
@pytest.mark.parametrize("sigma", [None, 1 + T])
def test_squares_agree_with_curve_fit(jac, sigma):
    x, covariance = curve_fit(decay, T, Y, START, sigma)
    bars = bars_of(Composite(misfit, "squares", jac, weights=None if sigma is None else 1 / sigma))
    np.testing.assert_allclose(bars.covariance, covariance, rtol=1e-3)
    half = stats.t(T.size - 3).ppf(0.95) * np.sqrt(np.diag(covariance))
    np.testing.assert_allclose(bars.interval(0.9), [x - half, x + half], rtol=1e-4)


@pytest.mark.parametrize("tau", [0.25, 0.5, 0.75])
def test_quantiles_of_the_engel_data_agree_with_statsmodels_and_a_plain_bootstrap(tau):
    data = sm.datasets.engel.load_pandas().data
    design, food = sm.add_constant(data.income.to_numpy()), data.foodexp.to_numpy()

    def by_lp(rows):
        """The dual program, whose multipliers are the coefficients."""
        dual = linprog(-food[rows], A_eq=design[rows].T, b_eq=[0, 0], bounds=(tau - 1, tau))
        return -dual.eqlin.marginals

    draws = np.random.default_rng(0).integers(food.size, size=(400, food.size))
    peers = [sm.QuantReg(food, design).fit(tau).bse, np.std(list(map(by_lp, draws)), axis=0)]
    stderr = bars_of(Composite(lambda x: food - design @ x, Quantile(tau)), [0, 0]).stderr
    assert (0.85 * np.min(peers, 0) < stderr).all() and (stderr < 1.15 * np.max(peers, 0)).all()


def test_a_huber_fit_agrees_with_the_sandwich_formula():
    rng = np.random.default_rng(0)
    design = rng.normal(size=(1500, 3))
    response = rng.standard_t(2, 1500) * np.exp(design[:, 0] / 2)
    fit = Composite(lambda x: response - design @ x, Huber(1))
    result = minimize(fit, np.ones(3))
    inside, scores = design[abs(result.residuals) < 1], design.T * np.clip(result.residuals, -1, 1)
    root = np.linalg.solve(inside.T @ inside, scores)
    np.testing.assert_allclose(uncertainty(fit, result).stderr, np.hypot.reduce(root, 1), rtol=0.1)


@pytest.mark.parametrize("loss", LOSSES)
def test_intervals_cover_under_heavy_tails_of_varying_size(loss):
    """Of 180 intervals, with a margin of three standard deviations for their correlation."""
    hits = []
    for seed in range(60):
        fit, start, truth = noisy_fit(LOSSES[loss], "Student's t, tripling", seed)
        with overridden(refits=100):
            low, high = bars_of(fit, start).interval(0.8)
        hits.extend((low <= truth) & (truth <= high))
    assert 0.68 < np.mean(hits) < 0.92


@EVERY_LOSS
def test_units_and_origins_do_not_matter(loss):
    units, origin = np.array([1e-9, 1e7, 1.0]), np.array([0, 0, 1e4])
    moved = Composite(lambda x: misfit((x - origin) / units), loss)
    stderr = bars_of(moved, START * units + origin).stderr / units
    np.testing.assert_allclose(stderr, bars_of(Composite(misfit, loss)).stderr, rtol=0.01)


@EVERY_LOSS
def test_weights_multiply_the_residuals_and_zeros_drop_them(loss):
    weights = np.where(T < 3, 1 + T, 0)
    weighted = bars_of(Composite(misfit, loss, weights=weights))
    by_hand = bars_of(Composite(lambda x: (weights * misfit(x))[T < 3], loss))
    np.testing.assert_allclose(weighted.interval(), by_hand.interval(), rtol=1e-3)
    np.testing.assert_allclose(weighted.stderr, by_hand.stderr, rtol=0.01)


@EVERY_LOSS
def test_a_sum_of_data_sets_is_one_fit(loss):
    halves = [Composite(lambda x, k=k: np.split(misfit(x), 2)[k], loss) for k in range(2)]
    whole = bars_of(Composite(misfit, loss))
    np.testing.assert_allclose(bars_of(Sum(halves)).stderr, whole.stderr, rtol=0.01)


@pytest.mark.parametrize("loss", ROBUST, ids=str)
def test_the_size_of_an_outlier_does_not_matter(loss):
    fits = [Composite(lambda x, s=s: misfit(x) + s * (T[60] == T), loss) for s in (1e2, 1e9)]
    start = minimize(fits[0], START).x
    small, huge = (bars_of(fit, start).stderr for fit in fits)
    np.testing.assert_allclose(huge, small, rtol=0.02)


@EVERY_LOSS
@pytest.mark.parametrize(
    "height",
    [lambda a, b: a * b, lambda a, b: a + 1e6 * b - 1e6, lambda a, b: np.sin(b) + a, max],
    ids=["product", "sum", "curved", "idle"],
)
def test_what_the_data_do_not_determine_is_infinite(loss, height):
    fit = Composite(lambda x: misfit([height(x[0], x[3]), x[1], x[2]]), loss)
    bars, expected = bars_of(fit, [*START, 1]), bars_of(Composite(misfit, loss)).stderr
    np.testing.assert_allclose(bars.stderr[1:3], expected[1:], rtol=0.01)
    assert bars.stderr[3] == np.inf and (bars.stderr[0] == np.inf) == (height is not max)
    assert bars.interval()[0][3] == -np.inf and "not determined" in repr(bars)


@pytest.mark.parametrize("offset", [0, 1e-10, -3e-9, 1e-7, -1e-5])
def test_a_break_at_a_data_point_is_determined(offset):
    """The slope jumps in that one row, which moves a standard error by a few percent."""

    def stick(t, level, slope, start):
        return level + slope * np.maximum(t - start, 0)

    x = np.array([1, 2, T[60] + offset])
    fit = Composite(lambda x: stick(T, 1, 2, T[60]) + NOISE - stick(T, *x), "squares")
    columns = np.column_stack([np.ones(T.size), np.maximum(T - x[2], 0), -x[1] * (x[2] < T)])
    np.testing.assert_allclose(stderr_at(fit, x), by_formula(columns), rtol=0.05)


def test_nearly_collinear_columns_are_determined():
    design = np.vander(2000 + 5 * T, 4)
    fit = Composite(lambda x: design @ x - Y, "squares", lambda x: design)
    centred = np.vander(5 * (T - 2), 4)  # Its leading coefficient is the same.
    result = minimize(fit, np.linalg.lstsq(design / design[0], Y, rcond=None)[0] / design[0])
    assert uncertainty(fit, result).stderr[0] == pytest.approx(
        sm.OLS(Y, centred).fit().bse[0], 0.01
    )


@EVERY_LOSS
def test_as_many_parameters_as_residuals_leave_the_noise_unknown(loss):
    assert (bars_of(Composite(lambda x: x - [1, 2], loss), [0, 0]).stderr == np.inf).all()


@pytest.mark.parametrize("loss", ROBUST, ids=str)
def test_so_does_a_parameter_that_rests_on_one_residual(loss):
    fit = Composite(lambda x: np.append(misfit(x[:3]), x[3] - 7), loss)
    assert np.isinf(bars_of(fit, [*START, 0]).stderr).tolist() == [False, False, False, True]


@EVERY_LOSS
def test_exact_data_leave_no_doubt(loss):
    fit = Composite(lambda x: x[0] * T - 2 * T, loss)
    assert bars_of(fit, [2]).stderr == 0 and bars_of(fit, [1]).stderr < 1e-8


@EVERY_LOSS
@pytest.mark.parametrize("is_repeated", [False, True])
def test_a_fixed_parameter_has_no_error(loss, is_repeated):
    def only_there(p):
        assert p["level"] == 0.5
        return misfit([*p["shape"], p["level"]])

    fit, bounds = Composite(only_there, loss), {"level": (0.5, 0.5)}
    result = minimize(fit, {"level": 0, "shape": [4, 1]}, bounds=bounds)
    bars = uncertainty(fit, result, bounds=bounds if is_repeated else None)
    expected = bars_of(Composite(lambda x: misfit([*x, 0.5]), loss), [4, 1]).stderr
    np.testing.assert_allclose(bars.stderr["shape"], expected, rtol=0.01)
    assert bars.stderr["level"] == 0 and not bars.covariance[0].any()
    assert [end["level"] for end in bars.interval()] == [0.5, 0.5]


@EVERY_LOSS
def test_all_parameters_may_be_fixed(loss):
    assert not bars_of(Composite(misfit, loss), bounds=[(1, 1)] * 3).covariance.any()


@EVERY_LOSS
def test_a_parameter_at_a_bound_gets_a_warning(loss):
    fit = Composite(lambda p: misfit(list(p.values())), loss)
    result = minimize(fit, {"height": 4, "rate": 1, "level": 0}, bounds={"rate": (0, 1.2)})
    with pytest.warns(OptimizeWarning, match="At a bound: rate\\.") as caught:
        bars = uncertainty(fit, result)
    assert caught[0].filename == __file__ and repr(bars).splitlines()[2].endswith("at a bound")
    assert bars.interval()[0]["rate"] < bars.interval()[1]["rate"] == 1.2


def test_constraints_and_a_thin_tail_get_warnings():
    with pytest.warns(OptimizeWarning, match="constraints"):
        bars_of(Composite(misfit, "l1"), constraints=LinearConstraint([1, 0, 1], 5, 5))
    with pytest.warns(OptimizeWarning, match="1.2 residuals lie beyond"):
        bars_of(Composite(misfit, Quantile(0.99)))


def test_a_noisy_model_keeps_its_error_bars():
    rng = np.random.default_rng(0)
    noisy = Composite(lambda x: misfit(x) + 1e-7 * rng.normal(size=T.size), "squares")
    expected = bars_of(Composite(misfit, "squares")).stderr
    np.testing.assert_allclose(bars_of(noisy, tol=1e-3).stderr, expected, rtol=0.02)


@pytest.mark.parametrize("level", [1.2e-6, 1.3e-5, 2e-4, 1.7e-3])
def test_a_float32_model_keeps_those_of_a_small_baseline(level):
    """A step that suits its size shows in the peak's tails, and is rounded away in its middle."""

    def peak(x):
        return x[0] * np.exp(-((x[1] * (T - 2)) ** 2)) + x[2]

    x = np.array([4, 5, level])
    rounded = Composite(lambda y: peak(x) + NOISE - peak(y).astype(np.float32), "squares")
    columns = np.transpose([peak(x + 1e-20j * unit).imag / 1e-20 for unit in np.eye(3)])
    np.testing.assert_allclose(stderr_at(rounded, x), by_formula(columns), rtol=0.01)


def test_a_noisy_fit_is_known_though_two_of_its_values_agree_by_chance():
    errors = iter([])
    fit = Composite(lambda x: misfit(x) + next(errors, 0), "squares", jacobian)
    result, errors = minimize(fit, START), iter([0.01, 0.01, 0.02])
    np.testing.assert_allclose(uncertainty(fit, result).stderr, bars_of(fit).stderr, rtol=1e-3)


def test_a_sparse_jacobian_gives_what_a_dense_one_does():
    groups = np.arange(T.size) % 8
    fit = Composite(lambda x: NOISE - x[groups], "l1", jac_sparsity=np.eye(8)[groups])
    with overridden(sparse_share=0):
        dense = bars_of(fit, np.zeros(8)).stderr
    np.testing.assert_allclose(bars_of(fit, np.zeros(8)).stderr, dense, rtol=1e-3)


@pytest.mark.parametrize("loss", [*ROBUST, Quantile(0.95), Huber(1e-6), Huber(1e6)], ids=str)
@pytest.mark.parametrize("near_rows", [0.1, 8])
def test_screening_many_rows_changes_nothing(loss, near_rows):
    rng = np.random.default_rng(0)
    design = rng.normal(size=(3000, 3)) ** 3
    design[20:, 2] = 0
    response = 0.1 * rng.standard_t(2, 3000) * np.exp(design[:, 0].clip(-2, 2))
    fit, covariances = Composite(lambda x: response - design @ x, loss, lambda x: -design), []
    for rows in near_rows, np.inf:
        with overridden(refits=20, near_rows=rows):
            covariances.append(bars_of(fit, np.ones(3)).covariance)
    np.testing.assert_allclose(*map(np.diag, covariances), rtol=1e-3)


def test_the_form_of_x_the_table_and_the_seed():
    fit = Composite(lambda x, y: y - decay(T, *x[0]), "l1")
    result = minimize(fit, [START], args=(Y,))
    bars = pickle.loads(pickle.dumps(uncertainty(fit, result, (Y,))))
    assert bars.stderr.shape == bars.interval()[1].shape == (1, 3)
    head, *rows = (line.split("  ") for line in str(bars).splitlines())
    numbers = [[float(cell) for cell in row[1:] if cell] for row in rows]
    expected = np.vstack([result.x, bars.stderr, *bars.interval()]).T
    assert [row[0] for row in rows] == ["x[0, 0]", "x[0, 1]", "x[0, 2]"] and "stderr" in head
    assert (abs(numbers - expected) < 0.01 * bars.stderr.T).all()
    same, other = (uncertainty(fit, result, Y, rng=rng).stderr for rng in (None, 5))
    assert (same == bars.stderr).all() and 0 < abs(other / same - 1).max() < 0.2
    widths = [np.subtract(*bars.interval(level)[::-1]) for level in (0.01, 0.5, 0.95, 1 - 1e-9)]
    assert (np.diff(widths, axis=0, prepend=0) > 0).all()
    with pytest.raises(ValueError, match="level"):
        bars.interval(95)


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_the_table_keeps_the_digits_that_matter(unit):
    bars = bars_of(Composite(lambda x: x / unit - 1e4 - NOISE, "squares"), [1e4 * unit])
    value, stderr = map(float, str(bars).split()[-4:-2])
    assert stderr / unit == pytest.approx(stats.sem(NOISE), rel=0.01)
    assert value / unit == pytest.approx(1e4 + NOISE.mean(), abs=1e-4)


@pytest.mark.parametrize(
    ("fit", "reason"),
    [
        (Composite(misfit, "linf"), "'linf' has no error bars: .* extreme"),
        (Composite(misfit, "max"), "'max' has no error bars"),
        (Composite(misfit, "hinge"), "one-sided"),
        (Composite(misfit, genprox.Norms(np.arange(T.size) // 2)), "not independent"),
        (Sum([Composite(misfit, "l1"), genprox.L1Norm()]), "biases"),
        (Sum([Composite(misfit, "squares"), Composite(np.copy, "l1")]), "different losses"),
        (misfit, "must be a Composite"),
        (Composite(lambda x: misfit(x) + 0.01, "l1"), "does not belong"),
        (Composite(misfit, "squares"), "does not belong"),
    ],
)
def test_a_fit_without_error_bars_is_refused(fit, reason):
    result = minimize(Composite(misfit, "l1"), START)
    with pytest.raises((TypeError, ValueError), match=reason):
        uncertainty(fit, result)


def test_a_result_without_error_bars_is_refused():
    fit = Composite(misfit, "l1")
    with pytest.raises(ValueError, match="did not succeed.*MAX_CALLS"):
        bars_of(fit, options={"maxfev": 5})
    with pytest.raises(TypeError, match="result must be"):
        uncertainty(fit, np.ones(3))
    with pytest.raises(ValueError, match=r"x\[0\] lies outside"):
        uncertainty(fit, minimize(fit, START), bounds=[(0, 1)] * 3)
    large = Composite(np.copy, "squares", lambda x: sparse.eye_array(x.size))
    with pytest.raises(ValueError, match="limited to 5,000 parameters"):
        bars_of(large, np.ones(5001))


@pytest.mark.parametrize("is_watched", [False, True])
def test_only_long_work_shows_progress(monkeypatch, is_watched):
    monkeypatch.setattr(sys, "stderr", stream := io.StringIO())
    stream.isatty = lambda: is_watched
    monkeypatch.setattr(progress, "QUIET_SECONDS", 1e9)
    bars_of(Composite(misfit, "l1"))
    assert stream.getvalue() == ""
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    bars_of(Composite(misfit, "l1"))
    assert "calls for the Jacobian" in stream.getvalue() and "refits" in stream.getvalue()
