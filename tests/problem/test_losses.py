"""The squares, Huber's loss and group norms, judged by formulas, Clarabel and SciPy."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeWarning,
    least_squares,
)

import genprox
from benchmarks.conic import loss_of
from benchmarks.problems.loss_sums import linear
from genprox import Composite, Huber, L1Norm, Norms, Status, Sum

N, ROWS = 6, 24
CURVED = {"squares": "squares", "Huber": Huber(0.7), "Norms": Norms(np.arange(ROWS) % 8)}
TIMES = np.linspace(0, 4, ROWS)
DECAY = 5 * np.exp(-1.3 * TIMES) + 0.3 * np.random.default_rng(0).standard_t(2, ROWS)


def decay(x):
    return x[0] * np.exp(-x[1] * TIMES) - DECAY


def decay_slopes(x):
    return np.exp(-x[1] * TIMES)[:, None] * np.c_[np.ones(ROWS), -x[0] * TIMES]


@pytest.mark.parametrize(
    ("loss", "weights", "value", "slope"),
    [
        ("squares", None, 13, [3, -4, 1, 0]),
        ("squares", [2, 0, 1, 1], 18.5, [12, 0, 1, 0]),
        (Huber(2), None, 4 + 6 + 0.5, [2, -2, 1, 0]),
        (Huber(2), [0.5, 1, 3, 1], 1.125 + 6 + 4, [0.75, -2, 6, 0]),
        (Norms([7, 7, -1, 2]), None, 5 + 1, [0.6, -0.8, 1, 0]),
        (Norms([0, 1, 0, 1]), [1, 2, 4, 1], 5 + 8, [0.6, -2, 3.2, 0]),
    ],
    ids=str,
)
def test_values_and_slopes(loss, weights, value, slope):
    term = Composite(lambda x: x, loss, lambda x: np.eye(4), weights=weights)
    answer = term(np.array([3.0, -4, 1, 0]))
    assert answer[0] == pytest.approx(value)
    np.testing.assert_allclose(answer[1], slope)


@pytest.mark.parametrize(
    ("make", "error", "cause"),
    [
        (lambda: Huber(0), ValueError, "delta"),
        (lambda: Huber(np.nan), ValueError, "delta"),
        (lambda: Huber("wide"), TypeError, "delta"),
        (lambda: Norms([]), ValueError, "empty"),
        (lambda: Norms([0.5, 1]), TypeError, "integer labels"),
        (lambda: Norms([[0, 1], [2]]), ValueError, "one integer label for each entry"),
        (lambda: Composite(decay, Huber), TypeError, "a Huber"),
        (lambda: Composite(decay, "huber"), ValueError, r"Huber\(delta\)"),
        (lambda: genprox.minimize(Composite(decay, Norms([0, 1])), [1, 1]), ValueError, "2 group"),
    ],
)
def test_bad_input_names_its_cause(make, error, cause):
    with pytest.raises(error, match=cause):
        make()


@pytest.mark.parametrize("loss", CURVED.values(), ids=CURVED)
def test_a_composite_pickles(loss):
    fit, x = Composite(decay, loss, decay_slopes), np.ones(2)
    assert pickle.loads(pickle.dumps(fit))(x)[0] == fit(x)[0]


def ridge(x):
    return x @ x, 2 * x


def tallest(x):
    return 3 * x.max(), 3 * np.eye(x.size)[x.argmax()]


# Each has further components, the settings of `minimize`, and the same two for CVXPY.
COMPANY = {
    "alone": ([], {}, lambda z: (0, [])),
    "l1 norm": ([L1Norm(2)], {}, lambda z: (2 * cp.norm1(z), [])),
    "smooth oracle": ([ridge], {}, lambda z: (cp.sum_squares(z), [])),
    "kinked oracle": ([tallest, L1Norm()], {}, lambda z: (3 * cp.max(z) + cp.norm1(z), [])),
    "other losses": (
        [linear("linf", 4 * np.eye(N)), linear("hinge", np.eye(N), 0.2)],
        {},
        lambda z: (4 * cp.norm_inf(z) + cp.sum(cp.pos(z - 0.2)), []),
    ),
    "simplex": (
        [],
        {"bounds": Bounds(0, np.inf), "constraints": LinearConstraint(np.ones(N), 1, 1)},
        lambda z: (0, [z >= 0, cp.sum(z) == 1]),
    ),
    "ball": (
        [],
        {"constraints": NonlinearConstraint(lambda x: x @ x, -np.inf, 0.5, lambda x: 2 * x)},
        lambda z: (0, [cp.sum_squares(z) <= 0.5]),
    ),
    "kinked constraint": (
        [ridge],
        {"constraints": NonlinearConstraint(lambda x: abs(x).sum(), -np.inf, 1, np.sign)},
        lambda z: (cp.sum_squares(z), [cp.norm1(z) <= 1]),
    ),
}


@pytest.mark.parametrize("name", CURVED)
@pytest.mark.parametrize("company", COMPANY)
@pytest.mark.parametrize("form", [np.array, sparse.csr_array, None], ids=["dense", "csr", "none"])
def test_any_sum_agrees_with_clarabel(name, company, form):
    rng, loss, z = np.random.default_rng(len(name + company)), CURVED[name], cp.Variable(N)
    design, weights = rng.normal(size=(ROWS, N)), rng.uniform(0, 2, ROWS) * (np.arange(ROWS) > 1)
    response = design @ rng.normal(size=N) + rng.standard_t(2, ROWS)
    others, settings, conic = COMPANY[company]
    jac = form and (lambda x: form(design))
    fit = Composite(lambda x: design @ x - response, loss, jac, weights=weights)
    result = genprox.minimize(Sum([fit, *others]), np.zeros(N), **settings)
    rest, limits = conic(z)
    misfit = loss_of(loss, cp.multiply(weights, design @ z - response))
    assert result.success
    least = cp.Problem(cp.Minimize(misfit + rest), limits).solve(cp.CLARABEL)
    assert result.fun == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize("loss", [*CURVED.values(), "l1", "linf", "max"], ids=str)
def test_a_term_of_weight_zero_changes_nothing(loss):
    """As at the end of a path of penalties. The rest is least at the median."""
    idle = Composite(lambda x: x - TIMES, loss, lambda x: np.ones((ROWS, 1)), weights=0)
    result = genprox.minimize(Sum([idle, linear("l1", np.ones((3, 1)), np.array([1, 2, 7]))]), [9])
    assert result.success and result.x == pytest.approx([2])


@pytest.mark.parametrize("loss", ["squares", Huber(0.3)], ids=str)
@pytest.mark.parametrize("jac", [decay_slopes, None], ids=["given", "differenced"])
def test_a_nonlinear_fit_agrees_with_least_squares(loss, jac):
    settings = {} if loss == "squares" else {"loss": "huber", "f_scale": loss.delta}
    expected = least_squares(decay, [1, 1], decay_slopes, ftol=1e-14, xtol=1e-14, **settings)
    result = genprox.minimize(Composite(decay, loss, jac), [1, 1])
    assert result.success and result.fun == pytest.approx(expected.cost, rel=1e-6)
    np.testing.assert_allclose(result.x, expected.x, rtol=1e-3)


@pytest.mark.parametrize("size", [1, 3], ids=["entries", "groups"])
@pytest.mark.parametrize("n", [12, 600])
@pytest.mark.parametrize("misfit", ["known", "plain", "curved"])
@pytest.mark.parametrize("unit", [1e-4, 1e3])
def test_what_a_penalty_removes_is_exactly_zero(size, n, misfit, unit):
    """The minimizer is the target, with each group shrunk by 1."""
    rng = np.random.default_rng(n)
    directions = rng.normal(size=(n // size, size))
    lengths = rng.choice([0.2, 0.9, 1.1, 3], (n // size, 1))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    target, expected = (directions * lengths).ravel(), (directions * np.maximum(lengths - 1, 0))
    scaled = sparse.eye_array(n, format="csr") / unit

    def plain(x):
        return (x / unit - target) @ (x / unit - target) / 2, (x / unit - target) / unit

    def curved(x):  # Its slope at the minimizer is that of the others.
        away = x / unit - expected.ravel()
        return x / unit - target + away**3, sparse.diags_array((1 + 3 * away**2) / unit)

    fit = {"known": linear("squares", scaled, target), "plain": plain}.get(misfit)
    penalty = linear("l1" if size == 1 else Norms(np.arange(n) // size), scaled)
    objective = Sum([fit or Composite(curved, "squares", jac=True), penalty])
    result = genprox.minimize(objective, unit * (expected.ravel() + rng.uniform(0.1, 0.3, n)))
    assert result.success
    np.testing.assert_array_equal(result.x == 0, expected.ravel() == 0)


def test_a_differenced_penalty_gives_exact_zeros_too():
    target = np.array([3, 4, 0.3, -0.4])
    terms = [Composite(lambda x: x - target, "squares"), Composite(np.copy, Norms([0, 0, 1, 1]))]
    result = genprox.minimize(Sum(terms), np.ones(4))
    assert result.success and result.x[:2] == pytest.approx([2.4, 3.2]) and not result.x[2:].any()


@pytest.mark.parametrize("loss", CURVED.values(), ids=CURVED)
def test_a_wrong_jacobian_is_no_success(loss):
    fit = Composite(decay, loss, lambda x: decay_slopes(x) * [1, 0])
    assert genprox.minimize(fit, [1, 1]).status == Status.WRONG_SUBGRADIENT


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "convex-bundle"},
        {"method": "proximal-point"},
        {"method": "multipliers", "constraints": LinearConstraint([1, 1], -np.inf, 100)},
        {"regularizer": "l1"},
    ],
    ids=lambda settings: next(iter(settings.values())),
)
def test_giving_up_the_structure_warns(settings):
    fit = linear("squares", np.eye(2), np.array([1, 2]))
    with pytest.warns(OptimizeWarning, match="only the default method") as caught:
        result = genprox.minimize(Sum([fit, L1Norm(0.5)]), np.zeros(2), **settings)
    assert result.x == pytest.approx([0.5, 1.5], abs=1e-2)
    assert [warning.filename for warning in caught] == [__file__]
