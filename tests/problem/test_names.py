"""A mapping as x0."""

import pickle
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import genprox
from genprox import Composite, Cuts, Inexact, L1Norm, State, Sum, em, minimize
from genprox._storage import archive
from tests.support import METHODS

START = {"scale": 2.0, "grid": [[1, 2], [3, 4]], ("pair", 7): np.ones(2, np.float32)}
FLAT = np.array([2.0, 1, 2, 3, 4, 1, 1])
CENTRE = np.array([1.0, -2, 3, 0.5, 0, 4, -1])
MIXING = np.eye(9, 7) + np.sin(np.arange(63.0)).reshape(9, 7) / 3


def flat(p):
    return np.concatenate([np.ravel(p[name]) for name in START])


def named(x):
    """Of the last axis, and in another order than START's."""
    grid = x[..., 1:5].reshape(*x.shape[:-1], 2, 2)
    return {("pair", 7): x[..., 5:], "grid": grid, "scale": x[..., 0]}


def bowl(x):
    step = x - CENTRE
    return abs(step).sum() + step @ step / 9, np.sign(step) + step / 4.5


def bowl_by_name(p):
    assert isinstance(p["scale"], float) and p["grid"].shape == (2, 2) and list(p) == list(START)
    value, slope = bowl(flat(p))
    return value, named(slope)


def vector(x):
    return np.sinh(MIXING @ (x - CENTRE) / 4) + np.arange(9) % 2


def jacobian(x):
    return np.cosh(MIXING @ (x - CENTRE) / 4)[:, None] * MIXING / 4


def vector_by_name(p):
    return vector(flat(p))


def faces(x):
    return np.r_[x - CENTRE, CENTRE - x], np.r_[np.eye(7), -np.eye(7)]


def bracket(answer, request):
    return answer[0] - request.gap / 2, answer[0] + request.gap / 2, answer[1]


def pull(x):
    return abs(x[0]), np.eye(7)[0] * np.sign(x[0])


# The arguments of a flat run, and those of a named one.
PAIRS = {
    "pair": ({"fun": bowl, "jac": True}, {"fun": bowl_by_name}),
    "flat subgradient": ({"fun": bowl, "jac": True}, {"fun": lambda p: bowl(flat(p))}),
    "jac": (
        {"fun": lambda x: bowl(x)[0], "jac": lambda x: bowl(x)[1]},
        {"fun": lambda p: bowl_by_name(p)[0], "jac": lambda p: bowl_by_name(p)[1]},
    ),
    "differences": ({"fun": lambda x: bowl(x)[0]}, {"fun": lambda p: bowl_by_name(p)[0]}),
    "fit": ({"fun": Composite(vector, "l1")}, {"fun": Composite(vector_by_name, "l1")}),
    "Jacobian": (
        {"fun": Composite(vector, "l1", jacobian)},
        {"fun": Composite(vector_by_name, "l1", lambda p: jacobian(flat(p)))},
    ),
    "sparse Jacobian": (
        {"fun": Composite(vector, "l1", lambda x: sparse.dok_array(jacobian(x)))},
        {"fun": Composite(vector_by_name, "l1", lambda p: sparse.dok_array(jacobian(flat(p))))},
    ),
    "Jacobian by name": (
        {"fun": Composite(vector, "linf", jacobian)},
        {"fun": Composite(lambda p: (vector(flat(p)), named(jacobian(flat(p)))), "linf", True)},
    ),
    "cuts": (
        {"fun": lambda x: Cuts(*faces(x)), "jac": True},
        {"fun": lambda p: Cuts(faces(flat(p))[0], named(faces(flat(p))[1]))},
    ),
    "list of cuts": (
        {"fun": lambda x: Cuts(*faces(x)), "jac": True},
        {"fun": lambda p: Cuts(faces(flat(p))[0], list(map(named, faces(flat(p))[1])))},
    ),
    "inexact": (
        {"fun": Inexact(lambda x, request: bracket(bowl(x), request))},
        {"fun": Inexact(lambda p, request: bracket(bowl_by_name(p), request))},
    ),
    "sum": (
        {"fun": Sum([bowl, pull, L1Norm([0, 1, 2, 1, 2, 0, 0])])},
        {
            "fun": Sum(
                [
                    bowl_by_name,
                    lambda p: (abs(p["scale"]), {"scale": np.sign(p["scale"])}),
                    L1Norm({"grid": [1, 2]}),
                ]
            )
        },
    ),
    "bounds": (
        {
            "fun": bowl,
            "jac": True,
            "bounds": Bounds([3, 0, 1, 0, 1, -np.inf, -np.inf], [3] + [np.inf] * 6),
        },
        {"fun": bowl_by_name, "bounds": {"grid": ([0, 1], None), "scale": (3, 3)}},
    ),
    "linear": (
        {"fun": bowl, "jac": True, "constraints": LinearConstraint(np.arange(7), 30)},
        {"fun": bowl_by_name},
    ),
    "nonlinear": (
        {
            "fun": bowl,
            "jac": True,
            "constraints": [
                NonlinearConstraint(lambda x: x[5:] ** 2, 0, 4),
                {
                    "type": "eq",
                    "fun": lambda x, a: x[0] - a,
                    "jac": lambda x, a: np.eye(7)[0],
                    "args": (2,),
                },
            ],
        },
        {
            "fun": bowl_by_name,
            "constraints": [
                NonlinearConstraint(lambda p: p["pair", 7] ** 2, 0, 4),
                {
                    "type": "eq",
                    "fun": lambda p, a: p["scale"] - a,
                    "jac": lambda p, a: {"scale": 1},
                    "args": (2,),
                },
            ],
        },
    ),
}


def assert_same_steps(plain, by_name):
    paths = [], []
    first = minimize(**plain, x0=FLAT, callback=paths[0].append)
    second = minimize(**plain | by_name, x0=START, callback=lambda p: paths[1].append(flat(p)))
    np.testing.assert_array_equal(*paths)
    np.testing.assert_array_equal(flat(second.x), first.x)
    np.testing.assert_array_equal(
        flat(second.certificate.subgradient), first.certificate.subgradient
    )
    assert second.success and (second.nfev, second.fun) == (first.nfev, first.fun)


@pytest.mark.parametrize("case", PAIRS)
def test_a_named_run_takes_the_steps_of_the_flat_one(case):
    assert_same_steps(*PAIRS[case])


@pytest.mark.filterwarnings("ignore:The structure")
@pytest.mark.parametrize("method", [*METHODS[1:], "multipliers"])
@pytest.mark.parametrize("case", ["bounds", "sum"])
def test_so_it_does_in_every_method(method, case):
    assert_same_steps(PAIRS[case][0] | {"method": method}, PAIRS[case][1])


def test_prox_and_em_take_names():
    def shrink(p, weight):
        return {name: np.sign(v) * np.maximum(abs(v) - 1 / weight, 0) for name, v in p.items()}

    solver = genprox.ProximalPoint(prox=shrink, relaxation=1)
    assert not flat(solver.minimize(lambda p: L1Norm()(p), START, jac=True).x).any()
    model = em.GaussianMixture(np.sin(np.arange(40.0) ** 2) + np.arange(40) % 2 * 5)
    result = em.fit(model, {"weights": [0.5, 0.5], "means": [0, 5], "variances": [1, 1]})
    np.testing.assert_array_equal(result.x["means"], em.fit(model, [0.5, 0.5, 0, 5, 1, 1]).x[2:4])
    np.testing.assert_array_equal(model.unpack(result.x)[0], result.x["weights"])


@pytest.mark.parametrize("case", ["fit", "Jacobian by name", "inexact", "sum"])
def test_an_objective_can_be_called_by_name(case):
    (value, slope), expected = PAIRS[case][1]["fun"](START), PAIRS[case][0]["fun"](FLAT)
    np.testing.assert_equal((value, flat(slope)), expected)


def test_other_processes_get_the_names(monkeypatch):
    """They are spawned, since other tests leave threads behind that a fork would break."""
    spawning = partial(ProcessPoolExecutor, mp_context=get_context("spawn"))
    monkeypatch.setattr("genprox._problem.differences.workers.ProcessPoolExecutor", spawning)
    expected = minimize(Composite(vector_by_name, "l1"), START).fun
    assert minimize(Composite(vector_by_name, "l1"), START, options={"workers": 2}).fun == expected
    with spawning(2) as pool:
        assert minimize(Sum([bowl_by_name] * 2, pool), START).x["scale"] == pytest.approx(1)


def test_the_start_is_not_changed_and_a_result_shares_nothing():
    def careless(p):
        answer = bowl_by_name(p)
        p["grid"][:] = 99
        p.clear()
        return answer

    start = named(FLAT.copy())
    result = minimize(careless, {name: start[name] for name in START}, jac=True)
    np.testing.assert_allclose(flat(result.x), CENTRE, atol=1e-6)
    np.testing.assert_array_equal(flat(start), FLAT)
    assert type(result.x) is dict and type(result.x["scale"]) is float


def test_a_series_stays_a_vector():
    result = minimize(bowl, pd.Series(FLAT, list("abcdefg")), jac=True)
    np.testing.assert_array_equal(result.x, minimize(bowl, FLAT, jac=True).x, strict=True)


def test_a_subgradient_is_not_read_outside_the_domain():
    def walled(p):
        return bowl_by_name(p) if p["scale"] > 0.9 else (np.inf, {})

    assert minimize(walled, START, jac=True).fun < 1e-6


def test_a_printed_result_shows_every_name_in_order():
    start = {"slack": 1.5, "x": 2.5, 3: [1, 2], "con": 0.5}
    result = minimize(L1Norm({"x": 0}), start, bounds={k: (v, v) for k, v in start.items()})
    lines = "|".join(line.strip() for line in repr(pickle.loads(pickle.dumps(result))).splitlines())
    assert "x: slack: 1.5|x: 2.5|3: [1. 2.]|con: 0.5|" in lines


def test_an_interrupted_run_has_names():
    def fails(p):
        if p["scale"] != 2:
            raise KeyError("late")
        return bowl_by_name(p)

    with pytest.raises(KeyError) as caught:
        minimize(fails, START, jac=True)
    np.testing.assert_array_equal(flat(caught.value.partial_result.x), FLAT)


def test_a_state_keeps_its_names(tmp_path):
    solve, path = partial(minimize, bowl_by_name, jac=True), tmp_path / "state"
    solve(START, options={"maxiter": 4, "checkpoint": path})
    state, whole = State.load(path), solve(START)
    for other in state, pickle.loads(pickle.dumps(state)), state.for_new_function():
        assert list(other.x) == list(START) and bowl_by_name(other.x)[0] == state.fun
        assert solve(other.x, options={"warm_start": other}).success
    np.testing.assert_equal(solve(START, options={"warm_start": state}).x, whole.x)
    unnamed = minimize(bowl, FLAT, jac=True, options={"warm_start": state})
    np.testing.assert_array_equal(unnamed.x, flat(whole.x))
    assert solve(START, options={"warm_start": unnamed.state}).success
    for given in state, state.for_new_constraints():
        with pytest.raises(ValueError, match=r"it has 'scale' of shape \(\) where x0 has \['pair"):
            solve(named(FLAT), options={"warm_start": given})


@pytest.mark.parametrize(
    "names",
    [3, [], [["a", [6]]], [["a", [7]], ["a", [7]]], [[0.5, [7]]], [["a", [-7, -1]]], [["a", "b"]]],
)
def test_damaged_names_are_refused(names, tmp_path):
    contents = minimize(bowl_by_name, START, jac=True).state._contents
    with open(tmp_path / "state", "wb") as file:
        archive.write(file, contents._replace(problem=contents.problem | {"names": names}))
    with pytest.raises(ValueError, match="damaged: its list of names"):
        State.load(tmp_path / "state")


def test_a_check_names_the_wrong_entries():
    def faulty(p):
        value, slope = bowl_by_name(p)
        slope["grid"][1, 0] *= -1
        return value, slope

    check = genprox.check_subgradient(faulty, START, bounds={"scale": (0, 9)})
    assert check.coordinates == (3,) and "grid[1, 0]: it is" in str(check)


def test_a_wrong_pattern_names_the_variable():
    pattern = np.ones((9, 7))
    pattern[2, 6] = 0
    result = minimize(Composite(vector_by_name, "l1", jac_sparsity=pattern), START)
    assert "changes with ('pair', 7)[1]" in result.message


@pytest.mark.parametrize("given", [([5, 0], [6, None]), [(5, 6), (0, None)], Bounds([5, 0], 6)])
def test_bounds_for_each_entry(given):
    result = minimize(bowl_by_name, START, jac=True, bounds={("pair", 7): given, "grid": None})
    assert result.x["pair", 7].tolist() == [5, 0]


def test_a_misspelt_name_in_fun_gets_a_hint():
    with pytest.raises(KeyError, match="Did you mean 'scale'"):
        minimize(lambda p: p["scal"], START)


def answering(slope):
    return {"fun": lambda p: (1.0, named(FLAT) | slope)}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bounds": {"Scael": (0, 1)}}, "unknown name 'Scael' in bounds. Did you mean 'scale'"),
        ({"fun": Sum([bowl_by_name, L1Norm({"grids": 1})])}, "L1Norm. Did you mean 'grid'"),
        (answering({"gird": 1}), "in the subgradient. Did you mean 'grid'"),
        (answering({"grid": [1, 2]}), r"subgradient of 'grid' has shape \(2,\)"),
        ({"fun": lambda p: (1.0, {"scale": 1})}, "lacks the name 'grid'"),
        ({"bounds": {"scale": 1}}, "bounds of 'scale' must be one pair"),
        ({"bounds": {"scale": {0, 1}}}, "must be one pair"),
        ({"bounds": {("pair", 7): [[0, 1], [2, 3]]}}, "can be read in two ways"),
        ({"bounds": {("pair", 7): ((0, None), (2, 3))}}, "can be read in two ways"),
        ({"bounds": {"scale": (2, 1)}}, "bounds of 'scale' have the lower limit 2"),
        ({"bounds": {"grid": (0, [1, 2, 3])}}, "bounds of 'grid'.* 3 limits"),
        ({"fun": L1Norm({"grid": [1, 2, 3]})}, r"but 'grid' has shape \(2, 2\)"),
        ({"x0": START | {"grid": [[1, np.nan]]}}, r"grid\[0, 1\] is nan"),
        ({"x0": START | {"scale": -1}, "regularizer": "kl"}, "its scale is -1"),
        ({"x0": {"layer": {"bias": 1}}}, "Join nested names"),
        ({"x0": {"a": "text"}}, "'a' in x0 must be real"),
        ({"x0": {0.5: 1}}, "a name must be a string"),
        ({"x0": {}}, "x0 is empty"),
        ({"x0": FLAT, "bounds": {"scale": (0, 1)}}, "x0 must be a mapping too"),
        ({"x0": FLAT, "fun": L1Norm({"scale": 1})}, "x0 must be a mapping too"),
        (
            {"fun": Composite(vector_by_name, "l1", lambda p: named(MIXING) | {"scale": [1, 2]})},
            "differ in their numbers of rows",
        ),
        (
            {"fun": Composite(vector_by_name, "l1", lambda p: named(MIXING) | {"grid": MIXING})},
            r"Jacobian of 'grid' has shape \(9, 7\)",
        ),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        minimize(**{"fun": bowl_by_name, "x0": START, "jac": True} | changes)
