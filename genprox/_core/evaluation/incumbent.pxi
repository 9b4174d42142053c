"""The best point so far."""

cimport cython
from libc.math cimport INFINITY, isfinite

from genprox._core.base cimport Arena, copy


@cython.final
cdef class Incumbent:
    """The lowest `value` and its `point`, and the `highest` value.

    With a merit, those hold only since its weights last changed. What a user gets is then the
    `reading` that is lowest among the feasible ones, or else the least infeasible.
    """

    def __init__(self, const double[::1] x0, Arena arena):
        self.point = arena.vector(x0.shape[0])
        self.reset(x0, INFINITY)
        self.highest = self.target = -INFINITY

    cpdef void reset(self, const double[::1] point, double value) noexcept:
        self.value = value
        copy(point.shape[0], &point[0], &self.point[0])

    cdef void offer(self, Evaluation answer, bint is_objective) noexcept nogil:
        if answer.exclusions is None:
            self.highest = max(self.highest, answer.value)
        if isfinite(answer.value) and not answer.is_cut_off:
            self.has_reached_target |= is_objective and answer.value <= self.target
            if answer.value < self.value:
                self.value = answer.value
                copy(self.point.shape[0], &answer.point[0], &self.point[0])

    cdef void offer_reading(self, Reading reading, Merit merit) noexcept:
        cdef bint is_feasible = merit.excess(reading) <= 1
        if self.reading is None or is_feasible > self.is_feasible or (
                reading.objective < self.reading.objective if is_feasible else
                not self.is_feasible
                and merit.largest_violation(reading) < merit.largest_violation(self.reading)):
            self.reading, self.is_feasible = reading, is_feasible
        self.has_reached_target |= (self.is_feasible and reading.objective <= self.target
                                    and self.reading.objective <= self.target)

    cdef void fall_back(self, Evaluation centre, Merit merit) noexcept:
        """What was lower than the centre has proved to be noise."""
        self.reset(centre.point, centre.value)
        if merit is not None and merit.excess(centre.reading) <= 1:
            self.reading, self.is_feasible = centre.reading, True

    def exchange(self, store, Merit merit):
        self.value = store.number("best/value", self.value)
        store.array("best/point", self.point)
        self.highest = store.number("exact/best/highest", INFINITY if store.is_reading
                                    else self.highest)
        if merit is not None:
            self.reading = exchange_reading(store.part("exact/best"), self.reading,
                                            merit.terms.size, merit.n)
            self.is_feasible = store.count("exact/best/is_feasible", <int>self.is_feasible, 1)
