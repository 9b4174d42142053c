import logging
import sys
from functools import partial
from pathlib import Path

import pytest

# The checkout goes last on the path: `benchmarks` is found there, and genprox where installed.
CHECKOUT = Path(__file__).resolve().parent.parent
sys.path[:] = [*(entry for entry in sys.path if Path(entry).resolve() != CHECKOUT), str(CHECKOUT)]


def pytest_addoption(parser):
    parser.addoption(
        "--nudge", type=int, metavar="SEED", help="change every oracle's answers in the last digits"
    )


def pytest_configure(config):
    from benchmarks import nudge  # Only now that the path is set.

    if (seed := config.getoption("nudge")) is not None:
        config.add_cleanup(nudge.install(seed).close)


@pytest.fixture(params=["variable-metric", "convex-bundle", "nonconvex-bundle", "proximal-point"])
def solve(request):
    """`minimize` with each bundle method."""
    import genprox

    return partial(genprox.minimize, method=request.param, jac=True)


@pytest.fixture(scope="module")
def client():
    from distributed import Client, LocalCluster

    quiet = {"dashboard_address": None, "silence_logs": logging.CRITICAL}
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", **quiet)
    with cluster, Client(cluster) as client:
        yield client
