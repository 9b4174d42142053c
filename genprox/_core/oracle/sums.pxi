"""The gateway for a sum, which keeps its components apart in groups."""

import numpy as np

from libc.math cimport isfinite

from genprox._core.base cimport axpy, fill


cdef class SumOracle(Oracle):
    """`fun` returns the answers of all components, and runs of the `members` form the groups.

    Answers are added in the order of the components, so their order of arrival cannot matter.
    """

    cdef dict members

    def __init__(self, fun, x0, max_calls, max_time, members, int groups):
        Oracle.__init__(self, fun, None, (), x0, max_calls, max_time, groups)
        self.members = {k: rank * groups // len(members) for rank, k in enumerate(members)}
        self.subgradient = np.zeros(self.n)

    cpdef int group_of(self, long long component) noexcept:
        return self.members.get(component, 0)

    cdef int read(self, object answers) except -1:
        cdef int group
        cdef long long k = 0
        cdef double value
        fill(self.groups, 0, &self.values[0])
        fill(self.groups * self.n, 0, &self.subgradients[0, 0])
        try:
            for k, group in self.members.items():
                answer = answers[k]
                self.check_form(answer)
                value = read_value(answer[0])
                if not isfinite(value):
                    self.value = value
                    return 0
                self.values[group] += value
                if type(answer[1]) is SparseSubgradient:
                    add_sparse(answer[1], self.argument.shape, &self.subgradients[group, 0])
                else:
                    self.read_subgradient(answer[1])
                    axpy(self.n, 1, &self.subgradient[0], &self.subgradients[group, 0])
                if len(answer) == 3 or self.layout is not None:
                    self.read_primal(answer, k, group)
        except (TypeError, ValueError) as error:
            raise type(error)(f"component {k}: {error}") from error
        self.value = 0
        fill(self.n, 0, &self.subgradient[0])
        for group in range(self.groups):
            self.value += self.values[group]
            axpy(self.n, 1, &self.subgradients[group, 0], &self.subgradient[0])
        return 0
