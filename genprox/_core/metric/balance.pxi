"""How the default method learns its metric among many kinks.

Every step then crosses some, so a secant says nothing about one step's curvature. Over many steps,
though, the subgradient jumps most across the kinks, and the steps go farthest along them. The
metric shrinks along the jumps and grows along the steps, until it sees both spread alike.
"""

from libc.math cimport exp, log, sqrt

from genprox._core.base cimport add_rows, axpy, copy, dot, fill, row_dots, scale, tuning
from genprox._core.model cimport Bundle


cdef enum:
    DENSE_BATCH = 25  # Further steps of a batch are left out.


cdef class Balance:
    """A step and a jump are the differences between two successive trials. They are applied in
    batches, of which `count` have come, so that the QP's rows stay as they are in between.

    `lag` is W⁻¹ times how far the centre has come lately. The last trial had the subgradient
    `slope`, and lies W · `offset` from the centre.
    """

    def __init__(self, Bundle bundle):
        self.bundle, self.n = bundle, bundle.n
        self.lag, self.offset = bundle.arena.vector(self.n), bundle.arena.vector(self.n)
        self.slope = bundle.arena.vector(self.n)
        self.forget()

    cdef void forget(self) noexcept nogil:
        """After the metric has changed in some other way."""
        self.count = 0
        fill(self.n, 0, &self.lag[0])
        fill(self.n, 0, &self.offset[0])
        copy(self.n, &self.bundle.centre.subgradient[0], &self.slope[0])

    cdef double fade_lag(self, long long evaluations) noexcept nogil:
        """Return its length before."""
        cdef double length = sqrt(dot(self.n, &self.lag[0], &self.lag[0]))
        scale(self.n, 1 - 1 / (1 + tuning.lately * evaluations), &self.lag[0])
        return length

    cdef void observe(self, const double* aggregate, double length, const double* g,
                      bint is_serious) noexcept nogil:
        """The trial was at W · length · aggregate from the centre, and had the subgradient g."""
        cdef int i
        cdef double* step = &self.offset[0]
        cdef double* jump = &self.slope[0]
        for i in range(self.n):
            step[i], jump[i] = length * aggregate[i] - step[i], g[i] - jump[i]
        self.record(step, jump)
        self.count += 1
        copy(self.n, g, &self.slope[0])
        fill(self.n, 0, &self.offset[0])
        axpy(self.n, length, aggregate, &self.lag[0] if is_serious else &self.offset[0])
        if self.count >= max(tuning.batch, self.bundle.cuts.size // tuning.batch):
            self.apply()
            self.count = 0

    cdef void record(self, const double* step, const double* jump) noexcept nogil:
        pass

    cdef void apply(self) noexcept nogil:
        pass

    def exchange(self, store):
        self.count = store.count("balance/count", self.count, 2 ** 20)
        store.array("balance/lag", self.lag)
        store.array("balance/offset", self.offset)
        store.array("balance/slope", self.slope)


cdef class DenseBalance(Balance):
    """The factors of a batch multiply to I + leftᵀ right, where each row of `right` is an axis."""

    cdef int factors
    cdef double[:, ::1] steps, jumps, left, right
    cdef double[::1] inverses, coefficients

    def __init__(self, Bundle bundle):
        Balance.__init__(self, bundle)
        self.steps = bundle.arena.matrix(DENSE_BATCH, self.n)
        self.jumps = bundle.arena.matrix(DENSE_BATCH, self.n)
        self.left = bundle.arena.matrix(2 * DENSE_BATCH, self.n)
        self.right = bundle.arena.matrix(2 * DENSE_BATCH, self.n)
        self.inverses = bundle.arena.vector(2 * DENSE_BATCH)
        self.coefficients = bundle.arena.vector(2 * DENSE_BATCH)

    cdef void record(self, const double* step, const double* jump) noexcept nogil:
        if self.count < DENSE_BATCH:
            copy(self.n, step, &self.steps[self.count, 0])
            copy(self.n, jump, &self.jumps[self.count, 0])

    cdef void apply(self) noexcept nogil:
        cdef int k, count = min(self.count, <int>DENSE_BATCH)
        self.bundle.stabilizer.transform_all(count, &self.jumps[0, 0])
        self.factors = 0
        for k in range(count):
            copy(self.n, &self.jumps[k, 0], &self.right[self.factors, 0])
            row_dots(self.factors, self.n, &self.left[0, 0], &self.jumps[k, 0],
                     &self.coefficients[0])
            add_rows(self.factors, self.n, &self.coefficients[0], &self.right[0, 0],
                     &self.right[self.factors, 0])
            self.add_factor(tuning.dilation)
            copy(self.n, &self.steps[k, 0], &self.right[self.factors, 0])
            self.undo(&self.right[self.factors, 0])
            self.add_factor(tuning.stretch)
        self.undo(&self.lag[0])
        self.undo(&self.offset[0])
        self.bundle.update_metric(self.factors, &self.left[0, 0], &self.right[0, 0])

    cdef void add_factor(self, double ratio) noexcept nogil:
        """Scale by this ratio along the next row of `right`."""
        cdef int k = self.factors
        cdef double* axis = &self.right[k, 0]
        cdef double* image = &self.left[k, 0]
        cdef double length = sqrt(dot(self.n, axis, axis))
        if not 1e-150 < length < 1e150:
            return
        scale(self.n, 1 / length, axis)
        copy(self.n, axis, image)
        row_dots(k, self.n, &self.right[0, 0], axis, &self.coefficients[0])
        add_rows(k, self.n, &self.coefficients[0], &self.left[0, 0], image)
        scale(self.n, ratio - 1, image)
        self.inverses[k] = 1 / ratio - 1
        self.factors += 1

    cdef void undo(self, double* step) noexcept nogil:
        """Restate a step for the metric after the factors so far."""
        cdef int k
        for k in range(self.factors):
            axpy(self.n, self.inverses[k] * dot(self.n, &self.right[k, 0], step),
                 &self.right[k, 0], step)

    def exchange(self, store):
        Balance.exchange(self, store)
        store.array("balance/steps", self.steps[:min(self.count, <int>DENSE_BATCH)])
        store.array("balance/jumps", self.jumps[:min(self.count, <int>DENSE_BATCH)])


cdef class DiagonalBalance(Balance):
    """With only n numbers to learn, each variable learns from every step.

    `strides` holds the variables' shares of the steps' squared lengths, `bends` their shares of
    ⟨step, jump⟩, and `jumps` those of the jumps' squared lengths.

    Variables that a kink ties together each look stiff, although they are free to move as one.
    Shrinking them for good would freeze the run, unless a dense metric comes to learn the ties. So
    with very many variables that rule fades with the `batches`, and only the jumps are kept even.
    """

    cdef double[::1] strides, bends, jumps, work
    cdef int batches

    def __init__(self, Bundle bundle):
        Balance.__init__(self, bundle)
        self.strides, self.bends = bundle.arena.vector(self.n), bundle.arena.vector(self.n)
        self.jumps, self.work = bundle.arena.vector(self.n), bundle.arena.vector(self.n)

    cdef void record(self, const double* step, const double* jump) noexcept nogil:
        cdef int i
        cdef double* row = &self.work[0]
        cdef double scatter = 0
        self.bundle.stabilizer.transform(jump, row)
        cdef double stride = dot(self.n, step, step), bend = dot(self.n, step, row)
        cdef double height = dot(self.n, row, row)
        if not (stride > 1e-300 and bend > 1e-300 and height > 1e-300):
            return
        for i in range(self.n):
            scatter += (step[i] * row[i]) ** 2
        # Terms that cancel by chance would give shares far above 1.
        stride, bend, height = 1 / stride, 1 / max(bend, sqrt(scatter)), 1 / height
        for i in range(self.n):
            self.strides[i] += stride * step[i] * step[i]
            self.bends[i] += bend * step[i] * row[i]
            self.jumps[i] += height * row[i] * row[i]

    cdef void apply(self) noexcept nogil:
        cdef int i
        cdef double* changes = &self.work[0]
        cdef double imbalance, factor, mean = 0, chance = 0, least_jump = 0
        cdef double vastness = min(self.n / tuning.very_many, 1.0)
        cdef double trust = 1 / (1 + vastness * vastness * self.batches)
        for i in range(self.n):
            chance += tuning.chance * self.strides[i] / self.n
            least_jump += tuning.chance * self.jumps[i] / self.n
        if not chance > 1e-100:
            return
        for i in range(self.n):
            imbalance = (self.strides[i] + chance) / (max(self.bends[i], 0.0) + chance)
            changes[i] = tuning.rate * (trust * log(imbalance) - vastness * tuning.rate
                                        * log(self.jumps[i] / least_jump + 1))
            mean += changes[i] / self.n
        for i in range(self.n):
            factor = changes[i] = exp(changes[i] - mean)
            self.lag[i] /= factor
            self.offset[i] /= factor
            self.strides[i] *= tuning.fading / (factor * factor)
            self.bends[i] *= tuning.fading
            self.jumps[i] *= tuning.fading * factor * factor
        self.batches += 1
        self.bundle.stabilizer.metric.scale_rows(changes)
        self.bundle.follower.all_changed()

    def exchange(self, store):
        Balance.exchange(self, store)
        store.array("balance/strides", self.strides)
        store.array("balance/bends", self.bends)
        store.array("balance/jumps", self.jumps)
        self.batches = store.count("balance/batches", self.batches, 2 ** 30)


cdef Balance new_balance(Bundle bundle, Balance former):
    """The kind for the present metric. It takes over the lag of a former one."""
    cdef Balance balance = (DenseBalance if bundle.stabilizer.metric.is_dense
                            else DiagonalBalance)(bundle)
    if former is not None:
        balance.lag[:] = former.lag
    return balance
