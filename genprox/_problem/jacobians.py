"""Reads the Jacobians that users return, and stacks them."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy.sparse import csr_array, issparse, vstack
from scipy.sparse.linalg import LinearOperator

from genprox._core.evaluation import real_array
from genprox._types import Array

Matrix: TypeAlias = Array | csr_array

BLOCK = 1_000_000  # Entries of a LinearOperator that are held with their zeros.


def read_jacobian(given: Any, m: int, n: int, name: str) -> Matrix:
    """A private copy. Axes of length 1 may be missing, and those of x need not be flattened."""
    is_sparse, is_operator = bool(issparse(given)), isinstance(given, LinearOperator)
    if not (is_sparse or is_operator):
        given = real_array(given, name)
    if not is_operator and math.prod(given.shape) == m * n and (1 in (m, n) or given.ndim > 2):
        given = given.reshape(m, n)
    if given.shape != (m, n):
        raise ValueError(f"the {name} has shape {given.shape}, not {(m, n)}")
    if is_operator:
        return read_jacobian(_entries(given, m, n, name), m, n, name)
    if not is_sparse:
        return np.ascontiguousarray(given, dtype=float)
    if np.iscomplexobj(given):
        raise TypeError(f"the {name} must be real, but it is complex")
    matrix: csr_array = csr_array(given, dtype=float, copy=True)
    matrix.check_format(full_check=True)  # The core trusts its indices.
    matrix.sum_duplicates()
    return matrix


def _entries(operator: Any, m: int, n: int, name: str) -> Any:
    """By the fewer products, unless the operator only has those of the other kind."""

    def by_columns() -> Any:
        return _rows(operator.T, n, m, name).T

    def by_rows() -> Any:
        return _rows(operator, m, n, name)

    first, second = (by_columns, by_rows) if n <= m else (by_rows, by_columns)
    try:
        return first()
    except (NotImplementedError, TypeError):
        return second()


def _rows(operator: Any, m: int, n: int, name: str) -> Matrix:
    """A block at a time, so that a large one takes room only for what is not 0."""
    blocks, flipped, height = [], operator.T, max(BLOCK // n, 1)
    for first in range(0, m, height):
        rows = [flipped @ np.eye(1, m, i)[0] for i in range(first, min(first + height, m))]
        block = real_array(np.vstack(rows), name)
        is_sparse = height < m and 2 * np.count_nonzero(block) < block.size
        blocks.append(csr_array(block) if is_sparse else block)
    return stacked(blocks, n)


def dense(given: Any) -> Any:
    """What is not sparse stays as it is."""
    return given.toarray() if bool(issparse(given)) else given


def is_usable(matrix: Matrix) -> bool:
    """Whether it is finite, and small enough to square."""
    entries = matrix.ravel() if isinstance(matrix, np.ndarray) else matrix.data
    with np.errstate(over="ignore", invalid="ignore"):
        return bool(entries @ entries < 1e200)


def stacked(blocks: Sequence[Matrix], n: int) -> Matrix:
    if len(blocks) == 1:
        return blocks[0]
    if any(issparse(block) for block in blocks):
        return csr_array(vstack([csr_array(block) for block in blocks]))
    return np.concatenate([np.zeros((0, n)), *blocks])
