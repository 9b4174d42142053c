"""The cost of one iteration, and of its QP."""

import numpy as np

from genprox._core.qp import ActiveSet, DualProblem, WorkingSet

from . import plain_bundle
from .measure import seconds_per_call
from .problems.scalable import chained_cb3
from .problems.variants import with_noise


class CompiledIteration:
    """How many times faster Algorithm 1 iterates than in NumPy and quadprog, oracle left out."""

    params = ([10, 50], ["auto", "quadprog"])
    param_names = ("n", "qp")

    def track_speedup(self, n: int, qp: str) -> float:
        # Both sides take the same steps, and stop well before they converge.
        problem = with_noise(chained_cb3(n, 1), 0.1, np.random.default_rng(0))
        options = {"relaxation": 1000.0, "maxiter": 300, "bundle_size": 2 * n + 10}
        plain = {"minimize": plain_bundle.minimize, "options": options}
        compiled = {"method": "convex-bundle", "options": options | {"qp": qp}}
        ratios = [
            seconds_per_call(problem, 2, **plain) / seconds_per_call(problem, 2, **compiled)
            for _ in range(5)
        ]
        return float(np.median(ratios))

    track_speedup.unit = "ratio"


class DualQP:
    """One solve, started from the solution before the last cut arrived."""

    params = ([10, 30, 100, 300], ["auto", "quadprog"])
    param_names = ("cuts", "qp")

    def setup(self, cuts: int, qp: str) -> None:
        rng = np.random.default_rng(0)
        rows = rng.normal(size=(cuts, cuts // 2))
        errors = rng.random(cuts)
        errors[-1] = -1  # So that it cuts the old solution off.
        self.dual = DualProblem(cuts)
        np.asarray(self.dual.gram)[:] = rows @ rows.T
        np.asarray(self.dual.linear)[:] = errors
        self.weights = np.asarray(self.dual.weights)
        self.solver = (ActiveSet if qp == "auto" else WorkingSet)(self.dual)
        self.dual.size = cuts - 1
        self.solver.solve()
        self.start, self.dual.size = self.weights.copy(), cuts

    def time_solve(self, cuts: int, qp: str) -> None:
        self.weights[:] = self.start
        self.solver.solve()
