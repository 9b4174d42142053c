"""Copies the compiled objects of a run to a state, and back.

The names below are the keys of the file format. Changing them takes a new format version.
"""

import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from genprox._core.model import Fact
from genprox._core.stopping import Run
from genprox._storage.state import Contents, State

# Every attribute that carries information from one iteration to the next. An object lacks those
# that belong to other kinds of method or metric.
METHOD = {
    "": "t strictness first_length threshold agreement longest",
    "locality": "concavity tilt",
    "units": "samples slopes",
    "whitening": "countdown",
    "bundle": "centre centre_subgradient anchor values units value penalty weight clock pinned "
    "constraint_rows subgradients offsets penalty_slopes facts",
    "bundle.dual": "size gram weights simplex",
    "bundle.gram": "rows peaks",
    "bundle.metric": "diagonal matrix count left right",
}
RUN = {
    "": "mark refuted_above marked_at stops",
    "monitor": "iterations",
    "method.oracle": "evaluations failures best_value best_point",
    "method.oracle.differences": "slopes level",
    "tolerance": "first_value first_variation first_length origin slopes scale aim promise rough",
    "certificate": "point subgradient sizes value error radius slope_gap oldest smooth",
    "prover": "mark marked_at boldness last_gap lengthenings setbacks",
}
SLOW_SAVE = 0.05  # Seconds. Slower saves are spaced out to take a tenth of the run's time.


def _fields(run: Any) -> Iterator[tuple[str, Any, str]]:
    """(key, owner, attribute) for everything that this run has to save."""
    table, bundle = dict(RUN), run.method.bundle
    method = dict(METHOD)
    if bundle.polyhedron is not None:
        method["bundle"] += " pins"
        table["certificate"] += " multipliers" * (bundle.polyhedron.rows > 0)
    if bundle.width:
        method["bundle"] += " primals"
        table["certificate"] += " primals"
    judged = run.prover is not None and run.prover.method is not run.method
    if run.method.relaxation.automatic:  # Otherwise the options of the resuming run decide.
        table["method.relaxation"] = "value share"
    for root in ["method", "prover.method"][: 1 + judged]:
        table |= {f"{root}.{path}".strip("."): names for path, names in method.items()}
    for path, names in table.items():
        owner = run
        for step in filter(None, path.split(".")):
            owner = getattr(owner, step, None)
        for name in names.split():
            if hasattr(owner, name):
                yield f"{path}.{name}".strip("."), owner, name


def capture(run: Run, problem: dict[str, Any], earlier_calls: int) -> Contents:
    numbers, arrays, oracle = {}, {}, run.method.oracle
    for key, owner, name in _fields(run):
        value = getattr(owner, name)
        if isinstance(value, int | float):
            numbers[key] = value
        else:
            arrays[key] = np.array(value)
    layout = [[component, *place] for component, place in (oracle.layout or {}).items()]
    header = {"problem": problem, "calls": earlier_calls + oracle.calls, "layout": layout}
    return header | {"tol": run.tolerance.tol, "numbers": numbers, "arrays": list(arrays)}, arrays


def restore(run: Any, problem: dict[str, Any], state: State) -> None:
    (header, arrays), oracle = state._contents, run.method.oracle
    for what, value in problem.items():
        if (saved := header["problem"].get(what)) != value:
            raise ValueError(
                f"warm_start does not match this run: its {what} is {saved!r}, not {value!r}"
            )
    if header["layout"]:
        oracle.layout = {k: (group, at, tuple(shape)) for k, group, at, shape in header["layout"]}
        oracle.width = max(1, *(at + math.prod(shape) for _, at, shape in oracle.layout.values()))
        oracle.primals = np.zeros((oracle.components, oracle.width))
        run.hold_primals()
    if "method.bundle.metric.matrix" in arrays and not hasattr(run.method.bundle.metric, "matrix"):
        run.method.turn_dense()
    if "prover.method.t" in header["numbers"]:
        run.summon_judge()
    for key, owner, name in _fields(run):
        value = getattr(owner, name)
        if isinstance(value, int | float) and key in header["numbers"]:
            setattr(owner, name, header["numbers"][key])
        elif key in arrays and arrays[key].shape == np.shape(value):
            np.asarray(value)[...] = arrays[key]
        else:
            raise ValueError(f"warm_start is damaged: its {key} is missing or has the wrong size")
    for method in run.method, getattr(run.prover, "method", run.method):
        if not _indices_are_in_range(method.bundle):
            raise ValueError("warm_start is damaged: its bundle is inconsistent")
    if header["tol"] != run.tolerance.tol:
        run.forget_verdicts()


def _indices_are_in_range(bundle: Any) -> bool:
    """The core trusts these numbers with its memory."""
    dual, polyhedron = bundle.dual, bundle.polyhedron
    simplex = np.asarray(dual.simplex)[: dual.size]
    constraints = np.asarray(bundle.facts)[: dual.size, Fact.CONSTRAINT][simplex < 0]
    known = 0 if polyhedron is None else 2 * (bundle.n + polyhedron.rows)
    return bool(
        0 < dual.size <= min(dual.capacity, bundle.cut_capacity + bundle.constraint_rows)
        and set(simplex.tolist()) - {-1} == set(range(bundle.components))
        and constraints.size == bundle.constraint_rows <= dual.capacity - bundle.cut_capacity
        and ((constraints >= 0) & (constraints < known)).all()
        and 0 <= getattr(bundle.metric, "count", 0) < len(getattr(bundle.metric, "left", [0]))
        and (polyhedron is not None or bundle.pinned == 0)
    )


class Checkpoints:
    """Saves a run after each iteration."""

    def __init__(self, path: Path, run: Run, problem: dict[str, Any], earlier_calls: int) -> None:
        if not path.resolve().parent.is_dir() or path.is_dir():
            raise ValueError(f"checkpoint must name a file in a folder that exists, not {path}")
        self.path, self.capture = path, lambda: capture(run, problem, earlier_calls)
        self.due, self.is_current = 0.0, False

    def observer(self) -> Any:
        def observe(*_: object) -> None:
            self.is_current = time.monotonic() >= self.due
            if self.is_current:
                self.save()

        return observe

    def save(self) -> None:
        started = time.monotonic()
        State(self.capture).save(self.path)
        took = time.monotonic() - started
        self.due = started + 10 * took * (took > SLOW_SAVE)
