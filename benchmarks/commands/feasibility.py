"""Measure feasibility cuts: capacity planning beside the L-shaped method, and curved domains."""

from argparse import ArgumentParser, Namespace
from typing import Any

import numpy as np

import genprox

from ..problems.capacity import Capacity
from ..problems.domains import ellipsoid
from ..tables import print_table

DOMAINS = {"unit ball": (10, 1), "ellipsoid": (10, 100), "larger ellipsoid": (30, 100)}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--seeds", type=int, default=5, help="instances of each size")
    parser.add_argument("--plants", type=int, nargs="+", default=[15, 100])
    parser.add_argument("--scenarios", type=int, nargs="+", default=[6, 50])


def certified_calls(result: Any, optimum: float) -> int:
    if not (result.success and abs(result.fun / optimum - 1) < 1e-6):
        raise RuntimeError(f"{result.message} The value is {result.fun}, not {optimum}.")
    return result.nfev


def spread(figures: Any, digits: int = 0) -> list[str]:
    return [f"{np.median(figures):.{digits}f}", f"{max(figures):.{digits}f}"]


def capacity_rows(plants: int, scenarios: int, seeds: int) -> list[list[str]]:
    counts: dict[str, list[tuple[int, int]]] = {"feasible": [], "zero": []}
    for seed in range(seeds):
        plan = Capacity(plants, scenarios, seed)
        optimum = plan.optimum()
        for name, x0 in ("feasible", plan.ample), ("zero", np.zeros(plants)):
            counts[name].append(
                (certified_calls(plan.solve(x0), optimum), plan.l_shaped_rounds(x0))
            )
    return [
        [f"{plants} by {scenarios}, {name}", *spread(ours), *spread(theirs)]
        + spread(ours / theirs, 2)
        for name, pairs in counts.items()
        for ours, theirs in [np.transpose(pairs)]
    ]


def domain_calls(n: int, axes: float, start: float, seeds: int) -> list[int]:
    problems = [ellipsoid(n, seed, axes, start) for seed in range(seeds)]
    return [
        certified_calls(genprox.minimize(p.oracle, p.x0, jac=True), p.optimum) for p in problems
    ]


def run(arguments: Namespace) -> None:
    sizes, seeds = zip(arguments.plants, arguments.scenarios, strict=True), arguments.seeds
    titles = ["plants and scenarios, start", "rounds", "most", "L-shaped", "most", "ratio", "most"]
    print_table(titles, [row for size in sizes for row in capacity_rows(*size, seeds)])
    rows = [
        [name, *(cell for start in (0.5, 10) for cell in spread(domain_calls(*size, start, seeds)))]
        for name, size in DOMAINS.items()
    ]
    print_table(["domain", "from inside", "most", "from outside", "most"], rows)
