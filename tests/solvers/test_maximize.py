"""`maximize` takes the steps of `minimize`, and all that a user sees is in the user's sign."""

import inspect
import pickle
import re
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from scipy.sparse import csr_array

import genprox
from benchmarks.problems import collection
from genprox import Status, maximize, minimize
from genprox._run.mirror import PHRASES
from tests.support import CHECKOUT, CORNER, DISC, METHODS, START, optional, pyramid


def roof(x):
    """Has its maximum, −1, at CORNER."""
    value, slope = pyramid(x)
    return -value, -slope


def is_mirrored(high, low):
    same = all(np.array_equal(high[key], low[key]) for key in ("x", "nit", "nfev", "status"))
    ours, theirs = high.certificate, low.certificate
    same &= (ours.error, ours.radius, ours.gap) == (theirs.error, theirs.radius, theirs.gap)
    return same and high.fun == -low.fun and (ours.subgradient == -theirs.subgradient).all()


def test_it_has_the_signature_of_minimize():
    assert inspect.signature(maximize) == inspect.signature(minimize)


@pytest.mark.parametrize("name", [name for name, p in collection().items() if p.x0.size <= 20])
def test_it_repeats_minimize(name):
    problem = collection()[name]

    def negative(x):
        value, slope = problem.oracle(x)
        return -value, -slope

    low = minimize(problem.oracle, problem.x0, jac=True)
    assert is_mirrored(maximize(negative, problem.x0, jac=True), low)


@pytest.mark.parametrize("method", [*METHODS, "multipliers"])
def test_every_method_with_history_callback_and_display(method, capsys):
    seen, options = [], {"history": True, "disp": True}

    def note(intermediate_result):
        seen.append(intermediate_result.fun)
        assert intermediate_result.fun == roof(intermediate_result.x)[0]

    high = maximize(roof, START, method=method, jac=True, callback=note, options=options)
    assert high.success and seen == list(high.history["fun"])
    assert f"f = {high.fun:.12g} after" in capsys.readouterr().out and high.fun < 0
    assert is_mirrored(high, minimize(pyramid, START, method=method, jac=True))


def test_the_certificate_bounds_f_from_above():
    result = maximize(roof, START, jac=True, options={"maxfev": 3})
    proof = result.certificate
    for y in np.random.default_rng(0).normal(size=(100, 3)) * 5:
        assert roof(y)[0] <= result.fun + proof.subgradient @ (y - result.x) + proof.error + 1e-12
    assert -1 - result.fun <= proof.gap


def test_the_target_is_a_value_to_reach():
    for result in (
        maximize(roof, START, jac=True, options={"target": -4}),
        maximize(roof, START, method=genprox.ConvexBundle(target=-4), jac=True),
    ):
        assert result.status is Status.TARGET_REACHED and -4 <= result.fun == roof(result.x)[0]
        assert "maximizer" in result.message


def test_cuts_lie_above_and_the_lowest_is_f():
    slopes, heights = np.array([[1.0], [-2.0]]), np.array([0, 3])
    cuts = partial(genprox.Cuts, subgradients=slopes, primals=np.eye(2))
    result = maximize(lambda x: cuts(slopes @ x + heights), 9, jac=True)
    assert result.success and result.fun == pytest.approx(1)
    assert result.primal == pytest.approx([2 / 3, 1 / 3])


def test_an_inexact_oracle_is_asked_and_answers_in_its_own_sign():
    cut_off = []

    def lazy(x, request):
        value, slope = roof(x)
        assert request.gap > 0 and request.cutoff < -1
        if value < request.cutoff:
            cut_off.append(value)
            return -np.inf, value, slope
        return value - request.gap / 2, value + request.gap / 2, slope

    result = maximize(genprox.Inexact(lazy), 30 * START)
    assert result.success and cut_off and -1 - 1e-6 < result.fun <= roof(result.x)[0]
    with pytest.raises(ValueError, match="low = 2.0 above high = 1.0"):
        maximize(genprox.Inexact(lambda x, request: (2, 1, x)), START)


def test_feasibility_cuts_keep_their_sign():
    def on_disc(x):
        return genprox.Infeasible(x @ x - 1, 2 * x) if x @ x > 1 else (x @ [3, 4], [3, 4])

    assert maximize(on_disc, [5, 0], jac=True).fun == pytest.approx(5)
    empty = maximize(on_disc, [5, 0], jac=True, bounds=[(2, 9)] * 2)
    assert empty.status is Status.INFEASIBLE and empty.fun == empty.state.fun == -np.inf


def test_a_multiplier_is_the_gain_from_a_higher_limit():
    gain = {"fun": lambda x: (x @ [3, 4], [3, 4]), "x0": [0, 0], "jac": True}
    assert maximize(**gain, constraints=DISC).multipliers[0] == pytest.approx([2.5], 1e-3)
    box = LinearConstraint(np.eye(2), ub=1)
    assert maximize(**gain, constraints=box).multipliers[0] == pytest.approx([3, 4])


def spike(i, x):
    slope = csr_array(np.eye(1, 3, i) * -np.sign(x - CORNER))
    return -abs(x[i] - CORNER[i]), slope, np.ones(2)


@pytest.mark.parametrize(
    "arguments",
    [
        {"fun": lambda x: roof(x)[0]},
        {"fun": lambda x: roof(x)[0], "jac": lambda x: list(roof(x)[1])},
        {"fun": lambda x, lift: [[roof(x)[0] + lift], roof(x)[1]], "jac": True, "args": 0},
        {"fun": genprox.Sum([*(partial(spike, i) for i in range(3)), lambda x: -1])},
        {"fun": genprox.Sum([genprox.Sum([roof])])},
    ],
    ids=["differences", "separate jac", "lists", "sparse and bare components", "nested"],
)
def test_every_kind_of_oracle(arguments):
    result = maximize(x0=START, **arguments)
    assert result.success and result.fun == pytest.approx(-1, 1e-5)


@pytest.mark.parametrize("kind", [bool, np.uint8])
def test_slopes_of_types_without_negatives(kind):
    result = maximize(lambda x: (min(x[0], 2), (x < 2).astype(kind)), [0], jac=True)
    assert result.success and result.fun == pytest.approx(2)


def test_names():
    def named(p):
        value, slope = roof(np.array([p["a"], *p["b"]]))
        return value, {"a": slope[0], "b": slope[1:]}

    flat = maximize(roof, START, jac=True, options={"maxfev": 3})
    result = maximize(named, {"a": START[0], "b": START[1:]}, jac=True, options={"maxfev": 3})
    assert result.fun == flat.fun
    assert (result.certificate.subgradient["b"] == flat.certificate.subgradient[1:]).all()


def test_automatic_differentiation():
    torch = optional("torch")

    def tent(x):
        return 2 - (x - torch.tensor(CORNER)).abs().sum()

    assert maximize(tent, START, jac="torch").fun == pytest.approx(2)
    assert maximize(genprox.Sum([tent, tent]), START, jac="torch").fun == pytest.approx(4)


def test_components_reach_other_processes():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert maximize(genprox.Sum([roof, roof], pool), START).fun == pytest.approx(-2)


@pytest.mark.parametrize("term", [genprox.Composite(lambda x: x, "l1"), genprox.L1Norm(1)])
def test_a_convex_term_is_refused(term):
    for fun in term, genprox.Sum([roof, term]), genprox.Sum([genprox.Sum([term])]):
        with pytest.raises(TypeError, match="is a convex loss"):
            maximize(fun, START)


@pytest.mark.parametrize(
    ("fun", "jac", "cause"),
    [
        (lambda x: -1.0, True, "subgradient is missing"),
        (roof, None, "pass jac=True"),
        (lambda x: (-1.0, None), True, "subgradient is missing"),
        (lambda x: (-1.0, 1j * x), True, "complex"),
        ("roof", True, "callable"),
    ],
)
def test_bad_oracles_get_the_usual_errors(fun, jac, cause):
    with pytest.raises(TypeError, match=cause):
        maximize(fun, START, jac=jac)


def test_a_state_and_a_partial_result():
    def failing(x):
        calls.append(x)
        return roof(x) if len(calls) < 4 else 1 / 0

    calls = []
    with pytest.raises(ZeroDivisionError) as caught:
        maximize(failing, START, jac=True)
    partial_result = caught.value.partial_result
    assert partial_result.fun == roof(partial_result.x)[0]
    state = pickle.loads(pickle.dumps(partial_result.state))
    assert state.fun == roof(state.x)[0]
    assert maximize(roof, START, jac=True, options={"warm_start": state}).success
    with pytest.raises(ValueError, match="use of maximize"):
        minimize(roof, START, jac=True, options={"warm_start": state})


def test_messages_read_in_the_mirror():
    assert "unbounded above" in maximize(lambda x: (x[0], [1]), [0], jac=True).message
    sources = [CHECKOUT / "genprox" / "_run" / f"{name}.py" for name in ("result", "verdict")]
    text = "".join(path.read_text("utf-8") for path in sources)
    text = re.sub(r'"\s+f?"', "", text)
    assert [phrase for phrase in PHRASES if phrase not in text] == []
