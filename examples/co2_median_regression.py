"""A trend-and-season median regression of the Mauna Loa CO2 record, in its raw units.

The weekly record (Keeling and Whorf, Scripps Institution of Oceanography) ships with statsmodels.
Time is the calendar year, neither centred nor scaled, so the columns are nearly collinear.
"""

import numpy as np
import statsmodels.datasets
from scipy.optimize import linprog

import genprox

record = statsmodels.datasets.co2.load().data.dropna()
ppm = record["co2"].to_numpy()
year = (record.index.year + record.index.day_of_year / 365.25).to_numpy()
seasons = [wave(2 * np.pi * k * year) for k in (1, 2) for wave in (np.sin, np.cos)]
design = np.column_stack([np.ones_like(year), year, year**2, *seasons])


def absolute_deviations(x: np.ndarray) -> tuple[float, np.ndarray]:
    residual = design @ x - ppm
    return np.abs(residual).sum(), np.sign(residual) @ design


result = genprox.minimize(absolute_deviations, np.zeros(design.shape[1]), jac=True)

# The same minimum by linear programming: the dual problem, on an orthonormal basis of the columns.
basis = np.linalg.qr(design)[0]
exact = -linprog(-ppm, A_eq=basis.T, b_eq=np.zeros(basis.shape[1]), bounds=(-1, 1)).fun
gap = abs(result.fun - exact) / exact

print(f"Mauna Loa CO2: {ppm.size} weeks, condition number {np.linalg.cond(design):.0e}")
print(f"  genprox  {result.fun:.6f}  calls {result.nfev}  {result.status.name}")
print(f"  linprog  {exact:.6f}  relative difference {gap:.1e}")
print(f"  growth in 2000: {result.x[1] + 2 * 2000 * result.x[2]:.2f} ppm a year")
if not result.success or gap > 1e-6:
    raise SystemExit(f"the fit does not match linprog: {result.message}")
