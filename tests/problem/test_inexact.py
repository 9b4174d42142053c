import pickle
from functools import partial

import numpy as np
import pytest
from scipy.optimize import Bounds

import genprox
from benchmarks.problems import collection
from benchmarks.problems.block_lp import BlockProgram
from benchmarks.problems.families import FAMILIES, instance, worst
from genprox import Composite, Inexact, L1Norm, Status, Sum
from tests.support import BUDGETS, CORNER, METHODS, START, median_regression, pyramid, rosen_suzuki

LAD, PROGRAM = median_regression(6), BlockProgram(5, rows=8)


def listening(oracle, requests):
    return Inexact(lambda x, request: (requests.append(request), oracle.oracle(x, request))[1])


def stubborn(oracle, gap, low_share):
    """Whatever is asked, it leaves this gap."""

    def answer(x, request):
        value, slope = oracle(x)
        return value - low_share * gap, value + (1 - low_share) * gap, slope

    return Inexact(answer)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("low_share", [0, 0.5, 1])
def test_the_worst_answers_cost_at_most_twice_the_calls(family, low_share):
    calls = np.zeros(2)
    for seed in range(3):
        problem = instance(family, 12, seed)
        exact, inexact = problem.solve(), problem.solve(partial(worst, low_share=low_share))
        assert inexact.success and inexact.fun >= problem.value(inexact.x) - 1e-13
        assert inexact.fun == pytest.approx(exact.fun, rel=5e-7, abs=5e-7)
        calls += inexact.nfev, exact.nfev
    assert calls[0] <= 2 * calls[1]


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("method", METHODS)
def test_every_method_in_any_unit(method, unit):
    scaled = worst(lambda x: tuple(unit * part for part in LAD.oracle(x)), 0.5)
    result = genprox.minimize(scaled, LAD.x0, method=method)
    assert result.success and 0 <= LAD.gap(result.fun / unit) + 1e-12 < 2e-6
    assert result.nfev < 1500


def test_a_start_at_a_smooth_minimum():
    result = genprox.minimize(worst(lambda x: (1 + x @ x, 2 * x), 0), np.zeros(3))
    assert result.success and result.nfev < 20 and 1 <= result.fun < 1 + 1e-7


def test_gaps_are_coarse_far_from_the_solution():
    requests, problem = [], collection()["maxquad"]
    result = genprox.minimize(listening(worst(problem.oracle, 0), requests), problem.x0)
    gaps = np.array([request.gap for request in requests])
    assert result.success and gaps.min() > 0
    assert np.median(gaps[:10]) > 1e6 * gaps[-1]


def test_hopeless_points_may_end_early():
    highs = []

    def hasty(x, request):
        value, slope = LAD.oracle(x)
        highs.append(np.inf if value > request.cutoff else value)
        return value, highs[-1], slope

    result = genprox.minimize(Inexact(hasty), LAD.x0)
    assert result.success and LAD.gap(result.fun) < 1e-6 and np.isinf(highs).mean() > 0.1


@pytest.mark.parametrize("limit", [{"maxfev": k} for k in (1, 2, 3, 5, 8, 20)] + [{"target": 70}])
@pytest.mark.parametrize("low_share", [0, 1])
def test_fun_and_the_certificate_are_valid_however_the_run_ends(limit, low_share):
    best = genprox.minimize(LAD.oracle, LAD.x0, jac=True)
    result = genprox.minimize(worst(LAD.oracle, low_share), LAD.x0, options=limit)
    proof = result.certificate
    assert not result.success and LAD.oracle(result.x)[0] <= result.fun < np.inf
    assert result.fun + proof.subgradient @ (best.x - result.x) - proof.error <= best.fun + 1e-9


@pytest.mark.parametrize("gap", [1e-3, 0.1, 5])
@pytest.mark.parametrize("low_share", [0, 0.5, 1])
@pytest.mark.parametrize("method", METHODS[:2])
def test_a_gap_that_cannot_be_closed_is_reported(gap, low_share, method):
    result = genprox.minimize(stubborn(LAD.oracle, gap, low_share), LAD.x0, method=method)
    assert result.status == Status.NOISY and result.nfev < 400
    assert f"gap of about {gap:.1e}" in result.message and "within about" in result.message
    assert LAD.oracle(result.x)[0] <= result.fun <= LAD.optimum + 4 * gap


def test_a_gap_within_the_tolerance_is_no_obstacle():
    result = genprox.minimize(stubborn(LAD.oracle, 1e-3, 0.5), LAD.x0, tol=1e-3)
    assert result.success and LAD.gap(result.fun) < 1e-3


def test_an_occasional_failure_to_meet_the_request_is_no_obstacle():
    calls = []

    def moody(x, request):
        calls.append(x)
        value, slope = LAD.oracle(x)
        return value - 3 * (len(calls) % 7 == 0), value + (len(calls) % 7 == 0), slope

    result = genprox.minimize(Inexact(moody), LAD.x0)
    assert result.success and LAD.gap(result.fun) < 1e-6


@pytest.mark.parametrize("factors", [[0, 1, 1], [1, 0, 1], [1, 1, 0], [1, 1, -1]])
def test_a_wrong_subgradient_is_no_success(factors):
    wrong = worst(lambda x: (pyramid(x)[0], pyramid(x)[1] * factors), 0.5)
    result = genprox.minimize(wrong, START)
    assert result.status == Status.WRONG_SUBGRADIENT and result.nfev < 100


def test_a_sum_shares_the_gap_and_recovers_its_primal():
    requests = [[], [], []]
    parts = [
        listening(worst(block), log) for block, log in zip(PROGRAM.blocks, requests, strict=False)
    ]
    dual = Sum([*parts, *PROGRAM.blocks[3:]])
    result = genprox.minimize(dual, np.zeros(8), bounds=Bounds(0, np.inf))
    assert result.success and result.fun == pytest.approx(-PROGRAM.optimum(), rel=1e-6)
    assert sum(log[-1].gap for log in requests) <= 1e-7 * result.fun
    plan = np.concatenate(result.primal)
    assert PROGRAM.violation(plan) < 1e-5
    assert PROGRAM.cost @ plan == pytest.approx(PROGRAM.optimum(), rel=1e-5)


def test_more_components_than_groups():
    program = BlockProgram(70, rows=4, size=6)
    result = genprox.minimize(
        Sum(map(worst, program.blocks)), np.zeros(4), bounds=Bounds(0, np.inf)
    )
    assert result.success and result.fun == pytest.approx(-program.optimum(), rel=1e-6)


def test_beside_an_l1_norm_a_composite_and_nonlinear_constraints():
    lasso = Sum([worst(pyramid, 0.5), L1Norm([2, 0, 0]), Composite(lambda x: x[1] + 2, "l1")])
    result = genprox.minimize(lasso, START)
    assert result.success and result.x[0] == 0 and result.fun == pytest.approx(2, abs=1e-6)
    result = genprox.minimize(worst(rosen_suzuki, 0.5), np.full(4, 3), constraints=BUDGETS)
    assert result.success and result.fun == pytest.approx(-44, abs=2e-5)


@pytest.mark.parametrize("oracle", [worst(LAD.oracle, 0.7), stubborn(LAD.oracle, 0.01, 0.5)])
def test_resuming_repeats_the_uninterrupted_run(oracle):
    whole = genprox.minimize(oracle, LAD.x0)
    for stop in range(1, whole.nit, 4):
        first = genprox.minimize(oracle, LAD.x0, options={"maxiter": stop})
        state = pickle.loads(pickle.dumps(first.state))
        rest = genprox.minimize(oracle, LAD.x0, options={"warm_start": state})
        assert (rest.status, rest.fun, stop + rest.nit) == (whole.status, whole.fun, whole.nit)
    with pytest.raises(ValueError, match="number of Inexact oracles"):
        genprox.minimize(LAD.oracle, LAD.x0, jac=True, options={"warm_start": state})


def test_calling_asks_for_no_gap_and_passes_arguments():
    shifted = Inexact(lambda x, request, by: (x @ x - request.gap + by, x @ x + by, 2 * x))
    assert shifted([1, 2], 3)[0] == Sum([shifted])([1, 2], 3)[0] == 8
    assert genprox.minimize(shifted, [1, 2], args=3).fun == pytest.approx(3)
    assert genprox.check_subgradient(
        Inexact(lambda x, ask: (*[1 + x @ x + ask.gap * x[0]] * 2, 2 * x)), START
    )
    assert not genprox.check_subgradient(worst(lambda x: (x @ x, x)), START)


@pytest.mark.parametrize("outside", [(np.inf, np.inf), (-np.inf, 5), (np.nan, np.nan)])
def test_points_without_an_answer_shorten_the_step(outside):
    def walled(x, request):
        value, slope = pyramid(x)
        return (value, value, slope) if np.abs(x - CORNER).max() < 4.1 else (*outside, None)

    result = genprox.minimize(Inexact(walled), START)
    assert result.success and result.fun == pytest.approx(1)


@pytest.mark.parametrize(
    ("answer", "settings", "message"),
    [
        ((2, 1, [1, 1]), {}, "low = 2.0 above high = 1.0"),
        ((np.inf, 1, [1, 1]), {}, "low = inf above high"),
        ((1, [1, 1]), {}, r"must return \(low, high, subgradient\)"),
        ((1, [1, 1], [0, 0]), {}, "high must be a scalar"),
        ((1, 2, [1, 1, 1]), {}, "^the subgradient has shape"),
        ((1, np.inf, [1, 1]), {}, "at x0 is not finite"),
        ((1, 2, [1, 1]), {"jac": "torch"}, "leave jac out"),
        ((1, 2, [1, 1]), {"method": "multipliers"}, "needs exact values"),
    ],
)
def test_bad_input_is_named(answer, settings, message):
    with pytest.raises((TypeError, ValueError), match=message):
        genprox.minimize(Inexact(lambda x, request: answer), [0, 0], **settings)


def test_a_component_with_its_bounds_swapped_is_named():
    with pytest.raises(ValueError, match="component 1: .*above high"):
        genprox.minimize(Sum([pyramid, Inexact(lambda x, request: (2, 1, x))]), START)
