"""Whole solves: time, oracle calls and memory."""

import gc
import resource

import numpy as np
from scipy.optimize import Bounds

import genprox

from .measure import measure, seconds_per_call
from .problems import Problem, collection
from .problems.base import l1_fit
from .problems.scalable import chained_lq


class DefaultMethod:
    params = ["maxquad", "goffin", "lad_raw_units", "max_cut", "phase_retrieval", "facility_1000"]
    param_names = ("problem",)

    def setup(self, name: str) -> None:
        self.problem = collection()[name]

    def time_solve(self, name: str) -> None:
        genprox.minimize(self.problem.oracle, self.problem.x0, jac=True)

    def track_calls_to_target(self, name: str) -> int | None:
        return measure(self.problem).hit

    def track_calls_in_total(self, name: str) -> int:
        return measure(self.problem).calls

    track_calls_to_target.unit = track_calls_in_total.unit = "calls"


class ReportMethods:
    params = (["convex-bundle", "nonconvex-bundle", "proximal-point"], ["quadratic", "l1", "log"])
    param_names = ("method", "regularizer")

    def setup(self, method: str, regularizer: str) -> None:
        self.problem = collection()["rosen_suzuki"]

    def time_solve(self, method: str, regularizer: str) -> None:
        measure(self.problem, method=method, regularizer=regularizer)

    def track_calls(self, method: str, regularizer: str) -> int:
        return measure(self.problem, method=method, regularizer=regularizer).calls

    track_calls.unit = "calls"


class Memory:
    params = [100, 10_000, 100_000]
    param_names = ("n",)

    def peakmem_solve(self, n: int) -> None:
        measure(chained_lq(n), tol=0, options={"maxfev": 120})


class RepeatedSolves:
    timeout = 180

    def track_growth(self) -> float:
        """How far 10,000 small solves raise the peak resident memory, after 500 to warm up."""
        problem = collection()["cb2"]
        settings = [
            {},
            {"method": "convex-bundle", "regularizer": "l1"},
            {"method": "proximal-point"},
            {"bounds": Bounds(-1, 1), "options": {"history": True}},
        ]

        def peak_after(count: int) -> float:
            for k in range(count):
                genprox.minimize(problem.oracle, problem.x0, jac=True, **settings[k % 4])
            gc.collect()
            return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss

        before = peak_after(500)
        return peak_after(10_000) / before

    track_growth.unit = "ratio"


class ManyBounds:
    timeout = 180

    def track_time_ratio(self) -> float:
        """Time for a call with x ≥ 0 over that without, on a fit that ends with half of x at 0."""
        rng = np.random.default_rng(0)
        design = rng.normal(size=(3000, 1000))
        response = design @ rng.normal(size=1000) + rng.standard_t(2, 3000)
        problem = Problem("lad_1000", l1_fit(design, response), np.zeros(1000), 0)
        options = {"maxfev": 600}
        bounded = seconds_per_call(problem, bounds=Bounds(0, np.inf), options=options)
        return bounded / seconds_per_call(problem, options=options)

    track_time_ratio.unit = "ratio"
