"""Feasibility cuts beside the L-shaped method, and the price of ask and tell."""

import pickle
import time

import numpy as np

import genprox

from .problems import collection
from .problems.capacity import Capacity


class FeasibilityCuts:
    params = ([(15, 6), (100, 50)], ["feasible", "zero"])
    param_names = ("plants and scenarios", "start")
    timeout = 600

    def track_rounds_ratio(self, size: tuple[int, int], start: str) -> float:
        """Rounds until the result is certified, over those of the multi-cut L-shaped method."""
        plan = Capacity(*size)
        x0 = plan.ample * (start == "feasible")
        result = plan.solve(x0)
        return result.nfev / plan.l_shaped_rounds(x0) if result.success else np.nan

    track_rounds_ratio.unit = "ratio"


class AskAndTell:
    def track_late_over_early(self) -> float:
        """The time to pickle, load and tell in the last quarter of a run, over that in the second.

        The first is left out, since the bundle is still filling up.
        """
        problem, seconds = collection()["chained_mifflin2_50"], []
        run = genprox.VariableMetricBundle().start(problem.x0)
        while not run.done:
            answer, started = problem.oracle(run.ask()), time.perf_counter()
            run = pickle.loads(pickle.dumps(run))
            run.tell(answer)
            seconds.append(time.perf_counter() - started)
        quarters = np.array_split(seconds, 4)
        return float(np.median(quarters[3]) / np.median(quarters[1]))

    track_late_over_early.unit = "ratio"
