"""The gateway for a sum, which keeps its components apart in groups."""

import numpy as np

from libc.math cimport INFINITY, isfinite

from genprox._core.base cimport axpy, fill


cdef class SumOracle(Oracle):
    """`fun` returns the answers of all components, and runs of the `members` form the groups.

    Answers are added in the order of the components, so their order of arrival cannot matter.
    The first one that is a bare value makes `start_differences()` give the `differences`.
    """

    cdef dict members, by_group
    cdef bint is_sum
    cdef public object start_differences

    def __init__(self, fun, x0, max_calls, clock, members, int groups, bint is_sum=True):
        Oracle.__init__(self, fun, None, (), x0, max_calls, clock, groups)
        self.is_sum = is_sum
        self.members = {k: rank * groups // len(members) for rank, k in enumerate(members)}
        self.by_group = {}
        for k, group in self.members.items():
            self.by_group.setdefault(group, []).append(k)

    def admit(self, Accuracy accuracy):
        """Expect inexact answers."""
        self.accuracy = accuracy
        accuracy.cutoffs = np.full(self.groups, INFINITY)

    def release(self):
        Oracle.release(self)
        self.start_differences = None

    def exchange(self, store):
        if store.count("exact/has_differences", int(self.differences is not None), 1):
            store.require(self.start_differences is not None, "exact/has_differences")
            self.expect_bare_values()
        Oracle.exchange(self, store)

    def expect_bare_values(self):
        if self.differences is None:
            self.differences = self.start_differences()
            if self.merit is not None:
                self.merit.is_differenced = True

    cdef dict differenced_cuts(self, Evaluation record):
        return self.differences.cuts(np.array(record.point), record.bare_values)

    def members_of(self, int group):
        return self.by_group.get(group, [])

    cpdef int group_of(self, long long component) noexcept:
        return self.members.get(component, 0)

    cdef int read(self, object answers, Evaluation record) except -1:
        cdef int group
        cdef long long k = 0
        cdef double value, low, failure = 0
        fill(self.groups, 0, &record.values[0])
        fill(self.groups, 0, &record.lows[0])
        fill(self.groups * self.n, 0, &record.subgradients[0, 0])
        record.is_cut_off, record.bare_values = False, None
        try:
            for k, group in self.members.items():
                answer = answers[k]
                if type(answer) is Bracket:
                    record.is_cut_off |= answer.is_cut_off
                    value = UNKNOWN if answer.is_cut_off else answer.answer[0]
                    low, answer = answer.low, answer.answer
                elif not isinstance(answer, (tuple, list, SeveralCuts)):
                    value = low = read_value(answer)
                    if isinstance(answer, Exclusion):
                        read_exclusion(answer, self.argument.shape, record)
                    answer = value, None
                    record.bare_values = record.bare_values or {}
                    record.bare_values[k] = value
                else:
                    answer = self.unpack(answer, k, record)
                    value = low = read_value(answer[0])
                record.values[group] += value
                if not isfinite(value):
                    if not (failure or any([isinstance(other, Exclusion) for other in answers])):
                        record.value = value
                        return 0
                    failure = INFINITY  # The other components' cuts are of use all the same.
                    continue
                if self.accuracy is not None:
                    record.lows[group] += low
                if record.bare_values is not None and k in record.bare_values:
                    self.expect_bare_values()
                elif type(answer[1]) is SparseSubgradient:
                    add_sparse(answer[1], self.argument.shape, &record.subgradients[group, 0])
                else:
                    self.read_subgradient(answer[1], &record.subgradient[0])
                    axpy(self.n, 1, &record.subgradient[0], &record.subgradients[group, 0])
                if len(answer) == 3 or self.layout is not None:
                    self.read_primal(answer, k, record)
        except (TypeError, ValueError) as error:
            if not self.is_sum:
                raise
            raise type(error)(f"component {k}: {error}") from error
        record.value = failure
        if failure:
            return 0
        fill(self.n, 0, &record.subgradient[0])
        for group in range(self.groups):
            record.value += record.values[group]
            axpy(self.n, 1, &record.subgradients[group, 0], &record.subgradient[0])
        if self.accuracy is not None:
            self.measure_gap(record)
        return 0

    cdef void measure_gap(self, Evaluation record) noexcept nogil:
        cdef int group
        cdef double low = 0
        for group in range(self.groups):
            low += record.lows[group]
        if record.is_cut_off:
            record.value = max(low, self.accuracy.cutoff)
        else:
            self.accuracy.note(record.value - low)
        record.gap = record.value - low
