"""Linear programs whose blocks are tied by a few rows, and their Lagrangian duals."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import linprog


@dataclass(frozen=True)
class Block:
    """Minus min (cost + prices @ usage) @ z − prices @ allowance, over a budgeted unit box."""

    cost: np.ndarray
    usage: np.ndarray
    allowance: np.ndarray
    budget: int

    def __call__(self, prices: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        reduced = self.cost + prices @ self.usage
        z = np.zeros(reduced.size)
        cheapest = np.argsort(reduced)[: self.budget]
        z[cheapest] = reduced[cheapest] < 0
        return prices @ self.allowance - reduced @ z, self.allowance - self.usage @ z, z


class BlockProgram:
    """Minimize Σ cost @ z subject to Σ usage @ z ≤ Σ allowance, and each block's own limits."""

    def __init__(self, blocks: int, rows: int = 25, size: int = 20, seed: int = 0) -> None:
        rng = np.random.default_rng(seed)
        self.rows = rows
        self.blocks = [
            Block(-rng.random(size), rng.random((rows, size)), np.full(rows, size / 8), size // 2)
            for _ in range(blocks)
        ]
        self.cost = np.concatenate([block.cost for block in self.blocks])
        self.usage = np.hstack([block.usage for block in self.blocks])
        self.allowance = sum(block.allowance for block in self.blocks)

    def undivided(self, prices: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        values, slopes, parts = zip(*(block(prices) for block in self.blocks), strict=True)
        return sum(values), sum(slopes), np.concatenate(parts)

    def optimum(self) -> float:
        budgets = block_diag(*(np.ones(block.cost.size) for block in self.blocks))
        limits = [*self.allowance, *(block.budget for block in self.blocks)]
        return linprog(self.cost, np.vstack([self.usage, budgets]), limits, bounds=(0, 1)).fun

    def violation(self, z: np.ndarray) -> float:
        return max((self.usage @ z - self.allowance).max(), 0.0)
