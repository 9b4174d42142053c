"""Mehrotra's predictor-corrector method for a program, started and stopped without any unit."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, exp, fabs, isfinite, log, sqrt

from genprox._core.base cimport Clock, axpy, copy, dot, fill, tuning

import os
cdef bint VERBOSE = bool(os.environ.get("V"))
cdef double EQUALITY_SLACK = float(os.environ.get("ES", 1e-10))  # Of a row's first compliance, so that the system is quasi-definite.
cdef double LEAST_COMPLIANCE = float(os.environ.get("LC", 1e-14))
cdef double LEAST_CURVATURE = float(os.environ.get("LH", 1e-14))
cdef double SPLIT = float(os.environ.get("SP", 0))
cdef double SLOPE_ROUNDING = 1e-14

cdef enum:
    MOST_ITERATIONS = 200
    IDLE_ITERATIONS = 5
    REFINEMENTS = 6


@cython.final
cdef class Interior:
    """A solve leaves the minimizer `z`, the multipliers `u`, and a bound on the `gap`.

    `r` is the rows' vector at z. The optimality conditions miss by `slopes` in the variables and by
    `residuals` in the rows. A row `is_tight` if it is at its kink or its limit.
    """

    def __init__(self, Clock clock):
        self.program, self.clock = Program(), clock
        self.z = self.u = np.zeros(0)

    cdef int solve(self, double laxity, double negligible, double level) except -1:
        """To within the share `laxity` of the decrease, or a `negligible` amount. That shrinks with
        what the decrease leaves of this `level`."""
        self.make_room()
        system, self.system = self.system, None  # An interrupted one may still be at work.
        self.working = system if system is not None and (<System>system).fits() else (
            choose_system(self.program, self.clock))
        self.working.load()
        self.start(negligible)
        self.converge(laxity, negligible, level)
        self.system = self.working
        return 0

    cdef int respond(self, int n, double* slope) except -1:
        """Replace a slope in the first n variables by the step that would cancel it at the solution."""
        fill(self.program.n, 0, &self.z_step[0])
        fill(self.program.m, 0, &self.u_step[0])
        copy(n, slope, &self.z_step[0])
        self.working.solve(&self.z_step[0], &self.u_step[0])
        copy(n, &self.z_step[0], slope)
        return 0

    cdef void propose(self, int j, double value) noexcept:
        self.best_z[j] = value

    cdef void accept_proposals(self) noexcept:
        """All of them if they do no harm together, and else those that cannot do any alone."""
        cdef int j
        cdef bint is_harmless = self.is_polished and (
            self.value_at(&self.best_z[0]) <= self.value_at(&self.z[0]) + self.allowed)
        for j in range(self.program.n):
            if is_harmless or fabs(self.best_z[j] - self.z[j]) * self.steepness[j] <= self.allowed:
                self.z[j] = self.best_z[j]

    cdef int make_room(self) except -1:
        cdef int n = self.program.n, m = self.program.m
        cdef double[:, ::1] block
        if self.z.shape[0] < n:
            block = np.zeros((9, n + n // 8))
            self.z, self.slopes, self.z_step, self.z_right = block[0], block[1], block[2], block[3]
            self.z_miss, self.best_z, self.curvatures = block[4], block[5], block[6]
            self.steepness, self.reach = block[7], block[8]
        if self.u.shape[0] <= m:
            block = np.zeros((11, m + m // 8 + 1))
            self.u, self.r, self.residuals, self.u_step = block[0], block[1], block[2], block[3]
            self.u_right, self.u_miss, self.best_u = block[4], block[5], block[6]
            self.compliances, self.softened, self.floors = block[7], block[8], block[9]
            self.typical = block[10]
            self.is_tight, self.sides = np.zeros(block.shape[1], np.uint8), Sides(2 * block.shape[1])
            self.balls = None
        if self.balls is None or self.balls.rows.shape[0] <= self.program.groups:
            self.balls = Balls(self.program.groups, self.u.shape[0] * (self.program.groups > 0))
        return 0

    cdef double guess_multipliers(self) noexcept:
        """Fill in their `typical` sizes, and the variables' `steepness` under them. A constraint is
        as steep as the rest is in its variables. Return what the terms amount to at z = 0."""
        cdef Program program = self.program
        cdef int i, j, count = 0, squares = 0
        cdef Py_ssize_t k
        cdef Term* term
        cdef double logs, spread = 0, total = 0, along = 0, newton = 0, matched = 0
        for i in range(program.m):
            term = &program.terms[i]
            if term.compliance:
                spread, squares = spread + term.offset ** 2 / term.compliance, squares + 1
        for i in range(program.m):
            term = &program.terms[i]
            self.typical[i] = term.typical
            if term.compliance:
                self.typical[i] = min(term.typical or INFINITY,
                                      sqrt(spread / squares / term.compliance))
            total += self.typical[i] * fabs(term.offset)
        for j in range(program.n):
            self.steepness[j] = fabs(program.variables[j].cost)
            if program.variables[j].curvature:
                along += self.steepness[j] * program.variables[j].reach
                newton += self.steepness[j] ** 2 / program.variables[j].curvature
        program.add_magnitudes(&self.typical[0], &self.steepness[0])
        total += min(along, newton)
        if total == 0:
            for j in range(program.n):
                total += program.variables[j].reach * (self.steepness[j] or (
                    program.variables[j].curvature * program.variables[j].reach))
        for i in range(program.m):
            if self.typical[i] == 0:
                logs, count = 0, 0
                for k in range(program.starts[i], program.starts[i + 1]):
                    j = program.columns[k]
                    if program.entries[k]:
                        logs += log((self.steepness[j]
                                     or total / program.n / program.variables[j].reach)
                                    / fabs(program.entries[k]))
                        count += 1
                self.typical[i] = exp(logs / count) if count else 1
        return total

    cdef int start(self, double negligible) except -1:
        """From a least-squares fit, in which each row's weight suits its typical multiplier."""
        cdef Program program = self.program
        cdef int i, j, pairs = 0
        cdef Py_ssize_t k
        cdef Term* term
        cdef double r, part, total, centre = max(self.guess_multipliers(), negligible) / max(program.m, 1)
        for j in range(program.n):
            self.curvatures[j] = self.z[j] = 0
            self.z_right[j] = -program.variables[j].cost
        for i in range(program.m):
            term = &program.terms[i]
            self.floors[i] = centre / self.typical[i] ** 2
            self.compliances[i], self.u_right[i] = self.floors[i], -term.offset
            if term.group >= 0:
                program.entries[program.starts[i + 1] - 1] = 0
            elif is_square(term) or is_equality(term):
                self.compliances[i] = term.compliance
            elif is_hard(term):
                part = max(-term.offset, 0.0) + centre / self.typical[i]
                self.compliances[i] = part * part / centre
                self.u_right[i] = -max(term.offset, 0.0) - part * (term.typical > 0)
            else:
                self.compliances[i] += term.compliance
                self.u_right[i] -= 0.5 * (term.low + term.high) * self.compliances[i]
            for k in range(program.starts[i], program.starts[i + 1]):
                self.curvatures[program.columns[k]] += (
                    program.entries[k] ** 2 / (self.compliances[i] or self.floors[i]))
            self.floors[i] *= EQUALITY_SLACK if is_equality(term) else (
                LEAST_COMPLIANCE * (term.compliance == 0))
        for j in range(program.n):
            self.curvatures[j] = max(program.variables[j].curvature,
                                     LEAST_CURVATURE * self.curvatures[j]) or 1
            self.reach[j] = program.variables[j].reach
        self.factor()
        self.find_step(negligible)
        copy(program.n, &self.z_step[0], &self.z[0])
        program.times(&self.z[0], &self.r[0])
        total = 0
        for i in range(program.m):
            term, r = &program.terms[i], self.r[i]
            self.r[i] += term.offset
            if not (is_square(term) or is_equality(term)):
                total += self.typical[i] * (fabs(self.r[i]) if term.typical else
                                            max(fabs(r), self.r[i]))
                pairs += 1
        self.place(max(total / max(pairs, 1), 1e-3 * centre, 1e-100))
        return 0

    cdef void place(self, double centre) noexcept:
        """Put u well inside its limits, and give each pair a product of at least `centre`."""
        cdef Program program = self.program
        cdef int i
        cdef Term* term
        cdef double r, half, part
        self.sides.count = 0
        for i in range(program.m):
            term, r = &program.terms[i], self.r[i]
            if term.group >= 0:
                self.u[i] = 0
            elif is_square(term) or is_equality(term):
                self.u[i] = self.u_step[i]
            elif is_hard(term):
                part = max(-r, 0.0) + centre / self.typical[i]
                self.u[i] = centre / part
                self.sides.add(i, -1, self.u[i], part)
            else:
                self.u[i], half = 0.5 * (term.low + term.high), 0.5 * (term.high - term.low)
                r -= term.compliance * self.u[i]
                self.sides.add(i, 1, half, max(r, 0.0) + centre / half)
                self.sides.add(i, -1, half, max(-r, 0.0) + centre / half)
        self.balls.start(program, &self.r[0], centre)

    cdef int converge(self, double laxity, double negligible, double level) except -1:
        cdef int idle = 0, pairs = self.sides.count + self.balls.count
        cdef double gap, share, primal, dual, enough, base = self.value_at(NULL)
        self.gap, self.is_polished = INFINITY, False
        for self.iterations in range(MOST_ITERATIONS):
            gap = self.measure()
            self.allowed = negligible * min(max(fabs(level + self.bound - base) / level, tuning.fine), 1.0) if level else negligible
            enough = max(laxity * fabs(base - self.bound), self.allowed)
            idle += 1
            if VERBOSE:
                print(f"{self.iterations:3} gap {gap:.1e} prod {self.products:.1e} feas {self.is_feasible} bound {base-self.bound:.6e} enough {enough:.1e} refs {self.refinements} a {primal:.3f} {dual:.3f}")
            if gap < self.gap or self.iterations == 0:
                idle, self.gap = idle * (gap > 0.99 * self.gap), gap
                copy(self.program.n, &self.z[0], &self.best_z[0])
                copy(self.program.m, &self.u[0], &self.best_u[0])
            if not isfinite(gap) or gap <= enough > self.allowed / tuning.loose and self.is_feasible:
                break
            if pairs == 0:
                if gap <= enough or idle:
                    self.is_polished = True
                    self.mark_kinks()
                    break
            else:
                self.factor()
            primal, dual = self.aim(0, False, INFINITY if pairs and gap > enough else 0.01 * enough)
            if pairs and (gap <= enough and self.is_feasible or idle > IDLE_ITERATIONS * (
                    1 if gap > 10 * self.products else 4)):
                self.polish()
                break
            if pairs:
                share = min((self.sides.products_after(primal, dual)
                             + self.balls.products_after(primal, dual)) / self.products, 1.0)
                primal, dual = self.aim(share ** 3 * self.products / pairs, True,
                                        0.01 * max(share * self.products, enough))
            self.advance(primal, dual)
        copy(self.program.n, &self.best_z[0], &self.z[0])
        copy(self.program.m, &self.best_u[0], &self.u[0])
        return 0

    cdef double measure(self) noexcept:
        """How far the conditions are from holding, in the units of the objective."""
        cdef Program program = self.program
        cdef int i, j
        cdef Variable* variable
        cdef double miss = 0, broken = 0
        self.bound = 0
        program.times(&self.z[0], &self.r[0])
        for i in range(program.m):
            self.r[i] += program.terms[i].offset
            self.compliances[i] = program.terms[i].compliance
            self.residuals[i] = self.r[i] - self.compliances[i] * self.u[i]
            self.bound += 0.5 * self.u[i] * (self.r[i] + self.residuals[i])
        self.products = (self.sides.measure(&self.residuals[0], &self.compliances[0])
                         + self.balls.measure(&self.residuals[0], &self.compliances[0]))
        for j in range(program.n):
            variable = &program.variables[j]
            self.slopes[j] = variable.cost + variable.curvature * self.z[j]
            self.bound += 0.5 * self.z[j] * (variable.cost + self.slopes[j])
        program.add_transposed(&self.u[0], &self.slopes[0])
        for j in range(program.n):
            if program.variables[j].reach == 0:
                self.slopes[j] = 0
            self.reach[j] = max(program.variables[j].reach, fabs(self.z[j]))
            miss += max(fabs(self.slopes[j]) - SLOPE_ROUNDING * self.steepness[j], 0.0) * self.reach[j]
        for i in range(program.m):
            if not is_square(&program.terms[i]):
                miss += max(fabs(self.u[i]), self.typical[i]) * fabs(self.residuals[i])
            if program.terms[i].typical == 0 and is_hard(&program.terms[i]):
                broken += self.typical[i] * (max(self.r[i], 0.0) if program.terms[i].low == 0
                                             else fabs(self.r[i]))
        self.is_feasible = broken <= 1e-6 * self.products
        return self.products + miss

    cdef double value_at(self, const double* z) noexcept:
        """The objective, where a constraint counts as a penalty. NULL stands for 0."""
        cdef Program program = self.program
        cdef int i
        cdef Term* term
        cdef double r, u, squared = 0, total = 0
        cdef double* image = &self.u_miss[0]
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
                total += (fabs(self.u[i]) + self.typical[i]) * (fabs(r) if term.low else max(r, 0.0))
            else:
                u = r / term.compliance if term.compliance else INFINITY if r > 0 else -INFINITY
                u = min(max(u, term.low), term.high)
                total += u * (r - 0.5 * term.compliance * u)
        return total

    cdef int factor(self) except -1:
        cdef int i
        self.clock.spend(100.0 * self.program.count)
        for i in range(self.program.m):
            self.softened[i] = self.compliances[i] + self.floors[i]
        return self.working.factor(&self.softened[0], &self.curvatures[0])

    cdef (double, double) aim(self, double centre, bint corrected, double allowed) except *:
        """Find the Newton step. Return the shares of it that z and u may take."""
        cdef int i
        cdef double primal, dual, ball_primal, ball_dual, keep = 0.99 if corrected else 1
        for i in range(self.program.n):
            self.z_right[i] = -self.slopes[i]
        for i in range(self.program.m):
            self.u_right[i] = -self.residuals[i]
        self.sides.aim(centre, corrected, &self.u_right[0])
        self.balls.aim(centre, corrected, &self.u_right[0])
        self.find_step(allowed)
        primal, dual = self.sides.follow(&self.u_step[0])
        ball_primal, ball_dual = self.balls.follow(&self.z_step[0], &self.u_step[0])
        primal, dual = max(primal, ball_primal), max(dual, ball_dual)
        if not SPLIT:
            primal = dual = max(primal, dual)
        return keep / max(primal, keep), keep / max(dual, keep)

    cdef int find_step(self, double allowed) except -1:
        """Solve the system for the right sides, and refine until it misses by what is allowed."""
        cdef Program program = self.program
        cdef int i, attempt
        cdef double miss, last = INFINITY
        copy(program.n, &self.z_right[0], &self.z_step[0])
        copy(program.m, &self.u_right[0], &self.u_step[0])
        self.working.solve(&self.z_step[0], &self.u_step[0])
        for attempt in range(REFINEMENTS if allowed < INFINITY else 0):
            miss = 0
            fill(program.n, 0, &self.z_miss[0])
            program.add_transposed(&self.u_step[0], &self.z_miss[0])
            program.times(&self.z_step[0], &self.u_miss[0])
            for i in range(program.n):
                self.z_miss[i] = (self.z_right[i] - self.z_miss[i]
                                  - program.variables[i].curvature * self.z_step[i])
                miss += fabs(self.z_miss[i]) * self.reach[i]
            for i in range(program.m):
                self.u_miss[i] = (self.u_right[i] - self.u_miss[i]
                                  + self.compliances[i] * self.u_step[i])
                miss += fabs(self.u_miss[i]) * self.typical[i]
            if not allowed < miss < 0.5 * last:
                break
            last = miss
            self.refinements += 1
            self.working.solve(&self.z_miss[0], &self.u_miss[0])
            axpy(program.n, 1, &self.z_miss[0], &self.z_step[0])
            axpy(program.m, 1, &self.u_miss[0], &self.u_step[0])
        return 0

    cdef void advance(self, double primal, double dual) noexcept:
        cdef int j
        for j in range(self.program.n):
            self.z[j] += primal * self.z_step[j] if self.program.variables[j].reach else 0
        axpy(self.program.m, dual, &self.u_step[0], &self.u[0])
        self.sides.advance(primal, dual)
        self.balls.advance(primal, dual)

    cdef void mark_kinks(self) noexcept:
        cdef int i
        for i in range(self.program.m):
            self.is_tight[i] = self.program.terms[i].compliance == 0

    cdef void polish(self) noexcept:
        """The whole step that aims at 0 squares the error, and shows which rows are tight."""
        cdef int i
        self.mark_kinks()
        self.sides.mark_loose(&self.is_tight[0])
        self.balls.mark_loose(&self.is_tight[0])
        for i in range(self.program.n):
            self.z[i] += self.z_step[i] if self.program.variables[i].reach else 0
        if VERBOSE:
            print("polish", self.value_at(&self.z[0]) - self.value_at(&self.best_z[0]))
        if self.value_at(&self.z[0]) <= self.value_at(&self.best_z[0]):
            copy(self.program.n, &self.z[0], &self.best_z[0])
        self.is_polished = True


def trial_solve(Interior solver, blocks, curvature, reach, laxity, negligible):
    """TEMPORARY. blocks: (kind, parameter, csr, offsets)."""
    cdef Program program = solver.program
    cdef Term* term
    cdef int i, first, extra = 0, sign, n = len(reach)
    cdef Py_ssize_t k
    cdef double[::1] data, c, h = curvature, rr = reach
    cdef int[::1] columns, starts
    cdef double p, top
    program.clear()
    for i in range(n):
        program.add_variable(0, h[i], rr[i])
    cdef int at = 0
    for kind, p, data, columns, starts, c in blocks:
        first = program.m
        if kind == "linf":
            extra, top = program.add_variable(1, 0, 1e-100), np.abs(c).max()
        for i in range(c.shape[0]):
            for sign in [1, -1] if kind == "linf" else [1]:
                if kind == "norms" and i % <int>p == 0:
                    extra, first = program.add_variable(0, 1, 0), program.m
                if kind == "linf":
                    program.add_row(sign * c[i] - top, 0, INFINITY, at + i, sign)
                elif kind == "ineq":
                    program.add_row(c[i], 0, INFINITY, at + i, 1)
                elif kind == "l1":
                    program.add_row(c[i], -1, 1, at + i, 1)
                elif kind == "quantile":
                    program.add_row(c[i], p - 1, p, at + i, 1)
                elif kind == "huber":
                    program.add_row(c[i], -p, p, at + i, 1).compliance = 1
                else:
                    program.add_row(c[i], -INFINITY, INFINITY, at + i, 1).compliance = kind == "squares"
                for k in range(starts[i], starts[i + 1]):
                    program.add_entry(columns[k], sign * data[k])
                if kind == "linf" or kind == "norms":
                    program.add_entry(extra, -1)
                if kind == "norms" and (i + 1) % <int>p == 0:
                    program.close_group(first)
        if kind == "linf":
            program.close_maximum(first, extra)
        at += c.shape[0]
    solver.solve(laxity, negligible, 0)
    u = np.zeros(at)
    cdef double[::1] uu = u
    for i in range(program.m):
        uu[program.terms[i].source] += program.terms[i].factor * solver.u[i]
    return np.array(solver.z[:n]), u, solver.iterations, solver.gap, type(solver.system).__name__
