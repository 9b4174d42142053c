"""Large problems with many kinks: calls, overhead, a momentum baseline, and BLAS threads."""

import numpy as np
from threadpoolctl import threadpool_limits

from .courses import MOMENTUM_CALLS, best_momentum_course, genprox_course
from .problems.large import MAKERS, large_problem


class LargeProblems:
    """A miss is NaN. Each problem is solved once, for all of its figures."""

    params = list(MAKERS)
    param_names = ("problem",)
    timeout = 1800

    def setup_cache(self) -> dict[str, dict[str, float]]:
        figures = {}
        for name in MAKERS:
            with threadpool_limits(1):
                ours = genprox_course(large_problem(name))
                rival = best_momentum_course(ours.problem, ours.result.x)
                gap = max(ours.gaps[:MOMENTUM_CALLS][-1], 1e-7)
                figures[name] = {
                    "rough": ours.calls_to(1e-4) or np.nan,
                    "certified": len(ours.values) if ours.result.success else np.nan,
                    "overhead": ours.overhead,
                    "lead": np.nan if rival is None else max(rival.gaps[-1], 1e-7) / gap,
                }
        return figures

    def track_calls_to_1e_4(self, figures: dict, name: str) -> float:
        return figures[name]["rough"]

    def track_calls_until_certified(self, figures: dict, name: str) -> float:
        return figures[name]["certified"]

    def track_time_over_l_bfgs_b(self, figures: dict, name: str) -> float:
        return figures[name]["overhead"]

    def track_momentum_gap_over_ours(self, figures: dict, name: str) -> float:
        return figures[name]["lead"]

    track_calls_to_1e_4.unit = track_calls_until_certified.unit = "calls"
    track_time_over_l_bfgs_b.unit = track_momentum_gap_over_ours.unit = "ratio"


class BlasThreads:
    params = ["crew_pairing_150", "classifier_600", "classifier_3000", "allocation_2200"]
    param_names = ("problem",)
    timeout = 300

    def track_two_threads_over_one(self, name: str) -> float:
        """The solver's time for a call, over at most 800 of them."""

        def seconds(threads: int) -> float:
            with threadpool_limits(threads):
                course = genprox_course(large_problem(name), options={"maxfev": 800})
            return course.seconds / len(course.values)

        return seconds(2) / seconds(1)

    track_two_threads_over_one.unit = "ratio"
