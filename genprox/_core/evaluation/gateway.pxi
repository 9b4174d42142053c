"""The one gateway to the user's function: limits, copies and checks of each answer."""

from math import prod

import numpy as np

from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport INFINITY, NAN, isfinite
from libc.string cimport memcpy

from genprox._core.base cimport Arena, Clock, Exit, axpy, copy, dot, fill

from genprox._core.base import Stop

# Beyond this, products of two subgradients would overflow.
cdef double LARGEST_SQUARED_NORM = 1e280


cdef class Oracle:
    """`fun` returns (value, subgradient), unless `jac` or `differences` is set.

    `calls` counts this run's calls of `fun`. `evaluations` counts the points at which a cut was
    asked for, those of earlier runs included, and `failures` those without a finite answer. Once
    it `has_exclusions`, bundles are made with room for feasibility cuts.

    A third item in the answer is a primal. A group's primals lie end to end in one row, `width` is
    the length of the longest row, and `layout[component]` is (group, start, shape).

    `fun` may move `point`, to say that its answer is for another one close by.

    A value at the target ends the run before its next call, so that its cut is not lost.
    """

    def __init__(self, fun, jac, args, x0, max_calls, Clock clock, groups=1):
        self.fun, self.jac, self.args = fun, jac, args
        self.n, self.groups, self.max_calls = x0.size, groups, max_calls
        self.clock, self.arena, self.argument = clock, Arena(), x0.copy()
        self.point, self.copy_argument = self.argument.ravel(), self.argument.copy
        self.best = Incumbent(self.point, self.arena)

    cpdef Evaluation new_record(self):
        cdef Evaluation record = Evaluation(self.n, self.groups, self.arena)
        if self.merit is not None or type(self) is not Oracle:
            record.subgradient = self.arena.vector(self.n)
        if self.accuracy is not None:
            record.lows = self.arena.vector(self.groups)
        return record

    cdef bint evaluate(self, const double* y, Evaluation record, Grade grade) except -1:
        """Fill the record. Return whether all of it is finite, and so fit for a cut."""
        return self.glance(y, record) and self.differentiate(record, grade)

    cdef bint glance(self, const double* y, Evaluation record) except -1:
        """All that one call gives. That includes the value, but no slope by differences."""
        self.evaluations += 1
        record.serial = self.evaluations
        try:
            self.call(y, record)
            if self.merit is None:
                self.best.offer(record, True)
            if isfinite(record.value) and self.complete(record):
                return True
            if record.exclusions is not None:
                self.keep_whole_groups(record)
        except Masked:
            if self.evaluations == self.failures + 1:
                self.failures += 1
                raise
            record.value, record.exclusions = NAN, None
        self.failures += 1
        return False

    cdef bint complete(self, Evaluation record) except -1:
        """Add further cuts and known terms."""
        record.noise = 0
        if record.gap and self.accuracy is None:
            record.lows, record.gap = record.values, 0
        if self.merit is not None and self.groups == 1:
            copy(self.n, &record.subgradient[0], &record.subgradients[0, 0])
        if not self.is_usable(record):
            return False
        if record.extras is not None:
            record.extras.gather(self, record)
        if self.merit is not None:
            if not self.merit.complete(record):
                return False
            self.best.offer(record, False)
            self.best.offer_reading(record.reading, self.merit)
        return True

    cdef int keep_whole_groups(self, Evaluation record) except -1:
        """Those whose components have all given a cut. No differences are spent on such a point."""
        cdef int group
        cdef double* g
        for k in record.bare_values or ():
            record.values[self.group_of(k)] = INFINITY
        record.bare_values = None
        if record.gap and self.accuracy is None:
            record.lows, record.gap = record.values, 0
        for group in range(self.groups):
            g = &record.subgradients[group, 0]
            if not (isfinite(record.values[group]) and dot(self.n, g, g) < LARGEST_SQUARED_NORM):
                record.values[group] = INFINITY
        if record.extras is not None:
            record.extras.answers = [(k, group, cuts) for k, group, cuts in record.extras.answers
                                     if record.values[group] < INFINITY]
            if record.extras.answers:
                record.extras.gather(self, record)
        return 0

    cdef bint differentiate(self, Evaluation record, Grade grade) except -1:
        """Add the slopes that a glance lacks, and bring the terms' Jacobian to this grade."""
        if self.differences is None and (self.merit is None or not self.merit.is_differenced):
            return True
        if not (self.add_differences(record)
                and (self.merit is None or self.merit.refine(record, grade))):
            self.failures += 1
            return False
        if self.differences is not None:
            record.noise, record.blur = self.differences.noise, self.differences.blur
        if self.merit is not None:
            record.noise = (self.merit.noise(record.reading)
                            + (self.differences is not None and record.noise))
            self.best.offer_reading(record.reading, self.merit)
        return True

    cdef bint add_differences(self, Evaluation record) except -1:
        cdef const double[::1] slope
        cdef int group
        cdef double drop
        cdef double[::1] total = record.subgradient if self.merit is None else (
            record.reading.subgradient)
        if not record.bare_values:
            return True
        for k, (slope, drop) in self.differenced_cuts(record).items():
            group = self.group_of(k)
            if drop and &record.lows[0] == &record.values[0]:
                record.lows = record.values.copy()
            record.lows[group] -= drop
            record.gap += drop
            axpy(self.n, 1, &slope[0], &record.subgradients[group, 0])
            if &total[0] != &record.subgradients[group, 0]:
                axpy(self.n, 1, &slope[0], &total[0])
        record.bare_values = None
        return self.is_usable(record)

    cdef dict differenced_cuts(self, Evaluation record):
        return {0: self.differences.cut(np.array(record.point), record.values[0])}

    cdef bint is_usable(self, Evaluation record) noexcept:
        cdef double* g = &record.subgradients[0, 0]
        return dot(self.groups * self.n, g, g) < LARGEST_SQUARED_NORM

    def __call__(self, const double[::1] y):
        """The value and a copy of the subgradient, or NaN and None if either is not finite.

        The whole record is then the `latest`.
        """
        self.latest = self.latest or self.new_record()
        if self.evaluate(&y[0], self.latest, Grade.ACCURATE):
            return self.latest.value, np.array(self.latest.subgradient)
        return np.nan, None

    def value_at(self, const double[::1] y, bint is_feasible=True):
        """Like a call of the object, but without a subgradient by finite differences."""
        self.spare = self.spare or self.new_record()
        try:
            self.call(&y[0], self.spare)
        except Masked:
            return NAN
        if is_feasible and self.merit is None:
            self.best.offer(self.spare, True)
        return self.spare.value

    def note_value(self, const double[::1] y, double value):
        """One that a difference has come by."""
        if self.merit is None:
            self.spare = self.spare or self.new_record()
            self.spare.point[:], self.spare.value = y, value
            self.best.offer(self.spare, True)

    def calls_left(self):
        return self.max_calls - self.calls

    def release(self):
        """Let go of the user's objects, which a finished run has no more use for."""
        self.fun = self.jac = self.args = self.latest = self.spare = None
        if self.differences is not None:
            self.differences.release()
        if self.merit is not None:
            self.merit.source.release()

    def take_up(self, long long calls):
        """Count so many of the earlier calls as this run's."""
        self.earlier_calls, self.calls = self.earlier_calls + self.calls - calls, calls

    def exchange_counts(self, store):
        calls = store.count("progress/calls", self.earlier_calls + self.calls)
        self.earlier_calls = calls - self.calls
        self.evaluations = store.count("progress/evaluations", self.evaluations, least=1)
        self.failures = store.count("progress/failures", self.failures)

    def exchange(self, store):
        self.exchange_counts(store)
        self.best.exchange(store, self.merit)
        if self.differences is not None:
            self.differences.exchange(store.part("exact/differences"))
        for part in self.merit, self.accuracy:
            if part is not None:
                part.exchange(store)

    cpdef int count_call(self) except -1:
        """Before each call of the user's function."""
        if self.best.has_reached_target:
            raise Stop(Exit.TARGET_REACHED)
        if self.calls:
            self.clock.check()
        if self.calls >= self.max_calls:
            raise Stop(Exit.MAX_CALLS)
        self.calls += 1
        return 0

    cdef int call(self, const double* y, Evaluation record) except -1:
        self.count_call()
        record.exclusions = record.extras = None
        copy(self.n, y, &self.point[0])
        x = self.copy_argument()
        answer = self.fun(x, *self.args) if self.args else self.fun(x)
        copy(self.n, &self.point[0], &record.point[0])
        return self.read(answer, record)

    cdef int read(self, object answer, Evaluation record) except -1:
        cdef bint paired = self.jac is None and self.differences is None
        if type(answer) is not tuple and isinstance(answer, Exclusion):
            record.values[0] = INFINITY
            return read_exclusion(answer, self.argument.shape, record)
        if paired:
            answer = self.unpack(answer, 0, record)
        record.value = record.values[0] = read_value(answer[0] if paired else answer)
        if not isfinite(record.value):
            return 0
        if paired:
            self.read_subgradient(answer[1], &record.subgradient[0])
            if len(answer) == 3 or self.layout is not None:
                self.read_primal(answer, 0, record)
        elif self.jac is not None:
            self.read_subgradient(self.jac(self.copy_argument(), *self.args),
                                  &record.subgradient[0])
        else:
            fill(self.n, 0, &record.subgradient[0])
            record.bare_values = {0: record.value}
        return 0

    cdef object unpack(self, object answer, int component, Evaluation record):
        """Check the answer's form. Of several cuts, return the highest and set the rest aside."""
        if type(answer) is not tuple and isinstance(answer, SeveralCuts):
            record.extras = record.extras or Extras()
            record.extras.answers.append((component, self.group_of(component), answer))
            return answer._highest()
        if not isinstance(answer, (tuple, list)) or len(answer) < 2:
            subject = "with jac=True, fun" if type(self) is Oracle else "a component of a Sum"
            raise TypeError(f"{subject} must return (value, subgradient), "
                            f"but the subgradient is missing from {answer!r:.80}")
        if len(answer) > 3:
            raise TypeError(f"fun returned {len(answer)} items, not (value, subgradient, primal)")
        return answer

    cdef int read_primal(self, object answer, int component, Evaluation record) except -1:
        cdef const double[::1] flat
        cdef int start, size
        primal = answer[2] if len(answer) == 3 else None
        if primal is not None:
            primal = real_array(primal, "primal")
            # Up to the first finite answer.
            if self.evaluations == self.failures + 1 and component not in (self.layout or ()):
                self.make_room(component, primal.shape)
        place = self.layout.get(component) if self.layout is not None else None
        before, now = place and place[2], None if primal is None else primal.shape
        if now != before:
            raise ValueError(f"the primal must keep one shape, but it was {before} and is {now}")
        record.widen(self.width)
        if primal is not None and primal.size:
            flat, start, size = primal.ravel(), place[1], primal.size
            if not isfinite(dot(size, &flat[0], &flat[0])):
                raise ValueError("the primal is not finite, although the value is")
            copy(size, &flat[0], &record.primals[self.group_of(component), start])
        return 0

    cpdef int group_of(self, long long component) noexcept:
        return 0

    def members_of(self, int group):
        return [0]

    def make_room(self, int component, tuple shape):
        """Expect this component's primal, after those that its group has so far."""
        group = self.group_of(component)
        if self.layout is None:
            self.layout, self.ends = {}, {}
        start = self.ends.get(group, 0)
        self.layout[component], self.ends[group] = (group, start, shape), start + prod(shape)
        self.width = max(self.width, self.ends[group], 1)

    cdef int read_subgradient(self, object subgradient, double* out) except -1:
        cdef Py_buffer view
        cdef bint plain = False
        cdef const double[::1] converted
        if type(subgradient) is ndarray and subgradient.dtype is FLOAT64:
            PyObject_GetBuffer(subgradient, &view, PyBUF_STRIDES)
            plain = view.ndim == 1 and view.shape[0] == self.n and view.strides[0] == 8
            if plain:
                memcpy(out, view.buf, view.len)
            PyBuffer_Release(&view)
        if not plain:
            converted = flat_subgradient(subgradient, self.argument.shape)
            copy(self.n, &converted[0], out)
        return 0
