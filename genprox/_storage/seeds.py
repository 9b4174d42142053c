"""States for another problem: what is kept of a run, and how a new run takes it up."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from genprox._core.termination import Run
from genprox._core.tuning import tuning
from genprox._storage.contents import Contents, Reader

NEW_CONSTRAINTS, NEW_FUNCTION = "new constraints", "new function"
ALWAYS_KEPT = ("centre/", "progress/", "metric/")
KEPT = {NEW_FUNCTION: ALWAYS_KEPT, NEW_CONSTRAINTS: (*ALWAYS_KEPT, "cuts/", "feasibility/")}
LARGEST_DECOMPOSED = 2000  # Beyond, that would take longer than learning the metric again.


def purpose_of(contents: Contents) -> object:
    """None for a state that continues its own run."""
    return contents.problem.get("purpose")


def seed(contents: Contents, purpose: str) -> Contents:
    """The arrays are shared, which is safe since no run writes to them."""
    if purpose_of(contents) == NEW_FUNCTION:
        return contents
    numbers = {key: v for key, v in contents.numbers.items() if key.startswith(KEPT[purpose])}
    arrays = {key: v for key, v in contents.arrays.items() if key.startswith(KEPT[purpose])}
    if purpose_of(contents) is None and "metric/diagonal" in arrays:
        arrays = {key: v for key, v in arrays.items() if not key.startswith("metric/")}
        arrays |= _tempered_metric(Reader(contents), contents.arrays["centre/point"].size)
    return Contents(contents.problem | {"purpose": purpose}, numbers, arrays)


def _tempered_metric(store: Reader, n: int) -> dict[str, NDArray[Any]]:
    """Half-way from the units to W, in logarithms.

    A finished run has shrunk W across the kinks at its own solution, for steps far shorter than
    those to a new one.
    """
    units = store.read("metric/units", n, positive=True)
    if not store.holds("metric/matrix"):
        lengths = store.read("metric/diagonal", n, positive=True)
        return {"metric/units": units, "metric/diagonal": np.sqrt(lengths * units)}
    matrix = store.read("metric/matrix", (n, n)) / units[:, None]
    if n > LARGEST_DECOMPOSED:
        lengths = np.maximum(np.linalg.norm(matrix, axis=1), 1e-100)
        return {"metric/units": units, "metric/diagonal": np.sqrt(lengths) * units}
    axes, lengths, _ = np.linalg.svd(matrix)
    lengths = np.maximum(lengths / max(np.median(lengths), 1e-100), 1e-16)
    tempered = units[:, None] * (axes * np.sqrt(lengths)) @ axes.T
    return {"metric/units": units, "metric/diagonal": units, "metric/matrix": tempered}


def hand_down(contents: Contents, run: Run) -> None:
    """To a run that has just started."""
    has_cuts = purpose_of(contents) == NEW_CONSTRAINTS
    guarded = tuning.grouped_growth if run.method.oracle.groups > 1 else 1
    run.inherit(Reader(contents), has_cuts, guarded if has_cuts else tuning.warm_step)
