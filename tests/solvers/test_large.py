"""Hundreds to thousands of variables with many kinks, against methods that know their structure."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import genprox
from benchmarks.courses import genprox_course
from benchmarks.problems import Problem, collection, large_duals, large_fits
from benchmarks.problems.base import l1_fit
from benchmarks.problems.variants import l1_fit_optimum, substitute
from genprox import Status

FAMILIES = {
    "median fit": lambda: large_fits.median_fit(110, 1e3),
    "raw fit": lambda: large_fits.median_fit(110, 1e-1, factors=4),
    "sparse fit": lambda: large_fits.sparse_fit(300, 10),
    "classifier": lambda: large_fits.classifier(250),
    "denoising": lambda: large_fits.denoising(16),
    "set cover": lambda: large_duals.set_cover(200, 1e4),
    "crew pairing": lambda: large_duals.crew_pairing(130),
    "depots": lambda: large_duals.depots(400, 0.1),
    "max cut": lambda: large_duals.max_cut(60),
    "allocation": lambda: large_duals.allocation(250, 30),
}


@pytest.mark.parametrize("family", FAMILIES)
def test_it_is_solved_and_confirming_costs_less_than_finding(family):
    course = genprox_course(FAMILIES[family]())
    assert course.result.success
    assert -1e-7 < course.problem.gap(course.result.fun) < 3e-6
    found = course.calls_to(course.gaps[-1] + 2e-7)
    assert len(course.values) - found < found


@pytest.mark.parametrize("seed", range(4))
def test_a_dual_with_few_broken_rows_is_not_taken_for_smooth(seed):
    """Near its minimum, nearly all jobs are assigned once, and have no slope."""
    rng = np.random.default_rng(seed)
    weight = rng.uniform(1, 100, (10, 1500))
    cost, room = 111 - weight + rng.uniform(-10, 10, weight.shape), 0.08 * weight.sum(1)
    values = []

    def dual(prices):
        order = np.argsort((cost - prices) / weight, axis=1)
        sizes, shares = np.take_along_axis(weight, order, 1), np.empty(weight.shape)
        np.put_along_axis(shares, order, (room[:, None] - sizes.cumsum(1)) / sizes + 1, 1)
        shares = shares.clip(0, 1) * (prices > cost)
        values.append(((prices - cost) * shares).sum() - prices.sum())
        return values[-1], shares.sum(0) - 1

    result = genprox.minimize(dual, cost.min(0), jac=True)
    loads = sparse.block_diag([sparse.coo_array(row) for row in weight[:, None]])
    jobs = sparse.hstack([sparse.eye(1500)] * 10)
    optimum = linprog(cost.ravel(), loads, room, jobs, np.ones(1500)).fun
    assert result.success and -result.fun == pytest.approx(optimum, rel=1e-6)
    assert result.nfev < 2 * np.argmax(np.array(values) < result.fun + 2e-7 * optimum)


@pytest.mark.parametrize("family", ["set cover", "crew pairing", "depots"])
def test_a_sum_takes_fewer_rounds(family):
    """The depots take so few that one instance is too small a sample."""
    others = [large_duals.depots(n, 0.1) for n in (300, 600)] if family == "depots" else []
    saved = 0
    for problem in FAMILIES[family](), *others:
        whole, divided = (genprox_course(problem, as_sum).result for as_sum in (False, True))
        assert divided.success and abs(problem.gap(divided.fun)) < 3e-6
        saved += whole.nfev - divided.nfev
    assert saved > 0


def test_the_diagonal_metric_keeps_descending_in_linear_memory():
    problem = large_fits.denoising(72, gap=1e-6)
    tracemalloc.start()
    course = genprox_course(problem, options={"maxfev": 1000})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert course.gaps[-1] < 1e-4
    assert peak < 400 * problem.x0.nbytes


def test_the_diagonal_metric_needs_fewer_calls_from_the_data_itself():
    """There the slopes cancel exactly, so no unit has to be unlearned."""
    problem = large_fits.denoising(72, gap=1e-6)
    result = genprox.minimize(problem.oracle, problem.x0, jac=True, options={"maxfev": 600})
    assert problem.gap(result.fun) < 1e-4


@pytest.mark.parametrize("seed", range(5))
def test_slopes_that_cancel_at_the_start_give_no_lasting_unit(seed):
    """Next to the data, a pixel whose edges pull both ways has a slope of nearly 0."""
    problem = large_fits.denoising(24)
    x0 = problem.x0 * (1 + 1e-12 * np.random.default_rng(seed).uniform(-1, 1, problem.x0.size))
    result = genprox.minimize(problem.oracle, x0, jac=True, options={"maxfev": 300})
    assert problem.gap(result.fun) < 0.01


def test_a_run_that_cannot_confirm_stops_and_states_a_true_bound():
    problem = large_fits.denoising(48)
    result = genprox_course(problem, options={"metric": "limited", "maxfev": 6000}).result
    assert result.status is Status.NO_PROGRESS
    stated = float(result.message.partition("within about ")[2].split()[0])
    assert result.fun - problem.optimum < stated < 0.1 * result.fun


@pytest.mark.parametrize(("n", "likeness"), [(110, 1e-3), (130, 1e-5), (180, 1e-6)])
def test_collinear_columns_among_many_kinks_are_not_mistaken_for_solved(n, likeness):
    rng = np.random.default_rng(n)
    design = rng.normal(size=(4 * n, n))
    response = design @ rng.normal(size=n) + rng.standard_t(2, 4 * n)
    optimum = l1_fit_optimum(design, response)
    design[:, :3] = design[:, 3:6] + likeness * design[:, :3]
    course = genprox_course(Problem("fit", l1_fit(design, response), np.zeros(n), optimum))
    assert course.result.success
    assert course.gaps[-1] < 3e-6


@pytest.mark.parametrize("metric", ["auto", "limited"])
def test_collinear_pairs_show_in_fewer_calls_than_variables(metric):
    gaps = []
    for rng in map(np.random.default_rng, range(12)):
        mixing = np.eye(200)
        for kept, copy in rng.permutation(200)[:6].reshape(3, 2):
            mixing[kept, copy], mixing[copy, copy] = rng.uniform(0.5, 2), 2e-6
        problem = substitute(collection()["facility_200"], mixing)
        result = genprox_course(problem, options={"metric": metric, "maxfev": 3000}).result
        gaps += [problem.gap(result.fun)] * result.success
    assert len(gaps) > 6 and max(gaps) < 3e-6


def test_variables_that_symmetry_has_kept_alike_are_no_such_pairs():
    problem = collection()["chained_lq_1000"]
    x0 = problem.x0 * (1 + 1e-10 * np.random.default_rng(0).normal(size=1000))
    result = genprox.minimize(problem.oracle, x0, jac=True)
    assert result.success and "metric/matrix" not in result.state._contents.arrays


@pytest.mark.parametrize(("n", "rows"), [(150, 100), (700, 60), (2100, 120)])
def test_bounds_and_many_sparse_rows(n, rows):
    problem = large_duals.allocation(n, rows=rows)
    result = genprox_course(problem).result
    assert result.success
    assert abs(problem.gap(result.fun)) < 3e-6
    assert result.maxcv < 1e-10
    assert np.isin(result.x, [0, 1]).sum() > 30
    assert result.state._contents.arrays["constraints/indices"].min() >= 2 * n  # None is a bound.


@pytest.mark.parametrize("family", ["sparse fit", "set cover", "allocation"])
def test_resuming_is_exact_in_every_stage(family, tmp_path):
    problem = FAMILIES[family]()

    def solve(**options):
        return genprox_course(problem, options=options).result

    whole = solve()
    for stop in 13, 47, 2 * whole.nit // 3, whole.nit - 9:
        solve(maxiter=stop).state.save(tmp_path / "state")
        rest = solve(warm_start=genprox.State.load(tmp_path / "state"))
        assert (rest.status, stop + rest.nit) == (whole.status, whole.nit)
        np.testing.assert_array_equal(rest.x, whole.x)


def test_progress_among_thousands_of_kinks_does_not_fade():
    problem = large_fits.denoising(64, gap=1e-7)
    result = genprox.minimize(problem.oracle, problem.x0, jac=True, options={"maxfev": 1500})
    assert problem.gap(result.fun) < 7e-6
