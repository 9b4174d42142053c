"""Copies a compiled run to a state, and a state to a new run."""

import math
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from genprox._core.evaluation import Oracle
from genprox._core.termination import Run
from genprox._problem.names import Names
from genprox._problem.structure import Scheme
from genprox._storage.contents import Contents, Reader, Writer, damaged

MOST_UNSEEN = 10**8  # Residuals of composites that were black boxes, and so left no array.
# How messages name the entries of `Contents.problem`.
LABELS = {
    "automatic_relaxation": "use of an automatic relaxation",
    "components": "number of components",
    "finite_differences": "use of finite differences",
    "inexact": "number of Inexact oracles",
    "maximized": "use of maximize",
    "structure": "fingerprint of the losses, l1 weights and nonlinear constraints",
    "constraints": "fingerprint of the bounds and constraints",
}


class Needs(NamedTuple):
    """What a run must have room for to take a state whole, whatever the defaults have become."""

    dense: bool
    groups: int
    cuts: int
    constraint_rows: int
    updates: int
    feasibility_rows: int


def capture(run: Run, problem: dict[str, Any], search: Any = None) -> Contents:
    """A run that has no centre yet is saved through its `search` for one."""
    layout = run.method.oracle.layout or {}
    primals = [[component, list(shape)] for component, (_, _, shape) in layout.items()]
    problem = problem | {"primals": primals, "searching": bool(search) or None}
    writer = Writer(problem, bool(search) or run.can_resume_exactly())
    (search or run).exchange(writer)
    return writer.contents


def check_match(contents: Contents, problem: dict[str, Any]) -> None:
    for key, value in problem.items():
        if (saved := contents.problem.get(key)) != value:
            raise ValueError(
                f"warm_start does not match this run: its {LABELS.get(key, key)} is {saved!r}, "
                f"not {value!r}"
            )


def check_names(contents: Contents, names: Names | None) -> None:
    """A flat run and a named one may continue each other."""
    saved = contents.problem.get("names")
    for theirs, ours in zip_longest(saved, names.stored()) if saved and names else ():
        if theirs != ours:
            there, here = (
                f"{pair[0]!r} of shape {tuple(pair[1])}" if pair else "nothing"
                for pair in (theirs, ours)
            )
            raise ValueError(
                f"warm_start does not match this run: it has {there} where x0 has {here}. "
                "state.x has its names in their order."
            )


def needs(contents: Contents) -> Needs:
    """Sizes are read off the arrays themselves, so that no number can ask for more memory."""
    groups, length = contents.problem.get("groups"), Reader(contents).length
    most_groups = math.inf if is_searching(contents) else 0  # The problem itself limits them.
    if type(groups) is not int or not 0 < groups <= (length("cuts/groups") or most_groups):
        raise damaged("number of groups")
    return Needs(
        dense=contents.problem.get("metric") == "dense",
        groups=groups,
        cuts=length("cuts/groups") - _known_rows(contents.arrays, groups),
        constraint_rows=length("constraints/indices"),
        updates=length("metric/left"),
        feasibility_rows=length("feasibility/limits"),
    )


def has_feasibility_cuts(contents: Contents) -> bool:
    return "feasibility/limits" in contents.arrays


def is_searching(contents: Contents) -> bool:
    """Whether its run had found no point of finite value."""
    return has_feasibility_cuts(contents) and bool(contents.problem.get("searching"))


def _known_rows(arrays: dict[str, Any], groups: int) -> int:
    """Known terms have room of their own."""
    return int((arrays["cuts/groups"] >= groups).sum()) if "cuts/pieces" in arrays else 0


def residual_lengths(contents: Contents) -> dict[int, int]:
    """Of each composite, by its place among the components."""
    pairs = contents.problem.get("residuals", [])
    if not isinstance(pairs, list) or not all(
        isinstance(pair, list) and [type(number) for number in pair] == [int, int] and pair[1] > 0
        for pair in pairs
    ):
        raise damaged("number of residuals")
    vector = contents.arrays.get("terms/vector")
    if sum(length for _, length in pairs) > max(0 if vector is None else vector.size, MOST_UNSEEN):
        raise damaged("number of residuals")
    return dict(pairs)


def scheme(contents: Contents) -> Scheme:
    saved = contents.problem.get("scheme", Scheme.DUAL)
    if saved not in list(Scheme):
        raise damaged("scheme")
    return Scheme(saved)


def restore(run: Run, contents: Contents, search: Any = None) -> None:
    _expect_primals(run.method.oracle, contents)
    (search or run).exchange(Reader(contents))


def move(source: Run, target: Run) -> None:
    """To a run of the same job that has room for feasibility cuts, and so has a polyhedron."""
    contents, n = capture(source, {}), source.method.oracle.n
    contents.arrays.setdefault("constraints/pins", np.zeros(n, np.byte))
    contents.arrays.setdefault("exact/constraints/is_open", np.zeros(2 * n, np.uint8))
    target.exchange(Reader(contents))


def _expect_primals(oracle: Oracle, contents: Contents) -> None:
    """A search that has kept no cuts leaves that to the first finite answer."""
    key = "exact/search/0/primals" if is_searching(contents) else "cuts/primals"
    if is_searching(contents) and key not in contents.arrays:
        return
    most = contents.arrays[key].size if key in contents.arrays else 0
    components = range(int(contents.problem["components"]) or 1)
    for component, shape in contents.problem["primals"]:
        if math.prod(shape) > most or component not in components:
            raise damaged("layout of the primals")
        if component not in (oracle.layout or ()):
            oracle.make_room(component, tuple(shape))
