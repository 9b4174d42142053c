"""How large the compiled pieces of a run are made."""

from typing import NamedTuple

from genprox._problem.feasible_set import FeasibleSet
from genprox._storage.runs import Needs

DENSE_UP_TO = 500
DENSE_CUTS = 600
LIMITED_CUTS = 50
LIMITED_UPDATES = 30
LIMITED_BOUNDS = 20
PINNING_ROWS = 4
EXACT_BOUNDS_UP_TO = 2000
# Once the cuts outgrow the processor's cache, further ones cost more time than they save.
LIMITED_NUMBERS = 2_000_000
FEWEST_CUTS = 20
CUTS_PER_GROUP = 5
LEAST_CUTS_PER_GROUP = 3  # The centre's cut, an aggregate and a new cut.
# The QP's cost grows with the square of the number of groups, while the rounds saved level off.
MOST_GROUPS = 64
LIMITED_GROUPS = 20


class Sizes(NamedTuple):
    """`room` is the number of rows for constraints, and `memory` that of the limited metric."""

    dense: bool
    cuts: int
    room: int
    may_pin: bool
    memory: int

    def holding(self, needs: Needs) -> "Sizes":
        return Sizes(
            self.dense,
            max(self.cuts, needs.cuts),
            max(self.room, needs.constraint_rows),
            self.may_pin or needs.pins,
            max(self.memory, needs.updates + 1),
        )


def default_groups(components: int, n: int, dense: bool, bundle_size: float | None) -> int:
    """Into how many separately modelled parts a sum is divided."""
    most = MOST_GROUPS if dense else min(LIMITED_GROUPS, LIMITED_NUMBERS // (CUTS_PER_GROUP * n))
    if bundle_size:
        most = min(most, int(bundle_size) // LEAST_CUTS_PER_GROUP)
    return max(1, min(components, most))


def default_sizes(n: int, groups: int, dense: bool, region: FeasibleSet | None) -> Sizes:
    most = DENSE_CUTS if dense else min(LIMITED_CUTS, max(LIMITED_NUMBERS // n, FEWEST_CUTS))
    # A vertex takes n + 1 cuts to pin down, and as many again keep its neighbours.
    cuts = min(2 * n + 10, most) + CUTS_PER_GROUP * (groups - 1)
    if region is None:
        return Sizes(dense, cuts, 0, False, LIMITED_UPDATES)
    rows = region.matrix.shape[0]
    # Pinning is a guess that many linear constraints defeat, so bounds then keep their rows.
    may_pin = not dense and (rows <= PINNING_ROWS or n > EXACT_BOUNDS_UP_TO)
    bounds = LIMITED_BOUNDS if may_pin else region.bounded_variables()
    # At most n constraints bind at once, and the spare rows let others enter.
    return Sizes(dense, cuts, min(bounds + rows, n) + 10, may_pin, LIMITED_UPDATES)
