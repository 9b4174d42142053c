"""Scales for the rows and columns of a matrix, which undo the units that both came in."""

import numpy as np
from scipy.sparse import csr_array

from genprox._types import Array

MOST_SWEEPS = 100


def equilibrate(matrix: csr_array) -> tuple[Array, Array]:
    """Factors that give each row and column a root mean square of about 1 over its entries.

    This is Sinkhorn's iteration on the squares. An empty row or column gets 0.
    """
    squares, (m, n) = matrix.power(2), matrix.shape
    by_column = squares.T
    in_rows, in_columns = np.diff(squares.indptr), np.bincount(squares.indices, minlength=n)
    rows, columns = np.zeros(m), 1.0 * (in_columns > 0)
    for _ in range(MOST_SWEEPS):
        former = columns.copy()
        np.divide(in_rows, squares @ columns, out=rows, where=in_rows > 0)
        np.divide(in_columns, by_column @ rows, out=columns, where=in_columns > 0)
        if (abs(columns - former) <= 0.1 * former).all():
            break
    return np.sqrt(rows), np.sqrt(columns)
