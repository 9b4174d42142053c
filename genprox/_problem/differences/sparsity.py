"""Which entries of a Jacobian can be other than 0, and which columns can be differenced at once."""

from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array, issparse

from genprox._core.evaluation import real_array
from genprox._problem.jacobians import Matrix
from genprox._problem.names import Names
from genprox._types import Array, Mask


def describe_omission(owner: str, row: int, column: int, names: Names | None) -> str:
    variable = "that variable" if names is None else names.label(column)
    return (
        f"The sparsity pattern is wrong: the {owner} has a 0 in row {row} and column {column}, but "
        f"that entry of the vector changes with {variable}. Mark each entry that can be other than "
        "0 anywhere."
    )


def read_sparsity(given: Any, name: str) -> csc_array:
    entries: Any = given if issparse(given) else np.atleast_2d(real_array(given, name))
    if entries.ndim != 2:
        raise ValueError(f"the {name} must be a matrix, but its shape is {entries.shape}")
    return csc_array(entries != 0)


def check_sparsity(sparsity: csc_array, shape: tuple[int, int], name: str) -> csc_array:
    if sparsity.shape != shape:
        raise ValueError(f"the {name} has shape {sparsity.shape}, not {shape}")
    return sparsity


class Pattern:
    """A dense one. Its *entries* are an array with a row for each variable.

    `groups` has a number for each variable. Those of one group act on no row in common.
    """

    def __init__(self, m: int, n: int) -> None:
        self.m, self.n, self.groups = m, n, np.arange(n)

    def zeros(self) -> Array:
        return np.zeros((self.n, self.m))

    def by_column(self, numbers: Any) -> Any:
        """One for each variable, spread over its entries."""
        return numbers[:, None]

    def by_row(self, numbers: Any) -> Any:
        return numbers[None, :]

    def column_sums(self, entries: Array) -> Array:
        return np.asarray(np.broadcast_to(entries, (self.n, self.m)).sum(axis=1))

    def row_sums(self, entries: Array) -> Array:
        return np.asarray(entries.sum(axis=0))

    def norms(self, entries: Array) -> Array:
        return np.sqrt(self.column_sums(entries**2))

    def members(self, chosen: Mask) -> list[Any]:
        """The chosen variables of each group that has any."""
        indices = np.flatnonzero(chosen)
        indices = indices[np.argsort(self.groups[indices], kind="stable")]
        ends = np.flatnonzero(np.diff(self.groups[indices])) + 1
        return np.split(indices, ends) if indices.size else []

    def place(self, entries: Array, members: Any, change: Array) -> None:
        """Write what a move of these variables has done to the vector."""
        entries[members] = change

    def matrix(self, entries: Array) -> Matrix:
        return np.ascontiguousarray(entries.T)


class SparsePattern(Pattern):
    """Its entries are a flat array, column by column, with their `rows` and `columns`.

    The groups are found greedily, as by Curtis, Powell and Reid (1974).
    """

    def __init__(self, sparsity: csc_array) -> None:
        super().__init__(*sparsity.shape)
        self.rows, self.starts = sparsity.indices, sparsity.indptr
        self.columns = np.repeat(np.arange(self.n), np.diff(self.starts))
        self.groups = _independent(self.rows.tolist(), self.starts.tolist(), self.m)

    def zeros(self) -> Array:
        return np.zeros(self.rows.size)

    def by_column(self, numbers: Any) -> Any:
        return numbers[self.columns]

    def by_row(self, numbers: Any) -> Any:
        return numbers[self.rows]

    def column_sums(self, entries: Array) -> Array:
        return np.bincount(self.columns, entries, self.n).astype(float)

    def row_sums(self, entries: Array) -> Array:
        return np.bincount(self.rows, entries, self.m).astype(float)

    def place(self, entries: Array, members: Any, change: Array) -> None:
        counts = self.starts[members + 1] - self.starts[members]
        own = np.repeat(self.starts[members + 1] - counts.cumsum(), counts) + np.arange(sum(counts))
        entries[own] = change[self.rows[own]]

    def matrix(self, entries: Array) -> Matrix:
        return csr_array(csc_array((entries, self.rows, self.starts), shape=(self.m, self.n)))


def make_pattern(m: int, n: int, sparsity: csc_array | None) -> Pattern:
    return Pattern(m, n) if sparsity is None else SparsePattern(sparsity)


def _independent(rows: list[int], starts: list[int], size: int) -> Any:
    groups = []
    taken = [0] * size  # For each row, a bit for each group that acts on it.
    for start, end in zip(starts, starts[1:], strict=False):
        used = 0
        for row in rows[start:end]:
            used |= taken[row]
        bit = ~used & (used + 1)
        groups.append(bit.bit_length() - 1)
        for row in rows[start:end]:
            taken[row] |= bit
    return np.array(groups)
