"""The system through a sparse LDLᵀ factor, with dense rows kept out of it."""

from functools import partial

import numpy as np
import qdldl
from scipy.linalg import lapack
from scipy.sparse import csc_matrix, csr_array, eye_array, triu, vstack

cimport cython
from libc.string cimport memcmp

from genprox._core.base cimport Clock, tuning

cdef enum:
    LONGEST_FOLDED = 30  # A row's entries. Beyond, the ordering may well do better.


@cython.final
cdef class Partition:
    """Short rows are `folded` into the normal equations. Equalities, whose compliance is next to
    nothing, and longer rows are `kept` as unknowns. Dense rows form the `border`, which a dense
    Schur complement takes. Variables that are in no other row are `bare`, and join them.

    `pattern` has the place of each entry in the program, plus 1.
    """

    cdef object pattern, folded, kept, border, bare
    cdef int changing_long_rows
    cdef double size, work

    def __init__(self, Program program):
        cdef int i, j, n = program.n
        cdef unsigned char[::1] kinds = np.zeros(program.m, np.uint8)
        cdef unsigned char[::1] is_flat = np.zeros(n, np.uint8)
        for i in range(program.m):
            if is_long(program.length(i), n):
                kinds[i] = 2
                self.changing_long_rows += not is_square(&program.terms[i])
            elif program.length(i) > (1 if is_equality(&program.terms[i]) else LONGEST_FOLDED):
                kinds[i] = 1
        for j in range(n):
            is_flat[j] = program.variables[j].curvature == 0
        self.folded, self.kept, self.border = [np.flatnonzero(np.equal(kinds, k)) for k in range(3)]
        starts = np.array(<Py_ssize_t[:program.m + 1]>program.starts)
        columns = np.array(<int[:program.count]>program.columns) if program.count else starts[:0]
        self.pattern = csr_array((1 + np.arange(program.count), columns, starts), (program.m, n))
        is_bare = np.ones(n, bool)
        is_bare[columns[np.repeat(np.less(kinds, 2), np.diff(starts))]] = False
        if np.count_nonzero(is_bare) > self.border.size:
            is_bare &= np.asarray(is_flat, bool)
        self.bare = np.flatnonzero(is_bare)

    cdef object cliques(self):
        """Of the nodes, which are the variables and then the kept rows."""
        folded, kept = self.pattern[self.folded], self.pattern[self.kept].tocoo()
        n, nodes = folded.shape[1], folded.shape[1] + kept.shape[0]
        members = np.append(folded.indices, np.column_stack([kept.col, n + kept.row]))
        starts = np.concatenate([folded.indptr, folded.nnz + 2 + 2 * np.arange(kept.nnz)])
        return csr_array((np.ones(members.size, bool), members, starts), (starts.size - 1, nodes))

    cdef int foresee_cost(self, double memory, Clock clock) except -1:
        cdef double k = self.border.size, n = self.pattern.shape[1] + self.kept.size
        elimination = Elimination(self.cliques())
        elimination.run(memory / 16, clock)
        self.size = 16 * (elimination.entries + k * (n + k))
        self.work = (elimination.work + 4 * k * (elimination.entries + n)
                     + 2 * k * k * (n + k / 3) / tuning.blas_speed)
        return 0


@cython.final
cdef class SparseSystem(System):
    """`matrix` is the upper triangle of the quasi-definite core. The folded rows are also held by
    column: variable j is in the `owners` from `firsts[j]` on, at these `places` of the program.

    `border` holds the dense rows, and `images` what the core's inverse makes of them.
    """

    cdef Partition partition
    cdef object matrix, solver, border, images, schur, balance, couplings
    cdef Py_ssize_t[::1] starts, rows, firsts, owners, places, folded, kept, bare
    cdef Py_ssize_t[::1] known_starts
    cdef int[::1] known_columns
    cdef double[::1] values, work, sides

    def __init__(self, Program program, Clock clock, Partition partition):
        System.__init__(self, program, clock)
        self.partition, cliques = partition, partition.cliques()
        nodes = cliques.shape[1]
        upper = triu(cliques.T @ cliques + eye_array(nodes, dtype=bool), format="csc")
        upper.sort_indices()
        self.matrix = csc_matrix(upper, dtype=float)
        self.values = self.matrix.data
        self.starts, self.rows = upper.indptr.astype(np.intp), upper.indices.astype(np.intp)
        by_column = partition.pattern[partition.folded].tocsc()
        self.firsts, self.places = by_column.indptr.astype(np.intp), by_column.data - 1
        self.owners = partition.folded[by_column.indices]
        self.folded, self.kept, self.bare = partition.folded, partition.kept, partition.bare
        self.known_starts = partition.pattern.indptr.astype(np.intp)
        self.known_columns = np.append(partition.pattern.indices, 0).astype(np.intc)
        self.work, self.sides = np.zeros(program.n), np.zeros(nodes)

    cdef bint fits(self) noexcept:
        cdef Program program = self.program
        return (program.n == self.work.shape[0] and program.m + 1 == self.known_starts.shape[0]
                and not memcmp(program.starts, &self.known_starts[0],
                               (program.m + 1) * sizeof(Py_ssize_t))
                and not memcmp(program.columns, &self.known_columns[0],
                               program.count * sizeof(int)))

    cdef int factor(self, const double* compliances, const double* curvatures) except -1:
        self.compliances, self.curvatures = compliances, curvatures
        self.assemble()
        if self.solver is None:
            self.solver = patiently(partial(qdldl.Solver, self.matrix, upper=True),
                                    self.partition.work, self.clock)
        else:
            patiently(partial(self.solver.update, self.matrix, upper=True), self.partition.work,
                      self.clock)
        return self.factor_border() if self.partition.border.size else 0

    cdef void assemble(self) noexcept:
        cdef Program program = self.program
        cdef Py_ssize_t i, j, k, at, place
        cdef double weight
        cdef double* work = &self.work[0]
        for j in range(program.n):
            work[j] = self.curvatures[j]
            for at in range(self.firsts[j], self.firsts[j + 1]):
                i, place = self.owners[at], self.places[at]
                weight = program.entries[place] / self.compliances[i]
                for k in range(program.starts[i], place + 1):
                    work[program.columns[k]] += weight * program.entries[k]
            work[j] *= 1 + PIVOT_RIDGE
            for k in range(self.starts[j], self.starts[j + 1]):
                self.values[k], work[self.rows[k]] = work[self.rows[k]], 0
        for j in range(self.kept.shape[0]):
            i, at, weight = self.kept[j], self.starts[program.n + j], 0
            for k in range(program.starts[i], program.starts[i + 1]):
                self.values[at], at = program.entries[k], at + 1
                weight += (program.entries[k] ** 2
                           / self.values[self.starts[program.columns[k] + 1] - 1])
            self.values[at] = -self.compliances[i] - PIVOT_RIDGE * weight

    cdef int factor_border(self) except -1:
        """The bare variables are pivoted with the rows, as the core would make them too soft."""
        cdef Program program = self.program
        cdef Py_ssize_t j, k
        cdef Py_ssize_t[::1] rows = self.partition.border
        cdef int count = rows.shape[0], size = count + self.bare.shape[0]
        cdef double[:, ::1] border = np.zeros((count, self.sides.shape[0]))
        cdef double[:, ::1] schur = np.zeros((size, size))
        for j in range(count):
            schur[j, j] = self.compliances[rows[j]]
            for k in range(program.starts[rows[j]], program.starts[rows[j] + 1]):
                border[j, program.columns[k]] = program.entries[k]
        for k in range(self.bare.shape[0]):
            schur[count + k, count + k] = -self.curvatures[self.bare[k]]
            for j in range(count):
                schur[j, count + k] = schur[count + k, j] = -border[j, self.bare[k]]
                border[j, self.bare[k]] = 0
        self.border, self.images, matrix = border.base, np.empty_like(border), schur.base
        for j in range(count):
            self.images[j] = self.solver.solve(self.border[j])
            self.clock.spend(self.partition.work / count)
        self.schur, self.balance = patiently(
            partial(factor_schur, matrix, self.border, self.images), self.partition.work, self.clock
        )
        return 0

    cdef int solve(self, double* z, double* u) except -1:
        cdef Program program = self.program
        cdef Py_ssize_t i, j, k
        cdef double total
        cdef double[::1] solution
        copy(program.n, z, &self.sides[0])
        for j in range(self.folded.shape[0]):
            i = self.folded[j]
            total = u[i] / self.compliances[i]
            for k in range(program.starts[i], program.starts[i + 1]):
                self.sides[program.columns[k]] += total * program.entries[k]
        for j in range(self.kept.shape[0]):
            self.sides[program.n + j] = u[self.kept[j]]
        found = self.solver.solve(self.sides.base)
        if self.partition.border.size:
            self.solve_border(found, np.asarray(<double[:program.m]>u))
        solution = found
        copy(program.n, &solution[0], z)
        for j in range(self.kept.shape[0]):
            u[self.kept[j]] = solution[program.n + j]
        for j in range(self.folded.shape[0]):
            i = self.folded[j]
            total = -u[i]
            for k in range(program.starts[i], program.starts[i + 1]):
                total += program.entries[k] * z[program.columns[k]]
            u[i] = total / self.compliances[i]
        return 0

    cdef int solve_border(self, solution, u) except -1:
        """Correct the core's solution, and write the border's part of u."""
        rows, bare = self.partition.border, self.partition.bare
        with np.errstate(all="ignore"):
            sides = np.concatenate([self.border @ solution - u[rows], -self.sides.base[bare]])
            found = self.balance * lapack.dgetrs(*self.schur, self.balance * sides)[0]
            solution -= found[:rows.size] @ self.images
        u[rows], solution[bare] = found[:rows.size], found[rows.size:]
        return 0


def factor_schur(matrix, border, images):
    """Return its LU factors, and the scales that have balanced it."""
    count = len(border)
    with np.errstate(all="ignore"):
        matrix[:count, :count] += border @ images.T
        balance = np.abs(matrix.diagonal()[:count]) ** -0.5
        columns = np.square(matrix[count:, :count] * balance).sum(1) - matrix.diagonal()[count:]
        balance = np.concatenate([balance, columns ** -0.5])
        matrix *= balance * balance[:, None]
    matrix[range(count), range(count)] *= 1 + PIVOT_RIDGE
    return lapack.dgetrf(matrix, overwrite_a=True)[:2], balance
