from genprox._core.method cimport Method


cdef class Monitor:
    cdef list observers
    cdef public long long limit
    cdef public long long iterations

    cdef int record(self, Method method, int kind) except -1
    cdef int check_limit(self) except -1
