"""Linear functions on curved domains that are known only by separating planes."""

from typing import Any

import numpy as np

import genprox

from .base import Problem


def ellipsoid(n: int, seed: int = 0, axes: float = 1, start: float = 0.5) -> Problem:
    """The longest of its `axes` is so many times the shortest. At 1, `start` is on the edge."""
    rng = np.random.default_rng(seed)
    slope, direction = rng.normal(size=(2, n))
    shape = np.geomspace(1, axes, n)[:, None] * np.linalg.qr(rng.normal(size=(n, n)))[0]

    def oracle(x: np.ndarray) -> Any:
        size = np.linalg.norm(image := shape @ x)
        return (
            genprox.Infeasible(size - 1, image @ shape / size) if size > 1 else (slope @ x, slope)
        )

    x0 = np.linalg.solve(shape, start * direction / np.linalg.norm(direction))
    return Problem("ellipsoid", oracle, x0, -np.linalg.norm(np.linalg.solve(shape.T, slope)))
