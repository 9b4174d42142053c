"""Random nonlinear fits with a planted solution, from awkward starts and in awkward units."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares, linprog

TIMES = np.linspace(0.1, 10, 30)[:, None]
NEIGHBOURHOOD = 0.1  # The share of each parameter's size that the independent solver may move it.

# name: (the curve, typical parameters). Amplitudes come first.
CURVES: dict[str, tuple[Callable, list[float]]] = {
    "peak": (lambda p, t: p[0] * np.exp(-(((t - p[1]) / p[2]) ** 2)), [3, 5, 1.5]),
    "step": (lambda p, t: p[0] * (1 + np.tanh(p[2] * (t - p[1]))) + p[3], [2, 5, 1, 1]),
    "growth": (lambda p, t: p[0] / (1 + np.exp(p[1] - p[2] * t)), [70, 3, 0.7]),
    "saturation": (lambda p, t: p[0] * (1 - np.exp(-p[1] * t)), [200, 0.5]),
    "enzyme": (lambda p, t: p[0] * t / (p[1] + t), [10, 2]),
    "power": (lambda p, t: p[0] * t ** p[1] + p[2], [2, 1.3, 1]),
    "ringing": (lambda p, t: p[0] * np.exp(-p[1] * t) * np.cos(p[2] * t), [4, 0.2, 1]),
    "decays": (lambda p, t: p[0] * np.exp(-p[1] * t) + p[2] * np.exp(-p[3] * t), [5, 2, 2, 0.2]),
    "arrhenius": (lambda p, t: p[0] * np.exp(p[1] / (t + p[2])), [0.5, 30, 8]),
}
LOSSES = ["squares", "l1", "linf"]
STARTS = ["near", "far", "tiny amplitude", "ones", "twins"]


@dataclass
class PlantedFit:
    """x is the curve's parameters divided by `units`, and f is the loss times `f_unit`."""

    name: str
    start: str
    curve: Callable
    loss: str
    data: np.ndarray
    planted: np.ndarray
    x0: np.ndarray
    units: np.ndarray
    f_unit: float

    def residuals(self, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With their Jacobian, by complex steps."""
        with np.errstate(all="ignore"):
            values = self.curve(p[:, None] + 1e-40j * np.eye(p.size), TIMES)
            return values[:, 0].real - self.data, values.imag * 1e40

    def value(self, p: np.ndarray) -> float:
        return self.oracle(p / self.units)[0]

    def oracle(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        r, jacobian = self.residuals(x * self.units)
        with np.errstate(all="ignore"):
            weights = r if self.loss == "squares" else np.sign(r)
            if self.loss == "linf":
                weights = weights * (np.arange(r.size) == np.abs(r).argmax())
            slope = (2 if self.loss == "squares" else 1) * weights @ jacobian
            return self.f_unit * float(weights @ r), self.f_unit * slope * self.units

    def polished(self, x: np.ndarray) -> float:
        """The value that SciPy reaches from x without leaving its neighbourhood."""
        p = x * self.units
        room = NEIGHBOURHOOD * np.maximum(np.abs(p), 0.01 * np.abs(self.planted))
        if self.loss != "squares":
            return self._sequential_lp(p, room)
        with np.errstate(all="ignore"):
            found = least_squares(
                lambda z: self.residuals(p + room * z)[0],
                np.zeros(p.size),
                lambda z: self.residuals(p + room * z)[1] * room,
                bounds=(-1, 1),
            )
        return self.value(p + room * found.x)

    def is_refuted(self, x: np.ndarray) -> bool:
        value = self.oracle(x)[0]
        return self.polished(x) < value - 1e-4 * (abs(value) + min(self.oracle(self.x0)[0], 1))

    def is_solved(self, x: np.ndarray) -> bool:
        return self.oracle(x)[0] <= self.value(self.planted) + 1e-5 * self.f_unit

    def _sequential_lp(self, p: np.ndarray, room: np.ndarray) -> float:
        best, radius = self.value(p), 0.25
        for _ in range(6):
            r, jacobian = self.residuals(p)
            slacks = np.eye(r.size) if self.loss == "l1" else np.ones((r.size, 1))
            step = linprog(
                np.r_[0 * p, np.ones(slacks.shape[1])],
                np.block([[jacobian * room, -slacks], [-jacobian * room, -slacks]]),
                np.r_[-r, r],
                bounds=[(-radius, radius)] * p.size + [(0, None)] * slacks.shape[1],
            )
            if not step.success or self.f_unit * step.fun > best * (1 - 1e-6):
                break
            if self.value(q := p + room * step.x[: p.size]) < best:
                p, best = q, self.value(q)
            else:
                radius *= 0.2
        return best


def planted_fit(seed: int) -> PlantedFit:
    rng = np.random.default_rng(seed)
    name, loss, start = (str(rng.choice(list(options))) for options in (CURVES, LOSSES, STARTS))
    curve, typical = CURVES[name]
    n = len(typical)
    planted = typical * np.exp(0.15 * rng.normal(size=n))
    data = curve(planted, TIMES[:, 0])
    data = data + rng.choice([0, 0.01]) * data.std() * rng.normal(size=data.size)
    p = planted * np.exp((1.0 if start == "far" else 0.25) * rng.normal(size=n))
    if start == "tiny amplitude":
        p[0] *= rng.choice([0, 10 ** rng.uniform(-12, -2)], p=[0.2, 0.8])
    elif start == "ones":
        p[:] = 1
    elif start == "twins":
        p = np.resize(p[:2], n) if name == "decays" else np.round(p)
    units = 10 ** (rng.choice([0, 3, 7]) * rng.uniform(-1, 1, n))
    f_unit = 10 ** (rng.choice([0, 5]) * rng.uniform(-1, 1))
    label = f"{seed}: {name}, {loss}, {start}"
    return PlantedFit(label, start, curve, loss, data, planted, p / units, units, f_unit)
