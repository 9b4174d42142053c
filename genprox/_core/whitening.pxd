from genprox._core.bundle cimport Bundle


cdef class Whitening:
    cdef Bundle bundle
    cdef public int countdown
    cdef double[:, ::1] differences, axes
    cdef double[::1] spreads, sizes, work

    cdef void tick(self) noexcept nogil
    cdef int collect_differences(self) noexcept nogil
    cdef int find_axes(self, int count) noexcept nogil
    cdef double resolved_spread(self, int count, int axis) noexcept nogil
