"""A damped oscillation fitted in the l1 norm, with outliers and no derivatives.

SLSQP checks the result, on the same problem with one more variable for each sample.
"""

import numpy as np
from scipy.optimize import least_squares, minimize

import genprox

TRUTH = np.array([250.0, 40.0, 900.0, 0.3, 12.0])  # mV, 1/s, rad/s, rad, mV
times = np.linspace(0, 0.05, 80)


def ringing(x: np.ndarray) -> np.ndarray:
    amplitude, damping, frequency, phase, offset = x
    return amplitude * np.exp(-damping * times) * np.cos(frequency * times + phase) + offset


rng = np.random.default_rng(0)
measured = ringing(TRUTH) + rng.normal(size=times.size)
measured[rng.choice(times.size, 12, replace=False)] += 300  # Spikes.
start = np.array([100, 10, 880, 0, 0])

result = genprox.minimize(genprox.Composite(lambda x: ringing(x) - measured, "l1"), start)


def margins(z: np.ndarray) -> np.ndarray:
    return (z[5:] + np.outer([1, -1], ringing(z[:5]) - measured)).ravel()


check = minimize(
    lambda z: z[5:].mean(),
    np.r_[TRUTH, np.abs(ringing(TRUTH) - measured)],
    constraints={"type": "ineq", "fun": margins},
    options={"ftol": 1e-12, "maxiter": 500},
)
by_slsqp = np.abs(ringing(check.x[:5]) - measured).sum()

np.set_printoptions(precision=2, suppress=True)
print(f"truth          {TRUTH}")
print(f"least squares  {least_squares(lambda x: ringing(x) - measured, start).x}")
print(f"l1             {result.x}  {result.status.name} after {result.nfev} calls")
print(f"l1 loss {result.fun:.4f}, and {by_slsqp:.4f} by SLSQP from the truth")
if not (result.success and np.isclose(result.fun, by_slsqp, rtol=1e-6)):
    raise SystemExit(f"the two fits differ: {result.message}")
