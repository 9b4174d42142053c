"""Whole solves: time, oracle calls and memory."""

import genprox

from .measure import measure
from .problems import collection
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
