"""The direction-finding subproblem that every method solves once an iteration."""

from genprox._core.base cimport add_rows, dot, fill, scale
from genprox._core.model cimport Bundle
from genprox._core.qp cimport ActiveSet, WorkingSet


cdef class Subproblem:
    """Minimize max_j (⟨s_j, d⟩ − errors[j]) + ‖W⁻¹d‖² / 2t over d, through its dual.

    The caller fills `errors`. With the dual weights u, the solve leaves

        aggregate = Wᵀ Σ u_j s_j        error = Σ u_j errors[j]
        direction = −t W aggregate      decrease = t ‖aggregate‖² + error

    where `decrease` is how far the cutting-plane model falls along `direction`.
    """

    def __init__(self, Bundle bundle, bint pivots):
        self.bundle, self.dual = bundle, bundle.dual
        self.active_set = ActiveSet(self.dual) if pivots else None
        self.errors = bundle.arena.vector(self.dual.capacity)
        self.aggregate = bundle.arena.vector(bundle.n)
        self.direction = bundle.arena.vector(bundle.n)

    cdef int solve(self, double t) except -1:
        return self.solve_dual(&self.errors[0], t, True)

    cdef int solve_dual(self, const double* errors, double t, bint has_minimum) except -1:
        cdef int j, n = self.bundle.n, m = self.dual.size
        cdef double* p = &self.aggregate[0]
        for j in range(m):
            self.dual.linear[j] = errors[j] / t
        # Any feasible weights give a valid aggregate, so a solve that stays inexact is still used.
        cdef bint pivoted = self.active_set is not None and self.active_set.solve()
        if self.active_set is None or (not pivoted and has_minimum):
            if self.working_set is None:
                self.working_set = WorkingSet(self.dual)
            self.working_set.solve()
        fill(n, 0, p)
        add_rows(m, n, &self.dual.weights[0], &self.bundle.rows.gram.rows[0, 0], p)
        if pivoted and self.bundle.cuts.exact_rows:  # Constraints must hold to more digits than f.
            self.active_set.refine(n, &self.bundle.rows.gram.rows[0, 0], p)
        self.error = dot(m, &self.dual.weights[0], errors)
        self.squared_norm = dot(n, p, p)
        self.decrease = t * self.squared_norm + self.error
        self.bundle.rows.metric.apply(p, &self.direction[0])
        scale(n, -t, &self.direction[0])
        return 0

    def exchange(self, store):
        if self.active_set is not None:
            self.active_set.face.exchange(store.part("exact/qp/face"))
