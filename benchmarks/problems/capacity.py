"""Capacity planning without complete recourse, and the L-shaped method as its baseline."""

from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import Bounds, linprog
from scipy.sparse import block_diag, csr_array, eye_array, hstack, kron, vstack

import genprox


class Capacity:
    """Build plants now, and then meet each scenario's demand in full. A scenario has its own
    demands, and its own share of each plant that is available."""

    def __init__(self, plants: int, scenarios: int, seed: int = 0, markets: int = 0) -> None:
        rng, markets = np.random.default_rng(seed), markets or plants // 5 + 5
        self.plants, self.bounds = plants, Bounds(0, np.inf)
        self.building = rng.uniform(5, 10, plants)
        self.shipping = rng.uniform(1, 6, plants * markets) / scenarios
        self.demands = rng.uniform(5, 15, (scenarios, markets))
        self.shares = rng.uniform(0.5, 1, (scenarios, plants))
        effort = rng.uniform(0.5, 1.5, plants * markets)
        self.use = csr_array(kron(eye_array(plants), np.ones((1, markets))).multiply(effort))
        self.served = csr_array(kron(np.ones((1, plants)), eye_array(markets)))
        self.ample = np.full(plants, 45.0 * markets / plants)

    def components(self) -> list[Any]:
        scenarios = [partial(self.scenario, k) for k in range(len(self.demands))]
        return [self.first_stage, *scenarios]

    def first_stage(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        return self.building @ x, self.building

    def scenario(self, k: int, x: np.ndarray) -> Any:
        """If it cannot be served, the least extra capacity that it needs gives the cut."""
        share, demand = self.shares[k], self.demands[k]
        plan = linprog(self.shipping, self.use, share * x, self.served, demand)
        if plan.success:
            return plan.fun, share * plan.ineqlin.marginals
        extra = eye_array(self.plants)
        cost = np.append(0 * self.shipping, np.ones(self.plants))
        served = hstack([self.served, csr_array((demand.size, self.plants))])
        lack = linprog(cost, hstack([self.use, -extra]), share * x, served, demand)
        return genprox.Infeasible(max(lack.fun, 1e-9), share * lack.ineqlin.marginals)

    def optimum(self) -> float:
        """Of all scenarios together, as one linear program."""
        count = len(self.demands)
        available = vstack([eye_array(self.plants) * share for share in self.shares])
        limits = hstack([-available, block_diag([self.use] * count)])
        served = block_diag([csr_array((0, self.plants)), *[self.served] * count])
        cost = np.append(self.building, np.tile(self.shipping, count))
        return linprog(cost, limits, np.zeros(limits.shape[0]), served, self.demands.ravel()).fun

    def solve(self, x0: np.ndarray, **arguments: Any) -> Any:
        return genprox.minimize(genprox.Sum(self.components()), x0, bounds=self.bounds, **arguments)

    def l_shaped_rounds(self, x0: np.ndarray, tol: float = 1e-6) -> int:
        """Van Slyke and Wets's method with a cut for each scenario, until its bounds meet."""
        count, x, upper = len(self.demands), x0, np.inf
        cost, rows, limits = np.append(self.building, np.ones(count)), [], []
        for rounds in range(1, 10_000):
            total = self.building @ x
            for k in range(count):
                answer = self.scenario(k, x)
                is_cut = isinstance(answer, genprox.Infeasible)
                value, slope = (answer.violation, answer.subgradient) if is_cut else answer
                total += np.inf if is_cut else value
                rows.append(np.append(slope, np.eye(1, count, k)[0] * (is_cut - 1)))
                limits.append(slope @ x - value)
            master, upper = linprog(cost, np.array(rows), limits), min(upper, total)
            if master.fun >= (1 - tol) * upper:
                return rounds
            x = master.x[: self.plants]
        raise RuntimeError("the L-shaped method did not converge")
