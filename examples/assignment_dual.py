"""The Lagrangian bound of a generalized assignment problem, with its primal recovered.

Each job goes to exactly one agent, and each agent has a capacity. With a price on each job instead
of the first rule, every agent solves a knapsack problem on its own.
"""

from functools import partial

import numpy as np

import genprox

AGENTS, JOBS = 5, 30
rng = np.random.default_rng(0)
costs = rng.integers(10, 50, (AGENTS, JOBS))
loads = rng.integers(5, 25, (AGENTS, JOBS))
capacities = (0.8 * loads.sum(axis=1) / AGENTS).astype(int)


def knapsack(profits: np.ndarray, sizes: np.ndarray, capacity: int) -> np.ndarray:
    """The most profitable choice that fits, by dynamic programming."""
    best, chosen = np.zeros(capacity + 1), np.zeros((capacity + 1, profits.size))
    for job in np.flatnonzero(profits > 0):
        size = sizes[job]
        rooms = size + np.flatnonzero(best[:-size] + profits[job] > best[size:])
        best[rooms], chosen[rooms] = best[rooms - size] + profits[job], chosen[rooms - size]
        chosen[rooms, job] = 1
    return chosen[-1]


def agent(i: int, prices: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """This agent's part of the dual function, and the jobs that it takes."""
    jobs = knapsack(prices - costs[i], loads[i], capacities[i])
    return (costs[i] - prices) @ jobs + prices.sum() / AGENTS, 1 / AGENTS - jobs, jobs


result = genprox.maximize(genprox.Sum([partial(agent, i) for i in range(AGENTS)]), np.zeros(JOBS))
shares = np.array(result.primal)
error = np.abs(shares.sum(axis=0) - 1).max()
print(f"lower bound {result.fun:.4f} after {result.nfev} rounds  {result.status.name}")
print(f"the recovered assignment costs {(costs * shares).sum():.4f}")
print(f"it covers each job to {error:.0e}, and gives {(shares > 0.999).sum()} of {JOBS} whole")
if not result.success or error > 1e-5:
    raise SystemExit(result.message)
