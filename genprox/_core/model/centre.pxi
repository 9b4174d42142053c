"""The point x around which the model is written."""

cimport cython

from genprox._core.base cimport Arena, copy
from genprox._core.oracle cimport Oracle


@cython.final
cdef class Centre:
    """`values` holds the part of `value` that each group of components contributes.

    `noise` and `blur` say how inexact the value and the subgradient are, under finite differences.
    An inexact oracle's cuts here lie `gap` below the value.
    """

    def __init__(self, int n, int groups, Arena arena):
        self.point, self.subgradient = arena.vector(n), arena.vector(n)
        self.values = arena.vector(groups)

    cdef void move(self, const double* y, Oracle oracle) noexcept nogil:
        """Go to y, where the oracle last answered."""
        copy(oracle.n, y, &self.point[0])
        copy(oracle.n, &oracle.subgradient[0], &self.subgradient[0])
        copy(oracle.groups, &oracle.values[0], &self.values[0])
        self.value, self.noise, self.blur = oracle.value, oracle.noise, oracle.blur
        self.gap = oracle.gap

    cdef void imitate(self, Centre other) noexcept nogil:
        copy(self.point.shape[0], &other.point[0], &self.point[0])
        copy(self.point.shape[0], &other.subgradient[0], &self.subgradient[0])
        copy(self.values.shape[0], &other.values[0], &self.values[0])
        self.value, self.noise, self.blur = other.value, other.noise, other.blur
        self.gap = other.gap

    def exchange(self, store):
        store.array("centre/point", self.point)
        store.array("centre/subgradient", self.subgradient)
        store.array("centre/group_values", self.values)
        self.value = store.number("centre/value", self.value)
        self.gap = store.number("exact/centre/gap", self.gap)
        self.noise = store.number("exact/centre/noise", self.noise)
        self.blur = store.number("exact/centre/blur", self.blur)
