"""Which entries of a Jacobian can be other than 0, and which columns can be differenced at once."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array, issparse

from genprox._core.evaluation import real_array
from genprox._problem.jacobians import Matrix
from genprox._types import Array


def read_sparsity(given: Any, shape: tuple[int, int], name: str) -> csc_array:
    entries: Any = given if issparse(given) else np.atleast_2d(real_array(given, name))
    if entries.shape != shape:
        raise ValueError(f"the {name} has shape {entries.shape}, not {shape}")
    return csc_array(entries != 0)


class Pattern:
    """`rows[i]` picks the entries that variable i acts on. Those of one of the `groups` share none.

    The groups are found greedily, as by Curtis, Powell and Reid (1974).
    """

    def __init__(self, n: int, sparsity: csc_array | None) -> None:
        self.sparsity = sparsity
        self.rows: list[Any] = [slice(None)] * n
        self.groups = [[i] for i in range(n)]
        if sparsity is not None:
            self.rows = np.split(sparsity.indices, sparsity.indptr[1:-1])
            self.groups = _independent(self.rows, sparsity.shape[0])

    def matrix(self, columns: Sequence[Array]) -> Matrix:
        if self.sparsity is None:
            return np.column_stack(columns)
        parts = np.concatenate(columns), self.sparsity.indices, self.sparsity.indptr
        return csr_array(csc_array(parts, shape=self.sparsity.shape))

    def total(self, columns: Sequence[Array], weights: Array) -> Array:
        return np.asarray(self.matrix(columns) @ weights)


def _independent(rows: list[Any], size: int) -> list[list[int]]:
    groups: list[list[int]] = []
    taken = [0] * size  # For each row, a bit for each group that acts on it.
    for i, own in enumerate(rows):
        used = 0
        for row in own:
            used |= taken[row]
        bit = ~used & (used + 1)
        if bit.bit_length() > len(groups):
            groups.append([])
        groups[bit.bit_length() - 1].append(i)
        for row in own:
            taken[row] |= bit
    return groups
