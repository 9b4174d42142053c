"""What one call of the oracle gave."""

import numpy as np

cimport cython

from genprox._core.base cimport Arena, copy
from genprox._core.terms cimport Jacobian


@cython.final
cdef class Evaluation:
    """The `value` and `subgradient` at `point` of the function that the method minimizes.

    A sum's components form groups, each with its share in `values`, `subgradients` and `primals`.
    An inexact oracle's values are highs. Its cuts have the values `lows`, whose sum is `gap` lower,
    as have cuts that were differenced at a point close by. An answer that `is_cut_off` has no high,
    and only shows that f exceeds its `value`.

    With known terms, the function is the merit, the groups hold the black boxes alone, and
    `reading` holds the rest. `extras` holds any further cuts, or is None.
    `noise` and `blur` are the errors of finite differences. `serial` numbers the evaluations.
    `bare_values` has those of the components whose slopes are still to be differenced, or is None.

    `exclusions` is None, or has (violation, subgradient) for each component that is infeasible
    here. The value is then inf, and so are those of the groups that have no cut.
    """

    def __init__(self, int n, int groups, Arena arena):
        self.point, self.subgradients = arena.vector(n), arena.matrix(groups, n)
        self.subgradient = self.subgradients[0]
        self.values = self.lows = arena.vector(groups)

    cdef void assign(self, Evaluation other) noexcept:
        """Take all but the groups' cuts, which the bundle keeps."""
        copy(self.point.shape[0], &other.point[0], &self.point[0])
        copy(self.point.shape[0], &other.subgradient[0], &self.subgradient[0])
        copy(self.values.shape[0], &other.values[0], &self.values[0])
        self.value, self.gap, self.reading = other.value, other.gap, other.reading
        self.noise, self.blur = other.noise, other.blur

    cdef int widen(self, int width) except -1:
        """Make room for primals this long."""
        if self.width < width:
            wider = np.zeros((self.values.shape[0], width))
            if self.width:
                wider[:, :self.width] = self.primals
            self.primals, self.width = wider, width
        return 0

    def exchange_cuts(self, store, int width):
        """All that a bundle takes from an infeasible answer."""
        self.widen(width)
        self.exclusions = self.exclusions or []
        self.serial = store.count("serial", self.serial)
        for name in "point", "values", "lows":
            store.array(name, getattr(self, name))
        store.array("subgradients", self.subgradients)
        if width:
            store.array("primals", self.primals)

    def exchange(self, store):
        store.array("centre/point", self.point)
        store.array("centre/subgradient", self.subgradient)
        store.array("centre/group_values", self.values)
        self.value = store.number("centre/value", self.value)
        self.gap = store.number("exact/centre/gap", self.gap)
        self.noise = store.number("exact/centre/noise", self.noise)
        self.blur = store.number("exact/centre/blur", self.blur)


@cython.final
cdef class Reading:
    """The parts of the merit at one point, which no change of its weights outdates: the black
    boxes' value and subgradient, and the terms' vector with its Jacobian.

    `objective` is the user's function, without the penalty.
    """

    def __init__(self, point, double value, subgradient, vector, matrix, Grade grade):
        self.point, self.value, self.subgradient = point, value, subgradient
        self.storage = np.append(vector, 0.0)  # An address exists even if the vector is empty.
        self.vector, self.jacobian = &self.storage[0], Jacobian(matrix)
        self.grade = grade


def exchange_reading(store, Reading reading, int size, int n):
    """Return this reading, or the one that the store holds in its place, which may be None."""
    if not store.count("exists", int(reading is not None), 1):
        return None
    if store.is_reading:
        reading = Reading(np.zeros(n), 0, np.zeros(n), np.zeros(size),
                          store.matrix("jacobian", (size, n)), Grade.ACCURATE)
    else:
        store.matrix("jacobian", reading.jacobian.matrix)
    store.array("point", reading.point)
    store.array("subgradient", reading.subgradient)
    store.array("vector", reading.storage)
    reading.value = store.number("value", reading.value)
    reading.objective = store.number("objective", reading.objective)
    reading.serial = store.count("serial", reading.serial)
    reading.grade = store.count("grade", <int>reading.grade, <int>Grade.ACCURATE)
    return reading
