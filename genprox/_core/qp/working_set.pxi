"""The dual QP by quadprog, on a working set that grows until every row is optimal."""

import numpy as np
import quadprog

from libc.math cimport INFINITY, fabs, sqrt

from genprox._core.base cimport copy, fill

# quadprog needs a positive definite matrix and loses digits as the ridge shrinks.
cdef double FIRST_RIDGE = 1e-8
cdef double LEAST_RIDGE = 1e-13

cdef enum:
    ROUNDS = 40


cdef class WorkingSet:
    """Each round solves for a correction to the weights, with a ridge on the correction.

    The ridge is thus a proximal term: it makes a singular Gram matrix definite without moving the
    solution, and each round removes the rounding error of the one before.
    """

    def __init__(self, DualProblem dual):
        self.dual = dual
        self.rows = np.zeros(dual.capacity, dtype=np.intc)
        cdef double[:, ::1] block = np.zeros((2, dual.capacity))
        self.units, self.previous = block[0], block[1]
        self.sums = np.zeros(dual.totals.shape[0])

    cpdef bint solve(self) except -1:
        """Return whether the KKT conditions hold at the weights left in the problem."""
        cdef int _round
        cdef double ridge = FIRST_RIDGE, worst, before = INFINITY
        self.dual.prepare()
        for _round in range(ROUNDS):
            worst = self.dual.worst_violation()
            if worst <= 1 or (worst <= ACCEPTABLE and worst > 0.5 * before):
                break
            if worst > 0.01 * before:
                ridge = max(0.1 * ridge, LEAST_RIDGE)  # The ridge is what holds the step back.
            before = worst
            self.gather()
            self.dual.clock.spend((<double>self.count) ** 3)
            if not self.improve(ridge):
                ridge, before = min(1e3 * ridge, 1.0), INFINITY
        return self.dual.worst_violation() <= ACCEPTABLE

    cdef void gather(self) noexcept nogil:
        """Collect the rows in use and the violated ones, anchors aside, and scale them."""
        cdef int j, k
        cdef double size, cost
        self.count = 0
        for j in range(self.dual.size):
            k = self.dual.simplex[j]
            if k != CONE and self.dual.anchors[k] == j:
                continue
            if self.dual.weights[j] > 0 or self.dual.violation(j) > 1:
                size = self.dual.gram[j, j]
                if k != CONE:
                    # A weight moves by at most 1, so a cost beyond the curvature sets the scale.
                    cost = fabs(self.dual.reduced_cost(j))
                    size += self.dual.norms[self.dual.anchors[k]] ** 2 + cost
                self.rows[self.count] = j
                self.units[self.count] = 1 / sqrt(size) if size > 0 else 1
                self.count += 1

    cdef bint improve(self, double ridge) except -1:
        """Run quadprog once, and keep its answer unless the objective rose."""
        cdef DualProblem dual = self.dual
        cdef int a, b, i, j, k, m = self.count
        cdef double entry, size = 0, before = dual.objective()
        hessian_array, pull_array = np.empty((m, m)), np.empty(m)
        normals_array = np.zeros((m, m + dual.simplices))
        limits_array = np.empty(m + dual.simplices)
        cdef double[:, ::1] hessian = hessian_array, normals = normals_array
        cdef double[::1] pull = pull_array, limits = limits_array, change
        cdef long[::1] at_limit

        for a in range(m):
            pull[a] = -dual.reduced_cost(self.rows[a]) * self.units[a]
            size = max(size, fabs(pull[a]))
        if not 0 < size < INFINITY:
            return False
        # quadprog's thresholds are absolute, so the correction is scaled to be of order 1.
        fill(dual.simplices, 0, &self.sums[0])
        for a in range(m):
            i = self.rows[a]
            for b in range(a + 1):
                j = self.rows[b]
                entry = anchored_product(dual, i, j)
                if dual.simplex[j] != CONE:
                    entry -= anchored_product(dual, i, dual.anchors[dual.simplex[j]])
                hessian[a, b] = hessian[b, a] = entry * self.units[a] * self.units[b]
            hessian[a, a] += ridge
            pull[a] /= size
            normals[a, a] = 1
            limits[a] = -dual.weights[i] / (self.units[a] * size)
            if dual.simplex[i] != CONE:
                self.sums[dual.simplex[i]] = max(self.sums[dual.simplex[i]], self.units[a])
        for a in range(m):
            k = dual.simplex[self.rows[a]]
            if k != CONE:
                normals[a, m + k] = -self.units[a] / self.sums[k]
        for k in range(dual.simplices):
            limits[m + k] = -dual.weights[dual.anchors[k]] / (size * (self.sums[k] or 1))

        try:
            answer = quadprog.solve_qp(hessian_array, pull_array, normals_array, limits_array)
        except ValueError:
            return False
        change, at_limit = answer[0], answer[5].astype("l")

        copy(dual.size, &dual.weights[0], &self.previous[0])
        for a in range(m):
            i, entry = self.rows[a], change[a] * self.units[a] * size
            dual.weights[i] += entry
            if dual.simplex[i] != CONE:
                dual.weights[dual.anchors[dual.simplex[i]]] -= entry
        for b in range(at_limit.shape[0]):
            a = at_limit[b] - 1
            if a >= 0:
                dual.weights[self.rows[a] if a < m else dual.anchors[a - m]] = 0
        size = 1e-14 * (dual.spread * dual.spread + fabs(before))
        dual.prepare()
        if dual.objective() <= before + size:
            return True
        copy(dual.size, &self.previous[0], &dual.weights[0])
        dual.prepare()
        return False


cdef inline double anchored_product(DualProblem dual, int i, int j) noexcept nogil:
    """⟨row i − its anchor, row j⟩."""
    if dual.simplex[i] == CONE:
        return dual.gram[i, j]
    return dual.gram[i, j] - dual.gram[dual.anchors[dual.simplex[i]], j]
