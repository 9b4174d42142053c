import numpy as np
import pytest
from scipy.optimize import approx_fprime

from genprox.objectives import ConstantModulus


@pytest.mark.parametrize("p", [0.5, 1, 2, 3])
@pytest.mark.parametrize("q", [1, 1.5, 2])
def test_constant_modulus_matches_its_formula(p, q):
    rng = np.random.default_rng(1)
    a, x = rng.normal(size=(7, 3)), rng.normal(size=3)

    def formula(x):
        return sum(abs(1 - abs(row @ x) ** p) ** q for row in a)

    value, slope = ConstantModulus(a, p, q)(x)
    assert value == pytest.approx(formula(x))
    np.testing.assert_allclose(slope, approx_fprime(x, formula), rtol=1e-5)


def test_constant_modulus_is_flat_at_its_kinks():
    value, slope = ConstantModulus(np.eye(2), 0.5, 0.5)([0, 1])
    assert value == 1
    assert not slope.any()


@pytest.mark.parametrize(
    ("a", "p", "x", "message"),
    [([1, 2], 2, [1], "matrix"), ([[1]], 0, [1], "p must"), ([[1]], 2, [1, 2], "columns")],
)
def test_constant_modulus_names_bad_input(a, p, x, message):
    with pytest.raises(ValueError, match=message):
        ConstantModulus(a, p)(x)
