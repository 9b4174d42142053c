"""`check_subgradient`."""

import numpy as np
import pytest

import genprox
from benchmarks.problems import collection
from benchmarks.problems.variants import variant
from genprox import check_subgradient
from tests.support import CORNER, pyramid

SMALL = [problem for problem in collection().values() if problem.x0.size <= 20]
VARIANTS = [problem for problem in map(variant, range(60)) if problem.x0.size <= 20]


def tampered(oracle, factors):
    return lambda x: (oracle(x)[0], oracle(x)[1] * factors)


@pytest.mark.parametrize("problem", SMALL + VARIANTS, ids=lambda problem: problem.name)
def test_no_false_alarm_at_the_start_or_at_the_kinks_of_the_solution(problem):
    assert check_subgradient(problem.oracle, problem.x0)
    assert check_subgradient(
        problem.oracle, genprox.minimize(problem.oracle, problem.x0, jac=True).x
    )


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: (np.abs(x).sum(), np.array([0.3, -1.0])),
        lambda x: (-np.abs(x).sum(), -np.copysign(1, x)),
        lambda x: (max(x.min(), 0), np.eye(2)[x.argmin()] * (x.min() >= 0)),
    ],
)
def test_no_false_alarm_exactly_on_a_kink(fun):
    samples = 20 if fun(np.ones(2))[0] == 1 else 0
    assert check_subgradient(fun, np.zeros(2), samples=samples)


def test_single_precision_raises_no_alarm():
    assert check_subgradient(lambda x: (np.float32(x @ x), 2 * x), CORNER / 7)


@pytest.mark.parametrize("factor", [-1, 0, 2, 1.01])
@pytest.mark.parametrize("x", [CORNER, np.zeros(3), np.full(3, 1e-14)])
def test_wrong_coordinates_are_named_even_at_a_kink(factor, x):
    outcome = check_subgradient(tampered(pyramid, [factor, 1, factor]), x)
    assert (outcome.ok, bool(outcome), outcome.coordinates) == (False, False, (0, 2))
    assert "2 of 3 coordinates" in str(outcome)


@pytest.mark.parametrize("name", ["lad_raw_units", "rosen_suzuki", "lad"])
@pytest.mark.parametrize("coordinate", range(4))
def test_a_planted_sign_error_leads_to_its_coordinate(name, coordinate):
    problem = collection()[name]
    wrong = tampered(problem.oracle, 1 - 2 * np.eye(problem.x0.size)[coordinate])
    result = genprox.minimize(wrong, problem.x0, jac=True)
    assert not result.success
    assert "check_subgradient" in result.message
    assert check_subgradient(wrong, result.x).coordinates == (coordinate,)


def test_check_takes_the_arguments_of_minimize():
    def root(x, power):
        assert (x >= 0).all()
        return (x**power).sum()

    settings = {"args": (1.5,), "bounds": [(0, None)] * 4}
    x = np.array([[0, 1], [2, 3]])
    assert check_subgradient(root, x, jac=lambda x, p: p * x ** (p - 1), **settings)
    assert 3 in check_subgradient(root, x, jac=lambda x, p: x ** (p - 1), **settings).coordinates
