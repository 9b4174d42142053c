"""The direction-finding subproblem that every method solves once an iteration."""

cimport cython
from libc.math cimport fabs

from genprox._core.base cimport Clock
from genprox._core.model cimport Bundle

cdef double EXACT_SNAP = 1e-12  # Of a variable. A kink that is nearer to 0 is at 0.
cdef double DIFFERENCED_SNAP = 1e-6


@cython.final
cdef class Step:
    """With the `multipliers` u of the model's rows, which are also their weights in the bundle,

        aggregate = Wᵀ Σ u_j s_j        error = Σ u_j localities[j]
        direction = −t W aggregate      decrease = t ‖aggregate‖² + error

    where `decrease` is the predicted one: how far the model falls along `direction`. With known
    terms, the black boxes' model changes by `rise` along it, and ends with these `penalties`.
    """

    def __init__(self, Bundle bundle):
        self.aggregate = bundle.arena.vector(bundle.n)
        self.direction = bundle.arena.vector(bundle.n)
        self.multipliers = bundle.cuts.weights


cdef class Subproblem:
    """Minimize Σ over the simplices of max_j (⟨s_j, d⟩ − localities[j]) + ‖W⁻¹d‖² / 2t over d.

    A solve may lose the share `laxity` of the predicted decrease, or a `negligible` amount.
    """

    def __init__(self, Bundle bundle, Step step):
        self.bundle, self.cuts, self.step = bundle, bundle.cuts, step

    cpdef Step solve(self, double t):
        """Every solve fills and returns the same record."""
        raise NotImplementedError

    cdef void watch(self, Clock clock) noexcept:
        """Let this clock end a long solve."""

    cdef void condition(self, double largest) noexcept:
        """Shrink W where a known term's squared slope exceeds this, if that would cost digits."""

    cdef void normalize(self) noexcept:
        """Make the multipliers feasible again after the rows have changed."""

    cdef void flatten(self) noexcept:
        """Move the last solve's weights towards those of an infinite t, for a certificate. The
        step is then out of date."""

    cdef int respond(self, double* slope) except -1:
        """Replace a small further slope by the step that the last solve would have taken up it."""
        raise NotImplementedError

    def exchange(self, store):
        """What it keeps from one solve to the next."""


cdef inline bint ends_at_zero(double x, double move, bint is_differenced) noexcept nogil:
    """Whether this move to a kink is that of a penalty on x, for all that its slope tells."""
    return fabs(x + move) <= (DIFFERENCED_SNAP if is_differenced else EXACT_SNAP) * fabs(x)
