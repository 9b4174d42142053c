"""Composite objectives: growth with the number of residuals, and time beside HiGHS."""

import time
import tracemalloc

import numpy as np

import genprox

from .problems.structured import least_loss, regression


def seconds_and_calls(design: np.ndarray, response: np.ndarray, loss: str) -> tuple[float, int]:
    objective = genprox.Composite(lambda x: design @ x - response, loss, lambda x: design)
    started = time.perf_counter()
    result = genprox.minimize(objective, np.zeros(design.shape[1]))
    return time.perf_counter() - started, result.nfev


class ManyResiduals:
    """200,000 residuals over 20,000."""

    params = ["l1", "linf"]
    param_names = ("loss",)
    unit = "ratio"

    def track_time_for_a_call(self, loss: str) -> float:
        large, small = (
            np.divide(*seconds_and_calls(*regression(rows, 30), loss)) for rows in (200_000, 20_000)
        )
        return large / small

    def track_peak_memory(self, loss: str) -> float:
        def peak(rows: int) -> int:
            data = regression(rows, 30)
            tracemalloc.start()
            seconds_and_calls(*data, loss)
            size = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            return size

        return peak(200_000) / peak(20_000)


class LinearFit:
    def track_time_over_highs(self) -> float:
        """An l1 fit of 20,000 rows and 30 columns."""
        data, started = regression(20_000, 30), time.perf_counter()
        least_loss(*data, -1, 1)
        theirs = time.perf_counter() - started
        return seconds_and_calls(*data, "l1")[0] / theirs

    track_time_over_highs.unit = "ratio"
