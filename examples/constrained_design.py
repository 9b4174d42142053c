"""The Rosen-Suzuki problem by the method of multipliers, under each of its four updates."""

import numpy as np
from scipy.optimize import NonlinearConstraint

import genprox

SQUARES = np.array([[1, 1, 1, 1], [1, 2, 1, 2], [2, 1, 1, 0]])
SLOPES = np.array([[1, -1, 1, -1], [-1, 0, 0, -1], [2, -1, 0, -1]])


def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
    curvatures, slopes = np.array([1, 1, 2, 1]), np.array([-5, -5, -21, 7])
    return (curvatures * x + slopes) @ x, 2 * curvatures * x + slopes


budgets = NonlinearConstraint(
    lambda x: SQUARES @ x**2 + SLOPES @ x, -np.inf, [8, 10, 5], lambda x: 2 * SQUARES * x + SLOPES
)

np.set_printoptions(precision=4, suppress=True)
for update in "quadratic", "kl", "burg", "hellinger":
    result = genprox.minimize(
        objective, np.full(4, 5.0), jac=True, constraints=budgets, regularizer=update
    )
    print(
        f"{update:10} f = {result.fun:.6f}  x = {result.x}  multipliers = {result.multipliers[0]}"
        f"  calls {result.nfev}  {result.status.name}"
    )
    if not result.success:
        raise SystemExit(result.message)
