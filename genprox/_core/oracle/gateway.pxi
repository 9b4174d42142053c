"""The one gateway to the user's function: limits, copies, primals and the best point."""

from math import prod

import numpy as np

from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport INFINITY, isfinite
from libc.string cimport memcpy

from genprox._core.base cimport Arena, Clock, Exit, copy, dot

from genprox._core.base import NotFinite, Stop

# Beyond this, products of two subgradients would overflow.
cdef double LARGEST_SQUARED_NORM = 1e280


cdef class Oracle:
    """`fun` returns (value, subgradient), unless `jac` or `differences` is set.

    `calls` counts this run's calls of `fun`. `evaluations` counts the points at which a cut was
    asked for, those of earlier runs included. `noise` and `blur` come from `differences`.

    A third item in the answer is a primal. Row k of `primals` holds those of group k end to end,
    `width` is the length of the longest row, and `layout[component]` is (group, start, shape).

    With an `accuracy`, `value` and `values` are highs. The groups' cuts then have the values
    `lows`, whose sum is `gap` lower. An answer that `is_cut_off` has no high, and only shows that f
    exceeds its `value`. `extras` holds any further cuts, and is None until there have been some.

    A value at the `target` ends the run before its next call, so that its cut is not lost.

    With a `structure`, `value` and `subgradient` are the merit's, and the groups hold f alone.
    """

    def __init__(self, fun, jac, args, x0, max_calls, max_time, groups=1):
        self.fun, self.jac, self.args = fun, jac, args
        self.n, self.groups, self.max_calls = x0.size, groups, max_calls
        self.clock = Clock(max_time)
        self.argument = x0.copy()
        self.point, self.copy_argument = self.argument.ravel(), self.argument.copy
        cdef Arena arena = Arena()
        self.arena = arena
        self.values = self.lows = arena.vector(groups)
        self.subgradients = arena.matrix(groups, self.n)
        self.subgradient = self.subgradients[0]
        self.best_point = arena.vector(self.n)
        copy(self.n, &self.point[0], &self.best_point[0])
        self.best_value, self.highest_value, self.target = INFINITY, -INFINITY, -INFINITY

    cdef bint evaluate(self, const double* y) except -1:
        """Return whether the value and subgradient at y are finite, and so fit for a cut."""
        cdef double* g = &self.subgradients[0, 0]
        cdef double value
        self.evaluations += 1
        self.read(self.call(y))
        # Should a limit cut the first differences short, f(x0) is all that the result can hold.
        if self.structure is None or self.differences is not None and self.structure.record is None:
            self.remember(self.value)
        if isfinite(self.value):
            if self.differences is not None:
                value = self.value
                self.read_subgradient(self.differences(self.argument.flatten(), value))
                self.noise, self.blur = self.differences.noise, self.differences.blur
                self.value = self.values[0] = value
            if self.structure is not None and self.groups == 1:
                copy(self.n, &self.subgradient[0], g)
            if dot(self.groups * self.n, g, g) < LARGEST_SQUARED_NORM:
                if self.extras is not None and self.extras.answers:
                    self.extras.gather(self)
                if self.structure is None or self.complete(y):
                    return True
        self.failures += 1
        return False

    cdef int evaluate_start(self, const double* x0) except -1:
        if self.evaluate(x0):
            return 0
        if isfinite(self.value):
            raise NotFinite("the subgradient at x0 is not finite, or too large to square")
        raise NotFinite(f"the value of fun at x0 is not finite: it is {self.value}")

    cdef bint complete(self, const double* y) except -1:
        """Turn f's answer into the merit's."""
        if not (self.structure.complete(self, y) and isfinite(self.value)):
            return False
        copy(self.n, y, &self.point[0])  # Differences have moved it.
        self.remember(self.value)
        self.has_reached_target |= (self.structure.reading.objective <= self.target
                                    and self.structure.record_excess <= 1
                                    and self.structure.record.objective <= self.target)
        return True

    def attach(self, Structure structure):
        self.structure, self.subgradient = structure, np.zeros(self.n)

    def __call__(self, const double[::1] y):
        """The value and a copy of the subgradient, or NaN and None if either is not finite."""
        if self.evaluate(&y[0]):
            return self.value, np.array(self.subgradient)
        return np.nan, None

    def release(self):
        """Let go of the user's objects, which a finished run has no more use for."""
        self.fun = self.jac = self.args = self.extras = None
        if self.structure is not None:
            self.structure.source.release()

    def exchange(self, store):
        calls = store.count("progress/calls", self.earlier_calls + self.calls)
        self.earlier_calls = calls - self.calls
        self.evaluations = store.count("progress/evaluations", self.evaluations, least=1)
        self.failures = store.count("progress/failures", self.failures)
        self.best_value = store.number("best/value", self.best_value)
        self.highest_value = store.number("exact/highest_value", INFINITY if store.is_reading
                                          else self.highest_value)
        store.array("best/point", self.best_point)
        if self.differences is not None:
            self.differences.exchange(store.part("exact/differences"))
        for part in self.structure, self.accuracy:
            if part is not None:
                part.exchange(store)

    def value_at(self, const double[::1] y, bint is_feasible=True):
        """Like a call of the object, but without a subgradient by finite differences."""
        self.read(self.call(&y[0]))
        if is_feasible and self.structure is None:
            self.remember(self.value)
        return self.value

    cpdef int count_call(self) except -1:
        """Before each call of the user's function."""
        if self.has_reached_target:
            raise Stop(Exit.TARGET_REACHED)
        if self.calls:
            self.clock.check()
        if self.calls >= self.max_calls:
            raise Stop(Exit.MAX_CALLS)
        self.calls += 1
        return 0

    cdef object call(self, const double* y):
        self.count_call()
        if self.extras is not None:
            self.extras.answers, self.extras.count = [], 0
        copy(self.n, y, &self.point[0])
        x = self.copy_argument()
        return self.fun(x, *self.args) if self.args else self.fun(x)

    cdef void remember(self, double value) noexcept nogil:
        self.highest_value = max(self.highest_value, value)
        if self.is_cut_off:
            return
        self.has_reached_target |= self.structure is None and -INFINITY < value <= self.target
        if isfinite(value) and value < self.best_value:
            self.best_value = value
            copy(self.n, &self.point[0], &self.best_point[0])

    cdef int read(self, object answer) except -1:
        cdef bint paired = self.jac is None and self.differences is None
        if paired:
            answer = self.unpack(answer, 0, 0)
        self.value = self.values[0] = read_value(answer[0] if paired else answer)
        if not isfinite(self.value):
            return 0
        if paired:
            self.read_subgradient(answer[1])
            if len(answer) == 3 or self.layout is not None:
                self.read_primal(answer, 0, 0)
        elif self.jac is not None:
            self.read_subgradient(self.jac(self.copy_argument(), *self.args))
        return 0

    cdef object unpack(self, object answer, int component, int group):
        """Check the answer's form. Of several cuts, return the highest and set the rest aside."""
        if type(answer) is not tuple and isinstance(answer, SeveralCuts):
            self.extras = self.extras or Extras()
            self.extras.answers.append((component, group, answer))
            return answer._highest()
        if not isinstance(answer, (tuple, list)) or len(answer) < 2:
            raise TypeError(
                "with jac=True, fun must return (value, subgradient), "
                f"but the subgradient is missing from {answer!r:.80}"
            )
        if len(answer) > 3:
            raise TypeError(f"fun returned {len(answer)} items, not (value, subgradient, primal)")
        return answer

    cdef int read_primal(self, object answer, int component, int group) except -1:
        cdef const double[::1] flat
        cdef int start, size
        primal = answer[2] if len(answer) == 3 else None
        if primal is not None:
            primal = real_array(primal, "primal")
            if self.evaluations == self.failures + 1:  # The first finite answer.
                self.make_room(component, primal.shape)
        place = self.layout.get(component) if self.layout is not None else None
        before, now = place and place[2], None if primal is None else primal.shape
        if now != before:
            raise ValueError(f"the primal must keep one shape, but it was {before} and is {now}")
        if primal is not None and primal.size:
            flat, start, size = primal.ravel(), place[1], primal.size
            if not isfinite(dot(size, &flat[0], &flat[0])):
                raise ValueError("the primal is not finite, although the value is")
            copy(size, &flat[0], &self.primals[group, start])
        return 0

    cpdef int group_of(self, long long component) noexcept:
        return 0

    def members_of(self, int group):
        return [0]

    def make_room(self, int component, tuple shape):
        """Expect this component's primal. Components must come in order."""
        group = self.group_of(component)
        if self.layout is None:
            self.layout, self.ends, self.primals = {}, {}, np.zeros((self.groups, 1))
        start = self.ends.get(group, 0)
        self.layout[component], self.ends[group] = (group, start, shape), start + prod(shape)
        self.width = max(self.width, self.ends[group], 1)
        if self.width > self.primals.shape[1]:
            self.primals = np.pad(self.primals, ((0, 0), (0, self.width)))

    cdef int read_subgradient(self, object subgradient) except -1:
        cdef Py_buffer view
        cdef bint plain = False
        cdef const double[::1] converted
        if type(subgradient) is ndarray and subgradient.dtype is FLOAT64:
            PyObject_GetBuffer(subgradient, &view, PyBUF_STRIDES)
            plain = view.ndim == 1 and view.shape[0] == self.n and view.strides[0] == 8
            if plain:
                memcpy(&self.subgradient[0], view.buf, view.len)
            PyBuffer_Release(&view)
        if not plain:
            converted = flat_subgradient(subgradient, self.argument.shape)
            copy(self.n, &converted[0], &self.subgradient[0])
        return 0
