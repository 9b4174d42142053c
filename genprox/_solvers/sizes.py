"""How large the compiled pieces of a run are made."""

import math
from typing import NamedTuple

from genprox._core.tuning import tuning
from genprox._problem.feasible_set import MOST_DENSE_ROWS, FeasibleSet
from genprox._problem.structure import MOST_KINKS, MOST_NUMBERS, Layout, Scheme
from genprox._storage.runs import Needs

LARGEST_DENSE = 5000

FEWEST_CUTS = 20

LEAST_CUTS_PER_GROUP = 3  # The centre's cut, an aggregate and a new cut.


class Sizes(NamedTuple):
    """The bundle grows from the `usual` number to `cuts`, as far as the run uses them.

    `room` is the number of rows for constraints, of which bounds get up to `bound_rows`. `memory`
    is that of the limited metric. Known terms get `maxima` simplices and `exact_room` rows, and
    the constraints add room for `side_cuts`. The `feasibility_rows` are only made once the oracle
    has given such a cut.
    """

    dense: bool
    cuts: int
    usual: int
    room: int
    bound_rows: int
    memory: int
    maxima: int = 0
    exact_room: int = 0
    side_cuts: int = 0
    feasibility_rows: int = 0

    def holding(self, needs: Needs) -> "Sizes":
        return self._replace(
            cuts=max(self.cuts, needs.cuts - self.side_cuts),
            room=max(self.room, needs.constraint_rows),
            memory=max(self.memory, needs.updates + 1),
            feasibility_rows=max(self.feasibility_rows, needs.feasibility_rows),
        )


def starts_dense(n: int, layout: Layout | None) -> bool:
    """Known residuals have paid for a dense metric already, by their rows in the QP."""
    if layout is not None and layout.scheme is Scheme.PROX_LINEAR:
        return False
    has_residuals = layout is not None and layout.scheme is Scheme.DUAL and bool(layout.losses)
    return n <= (MOST_KINKS if has_residuals else tuning.dense_from_start)


def dense_after(n: int, is_dual: bool) -> float:
    """The evaluations after which a run that began with the limited metric turns dense."""
    return (
        n * max(0.5, n / tuning.dense_cost)
        if n <= (LARGEST_DENSE if is_dual else MOST_KINKS)
        else math.inf
    )


def default_groups(components: int, n: int, bundle_size: float | None) -> int:
    """Into how many separately modelled parts a sum is divided."""
    most = min(tuning.most_groups, tuning.usual_numbers // (tuning.group_cuts * n))
    if bundle_size:
        most = min(most, int(bundle_size) // LEAST_CUTS_PER_GROUP)
    return max(1, min(components, most))


def default_sizes(n: int, groups: int, dense: bool, region: FeasibleSet | None) -> Sizes:
    # A vertex takes n + 1 cuts to pin down, and as many again keep its neighbours.
    usual = cuts = min(2 * n + 10, tuning.most_cuts)
    if not dense:
        usual = min(usual, tuning.usual_cuts, max(tuning.usual_numbers // n, FEWEST_CUTS))
        cuts = max(usual, min(cuts, tuning.most_cuts // 2, tuning.grown_numbers // n))
    usual += tuning.group_cuts * (groups - 1)
    per_group = min(2 * (n + 1), tuning.usual_cuts)
    cuts += min(per_group * (groups - 1), tuning.most_cuts, tuning.usual_numbers // n)
    cuts = max(cuts, usual)
    if region is None:
        return Sizes(dense, cuts, usual, 0, 0, tuning.limited_updates)
    rows = region.matrix.shape[0] + min(region.bounded_variables(), tuning.bound_rows)
    # At most n constraints bind at once, and the spare rows let others enter.
    return Sizes(dense, cuts, usual, min(rows, n) + 10, tuning.bound_rows, tuning.limited_updates)


def feasibility_rows(n: int, components: int) -> int:
    """Twice what the bundle takes for a vertex, and room for a whole round's beside those."""
    rows = min(4 * n + 20 + components, MOST_DENSE_ROWS, MOST_NUMBERS // n)
    return max(rows, FEWEST_CUTS)


def slots_for(count: int, n: int) -> int:
    """At most n maxima are at their kinks at once, and the spare slots let others enter."""
    return min(count, n + min(n, 100) + 20)


def with_terms(plan: Sizes, layout: Layout, n: int) -> Sizes:
    terms = layout.terms
    constraints = terms.separate - terms.first_constraint
    slots = slots_for(terms.separate if layout.scheme is Scheme.DUAL else constraints, n)
    pieces = slots_for(2 * (terms.size - terms.separate), n) + 2 * terms.pools
    return plan._replace(
        maxima=2 + terms.pools + slots,
        exact_room=3 * (1 + slots) + pieces,
        # A full bundle must still find two cuts of one function to merge.
        side_cuts=slots_for(constraints, n)
        + tuning.group_cuts * min(constraints, tuning.most_groups),
    )
