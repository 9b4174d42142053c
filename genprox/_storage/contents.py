"""What a state holds, and how each piece of a run writes its share and reads it back.

A piece declares its state in one method, `exchange(store)`, that serves both directions: a
`Writer` records what it is shown, and a `Reader` replaces it. Keys say what a thing means. Those
under "exact/" only serve to repeat a run bit for bit, and may be missing altogether.
"""

import copy
import math
from typing import Any, NamedTuple, Self, TypeGuard

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from genprox._problem.names import Names

EXACT = "exact/"
# Raise this with any change to the keys under "exact/" or to their meaning. Files of another
# revision then resume without that part, so such a change needs no migration.
REVISION = 11
LARGEST_COUNT = 2**62
LARGEST_NUMBER = 1e300

Rows = NDArray[np.intp] | slice


class Contents(NamedTuple):
    """`problem` is what the resuming run must know in advance. JSON can hold it and `numbers`."""

    problem: dict[str, Any]
    numbers: dict[str, Any]
    arrays: dict[str, NDArray[Any]]

    @property
    def is_exact(self) -> bool:
        return self.numbers.get(f"{EXACT}revision") == REVISION

    def checked(self) -> Self:
        """Enough to set up a run. That run's pieces check the rest as they read it."""
        if not (isinstance(self.problem, dict) and isinstance(self.numbers, dict)):
            raise damaged("header")
        shape, primals = self.problem.get("shape"), self.problem.get("primals")
        point = self.arrays.get("centre/point")
        if not (_is_shape(shape) and point is not None and point.shape == (math.prod(shape),)):
            raise damaged("shape")
        if not isinstance(primals, list) or not all(
            isinstance(pair, list) and len(pair) == 2 and _is_shape(pair[:1]) and _is_shape(pair[1])
            for pair in primals
        ):
            raise damaged("layout of the primals")
        if (names := self.problem.get("names")) is not None and not _are_names(names, point.size):
            raise damaged("list of names")
        return self


def _are_names(names: Any, n: int) -> bool:
    try:
        restored: Any = Names.restored(names)
        is_same = restored.stored() == names and all(_is_shape(shape) for _, shape in names)
    except (TypeError, ValueError):
        return False
    return bool(is_same and restored.size == n)


def _is_shape(shape: object) -> TypeGuard[list[int]]:
    return isinstance(shape, list) and all(type(size) is int and size >= 0 for size in shape)


def damaged(key: str) -> ValueError:
    return ValueError(f"the state is damaged: its {key} is missing or impossible")


class Store:
    is_reading = False

    def __init__(self, contents: Contents, is_exact: bool) -> None:
        self.contents, self.is_exact, self.prefix = contents, is_exact, ""

    def part(self, name: str) -> Self:
        """A view whose keys all begin with this name."""
        view = copy.copy(self)
        view.prefix = f"{self.prefix}{name}/"
        return view

    def holds(self, name: str) -> bool:
        return self.prefix + name in self.contents.arrays

    def require(self, condition: object, name: str) -> None:
        if self.is_reading and not condition:
            raise damaged(self.prefix + name)

    def _key(self, name: str) -> str | None:
        key = self.prefix + name
        return key if self.is_exact or not key.startswith(EXACT) else None


class Writer(Store):
    def __init__(self, problem: dict[str, Any], is_exact: bool) -> None:
        super().__init__(Contents(problem, {}, {}), is_exact)
        self.count(f"{EXACT}revision", REVISION)

    def number(self, name: str, value: float, **_: object) -> float:
        if key := self._key(name):
            self.contents.numbers[key] = value
        return value

    def count(self, name: str, value: int, most: int = 0, least: int = 0) -> int:
        return int(self.number(name, value))

    def array(self, name: str, values: Any, rows: Rows = slice(None), **_: object) -> None:
        if key := self._key(name):
            self.contents.arrays[key] = np.asarray(values)[rows].copy()

    def matrix(self, name: str, matrix: Any) -> None:
        if isinstance(matrix, np.ndarray):
            return self.array(name, matrix)
        self.array(f"{name}/entries", matrix.data)
        self.array(f"{name}/columns", matrix.indices.astype(np.int64))
        return self.array(f"{name}/starts", matrix.indptr.astype(np.int64))


class Reader(Store):
    """Checks each thing against its declaration, since the core trusts it with its memory."""

    is_reading = True

    def __init__(self, contents: Contents) -> None:
        super().__init__(contents, contents.is_exact)

    def number(
        self, name: str, value: float, least: float = -math.inf, positive: bool = False
    ) -> float:
        if not (key := self._key(name)):
            return value
        saved: Any = self.contents.numbers.get(key)
        self.require(type(saved) is float, name)
        self.require(key.startswith(EXACT) or abs(saved) < LARGEST_NUMBER, name)
        self.require(not saved < least and (saved > 0 or not positive), name)
        return float(saved)

    def count(self, name: str, value: int, most: int = LARGEST_COUNT, least: int = 0) -> int:
        if not (key := self._key(name)):
            return value
        saved: Any = self.contents.numbers.get(key)
        self.require(type(saved) is int and least <= saved <= most, name)
        return int(saved)

    def array(
        self,
        name: str,
        values: Any,
        rows: Rows = slice(None),
        positive: bool = False,
        below: int | None = None,
    ) -> None:
        """Fill these rows of `values`. With `below`, they are whole numbers from 0 up to it."""
        if not (key := self._key(name)):
            return
        self.require(self.holds(name), name)
        saved, target = self.contents.arrays[key], np.asarray(values)
        self.require((saved.shape, saved.dtype) == (target[rows].shape, target.dtype), name)
        self.require(key.startswith(EXACT) or (np.abs(saved) < LARGEST_NUMBER).all(), name)
        self.require(not positive or (saved > 0).all(), name)
        self.require(
            below is None or ((saved >= 0) & (saved < below) & (saved % 1 == 0)).all(), name
        )
        target[rows] = saved

    def length(self, name: str) -> int:
        """The number of its rows, or 0 if it is missing."""
        array = self.contents.arrays.get(self.prefix + name)
        return 0 if array is None or not array.ndim else len(array)

    def has_shape(self, name: str, shape: tuple[int, ...]) -> bool:
        return self.holds(name) and self.contents.arrays[self.prefix + name].shape == shape

    def read(self, name: str, shape: Any, dtype: Any = float, **limits: Any) -> NDArray[Any]:
        """A new array. Its shape is checked before any memory is taken for it."""
        self.require(self.has_shape(name, np.broadcast_shapes(shape)), name)
        self.array(name, values := np.zeros(shape, dtype), **limits)
        return values

    def matrix(self, name: str, shape: tuple[int, int]) -> Any:
        """A new one, dense or sparse as it was saved."""
        if not self.holds(f"{name}/entries"):
            return self.read(name, shape)
        count = self.length(f"{name}/entries")
        entries = self.read(f"{name}/entries", count)
        columns = self.read(f"{name}/columns", count, np.int64, below=shape[1])
        starts = self.read(f"{name}/starts", shape[0] + 1, np.int64, below=count + 1)
        self.require(starts[0] == 0 and (np.diff(starts) >= 0).all(), name)
        return csr_array((entries, columns, starts), shape=shape)
