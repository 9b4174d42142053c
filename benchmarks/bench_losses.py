"""Sums of known losses: time beside Clarabel and `least_squares`, and growth with the size."""

from .conic import compare
from .footprint import footprint
from .problems.loss_sums import KINDS, loss_sum
from .smooth_fits import SMOOTH_LOSSES, SOLVED, sparse_fit


class BesideClarabel:
    """A run that is not certified at the peer's value has no figure."""

    params = list(KINDS)
    param_names = ("problem",)
    unit = "ratio"
    timeout = 300

    def track_time_over_clarabels_own(self, kind: str) -> float:
        both = compare(loss_sum(kind))
        if not both.result.success or both.gap > SOLVED:
            raise RuntimeError(f"{kind} ended {both.gap:.0e} above Clarabel: {both.result.message}")
        return both.over_clarabel


class BesideLeastSquares:
    """1,000 decay curves that share their rates."""

    params = list(SMOOTH_LOSSES)
    param_names = ("loss",)
    unit = "ratio"
    timeout = 300

    def track_time_over_scipys(self, title: str) -> float:
        ours, theirs = sparse_fit(1000).by_both(SMOOTH_LOSSES[title])
        if not ours.success or ours.gap(theirs) > SOLVED:
            raise RuntimeError(f"the fit ended at {ours.value}, and SciPy's at {theirs.value}")
        return ours.seconds / theirs.seconds


class LongTrend:
    """200,000 points over 20,000."""

    unit = "ratio"

    def setup_cache(self) -> list:
        return [footprint("trend", points) for points in (200_000, 20_000)]

    def track_time(self, runs: list) -> float:
        return runs[0].seconds / runs[1].seconds

    def track_peak_memory(self, runs: list) -> float:
        return runs[0].added / runs[1].added
