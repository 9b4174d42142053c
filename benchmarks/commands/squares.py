"""Fit by squares and by Huber's loss beside SciPy's least_squares, and follow curved valleys."""

import warnings
from argparse import ArgumentParser, Namespace

import numpy as np

from ..measure import geometric_mean
from ..problems.cutest import names
from ..smooth_fits import SMOOTH_LOSSES, SOLVED, VALLEYS, Fit, cutest_fit, sparse_fit
from ..tables import print_table


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("words", nargs="*", help="only CUTEst fits whose name holds one of these")
    parser.add_argument("--largest", type=int, default=5, help="the most variables")
    parser.add_argument("--curves", type=int, default=1000, help="of the sparse fit")


def suits_scipy(fit: Fit) -> bool:
    """`least_squares` refuses a fixed variable, and a start that is not finite."""
    is_finite = np.isfinite(fit.residuals(fit.x0)).all() and np.isfinite(fit.jacobian(fit.x0)).all()
    return is_finite and (fit.bounds.lb < fit.bounds.ub).all()


def small_fits(fits: dict[str, Fit]) -> None:
    rows, misses = [], []
    for title, loss in SMOOTH_LOSSES.items():
        pairs = {name: (fit.by_genprox(loss), fit.by_scipy(loss)) for name, fit in fits.items()}
        ours = {name for name, (a, b) in pairs.items() if a.success and a.gap(b) <= SOLVED}
        theirs = {name for name, (a, b) in pairs.items() if b.success and b.gap(a) <= SOLVED}
        shared = [pairs[name] for name in sorted(ours & theirs)]
        calls = geometric_mean([a.calls / b.calls for a, b in shared] or [np.nan])
        jacobians = geometric_mean([a.jacobians / b.jacobians for a, b in shared] or [np.nan])
        rows.append([title, len(fits), len(ours), len(theirs), f"{calls:.2f}", f"{jacobians:.2f}"])
        for name in sorted(fits.keys() - ours):
            a, b = pairs[name]
            misses.append([name, title, a.success, f"{a.value:.7g}", f"{b.value:.7g}"])
    header = ["loss", "fits", "solved", "by SciPy", "calls over SciPy's", "Jacobians over SciPy's"]
    print_table(header, rows)
    print_table(["missed", "loss", "success", "f", "SciPy's f"], misses)


def large_fit(fit: Fit, title: str) -> list:
    ours, theirs = fit.by_both(SMOOTH_LOSSES[title])
    cells = [title, fit.x0.size, ours.success, ours.calls, theirs.calls]
    cells += [f"{ours.gap(theirs):.0e}", f"{theirs.gap(ours):.0e}"]
    return [*cells, f"{ours.seconds:.2f}", f"{ours.seconds / theirs.seconds:.2f}"]


def valley(name: str) -> list:
    fit = cutest_fit(name)
    runs = [fit.by_scipy("squares"), *map(fit.by_genprox, ["squares", "l1", "linf"])]
    return [name, *(f"{r.calls}{'' if r.success else ', failed'}, f = {r.value:.4g}" for r in runs)]


def run(arguments: Namespace) -> None:
    warnings.simplefilter("ignore")

    def chosen(candidates: list[str]) -> list[str]:
        return [name for name in candidates if any(w in name for w in arguments.words or [""])]

    fits = {name: cutest_fit(name) for name in chosen(names("l1", arguments.largest))}
    small_fits({name: fit for name, fit in fits.items() if suits_scipy(fit)})
    header = ["sparse fit", "n", "success", "calls", "SciPy's calls", "gap", "SciPy's gap"]
    rows = (large_fit(sparse_fit(arguments.curves), title) for title in SMOOTH_LOSSES)
    print_table([*header, "seconds", "time over SciPy's"], rows)
    header = ["calls in a valley", "squares by SciPy", "squares", "l1", "linf"]
    print_table(header, map(valley, chosen(VALLEYS)))
