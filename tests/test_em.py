import numpy as np
import pytest
from scipy import stats
from scipy.optimize import Bounds, minimize
from scipy.sparse.linalg import aslinearoperator

import genprox
from benchmarks.problems import likelihoods
from genprox import Status, em

DAYS = np.array([162, 267, 271, 185, 111, 61, 27, 8, 3, 1])
RNG = np.random.default_rng(0)
POINTS = np.vstack([RNG.normal(size=(150, 2)), RNG.normal(size=(100, 2)) * [1, 0.5] + 2])
BLUR, COUNTS = RNG.random((12, 5)) ** 3, RNG.poisson(20, 12)
LAPLACE = RNG.laplace(scale=2, size=200)


def poisson_mixture(x):
    """Each plain statement gives the negative log-likelihood and the next EM iterate."""
    joint = x[:2, None] * stats.poisson.pmf(np.arange(10), x[2:, None])
    shares = DAYS * joint / joint.sum(0)
    update = [*shares.sum(1) / DAYS.sum(), *shares @ np.arange(10) / shares.sum(1)]
    return -DAYS @ np.log(joint.sum(0)), np.array(update)


def gaussian_mixture(x):
    parts = zip(*GAUSSIANS.unpack(x), strict=True)
    joint = np.array([w * stats.multivariate_normal.pdf(POINTS, m, c) for w, m, c in parts])
    shares = joint / joint.sum(0)
    means = [np.average(POINTS, 0, share) for share in shares]
    covariances = [np.cov(POINTS.T, aweights=share, ddof=0) for share in shares]
    return -np.log(joint.sum(0)).sum(), GAUSSIANS.pack(shares.mean(1), means, covariances)


def richardson_lucy(x):
    means = BLUR @ x + 0.5
    return -stats.poisson.logpmf(COUNTS, means).sum(), x * (COUNTS / means @ BLUR) / BLUR.sum(0)


def censored_laplace(x):
    law, hidden = stats.laplace(scale=1 / x[0]), np.abs(LAPLACE) >= 1
    value = -law.logpdf(LAPLACE[~hidden]).sum() - hidden.sum() * law.logsf(1)
    return value, 1 / np.where(hidden, 1 + 1 / x, np.abs(LAPLACE)).mean(keepdims=True)


GAUSSIANS = em.GaussianMixture(POINTS)
CASES = {
    "poisson mixture": (*likelihoods.death_notices(), poisson_mixture),
    "gaussian": (
        GAUSSIANS,
        GAUSSIANS.pack([0.5, 0.5], [[0, 1], [1, 1]], [np.eye(2)] * 2),
        gaussian_mixture,
    ),
    "inverse": (em.PoissonInverseProblem(BLUR, COUNTS, 0.5), np.ones(5), richardson_lucy),
    "laplace": (em.CensoredLaplace(LAPLACE, 1), np.array([3.0]), censored_laplace),
}


@pytest.mark.parametrize("case", CASES)
def test_relaxation_one_is_plain_em(case):
    (model, x, plain), path = CASES[case], []
    result = em.fit(model, x, 1, maxiter=10, callback=path.append)
    assert (result.nit, result.nfev) == (10, 11)
    for iterate in path:
        x = plain(x)[1]
        np.testing.assert_allclose(iterate, x, rtol=1e-9)
    assert result.fun == pytest.approx(plain(x)[0], rel=1e-12)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("relaxation", [0.01, 0.5, 1, 3, "auto", lambda k: 2 / k])
def test_likelihood_never_falls(case, relaxation):
    (model, x0, plain), path = CASES[case], []
    em.fit(model, x0, relaxation, maxiter=6, callback=path.append)
    values = np.array([plain(x)[0] for x in [x0, *path]])
    assert values[1] < values[0]
    assert (np.diff(values) <= 1e-10).all()


@pytest.mark.parametrize("weight", [0.2, 3])
def test_step_minimizes_recursion_5(weight):
    model, x, _ = CASES["poisson mixture"]

    def posterior(x):
        joint = x[:2, None] * stats.poisson.pmf(np.arange(10), x[2:, None])
        return joint / joint.sum(0)

    def objective(z):
        y = np.array([z[0], 1 - z[0], *z[1:]])
        return poisson_mixture(y)[0] + weight * DAYS @ stats.entropy(posterior(x), posterior(y))

    exact = minimize(objective, x[[0, 2, 3]], method="Nelder-Mead", tol=1e-11).x
    np.testing.assert_allclose(em.fit(model, x, weight, maxiter=1).x[[0, 2, 3]], exact, atol=1e-5)


@pytest.mark.parametrize("case", CASES)
def test_gradients(case):
    model, x, _ = CASES[case]
    statistics = model.expect(x)[2]
    assert genprox.check_subgradient(lambda y: model.expect(y)[:2], x)
    assert genprox.check_subgradient(model.surrogate, 1.1 * x, (statistics,))


def test_death_notices():
    result = em.fit(*likelihoods.death_notices())
    assert result.success
    assert result.fun == pytest.approx(1989.94585988, abs=1e-6)
    assert result.nit <= 15 and result.nfev < 54
    raw = em.fit(em.PoissonMixture(np.repeat(range(10), DAYS)), [0.3, 0.7, 1, 2.5])
    assert raw.fun == result.fun


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("relaxation", ["auto", 0.1, 1])
def test_ends_at_a_fixed_point_of_em(case, relaxation):
    model, x0, plain = CASES[case]
    result = em.fit(model, x0, relaxation)
    assert result.success
    assert result.fun == pytest.approx(plain(result.x)[0], rel=1e-12)
    np.testing.assert_allclose(plain(result.x)[1], result.x, atol=1e-3)


def test_laplace_has_its_known_estimate():
    sizes = np.minimum(np.abs(LAPLACE), 1)
    result = em.fit(em.CensoredLaplace(LAPLACE.clip(-1, 1), 1), 3.0)
    assert result.x == pytest.approx([(sizes < 1).sum() / sizes.sum()], rel=1e-6)


@pytest.mark.parametrize("form", [lambda a: a, lambda a: a.toarray(), aslinearoperator])
def test_deconvolution_matches_an_independent_solver(form):
    model, x0 = likelihoods.deconvolution(40)
    result = em.fit(em.PoissonInverseProblem(form(model.matrix), model.counts), x0)
    options = {"ftol": 0, "gtol": 1e-10, "maxcor": 50}
    exact = minimize(
        lambda x: model.expect(x)[:2], x0, jac=True, bounds=Bounds(1e-12), options=options
    )
    assert result.success
    assert result.fun == pytest.approx(exact.fun, rel=1e-6)


def test_gaussians_in_raw_units():
    model, x0, _ = CASES["gaussian"]
    weights, means, covariances = model.unpack(x0)
    units, origin = np.array([1e-3, 1e4]), np.array([5, -1e6])
    raw = em.GaussianMixture(POINTS * units + origin)
    result = em.fit(
        raw, raw.pack(weights, means * units + origin, covariances * np.outer(units, units))
    )
    assert result.success
    assert result.fun == pytest.approx(em.fit(model, x0).fun + 250 * np.log(10), abs=1e-3)


@pytest.mark.parametrize("relaxation", ["auto", 0.3, 1, 2])
@pytest.mark.parametrize(
    ("model", "x0", "reason"),
    [
        (em.GaussianMixture([*POINTS[:50, 0], 30]), [0.9, 0.1, 0, 29, 1, 1], "singular"),
        (em.PoissonMixture(range(10), DAYS), [0.5, 0.5, 2, 2000], "none of the data"),
    ],
)
def test_collapse(model, x0, reason, relaxation):
    result = em.fit(model, x0, relaxation)
    assert (result.status, result.success) == (Status.DEGENERATE, False)
    assert reason in result.message
    assert np.isfinite([result.fun, *result.x]).all()


class Linkage:
    """Dempster, Laird and Rubin's first example: cells (2 + x, 1 − x, x) / 4."""

    def expect(self, x):
        if not 0 < x[0] < 1:
            return np.inf, None, None
        value = -125 * np.log(2 + x) - 38 * np.log(1 - x) - 34 * np.log(x)
        return value, 38 / (1 - x) - 125 / (2 + x) - 34 / x, 34 + 125 * x / (2 + x)

    def maximize(self, hits):
        return hits / (hits + 38)

    def surrogate(self, x, hits):
        return (-hits * np.log(x) - 38 * np.log(1 - x)).item(), 38 / (1 - x) - hits / x


def test_own_model():
    result = em.fit(Linkage(), [0.05], history=True)
    assert result.success
    assert result.x == pytest.approx([(15 + 53809**0.5) / 394], abs=1e-6)
    assert result.history["relaxation"][0] == 1


@pytest.mark.parametrize("maxfev", [1, 5, 25])
def test_pass_limit(maxfev):
    model, x0 = likelihoods.death_notices()
    result = em.fit(model, x0, options={"maxfev": maxfev})
    assert (result.status, result.nfev) == (Status.MAX_CALLS, maxfev)
    assert result.fun == model.expect(result.x)[0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: em.PoissonMixture([1, -1]), "at least 0"),
        (lambda: em.PoissonMixture([1.5]), "whole"),
        (lambda: em.PoissonMixture([1, 2], [1]), "2 numbers"),
        (lambda: em.GaussianMixture([1, np.nan]), "finite"),
        (lambda: em.PoissonInverseProblem([[1, 0]], [3]), "column 1"),
        (lambda: em.CensoredLaplace([1, -1], 1), "no estimate"),
        (lambda: em.fit(CASES["poisson mixture"][0], [0.5, 0.6, 1, 2]), "sum to 1"),
        (lambda: em.fit(CASES["poisson mixture"][0], [0.5, 0.5, 1]), "k rates"),
        (lambda: em.fit(em.GaussianMixture([1, 2]), [1, 0, -1]), "positive definite"),
        (lambda: em.fit(object(), [1]), "expect, maximize"),
        (lambda: em.fit(Linkage(), [2]), "likelihood at x0"),
        (lambda: em.fit(Linkage(), [0.5], maxiters=3), "Did you mean 'maxiter'"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


@pytest.mark.parametrize("first_seed", [0, 20])
def test_death_notices_from_far_starts(first_seed):
    """A rate far beyond the data loses nearly all its weight, and EM must bring it back."""
    model = em.PoissonMixture(range(10), DAYS)
    drawn = [np.random.default_rng(seed).uniform(0, 100, 2) for seed in first_seed + np.arange(20)]
    for rates in [(20, 53), (6, 88), (2, 2), *drawn]:
        result = em.fit(model, [0.5, 0.5, *rates])
        assert result.success and result.fun == pytest.approx(1989.94585988, abs=2e-4), rates


@pytest.mark.parametrize("relaxation", [0.3, 1])
def test_a_fixed_relaxation_revives_a_component_too(relaxation):
    result = em.fit(em.PoissonMixture(range(10), DAYS), [0.5, 0.5, 6, 88], relaxation, maxiter=400)
    assert result.fun < 1995  # One Poisson distribution gives 2001.4.
