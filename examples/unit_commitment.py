"""The Lagrangian dual of unit commitment, maximized, with its schedule recovered.

Each hour's demand must be met. With a price on each hour instead, every unit chooses its own hours
by dynamic programming. A unit that is on runs between its least and its full output, and pays for
each start.
"""

from functools import partial

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import Bounds, LinearConstraint, milp

import genprox

UNITS, HOURS = 12, 24
rng = np.random.default_rng(0)
full = rng.uniform(50, 300, UNITS)
least = full * rng.uniform(0.3, 0.6, UNITS)
fuel = rng.uniform(15, 45, UNITS)  # For each unit of output.
running, starting = full * rng.uniform(1, 4, UNITS), full * rng.uniform(5, 30, UNITS)
demand = full.sum() * (0.55 - 0.25 * np.cos(2 * np.pi * (np.arange(HOURS) - 3) / HOURS))


def cheapest_hours(costs: np.ndarray, start: float) -> tuple[float, list[int]]:
    """The least cost, and in which hours to be on. The unit is off before the first."""
    off, on = (0.0, []), (np.inf, [])
    for cost in costs:
        stopped, going = min(off, on), min((off[0] + start, off[1]), on)
        off, on = (stopped[0], [*stopped[1], 0]), (going[0] + cost, [*going[1], 1])
    return min(off, on)


def unit(i: int, prices: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """This unit's part of the dual function, and its hours and output."""
    output = np.where(prices > fuel[i], full[i], least[i])
    cost, is_on = cheapest_hours(running[i] + (fuel[i] - prices) * output, starting[i])
    return cost, -output * is_on, np.array([is_on, output * is_on])


def whole_problem(is_integer: bool) -> float:
    """Each unit's variables are its hours, its starts and its output."""
    eye, zeros = np.eye(HOURS), np.zeros((HOURS, HOURS))
    own_rows = [
        np.block(
            [
                [eye - np.eye(HOURS, k=-1), -eye, zeros],
                [least[i] * eye, zeros, -eye],
                [-full[i] * eye, zeros, eye],
            ]
        )
        for i in range(UNITS)
    ]
    produced = np.tile(np.hstack([zeros, zeros, eye]), UNITS)
    return milp(
        np.column_stack([running, starting, fuel]).repeat(HOURS),
        integrality=np.tile([is_integer, 0, 0], UNITS).repeat(HOURS),
        bounds=Bounds(0, np.tile([1, 1, np.inf], UNITS).repeat(HOURS)),
        constraints=[
            LinearConstraint(block_diag(*own_rows), ub=0),
            LinearConstraint(produced, demand, demand),
        ],
    ).fun


dual = genprox.Sum([*(partial(unit, i) for i in range(UNITS)), lambda p: (p @ demand, demand)])
result = genprox.maximize(dual, np.zeros(HOURS))

is_on, output = np.array(result.primal[:UNITS]).transpose(1, 0, 2)
starts = np.maximum(np.diff(is_on, prepend=0), 0)
cost = (running @ is_on + starting @ starts + fuel @ output).sum()
shortfall = np.abs(output.sum(axis=0) / demand - 1).max()
print(f"lower bound {result.fun:.2f} after {result.nfev} rounds  {result.status.name}")
print(f"the recovered schedule costs {cost:.2f}, and meets each hour's demand to {shortfall:.0e}")
for i in np.argsort(fuel):  # A + is an hour that the dual leaves undecided.
    print(
        f"unit {i:2}  " + "".join(np.select([is_on[i] > 0.999, is_on[i] > 0.001], ["#", "+"], "."))
    )

# Each unit's rows describe the hull of its schedules, so the dual's maximum is the relaxation's.
relaxed, optimum = whole_problem(False), whole_problem(True)
print(f"HiGHS finds {relaxed:.2f} for the relaxation, and {optimum:.2f} with whole hours")
errors = abs(result.fun / relaxed - 1), abs(cost / relaxed - 1) / 10, shortfall / 10
if not result.success or max(errors) > 1e-6:
    raise SystemExit(result.message)
