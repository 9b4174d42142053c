"""The state of the compiled iteration, checked after every step against NumPy's formulas."""

import numpy as np
import pytest

from benchmarks.problems import collection
from genprox import regularizers
from genprox._core.base import Step
from genprox._core.methods import ConvexBundle, Relaxation, Subproblem, VariableMetric
from genprox._core.metric import DenseMetric, LimitedMetric
from genprox._core.model import Bundle, Fact, Metric
from genprox._core.oracle import Oracle
from genprox._core.stopping import Monitor, Run
from tests.support import median_regression

N = 8
PROBLEM = median_regression(N)


class Snapshot:
    def __init__(self, method, kind):
        bundle, metric, m = method.bundle, method.bundle.metric, method.bundle.dual.size
        self.kind, self.weight, self.value = kind, bundle.weight, bundle.value
        self.x, self.units = np.array(bundle.centre), np.array(bundle.units)
        self.g, self.offsets = np.array(bundle.subgradients[:m]), np.array(bundle.offsets[:m])
        self.h = np.array(bundle.penalty_slopes[:m]) if bundle.kernel else 0 * self.g
        self.facts, self.u = np.array(bundle.facts[:m]).T, np.array(bundle.dual.weights[:m])
        self.gram = np.array(bundle.dual.gram[:m, :m])
        self.merged = self.facts[Fact.MERGED] > 0
        self.aggregate = np.array(method.subproblem.aggregate)
        self.direction = np.array(method.subproblem.direction)
        self.error = method.subproblem.error
        self.concavity = method.locality.concavity if isinstance(method, VariableMetric) else 0
        self.factor = np.diag(metric.diagonal)
        if isinstance(metric, DenseMetric):
            self.factor = np.array(metric.matrix)
        if isinstance(metric, LimitedMetric):
            self.updates = k = metric.count
            self.factor = self.factor + np.array(metric.left).T[:, :k] @ np.array(metric.right)[:k]


def snapshots(metric, capacity, regularizer=None, problem=PROBLEM, iterations=25):
    oracle = Oracle(problem.oracle, None, (), problem.x0, 1000, np.inf)
    kernel = regularizer and regularizers.get(regularizer)._kernel(problem.x0.shape)
    subproblem = Subproblem(Bundle(metric, capacity, kernel), True)
    if type(metric) is Metric:
        method = ConvexBundle(oracle, subproblem, Relaxation(0.5), 0.1)
    else:
        method = VariableMetric(oracle, subproblem, Relaxation("auto"))
    states = []
    run = Run(method, Monitor(iterations, [lambda _, *s: states.append(Snapshot(*s))]), 0, None)
    run.solve(problem.x0)
    assert len(states) == iterations
    return states


SETUPS = {
    "Algorithm 1, l1": lambda capacity: snapshots(Metric(N), capacity, "l1"),
    "Algorithm 1, quadratic": lambda capacity: snapshots(Metric(N), capacity, "quadratic"),
    "dense": lambda capacity: snapshots(DenseMetric(N), capacity),
    "dense, l1": lambda capacity: snapshots(DenseMetric(N), capacity, "l1"),
    "limited": lambda capacity: snapshots(LimitedMetric(N, 4), capacity),
}


@pytest.fixture(params=[(setup, size) for setup in SETUPS for size in (5, 40)], ids=str)
def states(request):
    setup, capacity = request.param
    states = SETUPS[setup](capacity)
    assert max(len(state.g) for state in states) <= capacity
    assert any(state.merged.any() for state in states) == (capacity == 5)
    return states


def test_linearization_errors(states):
    for state in states:
        for j in np.flatnonzero(~state.merged):
            value = PROBLEM.oracle(state.x + state.offsets[j])[0]
            expected = state.value - value + state.g[j] @ state.offsets[j]
            assert state.facts[Fact.ERROR, j] == pytest.approx(expected, abs=1e-9)


def test_distance_measures(states):
    for state in states:
        assert (state.facts[Fact.DISTANCE] >= np.linalg.norm(state.offsets, axis=1) - 1e-12).all()
        assert (state.facts[Fact.DISTANCE] == 0).sum() == 1
        squared = np.square(state.offsets / state.units).sum(1)
        kept = state.facts[Fact.SQUARED_DISTANCE]
        np.testing.assert_allclose(kept[~state.merged], squared[~state.merged], 1e-9, 1e-9)
        assert (kept >= squared - 1e-9).all()


def test_gram_matrix(states):
    for state in states:
        rows = (state.g + state.weight * state.h) @ state.factor
        norms = np.linalg.norm(rows, axis=1)
        assert (np.abs(state.gram - rows @ rows.T) <= 1e-10 * np.outer(norms, norms)).all()


def test_every_cut_stays_below_f(states):
    points = np.random.default_rng(0).normal(size=(40, N)) * np.logspace(-4, 1, 40)[:, None]
    for state in states:
        values = np.array([PROBLEM.oracle(state.x + step)[0] for step in points])
        cuts = state.value - state.facts[Fact.ERROR] + points @ state.g.T
        assert (cuts <= values[:, None] + 1e-9).all()


@pytest.mark.parametrize("name", ["quadratic", "l1", "log"])
def test_penalty_is_linearized_again_at_each_centre(name):
    for state in snapshots(Metric(N), 5, name):
        for j, offset in enumerate(state.offsets):
            if not state.merged[j]:
                penalty, h = regularizers.get(name)(state.x, state.x + offset)
            elif state.kind == Step.DESCENT:
                penalty, h = 0, np.zeros(N)
            else:
                continue
            np.testing.assert_allclose(state.h[j], h, atol=1e-12)
            assert state.facts[Fact.PENALTY_ERROR, j] == pytest.approx(
                h @ offset - penalty, abs=1e-9
            )


@pytest.mark.parametrize("name", ["quadratic", "l1"])
def test_aggregation_keeps_the_solution_and_lemma_8(name):
    """p is an ε-subgradient of f + λ Ψ(x, ·) at x."""
    steps = np.random.default_rng(0).normal(size=(40, N)) * np.logspace(-4, 1, 40)[:, None]
    null_steps = [s for s in snapshots(Metric(N), 5, name) if s.kind == Step.NULL_STEP]
    assert any(state.merged.any() for state in null_steps)
    for state in null_steps:
        p, errors = state.aggregate, state.facts[Fact.ERROR] + 0.5 * state.facts[Fact.PENALTY_ERROR]
        np.testing.assert_allclose(state.u @ (state.g + 0.5 * state.h), p, atol=1e-10)
        assert state.u @ errors == pytest.approx(state.error)
        np.testing.assert_allclose(state.direction, -p / 0.5)
        for step in steps:
            y = state.x + step
            regularized = PROBLEM.oracle(y)[0] + 0.5 * regularizers.get(name)(state.x, y)[0]
            assert regularized >= state.value + p @ step - state.error - 1e-10


def test_limited_metric_follows_the_dense_one_and_folds_into_its_diagonal():
    dense = snapshots(DenseMetric(N), 40, iterations=10)
    limited = snapshots(LimitedMetric(N, 6), 40, iterations=10)
    folded = next(k for k in range(1, 10) if limited[k].updates < limited[k - 1].updates == 5)
    np.testing.assert_allclose(limited[folded - 1].factor, dense[folded - 1].factor, atol=1e-10)
    row_lengths = np.linalg.norm(dense[folded].factor, axis=1)
    np.testing.assert_allclose(limited[folded].factor, np.diag(row_lengths), atol=1e-10)


def test_concavity_is_seen_only_where_it_exists():
    """Crescent's concave piece is −‖x‖² plus a linear term, so no cut overshoots by more."""
    assert not any(state.concavity for state in snapshots(DenseMetric(N), 40))
    states = snapshots(DenseMetric(2), 14, problem=collection()["crescent"], iterations=12)
    assert max(state.concavity for state in states) == pytest.approx(1, abs=1e-6)
