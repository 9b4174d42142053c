"""Mehrotra's predictor-corrector method for a program, started and stopped without any unit."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, isfinite, sqrt

from genprox._core.base cimport Clock, axpy, copy, fill, tuning

# Shares of the first diagonal that keep the factor regular. Refinement undoes them.
cdef double EQUALITY_SLACK = 1e-10
cdef double LEAST_DIAGONAL = 1e-14
cdef double MOST_DAMPING = 1e-6  # The same for what is not undone.
cdef double INSIDE = 0.99  # Of the way to the edge of a cone.
cdef double SLOPE_ROUNDING = 1e-14

cdef enum:
    MOST_ITERATIONS = 200
    IDLE_ITERATIONS = 5
    SETTLINGS = 4


@cython.final
cdef class Interior:
    """A solve leaves the minimizer `z` and the multipliers `u`, which are views of the `point`.

    The rows' vector at z is `r`. The conditions of optimality miss by the `residuals`, and that
    amounts to the `gap`, of which the complementary pairs have their `products`. The last step may
    do harm up to what is `allowed`.

    `firmness` is the first diagonal of the normal equations. In the factor, a row's compliance
    gains the share `softness` of its first one, in `floors`. If the solve `is_polished`, it has
    found whether each row `is_tight`: at its kink or limit. A variable `is_pinned` exactly to one.
    """

    def __init__(self, Clock clock):
        self.program, self.clock = Program(), clock
        self.z = self.u = np.zeros(0)

    cdef int solve(self, double laxity, double negligible, double level) except -1:
        """To within the share `laxity` of the decrease, or a `negligible` amount. That shrinks with
        what the decrease leaves of this `level`, if any."""
        self.make_room()
        system, self.system = self.system, None  # An interrupted one may still be at work.
        self.working = system if system is not None and (<System>system).fits() else (
            choose_system(self.program, self.clock))
        self.working.load()
        self.scales.guess(self.program, negligible)
        self.fit_squares()
        self.place(self.first_centre())
        self.converge(laxity, negligible, level)
        self.system = self.working
        self.is_pinned[:] = False
        return 0

    cdef int respond(self, int n, double* slope) except -1:
        """Replace a slope in the first n variables by the step that it would cause, backwards."""
        self.step[:] = 0
        copy(n, slope, &self.step[0])
        self.working.solve(&self.step[0], &self.step[self.program.n])
        copy(n, &self.step[0], slope)
        return 0

    cdef void propose(self, int j, double value) noexcept:
        self.best[j], self.is_pinned[j] = value, True

    cdef void accept_proposals(self) noexcept:
        """All of them if they do no harm together, and else those that cannot do any alone."""
        cdef int j
        cdef bint is_harmless = self.is_polished and (
            self.value_at(&self.best[0]) <= self.value_at(&self.z[0]) + self.allowed)
        for j in range(self.program.n):
            if is_harmless or (fabs(self.best[j] - self.z[j]) * self.scales.steepness[j]
                               <= self.allowed):
                self.z[j] = self.best[j]
            else:
                self.is_pinned[j] = False

    cdef int make_room(self) except -1:
        cdef int n = self.program.n, m = self.program.m
        if self.z.shape[0] == n and self.u.shape[0] == m + 1 and (
                self.balls.rows.shape[0] > self.program.groups):
            return 0
        cdef double[:, ::1] block = np.zeros((7, n + m + 1))
        self.point, self.best, self.step, self.right = block[0], block[1], block[2], block[3]
        self.residuals, self.diagonal, self.floors = block[4], block[5], block[6]
        self.z, self.u = self.point[:n], self.point[n:]
        self.r, self.compliances, self.firmness = np.zeros(m + 1), np.zeros(m + 1), np.zeros(n)
        self.is_tight, self.sides = np.zeros(m + 1, np.uint8), Sides(2 * m + 1)
        self.is_pinned = np.zeros(n, np.uint8)
        self.balls = Balls(self.program.groups, m * (self.program.groups > 0))
        self.scales, self.refinement = Scales(n, m + 1), Refinement(n + m)
        return 0

    cdef int fit_squares(self) except -1:
        """Start z from a least-squares fit, in which each row's weight suits its multiplier."""
        cdef Program program = self.program
        cdef int i, j, n = program.n
        cdef Py_ssize_t k
        cdef Term* term
        cdef double part, natural, centre = self.scales.centre
        cdef double* right = &self.right[n]
        for j in range(n):
            self.firmness[j], self.right[j] = 0, -program.variables[j].cost
        for i in range(program.m):
            term, natural = &program.terms[i], centre / self.scales.typical[i] ** 2
            self.compliances[i], right[i] = natural, -term.offset
            if term.group >= 0:
                program.entries[program.starts[i + 1] - 1] = 0
            elif is_square(term) or is_equality(term):
                self.compliances[i] = term.compliance
            elif is_hard(term):
                part = max(-term.offset, 0.0) + centre / self.scales.typical[i]
                self.compliances[i] = part * part / centre
                right[i] = -max(term.offset, 0.0) - part * (term.typical > 0)
            else:
                self.compliances[i] += term.compliance
                right[i] -= 0.5 * (term.low + term.high) * self.compliances[i]
            for k in range(program.starts[i], program.starts[i + 1]):
                self.firmness[program.columns[k]] += (
                    program.entries[k] ** 2 / (self.compliances[i] or natural))
            self.floors[n + i] = natural * (term.compliance == 0)
        self.softness = LEAST_DIAGONAL
        self.factor(0)
        self.refinement.solve(self.working, &self.right[0], &self.point[0], INFINITY)
        for j in range(n):
            if program.variables[j].reach:
                program.variables[j].reach = max(program.variables[j].reach, fabs(self.z[j]))
        program.times(&self.z[0], &self.r[0])
        return 0

    cdef double first_centre(self) noexcept:
        """What the pairs are left with after that fit. This also completes r."""
        cdef int i, pairs = 0
        cdef Term* term
        cdef double move, total = 0
        for i in range(self.program.m):
            term, move = &self.program.terms[i], fabs(self.r[i])
            self.r[i] += term.offset
            if not (is_square(term) or is_equality(term)):
                total += self.scales.typical[i] * (fabs(self.r[i]) if term.typical
                                                   else max(move, self.r[i]))
                pairs += 1
        return max(total / max(pairs, 1), tuning.negligible * self.scales.centre)

    cdef void place(self, double centre) noexcept:
        """Put u well inside its limits, and give each pair a product of at least `centre`."""
        cdef int i
        cdef Term* term
        cdef double r, half, part
        self.sides.count = 0
        for i in range(self.program.m):
            term, r = &self.program.terms[i], self.r[i]
            if term.group >= 0:
                self.u[i] = 0
            elif is_square(term) or is_equality(term):
                continue
            elif is_hard(term):
                part = max(-r, 0.0) + centre / self.scales.typical[i]
                self.u[i] = centre / part
                self.sides.add(i, -1, self.u[i], part)
            else:
                self.u[i], half = 0.5 * (term.low + term.high), 0.5 * (term.high - term.low)
                r -= term.compliance * self.u[i]
                self.sides.add(i, 1, half, max(r, 0.0) + centre / half)
                self.sides.add(i, -1, half, max(-r, 0.0) + centre / half)
        self.balls.start(self.program, &self.r[0], centre)

    cdef int converge(self, double laxity, double negligible, double level) except -1:
        """An iteration is `idle` if neither the gap nor products that still matter have fallen.
        Only rounding makes that final, so the short steps of a poor start do not count."""
        cdef int idle = 0, pairs = self.sides.count + self.balls.count
        cdef double gap, products, enough, early = 0, length = 0, base = self.value_at(NULL)
        cdef bint is_done, has_products
        self.gap, self.allowed, self.is_polished = INFINITY, negligible, False
        for self.iterations in range(MOST_ITERATIONS):
            products = self.products
            gap = self.measure()
            has_products = self.products > tuning.negligible * gap
            early = early or tuning.loose * self.products
            idle = 0 if gap <= min(1 - 0.5 * length, INSIDE) * self.gap or has_products and not (
                INSIDE * products <= self.products <= early) else idle + 1
            if gap < self.gap or self.iterations == 0:
                self.gap, self.best[:] = gap, self.point
            if level:
                self.allowed = negligible * min(max(fabs(level + self.bound - base) / level,
                                                    tuning.fine), 1.0)
            enough = max(laxity * fabs(base - self.bound), self.allowed)
            is_done = gap <= enough and (self.is_feasible or pairs == 0)
            if not isfinite(gap) or is_done and enough > self.allowed / tuning.loose:
                break
            if is_done or idle > (IDLE_ITERATIONS if has_products else pairs > 0):
                self.polish(tuning.loose * enough)
                break
            length = self.find_step(enough)
            self.advance(length)
        self.point[:] = self.best
        return 0

    cdef double find_step(self, double enough) except -1:
        """Return the share of it to take."""
        cdef int pairs = self.sides.count + self.balls.count
        if pairs == 0:
            return self.aim(0, False, tuning.loose * enough)
        self.factor(self.products / pairs)
        cdef double length = self.aim(0, False, INFINITY)
        cdef double share = min((self.sides.products_after(length)
                                 + self.balls.products_after(length)) / self.products, 1.0)
        cdef double allowed = tuning.loose * max(share * self.products, enough)
        length = self.aim(share ** 3 * self.products / pairs, True, allowed)
        self.balance(allowed)
        return length

    cdef double measure(self) noexcept:
        """How far the conditions are from holding, in the units of the objective. This leaves the
        Lagrangian in `bound`, and what a unit of each residual is worth in the `refinement`."""
        cdef Program program = self.program
        cdef int i, j, n = program.n
        cdef Variable* variable
        cdef Term* term
        cdef double* slopes = &self.residuals[0]
        cdef double* rows = &self.residuals[n]
        cdef double* weights = &self.refinement.weights[0]
        cdef double miss = 0, broken = 0
        self.bound = 0
        program.times(&self.z[0], &self.r[0])
        for i in range(program.m):
            self.r[i] += program.terms[i].offset
            self.compliances[i] = program.terms[i].compliance
            rows[i] = self.r[i] - self.compliances[i] * self.u[i]
            self.bound += 0.5 * self.u[i] * (self.r[i] + rows[i])
        self.products = (self.sides.measure(rows, &self.compliances[0])
                         + self.balls.measure(rows, &self.compliances[0]))
        for j in range(n):
            variable = &program.variables[j]
            slopes[j] = variable.cost + variable.curvature * self.z[j]
            self.bound += 0.5 * self.z[j] * (variable.cost + slopes[j])
        program.add_transposed(&self.u[0], slopes)
        for j in range(n):
            weights[j] = max(program.variables[j].reach, fabs(self.z[j]))
            if program.variables[j].reach == 0:
                slopes[j], weights[j] = 0, sqrt(self.products / max(program.groups, 1))
            miss += weights[j] * self.beyond_rounding(j, slopes[j])
        for i in range(program.m):
            term, weights[n + i] = &program.terms[i], max(fabs(self.u[i]), self.scales.typical[i])
            if not is_square(term):
                miss += weights[n + i] * fabs(rows[i])
            if term.typical == 0 and is_hard(term):
                broken += self.scales.typical[i] * (fabs(self.r[i]) if term.low
                                                    else max(self.r[i], 0.0))
        self.is_feasible = broken <= max(tuning.negligible * self.products,
                                         self.allowed) * tuning.negligible
        return self.products + miss

    cdef double beyond_rounding(self, int j, double slope) noexcept:
        return max(fabs(slope) - SLOPE_ROUNDING * self.scales.steepness[j], 0.0)

    cdef double value_at(self, const double* z) noexcept:
        """The objective, where a constraint counts as a penalty. NULL stands for 0."""
        cdef Program program = self.program
        cdef int i
        cdef Term* term
        cdef double r, u, squared = 0, total = 0
        cdef double* image = &self.right[0]
        fill(program.m, 0, image)
        if z != NULL:
            program.times(z, image)
            for i in range(program.n):
                total += z[i] * (program.variables[i].cost
                                 + 0.5 * program.variables[i].curvature * z[i])
        for i in range(program.m):
            term = &program.terms[i]
            r = term.offset + image[i]
            if term.group >= 0:
                squared += r * r
                if i + 1 == program.m or program.terms[i + 1].group != term.group:
                    total, squared = total + sqrt(squared), 0
            elif is_hard(term):
                total += ((fabs(self.u[i]) + self.scales.typical[i])
                          * (fabs(r) if term.low else max(r, 0.0)))
            else:
                u = r / term.compliance if term.compliance else INFINITY if r > 0 else -INFINITY
                u = min(max(u, term.low), term.high)
                total += u * (r - 0.5 * term.compliance * u)
        return total

    cdef int factor(self, double centre) except -1:
        """The barrier would push z without end where nothing but a limit behind it is felt. So each
        step is damped, as it would be within a box of the variables' reach."""
        cdef int i, n = self.program.n
        cdef Variable* variable
        cdef double* true = &self.refinement.diagonal[0]
        self.clock.spend(100.0 * self.program.count)
        for i in range(n):
            variable = &self.program.variables[i]
            true[i] = variable.curvature
            if centre and variable.reach:
                true[i] += centre * min(1 / variable.reach ** 2,
                                        MOST_DAMPING * self.firmness[i] / self.scales.centre)
            self.diagonal[i] = max(true[i], LEAST_DIAGONAL * self.firmness[i]) or 1
        for i in range(self.program.m):
            true[n + i] = -self.compliances[i]
            self.diagonal[n + i] = self.compliances[i] + self.floors[n + i] * max(
                self.softness, EQUALITY_SLACK * is_equality(&self.program.terms[i]))
        return self.working.factor(&self.diagonal[n], &self.diagonal[0])

    cdef double aim(self, double centre, bint corrected, double allowed) except -1:
        """Find the Newton step. Return the share of it that stays within the cones."""
        cdef int i, n = self.program.n
        cdef double keep = INSIDE if corrected else 1
        for i in range(n + self.program.m):
            self.right[i] = -self.residuals[i]
        self.sides.aim(centre, corrected, &self.right[n])
        self.balls.aim(centre, corrected, &self.right[n])
        self.refinement.solve(self.working, &self.right[0], &self.step[0], allowed)
        return keep / max(keep, self.sides.follow(&self.step[n]),
                          self.balls.follow(&self.step[0], &self.step[n]))

    cdef void balance(self, double allowed) noexcept:
        """Rows that are too stiff drown the other variables' curvature in rounding, so that the
        slopes miss. Rows that the factor takes for too soft miss themselves."""
        cdef int i, n = self.program.n
        cdef double weight, slopes = 0, rows = 0, stiffest = INFINITY
        for i in range(n):
            weight = self.refinement.weights[i]
            slopes += weight and weight * self.beyond_rounding(i, self.refinement.miss[i] / weight)
        for i in range(n, n + self.program.m):
            rows += fabs(self.refinement.miss[i])
            if self.floors[i]:
                stiffest = min(stiffest, self.diagonal[i] / self.floors[i])
        if slopes > max(allowed, 10 * rows) and stiffest < 1:
            self.softness = 10 * stiffest
        elif rows > max(allowed, 10 * slopes):
            self.softness = max(self.softness / 10, LEAST_DIAGONAL)

    cdef int settle(self) except -1:
        """Undo what rounding and the proposals have done to the constraints that are tight."""
        cdef Program program = self.program
        cdef int i, j, _round, n = program.n
        cdef Term* term
        cdef double miss, last = INFINITY
        cdef double* rows = &self.step[n]
        for _round in range(SETTLINGS if self.is_polished else 0):
            program.times(&self.z[0], rows)
            miss = 0
            for i in range(program.m):
                term = &program.terms[i]
                rows[i] += term.offset
                if not (is_hard(term) and term.typical == 0 and (self.is_tight[i] or rows[i] > 0)):
                    rows[i] = 0
                miss += self.scales.typical[i] * fabs(rows[i])
            if not miss < last:
                copy(n, &self.right[0], &self.z[0])
            if not 0 < miss < 0.1 * last:
                break
            last = miss
            copy(n, &self.z[0], &self.right[0])
            fill(n, 0, &self.step[0])
            self.working.solve(&self.step[0], rows)
            for j in range(n):
                if program.variables[j].reach and not self.is_pinned[j]:
                    self.z[j] -= self.step[j]
        return 0

    cdef void advance(self, double length) noexcept:
        self.move_variables(length)
        axpy(self.program.m, length, &self.step[self.program.n], &self.u[0])
        self.sides.advance(length)
        self.balls.advance(length)

    cdef void move_variables(self, double length) noexcept:
        cdef int j
        for j in range(self.program.n):
            self.z[j] += length * self.step[j] if self.program.variables[j].reach else 0

    cdef int polish(self, double allowed) except -1:
        """The whole step that aims at 0 tells the tight rows, and squares the error of z."""
        cdef int i, pairs = self.sides.count + self.balls.count
        for i in range(self.program.m):
            self.is_tight[i] = self.program.terms[i].compliance == 0
        self.is_polished = True
        if pairs == 0:
            return 0
        self.factor(self.products / pairs)
        self.aim(0, False, allowed)
        self.sides.mark_loose(&self.is_tight[0])
        self.balls.mark_loose(&self.is_tight[0])
        self.move_variables(1)
        if self.value_at(&self.z[0]) <= self.value_at(&self.best[0]):
            copy(self.program.n, &self.z[0], &self.best[0])
        return 0
