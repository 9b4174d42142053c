"""Solves weighted linear fits, one after another."""

import numpy as np

from libc.math cimport INFINITY

from genprox._core.base cimport Clock

cdef double REFIT_GAP = 1e-10  # Of the loss, so that small residuals among large ones count too.


cdef class Refits:
    """A residual r has the loss max over low ≤ u ≤ high of u r − ½ compliance u²."""

    cdef Interior interior
    cdef double low, high, compliance
    cdef const double[::1] reaches

    def __init__(self, double low, double high, double compliance, reaches):
        self.interior = Interior(Clock())
        self.low, self.high, self.compliance, self.reaches = low, high, compliance, reaches

    def __call__(self, const double[:, ::1] matrix, const double[::1] offsets,
                 const double[::1] weights, const double[::1] costs, const double[:, ::1] root):
        """Minimize Σ weights · loss(offsets + matrix z) + ⟨costs, z⟩ + ½ ‖root z‖²."""
        cdef int i, n = costs.shape[0]
        cdef Program program = self.interior.program
        program.clear()
        for i in range(n):
            program.add_variable(costs[i], 0, self.reaches[i])
        for i in range(matrix.shape[0]):
            program.add_row(offsets[i], weights[i] * self.low, weights[i] * self.high, i,
                            1).compliance = self.compliance / weights[i]
            program.add_entries(n, &matrix[i, 0], 1)
        for i in range(root.shape[0]):
            program.add_row(0, -INFINITY, INFINITY, -1, 1).compliance = 1
            program.add_entries(n, &root[i, 0], 1)
        self.interior.make_room()
        self.interior.solve(0, REFIT_GAP * self.interior.value_at(NULL), 0)
        return np.array(self.interior.z)
