"""Runs without derivatives: the speed that workers bring, and the calls that a pattern leaves."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import genprox

from .problems.simulations import banded_fit

TIMES = np.linspace(0, 6, 60)
WAVES = np.array([3, 0.5, 2, 0.3, 1.5, 0.2, 5, 1])


def two_waves(x: np.ndarray) -> np.ndarray:
    height, damping, frequency, phase = x.reshape(2, 4).T[:, :, None]
    return (height * np.exp(-damping * TIMES) * np.cos(frequency * TIMES + phase)).sum(axis=0)


class EightThreads:
    """An l1 fit of eight variables, whose function sleeps for 20 ms."""

    unit = "ratio"

    def track_time_over_serial(self) -> float:
        rng = np.random.default_rng(0)
        data = two_waves(WAVES) + 0.02 * rng.standard_cauchy(TIMES.size)
        fit = genprox.Composite(lambda x: time.sleep(0.02) or two_waves(x) - data, "l1")
        start, seconds = WAVES * rng.uniform(0.8, 1.2, 8), []
        with ThreadPoolExecutor(8) as threads:
            for workers in threads.map, 1:
                began = time.perf_counter()
                result = genprox.minimize(fit, start, options={"workers": workers})
                seconds.append(time.perf_counter() - began)
                if not result.success:
                    raise RuntimeError(result.message)
        return seconds[0] / seconds[1]


class BandedFit:
    params = [50, 5000]
    param_names = ("n",)
    unit = "calls"

    def track_calls(self, n: int) -> int:
        fit = banded_fit(n)
        objective = genprox.Composite(fit.residuals, "l1", jac_sparsity=fit.pattern)
        result = genprox.minimize(objective, fit.x0)
        if not result.success:
            raise RuntimeError(result.message)
        return result.nfev
