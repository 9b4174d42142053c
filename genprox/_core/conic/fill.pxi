"""Foresees the size of a sparse factor, which qdldl only tells once it has computed it.

Nodes are eliminated by least approximate degree (Amestoy, Davis and Duff, 1996), as in qdldl's own
ordering, but only the counts are kept. The graph holds cliques instead of their edges.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, sqrt

from genprox._core.base cimport Clock

cdef double MERGING = 0.25  # Of the nodes left. With so many neighbours each, they soon are one.


@cython.final
cdef class Elimination:
    """Clique c has `sizes[c]` members from `firsts[c]` on, and none once another has absorbed it.

    Node i is in `counts[i]` of them, listed in `cliques` from `starts[i]` on. Nodes of one degree
    form a ring through `after` and `before`, whose head is at n + that degree.
    """

    cdef int n, known
    cdef Py_ssize_t used
    cdef Py_ssize_t[::1] firsts, starts
    cdef int[::1] members, sizes, cliques, counts, after, before, degrees, seen, outside, measured
    cdef readonly double entries, work

    def __init__(self, incidence):
        """From a CSR array with a row for each clique and a column for each node."""
        self.known, self.n = incidence.shape
        by_node, room = incidence.tocsc(), self.known + self.n
        self.members, self.used = incidence.indices.astype(np.intc), incidence.nnz
        self.firsts = np.resize(incidence.indptr.astype(np.intp), room + 1)
        self.sizes = np.resize(np.diff(incidence.indptr).astype(np.intc), room)
        self.cliques, self.starts = by_node.indices.astype(np.intc), by_node.indptr.astype(np.intp)
        self.counts = np.diff(by_node.indptr).astype(np.intc)
        self.after, self.before = np.tile(np.arange(2 * self.n + 1, dtype=np.intc), (2, 1))
        self.degrees, self.seen = np.zeros((2, self.n), np.intc)
        self.outside, self.measured = np.zeros((2, room), np.intc)

    def run(self, double most, Clock clock):
        """Count the factor's `entries` and `work`, or stop soon after the first must exceed `most`.

        Fill often comes all at once, so a little longer tells the size where a bound would not.
        """
        cdef double last = INFINITY
        cdef int i, pivot, degree, least = 0, crowded = self.start()
        cdef int left = self.n - crowded
        while left:
            while self.after[self.n + least] == self.n + least:
                least += 1
            pivot = self.after[self.n + least]
            self.unlink(pivot)
            degree = self.eliminate(pivot)
            if self.entries + 0.5 * degree * degree > most:
                last = min(last, 1.5 * self.entries)
            if degree > MERGING * left or self.entries > last:
                crowded += left if degree > MERGING * left else degree
                break
            for i in range(self.absorb(), degree + 1):
                self.entries += i + crowded + 1
                self.work += (<double>i + crowded) ** 2
                left -= 1
            least = min(least, self.relink(left))
            clock.spend(50.0 * degree)
        self.entries += 0.5 * crowded * (crowded + 1)
        self.work += (<double>crowded) ** 3 / 3

    cdef int start(self) except -1:
        """Return how many nodes are so crowded that they are left to the end. Those are never
        members of a new clique."""
        cdef int i, c, degree, crowded = 0
        cdef Py_ssize_t k, j
        for i in range(self.n):
            degree = 0
            for k in range(self.starts[i], self.starts[i + 1]):
                c = self.cliques[k]
                for j in range(self.firsts[c], self.firsts[c] + self.sizes[c]):
                    degree += self.seen[self.members[j]] != -1 - i
                    self.seen[self.members[j]] = -1 - i
            self.degrees[i] = max(degree - 1, 0)
        for i in range(self.n):
            if self.degrees[i] > 10 * sqrt(self.n):
                self.counts[i], crowded = -1, crowded + 1
            else:
                self.link(i)
        return crowded

    cdef int eliminate(self, int pivot) except -1:
        """Merge its cliques into a new one, and return the size of that."""
        cdef int i, c, new = self.known
        cdef Py_ssize_t k, j, end = self.starts[pivot] + self.counts[pivot]
        if self.used + self.n > self.members.shape[0]:
            self.compact()
        self.firsts[new], self.counts[pivot] = self.used, -1
        for k in range(self.starts[pivot], end):
            c = self.cliques[k]
            for j in range(self.firsts[c], self.firsts[c] + self.sizes[c]):
                i = self.members[j]
                if self.counts[i] >= 0 and self.seen[i] != new:
                    self.seen[i], self.members[self.used] = new, i
                    self.used += 1
            self.sizes[c] = 0
        self.sizes[new] = <int>(self.used - self.firsts[new])
        self.known += 1
        return self.sizes[new]

    cdef int absorb(self) noexcept:
        """Drop the cliques within the new one, and eliminate its members that are in no other.

        Return how many remain. Their `degrees` then count only the neighbours outside it.
        """
        cdef int i, c, new = self.known - 1
        cdef Py_ssize_t j, k, end, others, kept = self.firsts[new]
        for j in range(self.firsts[new], self.used):
            i = self.members[j]
            for k in range(self.starts[i], self.starts[i] + self.counts[i]):
                c = self.cliques[k]
                if self.measured[c] != new:
                    self.measured[c], self.outside[c] = new, self.sizes[c]
                self.outside[c] -= 1
        for j in range(self.firsts[new], self.used):
            i = self.members[j]
            end, others = self.starts[i], 0
            for k in range(self.starts[i], self.starts[i] + self.counts[i]):
                c = self.cliques[k]
                if self.outside[c] > 0:
                    self.cliques[end], others = c, others + self.outside[c]
                    end += 1
                else:
                    self.sizes[c] = 0
            self.unlink(i)
            self.counts[i] = -1
            if others:
                self.cliques[end], self.counts[i] = new, <int>(end + 1 - self.starts[i])
                self.degrees[i] = <int>min(others, self.degrees[i])
                self.members[kept], kept = i, kept + 1
        self.used, self.sizes[new] = kept, <int>(kept - self.firsts[new])
        return self.sizes[new]

    cdef int relink(self, int left) noexcept:
        """Complete the degrees of the new clique's members. Return the least."""
        cdef int i, least = self.n, new = self.known - 1
        cdef Py_ssize_t j
        for j in range(self.firsts[new], self.used):
            i = self.members[j]
            self.degrees[i] = min(self.degrees[i] + self.sizes[new] - 1, left)
            self.link(i)
            least = min(least, self.degrees[i])
        return least

    cdef int compact(self) except -1:
        cdef int c, k
        cdef int[::1] kept = np.empty(2 * (np.sum(self.sizes[:self.known]) + self.n), np.intc)
        self.used = 0
        for c in range(self.known):
            for k in range(self.sizes[c]):
                kept[self.used + k] = self.members[self.firsts[c] + k]
            self.firsts[c] = self.used
            self.used += self.sizes[c]
        self.members = kept
        return 0

    cdef void link(self, int i) noexcept:
        cdef int head = self.n + self.degrees[i]
        self.after[i], self.before[i] = self.after[head], head
        self.before[self.after[head]] = i
        self.after[head] = i

    cdef void unlink(self, int i) noexcept:
        self.after[self.before[i]] = self.after[i]
        self.before[self.after[i]] = self.before[i]
