"""The rates of a differential equation, fitted to counts with outliers and without derivatives.

Each call integrates the Lotka-Volterra equations. Nelder and Mead's method checks the result.
"""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares, minimize

import genprox

# Births of prey, their losses to each predator, its gains, its deaths, and both first counts.
TRUTH = np.array([0.55, 0.028, 0.024, 0.8, 34.0, 6.0])
years = np.arange(21.0)


def log_counts(x: np.ndarray) -> np.ndarray:
    births, losses, gains, deaths = x[:4]

    def growth(_: float, logs: np.ndarray) -> list[float]:
        prey, predators = np.exp(logs)
        return [births - losses * predators, gains * prey - deaths]

    # The integrator's error is noise to the fit, so it must be well below the fit's tolerance.
    path = solve_ivp(growth, (0, 20), np.log(x[4:]), "DOP853", years, rtol=1e-11, atol=1e-11)
    return path.y.ravel()


rng = np.random.default_rng(0)
measured = log_counts(TRUTH) + 0.03 * rng.normal(size=2 * years.size)
measured[rng.choice(measured.size, 6, replace=False)] += np.log(10)  # A slipped decimal point.
start, bounds = np.array([0.5, 0.02, 0.02, 1.0, 30.0, 4.0]), [(1e-3, 100)] * 6


def residuals(x: np.ndarray) -> np.ndarray:
    return log_counts(x) - measured


result = genprox.minimize(genprox.Composite(residuals, "l1"), start, bounds=bounds)
check = minimize(
    lambda x: np.abs(residuals(x)).sum(), result.x, method="Nelder-Mead", options={"maxfev": 200}
)

np.set_printoptions(precision=3, suppress=True)
print(f"truth          {TRUTH}")
print(f"least squares  {least_squares(residuals, start, bounds=(1e-3, 100), x_scale=start).x}")
print(f"l1             {result.x}  {result.status.name} after {result.nfev} calls")
print(f"l1 loss {result.fun:.6f}, and {check.fun:.6f} after Nelder-Mead from there")
if not (
    result.success and np.allclose(result.x, TRUTH, rtol=0.1) and check.fun > result.fun - 1e-5
):
    raise SystemExit(f"the fit has missed: {result.message}")
