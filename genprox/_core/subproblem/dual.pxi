"""The subproblem through its dual, a QP over simplices."""

from genprox._core.base cimport Clock, add_rows, dot, fill, scale
from genprox._core.model cimport Bundle
from genprox._core.qp cimport ActiveSet, DualProblem, WorkingSet


cdef class DualSubproblem(Subproblem):
    """If it `pivots`, quadprog takes only the solves that the active-set method fails."""

    cdef readonly Rows rows
    cdef DualProblem dual
    cdef ActiveSet active_set
    cdef WorkingSet working_set

    def __init__(self, Bundle bundle, bint pivots):
        Subproblem.__init__(self, bundle, Step(bundle))
        bundle.follower = self.rows = Rows(bundle)
        self.dual = self.rows.dual
        self.active_set = ActiveSet(self.dual) if pivots else None

    cpdef Step solve(self, double t):
        self.solve_dual(&self.cuts.localities[0], t, True)
        return self.step

    cdef int solve_dual(self, const double* errors, double t, bint has_minimum) except -1:
        cdef int j, n = self.bundle.n, m = self.rows.resize()
        cdef Step step = self.step
        cdef double* p = &step.aggregate[0]
        self.dual.laxity = self.laxity
        for j in range(m):
            self.dual.linear[j] = errors[j] / t
        # Any feasible weights give a valid aggregate, so a solve that stays inexact is still used.
        cdef bint pivoted = self.active_set is not None and self.active_set.solve()
        if self.active_set is None or (not pivoted and has_minimum):
            if self.working_set is None:
                self.working_set = WorkingSet(self.dual)
            self.working_set.solve()
        fill(n, 0, p)
        add_rows(m, n, &self.cuts.weights[0], &self.rows.gram.rows[0, 0], p)
        if pivoted and self.cuts.exact_rows:  # Constraints must hold to more digits than f.
            self.active_set.refine(n, &self.rows.gram.rows[0, 0], p)
        step.error, step.squared_norm = dot(m, &self.cuts.weights[0], errors), dot(n, p, p)
        step.decrease = t * step.squared_norm + step.error
        self.bundle.stabilizer.metric.apply(p, &step.direction[0])
        scale(n, -t, &step.direction[0])
        return 0

    cdef void watch(self, Clock clock) noexcept:
        self.dual.clock = clock

    cdef void normalize(self) noexcept:
        self.rows.resize()
        self.dual.normalize()

    cdef void flatten(self) noexcept:
        self.rows.resize()
        if self.active_set is not None:
            self.active_set.flatten(self.bundle.n, &self.rows.gram.rows[0, 0],
                                    &self.step.aggregate[0])

    def exchange(self, store):
        self.rows.resize()
        self.rows.gram.exchange(store)
        if self.active_set is not None:
            self.active_set.face.exchange(store.part("exact/qp/face"))
