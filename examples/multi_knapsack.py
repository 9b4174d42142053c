"""Branch and bound on a Lagrangian dual, whose subproblems `milp` solves to the requested gap.

Each plant chooses projects within its own capacities, and all plants share some resources. With a
price on each resource, every plant solves a knapsack problem on its own.
"""

import heapq
import itertools
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, milp

import genprox


class Company:
    """Arrays are indexed by plant, perhaps by capacity or resource, and by project."""

    def __init__(self, plants: int, projects: int, resources: int, seed: int = 0) -> None:
        rng = np.random.default_rng(seed)
        self.loads = rng.integers(10, 100, (plants, 2, projects))
        self.usage = rng.integers(0, 100, (plants, resources, projects))
        self.capacities = self.loads.sum(axis=2) // 2
        self.stocks = np.floor(0.44 * self.usage.sum(axis=(0, 2)))
        effort = self.loads.mean(axis=1) + 0.3 * self.usage.mean(axis=1)
        self.profits = np.round(effort + rng.uniform(0, 20, effort.shape))
        self.undecided = Bounds(np.zeros(effort.shape), np.ones(effort.shape))

    def plant(self, k: int, node: Bounds, prices: np.ndarray, request: Any) -> tuple:
        """Plant k's part of the dual: (low, high, subgradient, the chosen projects)."""
        gains, share = self.profits[k] - prices @ self.usage[k], self.stocks / len(self.profits)

        def answer(chosen: np.ndarray, most: float) -> tuple:
            low, high = prices @ share + [gains @ chosen, max(most, gains @ chosen)]
            return low, high, share - self.usage[k] @ chosen, chosen

        guess = self.greedy(k, node, gains)
        if prices @ share + gains @ guess > request.cutoff:
            return answer(guess, np.inf)
        found = milp(
            -gains,
            integrality=1,
            bounds=Bounds(node.lb[k], node.ub[k]),
            constraints=LinearConstraint(self.loads[k], ub=self.capacities[k]),
            options={"mip_rel_gap": request.gap / (1 + abs(gains @ guess))},
        )
        return answer(found.x.round(), -found.mip_dual_bound)

    def greedy(self, k: int, node: Bounds, gains: np.ndarray) -> np.ndarray:
        chosen = node.lb[k].copy()
        room = self.capacities[k] - self.loads[k] @ chosen
        for j in np.argsort(-gains / self.loads[k].sum(axis=0)):
            if gains[j] > 0 and chosen[j] < node.ub[k, j] and (self.loads[k, :, j] <= room).all():
                chosen[j], room = 1, room - self.loads[k, :, j]
        return chosen

    def bound(self, node: Bounds, **options: Any) -> OptimizeResult:
        """`fun` is at least the profit of any plan within the node, however the run ends."""
        plants = [partial(self.plant, k, node) for k in range(len(self.profits))]
        dual, prices = genprox.Sum(map(genprox.Inexact, plants)), np.zeros(self.stocks.size)
        return genprox.minimize(dual, prices, bounds=Bounds(0, np.inf), options=options)

    def fits(self, plan: np.ndarray) -> bool:
        loads, used = (
            np.einsum("kcj,kj->kc", self.loads, plan),
            np.einsum("krj,kj->r", self.usage, plan),
        )
        return bool((loads <= self.capacities).all() and (used <= self.stocks).all())

    def rounded(self, shares: np.ndarray) -> np.ndarray:
        """A feasible plan that takes the projects in the order of their shares."""
        plan = np.zeros(shares.shape)
        for place in np.lexsort((-self.profits.ravel(), -shares.ravel().round(6))):
            plan.flat[place] = 1
            plan.flat[place] = self.fits(plan)
        return plan

    def children(self, node: Bounds, shares: np.ndarray) -> Iterator[Bounds]:
        """Those that decide the most undecided project."""
        doubts = np.where(node.lb < node.ub, np.minimum(shares, 1 - shares), -1)
        for decision in (0, 1) if doubts.max() > -1 else ():
            child = Bounds(node.lb.copy(), node.ub.copy())
            child.lb.flat[doubts.argmax()] = child.ub.flat[doubts.argmax()] = decision
            if self.fits(child.lb):
                yield child

    def by_milp(self) -> float:
        rows = np.vstack([block_diag(*self.loads), np.hstack(list(self.usage))])
        limits = LinearConstraint(rows, ub=np.append(self.capacities, self.stocks))
        settings = {"integrality": 1, "bounds": Bounds(0, 1), "options": {"mip_rel_gap": 0}}
        return round(-milp(-self.profits.ravel(), constraints=limits, **settings).fun)


def branch_and_bound(company: Company) -> float:
    """Best first. Profits are whole numbers, so a node must promise 1 more than the best plan."""
    best, nodes, rounds, order = 0.0, 0, 0, itertools.count()
    queue: list = [(-np.inf, 0, company.undecided, None)]
    while queue and -queue[0][0] >= best + 1:
        _, _, node, state = heapq.heappop(queue)
        result = company.bound(node, tol=1e-4, target=best + 0.999, warm_start=state)
        nodes, rounds = nodes + 1, rounds + result.nfev
        if nodes == 1:
            print(f"root bound {result.fun:.2f} after {rounds} rounds  {result.status.name}")
        if result.status == genprox.Status.TARGET_REACHED:
            continue
        shares = np.array(result.primal)
        best = max(best, np.vdot(company.profits, company.rounded(shares)))
        # A decision changes a subproblem, and so the dual function: the cuts no longer hold.
        state = result.state.for_new_function()
        for child in company.children(node, shares):
            heapq.heappush(queue, (-result.fun, next(order), child, state))
    print(f"best profit {best:.0f} after {nodes} nodes and {rounds} rounds")
    return best


if __name__ == "__main__":
    company = Company(plants=2, projects=7, resources=2)
    ours, theirs = branch_and_bound(company), company.by_milp()
    print(f"milp on the whole problem finds {theirs}")
    if ours != theirs:
        raise SystemExit("the two optima differ")
