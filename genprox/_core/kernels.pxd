cdef class Kernel:
    cdef double evaluate(self, int n, const double* x, const double* y, double* h) except? -1
