"""The numbers under a mask are no data, wherever they come in."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import genprox
from genprox import Composite, Cuts, Inexact, L1Norm, Sum
from tests.support import START, linear, pyramid

MASKED = np.ma.masked_equal([1.0, -999, 2], -999)


def solve(fun=pyramid, x0=START, jac=True, **settings):
    return genprox.minimize(fun, x0, jac=jac, **settings)


USES = {
    "start": lambda: solve(x0=MASKED),
    "value": lambda: solve(lambda x: (MASKED[1], x)),
    "subgradient": lambda: solve(lambda x: (1.0, MASKED)),
    "listed subgradient": lambda: solve(lambda x: (1.0, list(MASKED))),
    "primal": lambda: solve(lambda x: (*pyramid(x), MASKED)),
    "component": lambda: solve(Sum([pyramid, lambda x: (1.0, MASKED)])),
    "called sum": lambda: Sum([lambda x: (1.0, MASKED)])(START),
    "inexact": lambda: solve(Inexact(lambda x, request: (1.0, 1.0, MASKED))),
    "cuts": lambda: Cuts(MASKED, np.eye(3)),
    "residuals": lambda: solve(Composite(lambda x: x - MASKED, "l1")),
    "Jacobian": lambda: solve(Composite(np.sin, "l1", lambda x: [MASKED] * 3)),
    "weights": lambda: Composite(np.sin, "l1", weights=MASKED),
    "norm": lambda: L1Norm(MASKED),
    "bounds": lambda: solve(bounds=np.ma.column_stack([MASKED, MASKED + 5])),
    "matrix": lambda: solve(constraints=LinearConstraint(MASKED[None], 0, 1)),
    "limits": lambda: solve(constraints=NonlinearConstraint(np.sin, MASKED, 5)),
    "constraint": lambda: solve(constraints={"type": "ineq", "fun": lambda x: x - MASKED}),
    "counts": lambda: genprox.em.PoissonMixture(MASKED),
}


@pytest.mark.parametrize("use", USES)
def test_masked_entries_are_refused_by_name(use):
    with pytest.raises(ValueError, match="masked entries"):
        USES[use]()


def test_a_mask_that_hides_nothing_is_no_obstacle():
    data = np.ma.masked_invalid([1.0, 5, 2])
    result = genprox.minimize(Composite(lambda x: x[0] - data, "l1"), np.ma.zeros(1))
    assert result.success and result.x == pytest.approx(2)


@pytest.mark.parametrize("form", ["oracle", "differences", "component", "residuals", "constraint"])
def test_a_result_that_numpy_masks_at_a_trial_counts_as_nan(form):
    """np.ma.log masks where np.log gives NaN. The first step overshoots the minimum at 0.001."""
    seen = []

    def misfit(x):
        seen.append(x[0])
        return np.ma.log(x) - np.log(1e-3)

    def oracle(x):
        return abs(misfit(x)[0]), np.sign(misfit(x)) / x

    result = {
        "oracle": lambda: solve(oracle, [5]),
        "differences": lambda: solve(lambda x: oracle(x)[0], [5], None),
        "component": lambda: solve(Sum([oracle, oracle]), [5]),
        "residuals": lambda: solve(Composite(misfit, "l1"), [5], None),
        "constraint": lambda: solve(linear(1), [5], constraints={"type": "ineq", "fun": misfit}),
    }[form]()
    assert min(seen) < 0 and result.success and result.x == pytest.approx([1e-3], rel=1e-5)
