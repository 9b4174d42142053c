"""Solves one linear fit again and again, under other weights."""

import numpy as np

from genprox._core.base cimport Clock

cdef double REFIT_GAP = 1e-10  # Of the loss, so that the small residuals among large ones count too.


cdef class Refits:
    """Of the vector `offsets + matrix @ z`, whose matrix has independent columns.

    A row has the loss max over low ≤ u ≤ high of u r − ½ compliance u².
    """

    cdef Interior interior
    cdef double low, high, compliance

    def __init__(self, const double[:, ::1] matrix, const double[::1] offsets, double low,
                 double high, double compliance):
        cdef int i
        self.interior = Interior(Clock())
        self.low, self.high, self.compliance = low, high, compliance
        cdef Program program = self.interior.program
        for reach in np.linalg.norm(offsets) / np.linalg.norm(matrix, axis=0):
            program.add_variable(0, 0, reach)
        for i in range(matrix.shape[0]):
            program.add_row(offsets[i], low, high, i, 1)
            program.add_entries(matrix.shape[1], &matrix[i, 0], 1)
        self.interior.make_room()

    def __call__(self, const double[::1] weights):
        """The z that minimizes the sum of the rows' losses times these positive weights."""
        cdef int i
        cdef Term* term
        for i in range(weights.shape[0]):
            term = &self.interior.program.terms[i]
            term.low, term.high = weights[i] * self.low, weights[i] * self.high
            term.compliance = self.compliance / weights[i]
            term.typical = 0.5 * (term.high - term.low)
        self.interior.solve(0, REFIT_GAP * self.interior.value_at(NULL), 0)
        return np.array(self.interior.z)
