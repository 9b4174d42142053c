"""A direction that is repeatable, and that no symmetry of a problem is likely to share."""

import numpy as np

from libc.math cimport sin


cpdef probe_pattern(int n, int first=1, double frequency=1, double phase=0):
    """sin(frequency · i² + phase) for n successive i."""
    cdef int k
    cdef double i
    pattern = np.empty(n)
    cdef double[::1] entries = pattern
    for k in range(n):
        i = first + k
        entries[k] = sin(frequency * (i * i) + phase)
    return pattern
