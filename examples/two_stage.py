"""A two-stage stochastic program: build plants now, and ship once demand is known.

Each scenario is a linear program that HiGHS solves through SciPy. Its dual prices are a
subgradient of its cost with respect to the plants' capacities.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import LinearConstraint, linprog

import genprox

PLANTS, MARKETS, SCENARIOS, BUDGET = 4, 6, 20, 150
rng = np.random.default_rng(0)
building = rng.uniform(2, 4, PLANTS)
demands = rng.gamma(4, 5, (SCENARIOS, MARKETS))
# The second stage's variables are the shipments, and then each market's unmet demand.
costs = np.append(rng.uniform(1, 8, PLANTS * MARKETS), np.full(MARKETS, 20)) / SCENARIOS
sent = np.kron(np.eye(PLANTS, PLANTS + 1), np.ones(MARKETS))
received = np.tile(np.eye(MARKETS), PLANTS + 1)


def scenario(demand: np.ndarray, capacity: np.ndarray) -> tuple[float, np.ndarray]:
    plan = linprog(costs, A_ub=sent, b_ub=capacity, A_eq=received, b_eq=demand)
    return plan.fun, plan.ineqlin.marginals


components = [lambda x: (building @ x, building), *(partial(scenario, d) for d in demands)]
with ThreadPoolExecutor(2) as executor:
    result = genprox.minimize(
        genprox.Sum(components, executor),
        np.zeros(PLANTS),
        bounds=[(0, None)] * PLANTS,
        constraints=LinearConstraint(np.ones(PLANTS), ub=BUDGET),
    )

# At this size, all scenarios together still fit in one linear program.
linking = np.vstack([np.ones(PLANTS), *[-np.eye(PLANTS)] * SCENARIOS])
whole = linprog(
    np.append(building, np.tile(costs, SCENARIOS)),
    A_ub=np.hstack([linking, block_diag(np.zeros((1, 0)), *[sent] * SCENARIOS)]),
    b_ub=BUDGET * np.eye(len(linking))[0],
    A_eq=block_diag(np.zeros((0, PLANTS)), *[received] * SCENARIOS),
    b_eq=demands.ravel(),
)
print(f"capacities {result.x.round(2)} after {result.nfev} rounds  {result.status.name}")
print(f"expected cost {result.fun:.6f}, and by one large LP {whole.fun:.6f}")
if not result.success or abs(result.fun / whole.fun - 1) > 1e-6:
    raise SystemExit(result.message)
