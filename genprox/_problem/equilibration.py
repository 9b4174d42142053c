"""Scales for the rows and columns of a matrix, which undo the units that both came in."""

import numpy as np
from scipy.sparse import csr_array

from genprox._types import Array

MOST_SWEEPS = 100


def equilibrate(matrix: csr_array) -> tuple[Array, Array]:
    """Factors that give each row and column a root mean square of about 1 over its entries.

    This is Sinkhorn's iteration on the squares. An empty row or column gets 0.
    """
    magnitudes = abs(matrix)
    by_column = csr_array(magnitudes.T)
    columns = np.ones(matrix.shape[1])
    for _ in range(MOST_SWEEPS):
        rows = _evening(magnitudes, columns)
        former, columns = columns, _evening(by_column, rows)
        if (abs(columns - former) <= 0.05 * former)[columns > 0].all():
            break
    return rows, columns


def _evening(magnitudes: csr_array, others: Array) -> Array:
    """The rows' factors, for these of the columns."""
    counts = np.diff(magnitudes.indptr)
    filled, factors = counts > 0, np.zeros(counts.size)
    entries = magnitudes.data * others[magnitudes.indices]
    lengths = np.hypot.reduceat(entries, magnitudes.indptr[:-1][filled])
    factors[filled] = np.sqrt(counts[filled]) / lengths
    return factors
