"""Simulated curves whose true parameters are known, to test error bars on."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.special import expit

import genprox

POINTS = 150
NOISE = 0.1
LOSSES = {"l1": "l1", "Quantile(0.75)": genprox.Quantile(0.75), "Huber": genprox.Huber(1.5 * NOISE)}
# Each law, and the factor by which its size grows along the curve.
NOISES = {
    "normal": (stats.norm(), 1),
    "Student's t, tripling": (stats.t(3), 3),
    "Cauchy, tripling": (stats.cauchy(), 3),
}


class Curve(NamedTuple):
    model: Callable[[np.ndarray, np.ndarray], np.ndarray]
    truth: np.ndarray


CURVES = [
    Curve(lambda x, t: x[0] * np.exp(-x[1] * t) + x[2], np.array([5, 1.3, 0.5])),
    Curve(lambda x, t: x[0] * expit(x[1] * (t - x[2])) + x[3], np.array([3.0, 2, 2, 1])),
    Curve(lambda x, t: x[0] * t / (x[1] + t), np.array([4, 0.7])),
]


def noisy_fit(
    loss: Any, noise: str, seed: int, points: int = POINTS
) -> tuple[genprox.Composite, np.ndarray, np.ndarray]:
    """The fit, a start, and the truth. The noise is shifted so that its fitted quantile is 0."""
    (model, truth), (law, growth) = CURVES[seed % len(CURVES)], NOISES[noise]
    rng, t = np.random.default_rng(seed), np.linspace(0, 4, points)
    draws = law.rvs(points, random_state=rng) - law.ppf(getattr(loss, "tau", 0.5))
    y = model(truth, t) + NOISE * np.linspace(1, growth, points) * draws
    start = truth * rng.uniform(0.7, 1.3, truth.size)
    return genprox.Composite(lambda x: y - model(x, t), loss), start, truth
