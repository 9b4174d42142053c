"""Solve large sums of known losses, beside Clarabel through CVXPY."""

from argparse import ArgumentParser, Namespace

from ..measure import geometric_mean
from ..problems.loss_sums import KINDS, loss_sum
from ..smooth_fits import SOLVED
from ..tables import print_table

RATIOS = ["time over CVXPY's", "time over Clarabel's own"]


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("words", nargs="*", help="only problems whose name holds one of these")
    parser.add_argument("--size", type=int, help="of each problem, in place of its own")


def run(arguments: Namespace) -> None:
    from ..conic import compare  # The other commands run without CVXPY.

    kinds = [kind for kind in KINDS if any(word in kind for word in arguments.words or [""])]
    if not kinds:
        raise SystemExit(f"no problem's name holds any of {arguments.words}")
    runs = []

    def row(kind: str) -> list:
        problem = loss_sum(kind, arguments.size)
        runs.append(both := compare(problem))
        cells = [kind, problem.x0.size, both.result.nfev, both.peer.solves]
        cells += [f"{max(both.gap, 0):.0e}", both.result.status.name, f"{both.seconds:.2f}"]
        return [*cells, f"{both.over_cvxpy:.2f}", f"{both.over_clarabel:.2f}"]

    header = ["problem", "n", "calls", "conic solves", "gap", "status", "seconds", *RATIOS]
    print_table(header, map(row, kinds))
    figures = [
        ["solved and certified", sum(r.result.success and r.gap <= SOLVED for r in runs)],
        ["calls", f"{geometric_mean(r.result.nfev for r in runs):.1f}"],
        [RATIOS[0], f"{geometric_mean(r.over_cvxpy for r in runs):.2f}"],
        [RATIOS[1], f"{geometric_mean(r.over_clarabel for r in runs):.2f}"],
    ]
    print_table([f"of {len(runs)}", ""], figures)
