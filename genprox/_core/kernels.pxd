cdef class Kernel:
    cdef public double lower, upper

    cdef double evaluate(self, int n, const double* x, const double* y, double* h) except? -1
