cimport cython


@cython.final
cdef class Arena:
    cdef double[:, ::1] chunk
    cdef Py_ssize_t left

    cdef double[:, ::1] matrix(self, Py_ssize_t rows, Py_ssize_t columns)
    cdef double[::1] vector(self, Py_ssize_t length)
