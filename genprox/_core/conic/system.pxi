"""The linear system of an interior-point iteration, and the choice of how to solve it."""

import os
from threading import Thread

import numpy as np

from genprox._core.base cimport Clock, tuning

cdef double UNINTERRUPTED = 2e9  # Multiplications in one call of a library: about a second.
cdef double SECONDS_BETWEEN_CHECKS = 0.05
cdef double PIVOT_RIDGE = 2e-15  # Of the diagonal: more than rounding can take from a pivot.
cdef double ASSUMED_MEMORY = 16e9

cdef enum:
    ALWAYS_DENSE = 60  # Variables. Even to analyse a pattern would take longer.


class TooLarge(ValueError):
    """A factor that would not fit in memory."""


cdef class System:
    """With B the program's rows, and H and E diagonal, it is [H Bᵀ; B −E] [z; u] = [z; u]."""

    def __init__(self, Program program, Clock clock):
        self.program, self.clock = program, clock

    cdef bint fits(self) noexcept:
        """Whether it serves for what the program has become."""
        return False

    cdef int load(self) except -1:
        """Before the first factorization of a program."""
        return 0

    cdef int factor(self, const double* compliances, const double* curvatures) except -1:
        """For these diagonals of E and H, which must last until the next call."""
        raise NotImplementedError

    cdef int solve(self, double* z, double* u) except -1:
        """In place."""
        raise NotImplementedError


cdef System choose_system(Program program, Clock clock):
    """The one with the cheaper factorization, among those that fit in memory."""
    if program.n <= ALWAYS_DENSE:
        return DenseSystem(program, clock)
    cdef Partition partition = Partition(program)
    cdef double n = program.n, memory = usable_memory(), dense_size = 16 * n * n
    cdef double dense_work = n * n * (n / 3 + partition.changing_long_rows) / tuning.blas_speed
    if partition.border.size < n or dense_size > memory:
        partition.foresee_cost(memory, clock)
        if partition.size <= memory and (partition.work < dense_work or dense_size > memory):
            return SparseSystem(program, clock, partition)
    if dense_size > memory:
        raise TooLarge(
            f"the losses and constraints couple the variables so widely that a step needs a factor "
            f"of some {min(partition.size, dense_size) / 1e9:.3g} GB or more, and there is room "
            f"for {memory / 1e9:.3g} GB. To do without one, pass the objective as a plain "
            "function: minimize(lambda x: objective(x), x0, jac=True)")
    return DenseSystem(program, clock)


def usable_memory():
    """In bytes: half of the machine's."""
    try:
        return 0.5 * os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):
        return 0.5 * ASSUMED_MEMORY


cdef object patiently(task, double work, Clock clock):
    """Return task(). A long one, which must release the GIL, is left behind if the clock raises."""
    if work < UNINTERRUPTED:
        return task()
    outcome = []

    def run():
        try:
            outcome.append(task())
        except Exception as error:
            outcome.append(error)

    worker = Thread(target=run, daemon=True)
    worker.start()
    while not outcome:
        worker.join(SECONDS_BETWEEN_CHECKS)
        clock.check()
    if isinstance(outcome[0], Exception):
        raise outcome[0]
    return outcome[0]
