"""Sums of components: rounds saved, parallel speed-up, and growth with their number."""

import logging
import time
from functools import partial

import numpy as np
from scipy.optimize import Bounds

import genprox

from .problems.block_lp import BlockProgram


def kink(centre: np.ndarray, x: np.ndarray) -> tuple[float, np.ndarray]:
    return np.abs(x - centre).sum(), np.sign(x - centre)


def seconds_per_round(components: list, executor: object = None) -> float:
    started = time.perf_counter()
    result = genprox.minimize(
        genprox.Sum(components, executor), np.ones(10), options={"maxfev": 12}
    )
    return (time.perf_counter() - started) / result.nfev


class Rounds:
    """Rounds with a Sum over rounds with the undivided oracle, on eight block LP duals."""

    params = [12, 120]
    param_names = ("blocks",)

    def track_ratio(self, blocks: int) -> float:
        solve = partial(genprox.minimize, x0=np.zeros(25), jac=True, bounds=Bounds(0, np.inf))
        programs = [BlockProgram(blocks, seed=seed) for seed in range(8)]
        divided = sum(solve(genprox.Sum(program.blocks)).nfev for program in programs)
        return divided / sum(solve(program.undivided).nfev for program in programs)

    track_ratio.unit = "ratio"


class ManyComponents:
    def track_time_ratio(self) -> float:
        """The solver's own time for a round with 10,000 components, over that with 1,000."""

        def own_time(count: int) -> float:
            centres = np.random.default_rng(0).normal(size=(count, 10))
            components = [partial(kink, centre) for centre in centres]
            started = time.perf_counter()
            for component in components:
                component(centres[0])
            alone = time.perf_counter() - started
            return seconds_per_round(components) - alone

        return float(np.median([own_time(10_000) / own_time(1000) for _ in range(5)]))

    track_time_ratio.unit = "ratio"


class DaskWorkers:
    timeout = 180

    def track_speedup(self) -> float:
        """Two single-threaded worker processes over one, on 16 components of 50 ms."""
        try:
            from distributed import Client, LocalCluster
        except ImportError:
            return np.nan

        def slow_kink(centre: np.ndarray, x: np.ndarray) -> tuple[float, np.ndarray]:
            """Local, so that it travels by value to workers that cannot import this module."""
            time.sleep(0.05)
            return np.abs(x - centre).sum(), np.sign(x - centre)

        def timed(workers: int) -> float:
            centres = np.random.default_rng(0).normal(size=(16, 10))
            components = [partial(slow_kink, centre) for centre in centres]
            quiet = {"dashboard_address": None, "silence_logs": logging.ERROR}
            cluster = LocalCluster(
                n_workers=workers, threads_per_worker=1, host="127.0.0.1", **quiet
            )
            with cluster, Client(cluster) as client:
                client.run(exec, "import genprox")
                return seconds_per_round(components, client)

        return timed(1) / timed(2)

    track_speedup.unit = "ratio"
