import sys
from functools import partial
from pathlib import Path

import pytest

# The checkout goes last on the path: `benchmarks` is found there, and genprox where installed.
CHECKOUT = Path(__file__).resolve().parent.parent
sys.path[:] = [*(entry for entry in sys.path if Path(entry).resolve() != CHECKOUT), str(CHECKOUT)]


@pytest.fixture(params=["variable-metric", "convex-bundle", "nonconvex-bundle", "proximal-point"])
def solve(request):
    """`minimize` with each bundle method."""
    import genprox  # Only now that the path is set.

    return partial(genprox.minimize, method=request.param, jac=True)
