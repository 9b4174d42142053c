"""The scales of a program, from which the interior-point method starts."""

import numpy as np

cimport cython
from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, exp, fabs, log, sqrt


@cython.final
cdef class Scales:
    """Each multiplier has a `typical` size, and under those each variable has a `steepness`.

    The terms amount to about the `total` at z = 0, so a pair starts with the product `centre`.
    """

    def __init__(self, int n, int m):
        self.steepness, self.typical = np.zeros(n), np.zeros(m)

    cdef void guess(self, Program program, double negligible) noexcept:
        cdef int j
        cdef Variable* variable
        cdef double along = 0, newton = 0
        self.guess_losses(program)
        for j in range(program.n):
            variable = &program.variables[j]
            self.steepness[j] = fabs(variable.cost)
            if variable.cost and variable.curvature < INFINITY:
                along += self.steepness[j] * variable.reach * (variable.reach > DBL_MIN)
                newton += variable.cost ** 2 / variable.curvature if variable.curvature else 0
        program.add_magnitudes(&self.typical[0], &self.steepness[0])
        self.total += min(along, newton or INFINITY)
        if self.total == 0:
            for j in range(program.n):
                variable = &program.variables[j]
                self.total += variable.reach * (self.steepness[j]
                                                or variable.curvature * variable.reach)
        self.total = max(self.total, negligible, 1e-100)
        self.centre = self.total / max(program.m, 1)
        self.guess_constraints(program)

    cdef void guess_losses(self, Program program) noexcept:
        """The squares share the typical size of their residuals."""
        cdef int i, squares = 0
        cdef Term* term
        cdef double spread = 0
        for i in range(program.m):
            term = &program.terms[i]
            if term.compliance and term.source >= 0:
                spread, squares = spread + term.offset ** 2 / term.compliance, squares + 1
        self.total = 0
        for i in range(program.m):
            term = &program.terms[i]
            self.typical[i] = term.typical
            if term.compliance and term.source >= 0:
                self.typical[i] = min(term.typical or INFINITY,
                                      sqrt(spread / squares / term.compliance))
            self.total += self.typical[i] * fabs(term.offset)

    cdef void guess_constraints(self, Program program) noexcept:
        """One is as steep as the rest in its variables, or as would matter within their reach."""
        cdef int i, j, count
        cdef Py_ssize_t k
        cdef double logs
        for j in range(program.n):
            if self.steepness[j] == 0 and program.variables[j].reach:
                self.steepness[j] = self.total / program.n / program.variables[j].reach
        for i in range(program.m):
            if self.typical[i]:
                continue
            if program.terms[i].compliance:
                self.typical[i] = sqrt(self.centre / program.terms[i].compliance)
                continue
            logs, count = 0, 0
            for k in range(program.starts[i], program.starts[i + 1]):
                if program.entries[k]:
                    logs += log(self.steepness[program.columns[k]] / fabs(program.entries[k]))
                    count += 1
            self.typical[i] = exp(logs / count) if count else 1
