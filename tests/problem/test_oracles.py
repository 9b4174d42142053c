"""Oracles and starts as people write them, under every method."""

import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest

import genprox
from benchmarks.problems.variants import variant
from genprox import Status
from tests.support import CORNER, START, Recorder, median_regression, pyramid


def assert_same(result, expected):
    assert result.success
    assert result.nfev == expected.nfev
    np.testing.assert_array_equal(result.x.ravel(), expected.x)


def read_only(x):
    x = x.copy()
    x.flags.writeable = False
    return x


START_FORMS = {
    "list": list,
    "integers": lambda x: x.astype(int),
    "float32": np.float32,
    "series": lambda x: pd.Series(x, index=list("abc")),
    "read-only": read_only,
    "strided": lambda x: np.repeat(x, 2)[::2],
    "big-endian": lambda x: x.astype(">f8"),
    "writable": np.copy,
}


@pytest.mark.parametrize("form", START_FORMS)
def test_forms_of_the_start(solve, form):
    x0 = START_FORMS[form](START)
    assert_same(solve(pyramid, x0), solve(pyramid, START))
    np.testing.assert_array_equal(x0, START)


def test_scalar_start(solve):
    result = solve(lambda x: (abs(x - 2), np.sign(x[0] - 2)), 5)
    assert result.success
    assert result.x == pytest.approx([2], abs=1e-6)


def test_matrix_start_keeps_its_shape(solve):
    target = np.arange(6.0).reshape(2, 3)

    def distance(x, goal):
        assert x.shape == goal.shape
        return np.abs(x - goal).sum(), np.asfortranarray(np.sign(x - goal))

    result = solve(distance, np.asfortranarray(target[::-1]), (target,))
    assert result.x.shape == result.certificate.subgradient.shape == (2, 3)
    assert_same(result, solve(distance, target[::-1].ravel(), (target.ravel(),)))


BUFFER = np.zeros(3)
ANSWER_FORMS = {
    "0-d value": lambda f, g: (np.array(f), g),
    "one-element value": lambda f, g: (np.array([[f]]), g),
    "list": lambda f, g: [f, g.tolist()],
    "float32": lambda f, g: (f, np.float32(g)),
    "integers": lambda f, g: (f, g.astype(int)),
    "strided": lambda f, g: (f, np.repeat(g, 2)[::2]),
    "column": lambda f, g: (f, g[:, None]),
    "read-only": lambda f, g: (f, read_only(g)),
    "reused buffer": lambda f, g: (f, np.positive(g, out=BUFFER)),
}


@pytest.mark.parametrize("form", ANSWER_FORMS)
def test_forms_of_the_answer(solve, form):
    assert_same(solve(lambda x: ANSWER_FORMS[form](*pyramid(x)), START), solve(pyramid, START))


def test_oracle_may_keep_or_overwrite_its_argument(solve):
    kept = []

    def vandal(part, x):
        answer = pyramid(x)[part]
        kept.append(x)
        x[:] = len(kept)
        return answer

    assert_same(solve(partial(vandal, 0), START, jac=partial(vandal, 1)), solve(pyramid, START))
    assert [x[0] for x in kept] == list(range(1, len(kept) + 1))


@pytest.mark.parametrize(
    "answer",
    [(np.nan, None), (np.inf, np.ones(3)), (-np.inf, np.ones(3)), (50.0, np.full(3, np.nan))],
)
def test_non_finite_answers_shorten_the_step(solve, answer):
    def fenced(x):
        return answer if (x[0] < 0.99 or x[1] < -2.01 or x[2] > 3.01) else pyramid(x)

    oracle = Recorder(fenced)
    result = solve(oracle, START)
    assert any(value is answer[0] for value in oracle.values)
    assert result.success
    assert result.fun == pytest.approx(1, abs=1e-6)
    assert np.isfinite(result.certificate.subgradient).all()


def test_edge_of_the_domain_is_not_called_stationary(solve):
    result = solve(lambda x: pyramid(x) if x[0] > 2 else (np.inf, x), START)
    assert not result.success
    assert result.x[0] > 2


@pytest.mark.parametrize(
    ("fun", "x0", "error", "cause"),
    [
        (pyramid, [0, np.nan, 0], ValueError, "x0 must be finite"),
        (pyramid, [0, 1j, 0], TypeError, "complex"),
        (pyramid, [], ValueError, "empty"),
        (pyramid, "abc", TypeError, "text"),
        (pyramid, [1, [2, 3]], TypeError, "real numbers"),
        (None, START, TypeError, "callable"),
        (lambda x: (np.nan, x), START, ValueError, "value of fun at x0"),
        (lambda x: (1.0, x + np.inf), START, ValueError, "subgradient at x0"),
        (lambda x: (x, x), START, ValueError, "scalar"),
        (lambda x: (1.0, x[:2]), START, ValueError, "shape"),
        (lambda x: (1.0, x.T), np.ones((2, 3)), ValueError, "shape"),
        (lambda x: (1j, x), START, TypeError, "complex"),
        (lambda x: (1.0, x + 1j), START, TypeError, "complex"),
        (lambda x: 1.0, START, TypeError, "subgradient is missing"),
        (lambda x: (1.0, None), START, TypeError, "subgradient is missing"),
    ],
)
def test_bad_input_is_named(solve, fun, x0, error, cause):
    with pytest.raises(error, match=cause):
        solve(fun, x0)


def test_forgotten_jac_is_named():
    with pytest.raises(TypeError, match="jac=True"):
        genprox.minimize(pyramid, START)


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: (x.sum(), np.ones(3)),
        lambda x: (np.abs(x[1:]).sum() - 0.5 * x[0], np.append(-0.5, np.sign(x[1:]))),
        lambda x: (-x @ x, -2 * x),
    ],
)
def test_unbounded(solve, fun):
    result = solve(fun, START)
    assert (result.status, result.success) == (Status.UNBOUNDED, False)
    assert result.nfev < 2000


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: (pyramid(x)[0], -pyramid(x)[1]),
        lambda x: (pyramid(x)[0], pyramid(x)[1] * [1, -1, 1]),
        lambda x: (pyramid(x)[0], np.zeros(3)),
        lambda x: ((x - CORNER) @ (x - CORNER), 2 * (x - (CORNER + START) / 2)),
    ],
)
def test_wrong_subgradient(solve, fun):
    result = solve(fun, START)
    assert (result.status, result.success) == (Status.WRONG_SUBGRADIENT, False)
    assert result.nfev < 2000


def noisy_pyramid(size, seed):
    rng = np.random.default_rng(seed)
    return lambda x: (pyramid(x)[0] + size * rng.normal(), pyramid(x)[1])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("size", [1e-5, 1e-2])
def test_noise_above_the_tolerance(solve, size, seed):
    result = solve(noisy_pyramid(size, seed), START)
    assert (result.status, result.success) == (Status.NOISY, False)
    assert result.nfev < 2000
    assert pyramid(result.x)[0] < 1 + 100 * size


@pytest.mark.parametrize("seed", range(3))
def test_noise_below_the_tolerance(solve, seed):
    result = solve(noisy_pyramid(1e-6, seed), START, tol=1e-3)
    assert result.success
    assert pyramid(result.x)[0] < 1.01


def test_threads_are_independent(solve):
    def run(problem):
        return solve(lambda x: time.sleep(0) or problem.oracle(x), problem.x0)

    problems = [median_regression(4, seed) for seed in range(4)]
    with ThreadPoolExecutor(4) as pool:
        for result, problem in zip(pool.map(run, problems), problems, strict=True):
            assert_same(result, run(problem))


def test_solve_inside_an_oracle(solve):
    def nested(x):
        assert_same(solve(pyramid, START), expected)
        return pyramid(x)

    expected = solve(pyramid, START)
    assert_same(solve(nested, START), expected)


@pytest.mark.parametrize("jac", [None, "2-point", "3-point"])
def test_finite_differences(solve, jac):
    calls = []

    def huber(x):
        calls.append(x)
        return np.hypot(1, x - CORNER).sum()

    result = solve(huber, START, jac=jac)
    assert result.success
    assert result.fun == pytest.approx(3, abs=1e-6)
    assert result.nfev == len(calls)
    calls.clear()
    assert solve(huber, START, jac=jac, options={"maxfev": 17}).nfev == len(calls) <= 17


def test_finite_differences_at_kinks_in_raw_units_never_fake_success():
    solved = 0
    for seed in range(7, 100, 8):
        if (problem := variant(seed)).x0.size <= 12:
            result = genprox.minimize(lambda x, oracle=problem.oracle: oracle(x)[0], problem.x0)
            assert not result.success or problem.gap(result.fun) < 1e-5
    for seed in range(5):
        problem = median_regression(4, seed)
        units = np.array([1e-5, 1, 1e2, 1e5])
        result = genprox.minimize(lambda x, p=problem, u=units: p.oracle(x * u)[0], problem.x0)
        solved += result.success and problem.gap(result.fun) < 1e-5
    assert solved == 5
