"""The report's algorithms against plain statements of them, and its lemmas."""

from itertools import pairwise

import numpy as np
import pytest

import genprox
from benchmarks import plain_bundle
from benchmarks.problems import collection
from genprox import Status, regularizers
from genprox.objectives import ConstantModulus
from tests.support import METHODS, REGULARIZERS, Recorder, iterates, median_regression, pyramid


@pytest.mark.parametrize("qp", ["auto", "quadprog"])
def test_algorithm_1_asks_where_the_plain_version_does(qp):
    problem = median_regression(4)
    options = {"relaxation": 20.0, "maxiter": 18, "bundle_size": 12}
    plain, compiled = Recorder(problem.oracle), Recorder(problem.oracle)
    plain_bundle.minimize(plain, problem.x0, True, options)
    genprox.ConvexBundle(qp=qp, **options).minimize(compiled, problem.x0, jac=True)
    np.testing.assert_allclose(compiled.points, plain.points, atol=1e-5)


def plain_algorithm_2(fun, x, psi, weight, iterations):
    def cut(y, value, g):
        penalty, h = psi(x, y)
        return g + weight * h, abs(fx - value - g @ (x - y)) + weight * abs(penalty + h @ (x - y))

    fx, g = fun(x)
    cuts, distances, threshold, resets = [(x, fx, g)], [0.0], 1.0, 0
    for _ in range(iterations):
        while True:
            rows, errors = map(np.array, zip(*(cut(*c) for c in cuts), strict=True))
            u = plain_bundle.simplex_weights(rows, errors)
            d = -u @ rows
            if np.linalg.norm(d) > 0.1 * max(distances):
                break
            farthest, resets = np.argmax(distances), resets + 1
            del cuts[farthest], distances[farthest]
        v, t, lower, upper = d @ d + u @ errors, 1.0, 0.0, 1.0
        while True:
            y = x + t * d
            value, g = fun(y)
            gain, (s, alpha) = fx - value - weight * psi(x, y)[0], cut(y, value, g)
            lower, upper = (t, upper) if gain > 0.125 * t * v else (lower, t)
            descent = gain > 0.1 * t * v and (lower >= threshold or alpha > 0.15 * v)
            if descent or (t <= threshold and s @ d - alpha >= -0.3 * v):
                break
            t = (lower + upper) / 2 if lower else min(upper / 2, threshold)
        cuts.append((y, value, g))
        length = np.linalg.norm(y - x)
        if descent:
            x, fx, threshold, distances = y, value, 1.0, [n + length for n in distances] + [0.0]
        else:
            threshold, distances = 0.8 * threshold, [*distances, length]
    return resets


@pytest.mark.parametrize("name", ["quadratic", "log"])
def test_algorithm_2_asks_where_the_plain_version_does(name):
    resets = 0
    for seed in range(5):
        rng = np.random.default_rng(seed)
        objective, x0 = ConstantModulus(rng.normal(size=(6, 3))), rng.normal(size=3)
        plain, compiled = Recorder(objective), Recorder(objective)
        resets += plain_algorithm_2(plain, x0, regularizers.get(name), 0.05, 14)
        solver = genprox.NonconvexBundle(
            regularizer=name, relaxation=0.05, maxiter=14, bundle_size=20
        )
        solver.minimize(compiled, x0, jac=True)
        # The plain QP's ridge biases it by this much; a different branch would be far off.
        np.testing.assert_allclose(compiled.points, plain.points, atol=1e-3)
    assert resets > 0


def soft_threshold(x, weight):
    """The prox of |x|₁ under Ψ = ½‖y − x‖²."""
    return np.sign(x) * np.maximum(np.abs(x) - 1 / weight, 0)


@pytest.mark.parametrize("prox", [None, soft_threshold])
def test_proximal_point_follows_recursion_11(prox):
    x0, asked = np.array([3.0, -1.2, 0.4]), []

    def schedule(k):
        asked.append(k)
        return 4 / k

    solver = genprox.ProximalPoint(relaxation=schedule, prox=prox)
    path = iterates(solver.minimize, lambda x: (np.abs(x).sum(), np.sign(x)), x0)
    expected = [x0]
    for k in range(1, 6):
        expected.append(soft_threshold(expected[-1], 4 / k))
    np.testing.assert_allclose(path[:6], expected, atol=2e-4)
    assert asked == list(range(1, len(asked) + 1))


def test_exact_prox_is_certified_and_a_bad_one_is_named():
    def solve(prox):
        solver = genprox.ProximalPoint(prox=prox)
        return solver.minimize(lambda x: (np.abs(x).sum(), np.sign(x)), [3, -1], jac=True)

    result = solve(soft_threshold)
    assert result.success
    assert result.fun == 0
    with pytest.raises(ValueError, match="prox must return"):
        solve(lambda x, weight: x[:1])


@pytest.mark.parametrize("method", ["proximal-point", "nonconvex-bundle", "variable-metric"])
@pytest.mark.parametrize("name", REGULARIZERS)
def test_lemma_4_monotonicity(method, name):
    """f(x⁺) − f(x) ≤ −λ Ψ(x, x⁺)."""
    problem, weight = collection()["rosen_suzuki"], 0.7
    settings = {"method": method, "regularizer": name, "options": {"relaxation": weight}}
    path = iterates(genprox.minimize, problem.oracle, problem.x0, **settings)
    values = np.array([problem.oracle(x)[0] for x in path])
    penalties = np.array([regularizers.get(name)(*pair)[0] for pair in pairwise(path)])
    assert values[-1] < -43
    assert (np.diff(values) <= -weight * penalties + 1e-12).all()


def section_3_1(y):
    """The example of §3.1 with x* = 0, given a minimum at 10."""
    pieces = np.array([-y[0], -0.5 * y[0], y[0] - 15])
    return pieces.max(), [[-1], [-0.5], [1]][pieces.argmax()]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["l1", "log"])
def test_false_fixed_point(method, name):
    def solve(relaxation):
        options = {"relaxation": relaxation, "regularizer": name}
        return genprox.minimize(section_3_1, 0.0, jac=True, method=method, options=options)

    stuck = solve(1.0 if name == "l1" else 5.0)
    if method == "convex-bundle":  # Its descent test leaves Ψ out, so it walks on.
        assert stuck.x == pytest.approx([10], abs=1e-5)
    else:
        assert (stuck.status, stuck.success) == (Status.REGULARIZER_DOMINATES, False)
        assert stuck.fun > -1
    for relaxation in "auto", 0.25, lambda k: 10 / k:
        result = solve(relaxation)
        assert result.success
        assert result.x == pytest.approx([10], abs=1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", REGULARIZERS)
@pytest.mark.parametrize("relaxation", [1.0, 1e3, 1e12])
def test_large_fixed_relaxation_never_fakes_success(method, name, relaxation):
    options = {"relaxation": relaxation, "regularizer": name, "maxfev": 1000}
    for problem in map(collection().get, ["cb2", "mifflin1", "maxquad"]):
        result = genprox.minimize(problem.oracle, problem.x0, (), method, True, options=options)
        assert not result.success or problem.gap(result.fun) < 1e-5


def test_algorithm_1_stalls_under_a_fixed_kinked_regularizer():
    problem, solver = collection()["cb2"], genprox.ConvexBundle(regularizer="l1", relaxation=1)
    result = solver.minimize(problem.oracle, problem.x0, jac=True)
    assert result.status == Status.REGULARIZER_DOMINATES
    assert problem.gap(result.fun) > 1e-5


@pytest.mark.parametrize("name", REGULARIZERS)
def test_algorithm_2_solves_the_constant_modulus_problem(name):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        objective = ConstantModulus(rng.normal(size=(2, 2)), p=2, q=1)
        solver = genprox.NonconvexBundle(regularizer=name)
        result = solver.minimize(objective, rng.normal(size=2), jac=True)
        assert result.success
        assert result.fun <= 1e-5


@pytest.mark.parametrize("method", METHODS)
def test_a_start_at_the_minimum_is_confirmed(method):
    result = genprox.minimize(pyramid, [1, -2, 3], jac=True, method=method)
    assert (result.success, result.fun) == (True, 1)


def test_proximal_point_stays_exact_over_many_steps():
    """On a long slope each step is −g / λ, however often the inner solve has converged."""
    solver = genprox.ProximalPoint(relaxation=1)
    path = iterates(solver.minimize, lambda x: (np.abs(x).sum(), np.sign(x)), [60, 60])
    np.testing.assert_allclose(np.diff(path[:55], axis=0), -1, atol=1e-2)
    assert np.abs(path[-1]).max() < 1e-6


@pytest.mark.parametrize("regularizer", ["l1", "log"])
def test_the_line_search_takes_two_calls_as_in_the_reports_table(regularizer):
    objective = genprox.objectives.ConstantModulus([[1.5, 0.4], [-0.3, 2]], p=2, q=1)
    solver = genprox.NonconvexBundle(regularizer=regularizer, relaxation=0.5, maxiter=80)
    result = solver.minimize(objective, [1.2, -0.9], jac=True)
    assert result.fun < 0.01 and result.nit > 30 and result.nfev < 2.2 * result.nit
