"""Notices a step that has thrown a variable to where it no longer matters.

The model of a fit vanishes or saturates far from its data, and f is flat there. Such a point can
be lower than the start and is as good as stationary, so a run that accepts it ends there.
"""

cimport cython
from libc.math cimport fabs

from genprox._core.base cimport tuning
from genprox._core.model cimport Bundle, Trial


@cython.final
cdef class Plateaus:
    """`has_pieces` says that slopes turn to 0 as a matter of course, as in a maximum."""

    def __init__(self, Bundle bundle):
        self.bundle, self.factors = bundle, bundle.arena.vector(bundle.n)

    cdef void note_pieces(self, const double* after) noexcept nogil:
        """A slope that underflows takes others with it and wakes none."""
        cdef int i, unchanged = 0
        cdef double* before = &self.bundle.centre.subgradient[0]
        cdef bint lost = False, found = False
        for i in range(0 if self.has_pieces else self.bundle.n):
            lost |= is_gone(after[i], before[i])
            found |= before[i] == 0 and after[i] != 0
            unchanged += is_gone(after[i] - before[i], before[i])
        self.has_pieces |= lost and (found or unchanged > 1)

    cdef bint tame(self, const double* before, const double* after, Trial trial,
                   double predicted) noexcept nogil:
        """Shrink the units of the variables that this step moved too far. Return if it did any.

        The signs are a slope that has vanished, and a failed step in a unit that was only guessed
        from a small slope: the move alone has cost more than was `predicted`. Such a guess is at
        most taken back, and by degrees if the variable has no reach yet to go by.
        """
        cdef int i, n = self.bundle.n
        cdef double* units = &self.bundle.scaling.units[0]
        cdef double* step = &trial.step[0]
        cdef double share
        cdef bint has_vanished, is_guess, blamed = False
        for i in range(n):
            self.factors[i] = 1
            share = self.bundle.scaling.reach(i, self.bundle.centre.point[i]) / fabs(step[i])
            if not share < 0.5 / tuning.tame_move:
                continue
            has_vanished = n * fabs(after[i]) < tuning.vanished * fabs(before[i]) and not (
                self.has_pieces and is_gone(after[i], before[i]))
            is_guess = trial.gain <= 0 and units[i] > 2
            if share == 0:
                if has_vanished and is_guess:
                    self.factors[i] = max(tuning.retreat ** 2, 1 / units[i])
            elif has_vanished:
                self.factors[i] = tuning.tame_move * share
            elif (is_guess and share * tuning.flung < 1
                  and fabs((after[i] - before[i]) * step[i]) > predicted):
                self.factors[i] = max(tuning.tame_move * share, 1 / units[i])
            blamed |= self.factors[i] < 1
        if blamed:
            self.bundle.scale_units(&self.factors[0])
        return blamed

    def exchange(self, store):
        self.has_pieces = store.count("has_pieces", <int>self.has_pieces, 1)


cdef inline bint is_gone(double slope, double former) noexcept nogil:
    """Whether no more than rounding is left of it."""
    return fabs(slope) < 1e-14 * fabs(former)
