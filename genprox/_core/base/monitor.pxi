"""The iteration count, its limit, and the hook through which Python watches a run."""

cimport cython


@cython.final
cdef class Monitor:
    """`iterations` includes the `earlier` ones of a resumed run, and `limit` does not."""

    def watch(self, long long limit, list observers):
        """Each `observer(kind)` runs after every iteration, and may raise StopIteration."""
        self.limit, self.observers = limit, observers

    def take_up(self, long long iterations):
        """Count so many of those so far as this run's."""
        self.iterations = max(self.iterations, iterations)
        self.earlier = self.iterations - iterations

    cpdef int record(self, int kind) except -1:
        self.iterations += 1
        for observer in self.observers:
            try:
                observer(kind)
            except StopIteration:
                raise Stop(Exit.CALLBACK) from None
        return 0

    cpdef int check_limit(self) except -1:
        if self.iterations - self.earlier >= self.limit:
            raise Stop(Exit.MAX_ITERATIONS)
        return 0

    def exchange(self, store):
        self.iterations = store.count("progress/iterations", self.iterations)
