"""A piecewise linear trend of the Mauna Loa CO2 record by l1 trend filtering, checked by Clarabel.

The weekly record (Keeling and Whorf, Scripps Institution of Oceanography) ships with statsmodels.
The variables are the trend in each week, measured or not, and four seasonal amplitudes. An l1
penalty on the trend's second differences leaves few bends. It draws trend.png.
"""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
import statsmodels.datasets
from scipy import sparse

import genprox

PENALTY, WEEKS_A_YEAR = 300, 365.25 / 7
record = statsmodels.datasets.co2.load().data["co2"]
year = (record.index.year + record.index.day_of_year / 365.25).to_numpy()
weeks, measured = year.size, np.flatnonzero(record.notna())
ppm = record.to_numpy()[measured]

seasons = np.column_stack([wave(2 * np.pi * k * year) for k in (1, 2) for wave in (np.sin, np.cos)])
design = sparse.hstack([sparse.eye_array(weeks), seasons], format="csr")[measured]
bends = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(weeks - 2, weeks + 4))

misfit = genprox.Composite(lambda x: design @ x - ppm, "squares", jac=lambda x: design)
bending = genprox.Composite(lambda x: bends @ x, "l1", jac=lambda x: bends, weights=PENALTY)
result = genprox.minimize(genprox.Sum([misfit, bending]), np.zeros(weeks + 4))

z = cp.Variable(weeks + 4)
check = cp.Problem(
    cp.Minimize(cp.sum_squares(design @ z - ppm) / 2 + PENALTY * cp.norm1(bends @ z))
)
by_clarabel = check.solve(cp.CLARABEL)

trend = result.x[:weeks]
growth = WEEKS_A_YEAR * np.diff(trend)
knots = 1 + np.flatnonzero(np.abs(np.diff(growth)) > 1e-3)
print(f"Mauna Loa CO2: {weeks} weeks, of which {weeks - ppm.size} are missing")
print(f"{result.status.name} after {result.nfev} calls, with {knots.size} bends")
print(f"  loss {result.fun:.5f}, and {by_clarabel:.5f} by Clarabel")
if not (result.success and np.isclose(result.fun, by_clarabel, rtol=1e-6)):
    raise SystemExit(f"the two trends differ: {result.message}")

figure, (upper, lower) = plt.subplots(
    2, sharex=True, figsize=(9, 4.8), height_ratios=[2, 1], layout="constrained"
)
upper.plot(year, record, color="0.65", linewidth=0.8, label="weekly record")
upper.plot(year, trend, color="tab:blue", label="trend")
upper.plot(year[knots], trend[knots], "o", color="tab:red", markersize=3.5, label="bends")
upper.set(ylabel="CO₂ at Mauna Loa, ppm")
upper.legend(frameon=False)
lower.stairs(growth, year, fill=True, color="tab:blue", alpha=0.15)
lower.stairs(growth, year, baseline=None, color="tab:blue", linewidth=1.5)
lower.set(xlim=year[[0, -1]], ylabel="growth, ppm a year")
figure.savefig("trend.png", dpi=100)
