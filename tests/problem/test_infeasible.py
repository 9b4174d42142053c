"""Feasibility cuts. The optima come from geometry, or from HiGHS on the whole problem."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, linprog
from scipy.sparse import csr_array

import genprox
from benchmarks.problems.capacity import Capacity
from benchmarks.problems.domains import ellipsoid
from genprox import Infeasible, Status, Sum
from genprox._solvers import sizes
from tests.storage.test_damage import change_array, change_header, resumed_forgeries
from tests.support import CORNER, START, linear, pyramid

SLOPE = np.array([3.0, 4.0])


def on_disc(x):
    """Has its minimum, −5, at −SLOPE / 5."""
    return Infeasible(x @ x - 1, 2 * x) if x @ x > 1 else (x @ SLOPE, SLOPE)


def disc(x):
    return Infeasible(x @ x - 1, 2 * x) if x @ x > 1 else (0.0, 0 * x)


def within(rows, limits, oracle, tolerance=0.0):
    def fenced(x):
        excess = rows @ x - limits
        k = excess.argmax()
        return Infeasible(excess[k], rows[k]) if excess[k] > tolerance else oracle(x)

    return fenced


def solves(result, optimum):
    return result.success and result.fun == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize("x0", [[0, 0], [0, 1], [5, 0], [1e4, 1e4]], ids=str)
def test_every_bundle_method_takes_them(solve, x0):
    result = solve(on_disc, x0)
    assert solves(result, -5) and result.fun == on_disc(result.x)[0]
    assert "multipliers" not in result


@pytest.mark.parametrize("x0", [[0, 0], [5, 0]], ids=str)
def test_the_method_of_multipliers_says_that_it_cannot(x0):
    with pytest.raises(ValueError, match="multipliers cannot use feasibility cuts"):
        genprox.minimize(on_disc, x0, jac=True, method="multipliers")


@pytest.mark.parametrize("start", [0, 0.5, 1, 10])
@pytest.mark.parametrize("axes", [1, 100])
def test_a_curved_domain(axes, start):
    problem = ellipsoid(10, axes=axes, start=start)
    result = genprox.minimize(problem.oracle, problem.x0, jac=True)
    assert solves(result, problem.optimum) and result.nfev < 1000
    assert result.fun - problem.optimum <= result.certificate.gap < 1e-5 * -problem.optimum


@pytest.mark.parametrize("share", [1, 0])
def test_capacity_planning(share):
    plan = Capacity(15, 6)
    result = plan.solve(share * plan.ample)
    assert solves(result, plan.optimum()) and result.nfev <= 60


@pytest.mark.parametrize("seed", range(6))
def test_other_units_and_origins(seed):
    problem, rng = ellipsoid(5, seed, 10, 3), np.random.default_rng(seed)
    units, origin = 10 ** rng.uniform(-3, 3, 5), rng.normal(size=5) * 100
    height = 10 ** rng.uniform(-6, 6)

    def oracle(x):
        answer = problem.oracle(x / units - origin)
        if isinstance(answer, Infeasible):
            size = 10 ** rng.uniform(-8, 8)  # A Farkas ray has any length.
            return Infeasible(size * answer.violation, size * answer.subgradient / units)
        return height * answer[0], height * answer[1] / units

    result = genprox.minimize(oracle, (problem.x0 + origin) * units, jac=True)
    assert solves(result, height * problem.optimum)


@pytest.mark.parametrize(("width", "tolerance"), [(1e-5, 0), (0, 1e-9)], ids=["slab", "equation"])
@pytest.mark.parametrize("seed", range(4))
def test_a_thin_domain(seed, width, tolerance):
    rng = np.random.default_rng(seed)
    rows, limits, slope = rng.normal(size=(40, 6)), rng.uniform(1, 2, 40), rng.normal(size=6)
    rows[1], limits[:2] = -rows[0], width
    oracle = within(rows, limits, linear(*slope), tolerance)
    result = genprox.minimize(oracle, rng.normal(size=6) * (seed % 2), jac=True)
    assert solves(result, linprog(slope, rows, limits, bounds=(None, None)).fun)


def test_the_certificate_holds_on_the_whole_domain():
    result = genprox.minimize(on_disc, [0, 0], jac=True, options={"maxfev": 9})
    proof, angles = result.certificate, np.linspace(0, 2 * np.pi, 1000)
    edge = np.column_stack([np.cos(angles), np.sin(angles)])
    bound = result.fun + (edge - result.x) @ proof.subgradient - proof.error
    assert (edge @ SLOPE >= bound - 1e-12).all() and result.fun + 5 <= proof.gap < np.inf
    assert np.linalg.norm(proof.subgradient) < 2.5  # f's cuts alone would leave all of its slope.


def test_the_users_constraints_hold_and_keep_their_multipliers():
    def watched(x):
        assert x[0] >= -0.28 - 1e-9 and x[1] <= 7
        return on_disc(x)

    row = LinearConstraint([1, 0], lb=-0.28)
    result = genprox.minimize(watched, [9, 9], jac=True, bounds=Bounds(-7, 7), constraints=row)
    assert solves(result, -0.28 * 3 - 0.96 * 4)
    assert result.multipliers[0] == pytest.approx([-(3 - 4 * 0.28 / 0.96)], rel=1e-2)


def lazy(x, request):
    answer = on_disc(x)
    if isinstance(answer, Infeasible):
        return answer
    return answer[0] - request.gap / 2, answer[0] + request.gap / 2, answer[1]


def bare(x):
    answer = on_disc(x)
    return answer if isinstance(answer, Infeasible) else answer[0]


HALF = NonlinearConstraint(lambda x: x[0] ** 3, -(0.28**3), np.inf, lambda x: [3 * x[0] ** 2, 0])
KINDS = {
    "inexact": ({"fun": genprox.Inexact(lazy)}, -5),
    "separate jac": ({"fun": bare, "jac": lambda x: SLOPE}, -5),
    "differences": ({"fun": bare}, -5),
    "sum": ({"fun": Sum([linear(3, 0), disc, linear(0, 4)])}, -5),
    "nested sum": ({"fun": Sum([Sum([disc, linear(3, 0)]), linear(0, 4)])}, -5),
    "inexact component": ({"fun": Sum([genprox.Inexact(lazy), on_disc])}, -10),
    "differenced component": ({"fun": Sum([lambda x: x @ SLOPE, disc])}, -5),
    "several cuts": (
        {"fun": Sum([lambda x: genprox.Cuts([x @ SLOPE, -9], [SLOPE, [0, 0]]), disc])},
        -5,
    ),
    "l1 norm": ({"fun": Sum([on_disc, genprox.L1Norm([3, 1])])}, -3),
    "l1 fit": ({"fun": Sum([disc, genprox.Composite(lambda x: x - 5, "l1")])}, 10 - 2**0.5),
    "squares": ({"fun": Sum([disc, genprox.Composite(lambda x: x - SLOPE, "squares")])}, 8),
    "nonlinear": ({"fun": on_disc, "jac": True, "constraints": HALF}, -0.28 * 3 - 0.96 * 4),
    "regularizer": ({"fun": on_disc, "jac": True, "regularizer": "l1"}, -5),
}


@pytest.mark.parametrize("x0", [[0.3, 0.2], [2, -3]], ids=["inside", "outside"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_objective(kind, x0):
    arguments, optimum = KINDS[kind]
    assert solves(genprox.minimize(x0=x0, **arguments), optimum)


def test_names_matrices_and_sparse_normals():
    def named(p):
        answer = on_disc(np.array([p["a"], *p["b"]]))
        if isinstance(answer, Infeasible):
            return Infeasible(answer.violation, {"b": 2 * p["b"], "a": 2 * p["a"]})
        return answer

    def sparse(x):
        answer = on_disc(x.ravel())
        is_cut = isinstance(answer, Infeasible)
        return Infeasible(answer.violation, csr_array(2 * x)) if is_cut else answer

    flat = genprox.minimize(on_disc, [2, 3], jac=True)
    assert genprox.minimize(named, {"a": 2, "b": [3]}, jac=True).fun == flat.fun
    assert genprox.minimize(sparse, [[2], [3]], jac=True).fun == flat.fun
    assert Sum([named])({"a": 2, "b": [3]}).subgradient["a"] == 4


def test_an_executor_changes_nothing():
    components = [linear(3, 0), disc, linear(0, 4)]
    with ThreadPoolExecutor(2) as pool:
        parallel = genprox.minimize(Sum(components, pool), [2, 3])
    assert (parallel.x == genprox.minimize(Sum(components), [2, 3]).x).all()
    assert pickle.loads(pickle.dumps(disc(np.ones(2)))).violation == 1


@pytest.mark.parametrize("x0", [[-0.5, 0.1], [9, 9]], ids=["inside", "outside"])
def test_the_other_components_keep_their_cuts_and_primals(x0):
    points = []

    def bowl(x):
        points.append(x.copy())
        return (x - SLOPE) @ (x - SLOPE), 2 * (x - SLOPE), x

    def late(x):
        return answer if isinstance(answer := disc(x), Infeasible) else (*answer, np.ones(3))

    total = Sum([late, bowl])
    saved = genprox.minimize(total, x0, options={"maxfev": 8}).state._contents.arrays
    kept = saved["cuts/primals"][saved["cuts/groups"] == 1, :2]
    outside = [x for x in points if x @ x > 1]
    assert outside and all((kept == x).all(axis=1).any() for x in outside)
    result = genprox.minimize(total, x0)
    assert solves(result, 16)
    np.testing.assert_allclose(np.concatenate(result.primal), [1, 1, 1, 0.6, 0.8], atol=1e-3)


def test_idle_cuts_are_dropped(monkeypatch):
    monkeypatch.setattr(sizes, "feasibility_rows", lambda n, components: 12)
    problem = ellipsoid(6, axes=10)
    result = genprox.minimize(problem.oracle, problem.x0, jac=True)
    assert solves(result, problem.optimum) and result.nfev > 30
    assert result.state._contents.arrays["feasibility/limits"].size == 12


def test_a_limit_gives_the_best_finite_point():
    for maxfev in range(1, 12):
        result = genprox.minimize(on_disc, [4, 4], jac=True, options={"maxfev": maxfev})
        assert result.status is Status.MAX_CALLS and result.nfev == maxfev
        if result.fun < np.inf:
            assert result.fun == on_disc(result.x)[0]
        else:
            assert "every point infeasible" in result.message and result.state.fun == np.inf
    assert result.fun < 0


def apart(x):
    return disc(x) if x @ x > 1 else disc(x - [1.5, 1.5])


@pytest.mark.parametrize(
    "arguments",
    [
        {"fun": apart},
        {"fun": Sum([disc, lambda x: disc(x - 3), genprox.Composite(lambda x: x, "l1")])},
        {"fun": on_disc, "bounds": Bounds(1, 2)},
        {"fun": on_disc, "constraints": LinearConstraint([1, 1], 2, 2)},
        {"fun": lambda x: Infeasible(1, [0, 0])},
    ],
    ids=["two discs", "two components", "bounds", "equation", "no normal"],
)
def test_cuts_that_leave_nothing(solve, arguments, recwarn):
    result = solve(x0=[7, -2], **arguments)
    assert result.status is Status.INFEASIBLE and result.fun == np.inf and not result.success
    assert "feasibility cuts" in result.message and result.nfev < 200


def test_cuts_that_tell_only_a_direction():
    def shallow(x):
        return Infeasible(1e-9, [0, 0, 1]) if x[2] > 1 else pyramid(x)

    result = genprox.minimize(shallow, [0, 0, 9], jac=True, options={"maxfev": 1000})
    assert solves(result, 3)


def test_an_equation_that_must_hold_to_the_last_digit():
    def exact(x):
        excess = x[0] ** 2 - 2
        return Infeasible(abs(excess), np.sign(excess) * 2 * x) if excess else (0, [0])

    result = genprox.minimize(exact, 3, jac=True)
    assert result.status in (Status.NO_PROGRESS, Status.INFEASIBLE) and result.nfev < 200


@pytest.mark.parametrize(("depth", "sign"), [(1, -1), (3, 1), (1, 0)])
def test_a_cut_that_excludes_a_finite_point(solve, depth, sign):
    def wrong(x):
        return Infeasible(depth * (x @ x - 1), sign * 2 * x) if x @ x > 1 else on_disc(x)

    result = solve(wrong, [0.1, 0.5])
    assert result.status is Status.WRONG_SUBGRADIENT and "excludes a point" in result.message
    assert result.fun == wrong(result.x)[0]


def test_a_cut_that_is_too_deep_is_found_although_no_trial_has_crossed_it():
    def wrong(x):
        return Infeasible(x[0] - 0.99, [1]) if x[0] > 1 else (-x[0], [-1])

    assert genprox.minimize(wrong, 0.7, jac=True).status is Status.WRONG_SUBGRADIENT


def test_cuts_of_the_wrong_sign_at_the_start():
    result = genprox.minimize(lambda x: Infeasible(x @ x, -2 * x), [1, 1], jac=True)
    assert result.status is Status.NO_PROGRESS and "Check the sign" in result.message


def test_a_wrong_subgradient_is_found_on_a_curved_edge():
    def wrong(x):
        return disc(x) if x @ x > 1 else (x @ SLOPE, [1, 4])

    assert genprox.minimize(wrong, [0, 0], jac=True).status is Status.WRONG_SUBGRADIENT


def test_a_solvers_tolerance_is_no_contradiction():
    oracle = within(np.eye(3), CORNER - 1, pyramid, tolerance=1e-6)
    assert genprox.minimize(oracle, CORNER - 1 + 9e-7, jac=True).success
    at_zero = within(np.eye(1, 3), np.zeros(1), pyramid, tolerance=1e-7)
    assert genprox.minimize(at_zero, [9e-8, -2 + 1e-4, 3], jac=True).success


def test_an_infeasible_component_counts_beside_one_that_is_not_finite():
    def root(x):
        return (0.0, 0 * x) if x @ x <= 1 else (np.nan, None)

    assert solves(genprox.minimize(Sum([root, on_disc]), [2, 2]), -5)


@pytest.mark.parametrize(
    ("answer", "error", "cause"),
    [
        (lambda: Infeasible(0, [1, 1]), ValueError, "positive"),
        (lambda: Infeasible(np.nan, [1, 1]), ValueError, "positive and finite"),
        (lambda: Infeasible([1, 2], [1, 1]), ValueError, "scalar"),
        (lambda: Infeasible(1, None), TypeError, "missing"),
        (lambda: Infeasible(1, [1, 1, 1]), ValueError, "Infeasible has shape"),
        (lambda: Infeasible(1, [1, np.inf]), ValueError, "Infeasible is not finite"),
    ],
)
def test_bad_answers(answer, error, cause):
    for fun in lambda x: answer(), Sum([linear(1, 1), lambda x: answer()]):
        with pytest.raises(error, match=cause):
            genprox.minimize(fun, [0, 0], jac=True)


def test_no_finite_value_where_the_cuts_lead():
    with pytest.raises(ValueError, match="x0 was infeasible"):
        genprox.minimize(lambda x: disc(x) if x @ x > 1 else (np.nan, x), [5, 5], jac=True)


def test_check_subgradient_steps_around_them():
    assert genprox.check_subgradient(on_disc, [0.6, 0.799])


@pytest.mark.parametrize("maxiter", [1, 3])
def test_a_state_repeats_the_run(solve, maxiter, tmp_path):
    problem = ellipsoid(4, axes=3, start=2)
    whole = solve(problem.oracle, problem.x0)
    solve(problem.oracle, problem.x0, options={"maxiter": maxiter}).state.save(tmp_path / "state")
    rest = solve(problem.oracle, problem.x0, options={"warm_start": tmp_path / "state"})
    assert (rest.x == whole.x).all() and rest.certificate.gap == whole.certificate.gap


def test_a_state_from_before_the_first_finite_value(tmp_path):
    problem, path = ellipsoid(6, axes=30, start=100), tmp_path / "state"
    points = []
    total = Sum([lambda x: points.append(x) or problem.oracle(x), lambda x: (0.0, 0 * x, x)])
    first = genprox.minimize(total, problem.x0, options={"maxfev": 4, "checkpoint": path})
    assert first.fun == np.inf and genprox.State.load(path).nfev == 4
    assert solves(
        genprox.minimize(total, problem.x0, options={"warm_start": path}), problem.optimum
    )
    resumed = points[:6]
    points.clear()
    genprox.minimize(total, problem.x0, options={"maxfev": 6})
    np.testing.assert_array_equal(resumed, points)
    for seed in first.state.for_new_function(), first.state.for_new_constraints():
        assert genprox.minimize(total, problem.x0, options={"warm_start": seed}).success


def test_inherited_cuts_steer_but_certify_nothing():
    narrow, wide = (within(np.eye(3), CORNER - gap, pyramid) for gap in (2, 1))
    seed = genprox.minimize(narrow, START, jac=True).state.for_new_constraints()
    assert seed._contents.arrays["feasibility/limits"].size == 3
    for oracle, optimum in (narrow, 7), (wide, 4), (pyramid, 1):
        result = genprox.minimize(oracle, START, jac=True, options={"warm_start": seed})
        assert solves(result, optimum)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("maxfev", [1, 12])
def test_a_forged_state_cannot_crash_the_interpreter(maxfev, tmp_path):
    total, path = Sum([disc, linear(3, 4)]), tmp_path / "state"
    genprox.minimize(total, [5, 5], options={"maxfev": maxfev}).state.save(path)
    results = resumed_forgeries(
        path,
        [change_header, change_array, change_array] * 20,
        lambda: genprox.minimize(total, [5, 5], options={"warm_start": path, "maxfev": 40}),
    )
    finished = len(list(results))
    assert 0 < finished < 60


@pytest.mark.parametrize("seed", range(12))
def test_differences_that_end_outside_give_no_false_success(seed):
    """At a vertex both ends of a difference can, and that slope is then unknown, not 0."""
    rng = np.random.default_rng(seed)
    rows, limits, slope = rng.normal(size=(20, 5)), rng.uniform(0.1, 2, 20), rng.normal(size=5)
    rows[1], limits[:2] = -rows[0], 1e-3
    oracle = within(rows, limits, lambda x: 10 + slope @ x)
    result = genprox.minimize(oracle, np.zeros(5), bounds=Bounds(-0.3, 1), options={"maxfev": 1500})
    least = 10 + linprog(slope, rows, limits, bounds=(-0.3, 1)).fun
    assert solves(result, least) or not result.success and result.fun < 10
