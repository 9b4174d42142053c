"""The best expected return under limits on shortfall and turnover, with no derivatives.

Both limits have kinks. HiGHS checks the result, on the linear program of Rockafellar and Uryasev.
"""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, linprog

import genprox

ASSETS, MONTHS, WORST = 30, 240, 12
MOST_SHORTFALL, MOST_TURNOVER = 0.06, 0.6
rng = np.random.default_rng(0)
exposures = rng.uniform(0.3, 1.5, ASSETS)
returns = np.outer(0.007 + 0.03 * rng.standard_t(5, MONTHS), exposures)  # Simulated.
returns += 0.04 * rng.normal(size=(MONTHS, ASSETS))
means, held = returns.mean(axis=0), np.full(ASSETS, 1 / ASSETS)


def shortfall(x: np.ndarray) -> float:
    """The mean loss in the worst months."""
    return -np.sort(returns @ x)[:WORST].mean()


def turnover(x: np.ndarray) -> float:
    return np.abs(x - held).sum()


result = genprox.minimize(
    lambda x: -means @ x,
    held,
    bounds=Bounds(0, 1),
    constraints=[
        LinearConstraint(np.ones(ASSETS), 1, 1),
        NonlinearConstraint(shortfall, -np.inf, MOST_SHORTFALL),
        NonlinearConstraint(turnover, -np.inf, MOST_TURNOVER),
    ],
)

# Its variables are the weights, the trades, a threshold, and each month's loss beyond that.
sizes = [ASSETS, ASSETS, 1, MONTHS]
weights, trades, threshold, excesses = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
rows = [
    (-returns @ weights - threshold - excesses, np.zeros(MONTHS)),
    (threshold + excesses.sum(axis=0) / WORST, [MOST_SHORTFALL]),
    (weights - trades, held),
    (-weights - trades, -held),
    ([trades.sum(axis=0)], [MOST_TURNOVER]),
]
exact = linprog(
    -means @ weights,
    *(np.concatenate(part) for part in zip(*rows, strict=True)),
    A_eq=[weights.sum(axis=0)],
    b_eq=[1],
    bounds=[(None, None) if is_free else (0, None) for is_free in threshold[0]],
)

print(f"{result.status.name} after {result.nfev} calls")
print(f"  return    {means @ held:.4%} -> {-result.fun:.4%} a month, {-exact.fun:.4%} by HiGHS")
print(f"  shortfall {shortfall(held):.4f} -> {shortfall(result.x):.4f}")
print(f"  turnover  {turnover(result.x):.4f}")
print("  return for each unit of the two limits:", np.concatenate(result.multipliers[1:]).round(5))
if not (result.success and np.isclose(result.fun, exact.fun, rtol=1e-5)):
    raise SystemExit(f"the two portfolios differ: {result.message}")
