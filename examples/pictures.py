"""Draws the pictures of the manual into the current folder."""

import matplotlib.pyplot as plt
import numpy as np

import genprox
from genprox import plot


def bent_valley(x: np.ndarray) -> tuple[float, np.ndarray]:
    """Rosenbrock's function with its square replaced by an absolute value."""
    bend = x[1] - x[0] ** 2
    slope = 4 * np.sign(bend) * np.array([-2 * x[0], 1]) + [2 * (x[0] - 1), 0]
    return 4 * abs(bend) + (1 - x[0]) ** 2, slope


points = [np.array([-1.2, 1.8])]
result = genprox.minimize(
    bent_valley, points[0], jac=True, callback=points.append, options={"history": True}
)
print(result.status.name)

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
plot.path(bent_valley, points, ax=left)
plot.convergence(result, optimum=0, ax=right)
figure.savefig("run.png", dpi=100)

figure, axes = plt.subplots(1, 3, figsize=(10, 3.2), layout="constrained")
plot.objective(p=2, q=1, ax=axes[0])
plot.regularizers(["quadratic", "l1", "log"], x=0, ax=axes[1])
plot.regularizers(["kl", "burg", "hellinger"], x=1, ax=axes[2])
figure.savefig("shapes.png", dpi=100)
