"""The iteration count, its limit, and the hook through which Python watches a run."""

from genprox._core.base cimport Exit
from genprox._core.methods cimport Method

from genprox._core.base import Stop


cdef class Monitor:
    """Each `observer(monitor, method, kind)` runs after every iteration."""

    def __init__(self, long long limit, list observers):
        self.limit, self.observers = limit, observers

    cdef int record(self, Method method, int kind) except -1:
        self.iterations += 1
        for observer in self.observers:
            try:
                observer(self, method, kind)
            except StopIteration:
                raise Stop(Exit.CALLBACK) from None
        return self.check_limit()

    cdef int check_limit(self) except -1:
        if self.iterations >= self.limit:
            raise Stop(Exit.MAX_ITERATIONS)
        return 0
