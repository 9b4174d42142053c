"""Benders decomposition without complete recourse: every scenario's demand must be met in full.

Too little capacity leaves a scenario's linear program infeasible. The least extra capacity that it
would need is a convex function of what is built, and must be 0, so its prices give a cut.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import Bounds, linprog

import genprox

PLANTS, MARKETS, SCENARIOS = 15, 8, 6
rng = np.random.default_rng(0)
building = rng.uniform(5, 10, PLANTS)
shipping = rng.uniform(1, 6, PLANTS * MARKETS) / SCENARIOS
demands = rng.uniform(5, 15, (SCENARIOS, MARKETS))
shares = rng.uniform(0.5, 1, (SCENARIOS, PLANTS))  # Of each plant, what is available.
sent = np.kron(np.eye(PLANTS), np.ones(MARKETS)) * rng.uniform(0.5, 1.5, PLANTS * MARKETS)
received = np.tile(np.eye(MARKETS), PLANTS)


def scenario(demand: np.ndarray, share: np.ndarray, capacity: np.ndarray) -> Any:
    plan = linprog(shipping, sent, share * capacity, received, demand)
    if plan.success:
        return plan.fun, share * plan.ineqlin.marginals
    lack = linprog(
        np.append(0 * shipping, np.ones(PLANTS)),
        np.hstack([sent, -np.eye(PLANTS)]),
        share * capacity,
        np.hstack([received, np.zeros((MARKETS, PLANTS))]),
        demand,
    )
    # On the very edge, HiGHS can call a program infeasible and then find no lack.
    return genprox.Infeasible(max(lack.fun, 1e-9), share * lack.ineqlin.marginals)


scenarios = [partial(scenario, *pair) for pair in zip(demands, shares, strict=True)]
cost = genprox.Sum([lambda x: (building @ x, building), *scenarios])
result = genprox.minimize(cost, np.zeros(PLANTS), bounds=Bounds(0, np.inf))  # An infeasible start.

whole = linprog(
    np.append(building, np.tile(shipping, SCENARIOS)),
    np.hstack([-np.vstack(list(map(np.diag, shares))), block_diag(*[sent] * SCENARIOS)]),
    np.zeros(SCENARIOS * PLANTS),
    block_diag(np.zeros((0, PLANTS)), *[received] * SCENARIOS),
    demands.ravel(),
)
print(f"capacities {result.x.round(1)} after {result.nfev} rounds  {result.status.name}")
print(f"expected cost {result.fun:.6f}, and by one large LP {whole.fun:.6f}")
if not result.success or abs(result.fun / whole.fun - 1) > 1e-6:
    raise SystemExit(result.message)
