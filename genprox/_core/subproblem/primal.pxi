"""The subproblem in the variables themselves, so that sparse terms and constraints stay sparse."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs

from genprox._core.base cimport Clock, axpy, copy, dot, fill, scale, tuning
from genprox._core.conic cimport Interior, Program, Term
from genprox._core.model cimport FIRST_POOL, NO_SLOT, PATTERN, REST, Maxima, Polyhedron, Row
from genprox._core.terms cimport Jacobian, Loss, Maximum, Terms


@cython.final
cdef class PrimalSubproblem(Subproblem):
    """Every known term and linear constraint gets its own rows in the `program`. In the bundle the
    losses are all in the rest, and only constraints that have cuts need a slot.

    The rows' multipliers add up in `found`: those of the terms' vector, then from `first_norm` on
    the l1 norm's, from `first_row` on the linear constraints', and from `first_cut` on the cuts'.

    `stiffness` has rows B or is None, and adds ½‖B d‖² to the model. A `jacobian` stands in for the
    centre's, and an entry of the vector may be `left_out`. A constraint's `penalties` and the
    `image` of the vector are those at the step's end.

    A `tall` maximum has far more pieces than can bind, and only those near its top get rows.
    """

    def __init__(self, Maxima maxima, bint is_differenced):
        Subproblem.__init__(self, maxima.bundle, Step(maxima.bundle))
        self.maxima, self.terms, self.polyhedron = maxima, maxima.terms, self.bundle.polyhedron
        self.is_differenced = is_differenced
        cdef int n = self.bundle.n, rows = 0 if self.polyhedron is None else self.polyhedron.rows
        self.first_norm, self.first_row = self.terms.size, self.terms.size + n
        self.first_cut = self.first_row + rows
        self.found = np.zeros(self.first_cut + self.cuts.room + 1)
        self.bundle.row_multipliers, self.bundle.magnitudes = np.zeros(rows + 1), np.zeros(n)
        self.step.penalties = np.zeros(self.terms.separate - self.terms.first_constraint)
        self.image, self.tops = np.zeros(self.terms.size + 1), np.zeros(maxima.most_simplices)
        self.stiffness, self.left_out = None, -1
        self.work, self.stabilizer = np.zeros(n), StabilizerRows(self.bundle)
        cdef Loss loss
        maximal = [loss for loss in self.terms.losses if isinstance(loss, Maximum)]
        others = n + rows + self.terms.size - sum([loss.size for loss in maximal])
        self.tall = [loss for loss in maximal if loss.size > tuning.tall * (others + tuning.tall)]

    cpdef Step solve(self, double t):
        self.close_idle_slots()
        self.maxima.update()
        self.solve_program(t)
        self.read_multipliers()
        self.read_direction()
        self.report(t)
        return self.step

    cdef Jacobian tangent(self):
        return self.jacobian or self.maxima.centre.reading.jacobian

    cdef int solve_program(self, double t) except -1:
        """Each round may add twice as many pieces as the last, so that there are few rounds."""
        cdef Maximum loss
        cdef int stretches = 2 * (self.bundle.n + 1)
        for loss in self.tall:
            loss.is_written[:] = False
        self.enlist(&self.maxima.values[0], stretches)
        while True:
            self.write_program(t)
            self.interior.solve(self.laxity, self.negligible, fabs(self.bundle.centre.value))
            if not self.tall:
                return 0
            self.map_step(&self.interior.z[0])
            if not self.enlist(&self.image[0], stretches):
                return 0
            stretches = min(2 * stretches, 2 * self.terms.size)

    cdef bint enlist(self, const double* vector, int stretches) noexcept:
        cdef Maximum loss
        cdef bint has_grown = False
        for loss in self.tall:
            has_grown |= loss.enlist(vector + loss.start, stretches, self.interior.allowed)
        return has_grown

    cdef void map_step(self, const double* step) noexcept:
        self.tangent().times(step, &self.image[0])
        axpy(self.terms.size, 1, &self.maxima.values[0], &self.image[0])

    cdef void close_idle_slots(self) noexcept:
        cdef int j, k
        for k in range(self.cuts.simplices - 1, self.maxima.first_slot - 1, -1):
            for j in range(self.cuts.size):
                if self.cuts.simplex[j] == k and self.cuts.kinds[j] != Row.EXACT:
                    break
            else:
                self.maxima.close(self.maxima.owners[k])

    cdef int write_program(self, double t) except -1:
        cdef Program program = self.interior.program
        cdef Maxima maxima = self.maxima
        cdef Loss loss
        cdef int i, first = self.terms.first_constraint
        cdef double* x = &self.bundle.centre.point[0]
        program.clear()
        self.stabilizer.write(program, t)
        for i in range(0 if self.stiffness is None else self.stiffness.shape[0]):
            program.add_row(0, -INFINITY, INFINITY, -1, 0).compliance = 1
            program.add_entries(self.bundle.n, &self.stiffness[i, 0], 1)
        for loss in self.terms.losses:
            loss.write(program, self.tangent(), &maxima.values[loss.start])
        for i in range(program.m if self.left_out >= 0 else 0):
            if program.terms[i].source == self.left_out:
                fill(program.length(i), 0, program.entries + program.starts[i])
        for i in range(first, self.terms.separate):
            if maxima.slots[i] == NO_SLOT:
                self.terms.constraints.write_entry(program, maxima.centre.reading.jacobian,
                                                   &maxima.values[first], i - first)
        for i in range(self.bundle.n):
            if self.bundle.pins.kink(i):
                program.add_row(x[i], -self.bundle.pins.kink(i), self.bundle.pins.kink(i),
                                self.first_norm + i, 1)
                program.add_entry(i, 1)
        if self.polyhedron is not None:
            self.polyhedron.write(program, x, self.first_row)
        for i in range(self.cuts.simplices):
            if not self.bundle.groups <= i < self.bundle.groups + FIRST_POOL:
                self.write_simplex(program, i)
        return 0

    cdef int write_simplex(self, Program program, int k) except -1:
        """A lone cut is only a slope."""
        cdef int i, j, height, count = 0, last = 0, first = program.m
        cdef double least = INFINITY
        for j in range(self.cuts.size):
            if self.cuts.simplex[j] == k:
                count, last, least = count + 1, j, min(least, self.cuts.localities[j])
        if count == 1:
            for i in range(self.bundle.n):
                program.variables[i].cost += self.cuts.subgradients[last, i]
            return 0
        height = program.add_height()
        for j in range(self.cuts.size):
            if self.cuts.simplex[j] == k:
                program.add_row(least - self.cuts.localities[j], 0, INFINITY, self.first_cut + j, 1)
                program.add_entries(self.bundle.n, &self.cuts.subgradients[j, 0], 1)
                program.add_entry(height, -1)
        return program.close_maximum(first, height)

    cdef void read_multipliers(self) noexcept:
        cdef Program program = self.interior.program
        cdef Maxima maxima = self.maxima
        cdef int i, j
        cdef Term* term
        cdef double u
        self.found[:] = 0
        for i in range(program.m):
            term = &program.terms[i]
            if term.source >= 0:
                u = min(max(self.interior.u[i], term.low), term.high)  # Rounding can cross a limit.
                self.found[term.source] += term.factor * u
        copy(self.terms.size, &self.found[0], &maxima.multipliers[0])
        copy(self.first_cut - self.first_row, &self.found[self.first_row],
             &self.bundle.row_multipliers[0])
        copy(self.bundle.n, &self.interior.scales.steepness[0], &self.bundle.magnitudes[0])
        for i in range(self.bundle.n):
            if self.bundle.pins.kink(i):
                self.bundle.pins.signs[i] = (self.found[self.first_norm + i]
                                             / self.bundle.pins.kink(i))
        for j in range(self.cuts.size):
            self.cuts.weights[j] = self.found[self.first_cut + j]
        self.normalize()
        for j in range(self.cuts.size):
            i = maxima.piece_of(j)
            if self.cuts.simplex[j] >= maxima.first_slot and i >= 0:
                maxima.multipliers[i >> 1] += self.cuts.weights[j] * self.terms.slopes[i]
            elif self.cuts.kinds[j] == Row.EXACT:
                maxima.write(j)
        maxima.update()

    cdef void forget_multipliers(self) noexcept:
        cdef int j
        self.maxima.multipliers[:] = 0
        self.bundle.row_multipliers[:] = 0
        if self.bundle.pins.norm is not None:
            self.bundle.pins.signs[:] = 0
        for j in range(self.cuts.size):
            self.cuts.weights[j] = 0
            if self.cuts.kinds[j] == Row.EXACT:
                self.maxima.write(j)
        self.normalize()
        self.maxima.update()

    cdef void normalize(self) noexcept:
        """A simplex without any weight gives it to its first row."""
        cdef int j, k
        cdef double* sums = &self.tops[0]
        fill(self.cuts.simplices, 0, sums)
        for j in range(self.cuts.size):
            sums[self.cuts.simplex[j]] += self.cuts.weights[j]
        for j in range(self.cuts.size):
            k = self.cuts.simplex[j]
            if sums[k] == 0 and not (k == self.bundle.groups + REST
                                     and self.maxima.piece_of(j) == PATTERN):
                self.cuts.weights[j] = sums[k] = 1
            self.cuts.weights[j] /= sums[k] or 1

    cdef int read_direction(self) except -1:
        """An interior point only comes near its kinks and bounds, and users expect them exactly."""
        cdef Program program = self.interior.program
        cdef int i, j
        cdef double* x = &self.bundle.centre.point[0]
        cdef double* z = &self.interior.z[0]
        cdef double move
        self.step.leaves_to_land = False
        for i in range(program.m if self.interior.is_polished else 0):
            j = program.lone_variable(i)
            if not (0 <= j < self.bundle.n and self.interior.is_tight[i]):
                continue
            move = -program.terms[i].offset / program.entries[program.starts[i]]
            self.interior.propose(j, -x[j] if ends_at_zero(x[j], move, self.is_differenced)
                                  else move)
        self.interior.accept_proposals()
        if self.first_cut > self.first_row:
            self.interior.settle()
        for j in range(self.bundle.n):
            self.step.direction[j] = z[j]
            self.step.leaves_to_land |= z[j] != 0 and (x[j] + z[j] == 0 or (
                self.polyhedron is not None and self.polyhedron.is_on_bound(j, x[j], x[j] + z[j])))
        return 0

    cdef int report(self, double t) except -1:
        """From the model's parts at the step's end."""
        cdef Maxima maxima = self.maxima
        cdef Step step = self.step
        cdef int i, j, k, n = self.bundle.n
        cdef double* d = &step.direction[0]
        cdef double* x = &self.bundle.centre.point[0]
        cdef double* v = maxima.centre.reading.vector
        self.map_step(d)
        fill(self.cuts.simplices, -INFINITY, &self.tops[0])
        for j in range(self.cuts.size):
            k = self.cuts.simplex[j]
            self.tops[k] = max(self.tops[k],
                               dot(n, &self.cuts.subgradients[j, 0], d) - self.cuts.localities[j])
        step.rise = 0
        for k in range(self.bundle.groups):
            step.rise += self.tops[k]
        step.decrease = (self.terms.loss(v) - self.terms.loss(&self.image[0])
                         + self.terms.penalty(v) - step.rise)
        for i in range(self.terms.first_constraint, self.terms.separate):
            k = maxima.slots[i]
            step.penalties[i - self.terms.first_constraint] = (
                self.terms.term(i, self.image[i]) if k == NO_SLOT
                else maxima.levels[k] + self.tops[k])
            step.decrease -= step.penalties[i - self.terms.first_constraint]
        for i in range(n):
            step.decrease += self.bundle.pins.kink(i) * (fabs(x[i]) - fabs(x[i] + d[i]))
        for i in range(0 if self.stiffness is None else self.stiffness.shape[0]):
            step.decrease -= 0.5 * dot(n, &self.stiffness[i, 0], d) ** 2
        self.stabilizer.divide(d, &step.aggregate[0])
        scale(n, -1 / t, &step.aggregate[0])
        step.decrease = max(step.decrease, 0.0)
        step.squared_norm = dot(n, &step.aggregate[0], &step.aggregate[0])
        step.error = max(step.decrease - t * step.squared_norm, 0.0)
        return 0

    cdef int respond(self, double* slope) except -1:
        return self.interior.respond(self.bundle.n, slope)

    cdef void watch(self, Clock clock) noexcept:
        self.interior = Interior(clock)

    def exchange(self, store):
        """Feasibility cuts save their own multipliers. The last entry is a spare one."""
        given = 0 if self.polyhedron is None else self.polyhedron.given_rows
        store.array("constraints/row_multipliers", self.bundle.row_multipliers,
                    np.append(np.arange(given), -1))
        store.array("exact/terms/magnitudes", self.bundle.magnitudes)
