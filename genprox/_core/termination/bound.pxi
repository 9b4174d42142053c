"""An affine lower bound on f."""

import numpy as np

from cpython.buffer cimport PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport fabs, sqrt
from libc.string cimport memcpy


cdef class Bound:
    """For convex f and every feasible y, f(y) ≥ value + ⟨subgradient, y − point⟩ − error.

    The subgradient is a combination of those taken within `radius` of the point.
    """

    cdef readonly double[::1] point, subgradient
    cdef readonly double value, error, radius

    def __init__(self, point, double value, subgradient, double error, double radius):
        self.point, self.subgradient = np.array(point, float), np.array(subgradient, float)
        self.value, self.error, self.radius = value, error, radius

    def restated(self, const double[::1] x, double value):
        """The subgradient, error and radius of the same bound, written around another point."""
        cdef int i
        cdef double step, rise = 0, squared = 0
        for i in range(x.shape[0]):
            step = x[i] - self.point[i]
            rise += self.subgradient[i] * step
            squared += step * step
        error = max(self.error + (value - self.value) - rise, 0.0)
        return to_array(self.subgradient), error, self.radius + sqrt(squared)

    def gap_within(self, const double[::1] x, double value, const double[::1] reach):
        """How far `value`, which is f(x), can be above f's minimum within this reach of x."""
        cdef int i
        cdef double gap = self.error + (value - self.value), slope_term = 0
        for i in range(x.shape[0]):
            gap -= self.subgradient[i] * (x[i] - self.point[i])
            slope_term += fabs(self.subgradient[i]) * reach[i]
        return max(gap, 0.0) + slope_term


cdef to_array(const double[::1] vector):
    """Quicker than np.array, which must first wrap the view in an object."""
    cdef Py_buffer view
    array = np.empty(vector.shape[0])
    PyObject_GetBuffer(array, &view, PyBUF_WRITABLE)
    memcpy(view.buf, &vector[0], view.len)
    PyBuffer_Release(&view)
    return array
