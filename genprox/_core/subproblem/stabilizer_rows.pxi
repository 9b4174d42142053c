"""The stabilizer ‖W⁻¹d‖² / 2t as a part of a program."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, sqrt

from genprox._core.conic cimport Program
from genprox._core.model cimport Bundle

cdef double UNSTRETCHED = 1e-3  # An axis whose length is so near to 1 is not worth a dense row.


@cython.final
cdef class StabilizerRows:
    """With D the metric's diagonal, D⁻¹W is `lengths` long along its `axes`, and 1 across them.

    A short axis adds a dense row. A long one would have to subtract one, and instead gets a
    variable that carries a part of the step at a lower price.
    """

    def __init__(self, Bundle bundle):
        self.bundle = bundle

    cdef int write(self, Program program, double t) except -1:
        """Its first variables are the step's."""
        cdef Bundle bundle = self.bundle
        cdef int i, k, n = bundle.n
        cdef const double[::1] diagonal = bundle.stabilizer.metric.diagonal
        cdef double reach, first
        cdef const double[:, ::1] stiff, soft
        self.factors = bundle.stabilizer.metric.singular_axes()
        cdef bint is_diagonal = self.factors is None
        for i in range(n):
            reach = bundle.scaling.reach(i, bundle.centre.point[i])
            first = bundle.scaling.units[i] * bundle.least_length
            program.add_variable(0, is_diagonal / (t * diagonal[i] ** 2),
                                 max(reach, first / sqrt(n)) if reach else first)
        if is_diagonal:
            return 0
        axes, lengths, _ = self.factors
        is_whole = lengths.size == n
        is_short, is_long = is_whole | (lengths < 1 - UNSTRETCHED), lengths > 1 + UNSTRETCHED
        gains = np.sqrt(lengths[is_short] ** -2 - (not is_whole))
        stiff = gains[:, None] * axes[is_short] / diagonal
        for k in range(stiff.shape[0]):
            program.add_row(0, -INFINITY, INFINITY, -1, 0).compliance = t
            program.add_entries(n, &stiff[k, 0], 1)
        if is_whole:
            return 0
        soft = np.sqrt(lengths[is_long] ** 2 - 1)[:, None] * axes[is_long]
        for k in range(soft.shape[0]):
            program.add_variable(0, 1 / t, bundle.least_length)
        for i in range(n):
            program.add_row(0, -INFINITY, INFINITY, -1, 0).compliance = t
            program.add_entry(i, 1 / diagonal[i])
            for k in range(soft.shape[0]):
                program.add_entry(n + k, -soft[k, i])
        return 0

    cdef int divide(self, const double* step, double* out) except -1:
        """out = W⁻¹ step, for the metric that was last written."""
        cdef int i, n = self.bundle.n
        for i in range(n):
            out[i] = step[i] / self.bundle.stabilizer.metric.diagonal[i]
        if self.factors is not None:
            axes, lengths, sources = self.factors
            vector = np.asarray(<double[:n]>out)
            along = axes @ vector
            vector[:] = (along / lengths) @ sources + (lengths.size < n) * (vector - along @ axes)
        return 0
