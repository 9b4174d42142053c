"""Measure time and peak memory on long trend filters, and on a flow with many sparse equalities."""

from argparse import ArgumentParser, Namespace

from ..footprint import Footprint, footprint
from ..tables import print_table


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--points", type=int, nargs=2, default=[20_000, 200_000], help="of a trend")
    parser.add_argument("--nodes", type=int, default=20_000, help="of the flow, one equality each")


def row(name: str, run: Footprint) -> list:
    megabytes = [f"{run.peak:.0f}", f"{run.added:.0f}"]
    return [name, run.n, run.calls, run.status, f"{run.seconds:.2f}", *megabytes]


def run(arguments: Namespace) -> None:
    short, long = (footprint("trend", points) for points in arguments.points)
    rows = [
        row("trend", short),
        row("trend", long),
        row("flow", footprint("flow", arguments.nodes)),
    ]
    print_table(["problem", "n", "calls", "status", "seconds", "peak MB", "MB of the solve"], rows)
    ratios = [
        ["points", f"{long.n / short.n:.1f}"],
        ["time", f"{long.seconds / short.seconds:.1f}"],
        ["memory of the solve", f"{long.added / short.added:.1f}" if short.added else ""],
    ]
    print_table(["the second trend over the first", ""], ratios)
