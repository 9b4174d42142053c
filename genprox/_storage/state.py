"""A run's saved state, as users hold it."""

import io
import math
import os
from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np

from genprox._problem.names import Names, in_form
from genprox._storage import archive, seeds, version_1
from genprox._storage.contents import Contents, Reader
from genprox._storage.files import replacing
from genprox._types import Array


class State:
    """Everything that a bundle method needs to go on where it stopped.

    Get one from `result.state` or `State.load`, and pass it as the option `warm_start`.

    Examples
    --------
    >>> fit = genprox.Composite(lambda x: np.exp(x) - [2, 3], "l1")
    >>> genprox.minimize(fit, [5, 5], options={"maxiter": 2}).state.save("run.npz")
    >>> state = genprox.State.load("run.npz")
    >>> genprox.minimize(fit, state.x, options={"warm_start": state}).success
    True
    """

    def __init__(self, capture: Callable[[], Contents]) -> None:
        self._capture = capture  # Most states are never used, so the copying waits until one is.

    @cached_property
    def _contents(self) -> Contents:
        contents = self._capture()
        self._capture = lambda: contents  # This lets go of the run.
        return contents

    @property
    def x(self) -> Any:
        """The centre from which the run would go on, in the form of x0."""
        shape, names = self._contents.problem["shape"], self._contents.problem.get("names")
        return in_form(self._point(), shape, Names.restored(names))

    def _point(self) -> Array:
        return np.array(self._contents.arrays["centre/point"])

    @property
    def fun(self) -> float:
        """The value of f at `x`. It is infinite if the run had found no feasible point."""
        return self._value() * (-1 if self._contents.problem.get("maximized") else 1)

    def _value(self) -> float:
        """That of the function that is minimized."""
        if self._contents.problem.get("searching"):
            return math.inf
        has_merit = "centre/objective" in self._contents.numbers
        return Reader(self._contents).number(f"centre/{'objective' if has_merit else 'value'}", 0.0)

    @property
    def nfev(self) -> int:
        """Calls so far, those of earlier runs included."""
        return Reader(self._contents).count("progress/calls", 0)

    def for_new_constraints(self) -> Self:
        """A state for the same function under other bounds or constraints. It keeps the cuts."""
        return self._seed(seeds.NEW_CONSTRAINTS)

    def for_new_function(self) -> Self:
        """A state for a similar function. It keeps the point, the units and the curvature."""
        return self._seed(seeds.NEW_FUNCTION)

    def _seed(self, purpose: str) -> Self:
        contents = seeds.seed(self._contents, purpose)
        return type(self)(lambda: contents)

    def __repr__(self) -> str:
        return "<genprox.State>"

    def __getstate__(self) -> dict[str, bytes]:
        """A pickle holds the file, and so shares its checksum and its migrations."""
        archive.write(file := io.BytesIO(), self._contents)
        return {"file": file.getvalue()}

    def __setstate__(self, pickled: dict[str, Any]) -> None:
        if "file" in pickled:
            self._contents = archive.read(io.BytesIO(pickled["file"]), "the pickled state")
        else:
            header, arrays = pickled["_contents"]
            self._contents = version_1.migrate(header, arrays, "the pickled state")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an .npz file under exactly this name. A crash leaves the old file intact."""
        with replacing(path) as file:
            archive.write(file, self._contents)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a file written by `save` or by the option `checkpoint`. No pickle is involved."""
        with open(path, "rb") as file:
            contents = archive.read(file, str(path))
        return cls(lambda: contents)
