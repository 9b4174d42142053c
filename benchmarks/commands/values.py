"""Solve without derivatives, beside the recorded peers, with noise, and with a sparse pattern."""

import json
import warnings
from argparse import ArgumentParser, Namespace
from collections import Counter
from pathlib import Path

import numpy as np

import genprox

from ..measure import geometric_mean
from ..problems.simulations import banded_fit
from ..tables import print_table
from ..values_only import Run, ValuesTask, task_of

PEERS = Path(__file__).parent.parent / "peers_on_values.json"
TITLES = {"vectors": "residual vectors", "scalars": "plain functions"}
Hits = dict[str, list[int | None]]


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("words", nargs="*", help="only problems whose name holds one of these")
    parser.add_argument("--plot", type=Path, help="draw the data profiles to this file")
    parser.add_argument("--noise", type=float, nargs="*", default=[], help="sizes to try")


def draw_profiles(parts: dict[str, tuple[list[ValuesTask], Hits]], path: Path) -> None:
    """The share of problems solved within so many times n + 1 calls (Moré and Wild, 2009)."""
    from matplotlib.figure import Figure

    figure, budgets = Figure(figsize=(10, 3.8), layout="constrained"), np.geomspace(1, 500, 400)
    peers = list(dict.fromkeys(name for _, hits in parts.values() for name in hits))
    lines = {}
    panels = figure.subplots(1, len(parts), sharey=True, squeeze=False)[0]
    for axes, (part, (tasks, hits)) in zip(panels, parts.items(), strict=True):
        sizes = np.array([task.x0.size + 1 for task in tasks])
        for solver, calls in hits.items():
            costs = np.array([count or np.inf for count in calls]) / sizes
            style = {"color": f"C{peers.index(solver) - 1}", "linewidth": 1.2}
            style = {"color": "black", "linewidth": 2.5} if solver == "genprox" else style
            shares = (costs <= budgets[:, None]).mean(axis=1)
            (lines[solver],) = axes.step(budgets, shares, where="post", **style)
        axes.set(xscale="log", xlim=(1, 500), ylim=(0, 1.02), xlabel="calls over n + 1")
        axes.set_title(f"{len(tasks)} {TITLES[part]}")
        axes.xaxis.set_major_formatter("{x:g}")
    panels[0].set_ylabel("share of problems solved")
    figure.legend(lines.values(), lines, loc="outside right upper", frameon=False)
    figure.savefig(path, dpi=100)


def compare(part: str, records: dict[str, dict]) -> tuple[list[ValuesTask], Hits]:
    tasks = [task_of(name, record["best"]) for name, record in records.items()]
    runs = [task.solve() for task in tasks]
    peers = {
        peer: [record["calls"][peer] for record in records.values()]
        for peer in next(iter(records.values()))["calls"]
    }
    fewest = [
        min(hits[k] or task.budget for hits in peers.values()) for k, task in enumerate(tasks)
    ]
    late = Counter(peer for record in records.values() for peer in record.get("out_of_time", {}))

    def ratio(calls: list[int | None]) -> str:
        triples = zip(calls, tasks, fewest, strict=True)
        return f"{geometric_mean((n or 2 * task.budget) / best for n, task, best in triples):.2f}"

    def problem_row(name: str, run: Run, best: int) -> list:
        return [name, run.hit or "missed", best, run.result.nfev, run.result.status.name]

    hits = {"genprox": [run.hit for run in runs], **peers}
    header = ["problem", "calls", "best peer", "total", "status"]
    print_table(header, map(problem_row, records, runs, fewest))
    rows = [[name, sum(map(bool, calls)), ratio(calls), late[name]] for name, calls in hits.items()]
    print_table([TITLES[part], "solved", "calls ratio", "out of time"], rows)
    certified = sum(bool(run.hit and run.result.success) for run in runs)
    total = ratio([run.hit and run.result.nfev for run in runs])
    print_table(
        ["genprox", ""], [["solved and certified", certified], ["ratio of all calls", total]]
    )
    return tasks, hits


def noise_row(part: str, tasks: list[ValuesTask], size: float) -> list:
    runs = [task.solve(size) for task in tasks]
    ends = Counter(run.result.status.name for run in runs)
    gaps = np.quantile([max(run.gap, 0) / run.noise for run in runs], [0.5, 0.8])
    cells = [ends["CONVERGED"], ends["NOISY"], ends["MAX_CALLS"], *(f"{gap:.2g}" for gap in gaps)]
    return [f"{TITLES[part]}, {size:.0e}", *cells]


def banded_row(n: int) -> list:
    fit = banded_fit(n)
    result = genprox.minimize(
        genprox.Composite(fit.residuals, "l1", jac_sparsity=fit.pattern), fit.x0
    )
    return [n, result.status.name, result.nfev, f"{np.abs(result.x - fit.truth).max():.0e}"]


def run(arguments: Namespace) -> None:
    warnings.simplefilter("ignore")
    recorded, parts, words = json.loads(PEERS.read_text()), {}, arguments.words or [""]
    for part in TITLES:
        records = {k: v for k, v in recorded[part].items() if any(word in k for word in words)}
        if records:
            parts[part] = compare(part, records)
    if not parts:
        raise SystemExit(f"no problem's name holds any of {words}")
    if arguments.noise:
        header = ["noise", "success", "NOISY", "out of calls", "median gap", "80% below"]
        rows = (noise_row(p, parts[p][0], size) for p in parts for size in arguments.noise)
        print_table(header, rows)
    print_table(["banded fit", "status", "calls", "error"], map(banded_row, [50, 500, 5000]))
    if arguments.plot:
        draw_profiles(parts, arguments.plot)
