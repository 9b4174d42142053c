"""The state of the compiled iteration, checked after every step against NumPy's formulas."""

import numpy as np
import pytest

from benchmarks.problems import collection
from genprox import regularizers
from genprox._core.base import Clock, Monitor, StepKind, Stop
from genprox._core.evaluation import Oracle
from genprox._core.method import ConvexBundle, Relaxation, VariableMetric
from genprox._core.metric import DenseMetric, LimitedMetric
from genprox._core.model import Bundle, Metric, Row
from genprox._core.subproblem import DualSubproblem
from genprox._core.termination import Run
from tests.support import median_regression

N = 8
PROBLEM = median_regression(N)


class Snapshot:
    def __init__(self, method, kind):
        bundle, m = method.bundle, method.bundle.cuts.size
        cuts, penalty, metric = bundle.cuts, bundle.penalty, bundle.stabilizer.metric
        self.kind, self.weight, self.value = kind, penalty.weight, bundle.centre.value
        self.x, self.units = np.array(bundle.centre.point), np.array(bundle.scaling.units)
        self.g, self.offsets = np.array(cuts.subgradients[:m]), np.array(cuts.offsets[:m])
        self.h = np.array(penalty.slopes[:m]) if penalty.kernel else 0 * self.g
        self.errors, self.penalty_errors = np.array(cuts.errors[:m]), np.array(penalty.errors[:m])
        self.distances = np.array(cuts.distances[:m])
        self.squared_distances = np.array(cuts.squared_distances[:m])
        self.u, self.gram = (
            np.array(bundle.cuts.weights[:m]),
            np.array(method.subproblem.rows.gram.dual.gram[:m, :m]),
        )
        self.kinds = np.array(cuts.kinds[:m])
        self.merged = np.array(cuts.merged[:m]) > 0
        self.aggregate = np.array(method.step.aggregate)
        self.direction = np.array(method.step.direction)
        self.error = method.step.error
        self.concavity = method.locality.concavity if isinstance(method, VariableMetric) else 0
        self.factor = np.diag(metric.diagonal)
        if isinstance(metric, DenseMetric):
            self.factor = np.array(metric.matrix)
        if isinstance(metric, LimitedMetric):
            self.updates = k = metric.count
            self.factor = self.factor + np.array(metric.left).T[:, :k] @ np.array(metric.right)[:k]


def snapshots(metric, capacity, regularizer=None, problem=PROBLEM, iterations=25):
    oracle = Oracle(problem.oracle, None, (), problem.x0, 1000, Clock())
    kernel = regularizer and regularizers.get(regularizer)._kernel(problem.x0.shape)
    subproblem = DualSubproblem(Bundle(metric, capacity, kernel), True)
    if type(metric) is Metric:
        method = ConvexBundle(oracle, subproblem, Relaxation(0.5), 0.1)
    else:
        method = VariableMetric(oracle, subproblem, Relaxation("auto"))
    states, monitor = [], Monitor()
    monitor.watch(iterations, [lambda kind: states.append(Snapshot(method, kind))])
    run = Run(method, monitor, 0, None)
    run.start(problem.x0)
    with pytest.raises(Stop):
        run.solve()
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
            assert state.errors[j] == pytest.approx(expected, abs=1e-9)


def test_distance_measures(states):
    for state in states:
        assert (state.distances >= np.linalg.norm(state.offsets, axis=1) - 1e-12).all()
        assert (state.kinds == Row.CENTRE).sum() == 1
        squared = np.square(state.offsets / state.units).sum(1)
        kept = state.squared_distances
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
        cuts = state.value - state.errors + points @ state.g.T
        assert (cuts <= values[:, None] + 1e-9).all()


@pytest.mark.parametrize("name", ["quadratic", "l1", "log"])
def test_penalty_is_linearized_again_at_each_centre(name):
    for state in snapshots(Metric(N), 5, name):
        for j, offset in enumerate(state.offsets):
            if not state.merged[j]:
                penalty, h = regularizers.get(name)(state.x, state.x + offset)
            elif state.kind == StepKind.SERIOUS:
                penalty, h = 0, np.zeros(N)
            else:
                continue
            np.testing.assert_allclose(state.h[j], h, atol=1e-12)
            assert state.penalty_errors[j] == pytest.approx(h @ offset - penalty, abs=1e-9)


@pytest.mark.parametrize("name", ["quadratic", "l1"])
def test_aggregation_keeps_the_solution_and_lemma_8(name):
    """p is an ε-subgradient of f + λ Ψ(x, ·) at x."""
    steps = np.random.default_rng(0).normal(size=(40, N)) * np.logspace(-4, 1, 40)[:, None]
    null_steps = [s for s in snapshots(Metric(N), 5, name) if s.kind == StepKind.NULL_STEP]
    assert any(state.merged.any() for state in null_steps)
    for state in null_steps:
        p, errors = state.aggregate, state.errors + 0.5 * state.penalty_errors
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
