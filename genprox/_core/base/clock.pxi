"""Lets Ctrl-C and the time limit through, from wherever the core may spend long."""

from time import monotonic

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY

cdef double WORK_BETWEEN_CHECKS = 1e7  # Multiplications: some milliseconds.


@cython.final
cdef class Clock:
    def __init__(self, seconds=None):
        self.allow(seconds)

    def allow(self, seconds):
        self.deadline = INFINITY if seconds is None else monotonic() + seconds

    def remaining(self):
        return max(self.deadline - monotonic(), 0.0)

    cpdef int check(self) except -1:
        self.work = 0
        PyErr_CheckSignals()
        if self.deadline < INFINITY and monotonic() > self.deadline:
            raise Stop(Exit.MAX_TIME)
        return 0

    cpdef int spend(self, double work) except -1:
        self.work += work
        return self.check() if self.work > WORK_BETWEEN_CHECKS else 0
