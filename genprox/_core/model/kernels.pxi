"""Regularizers Ψ(x, y), each with one subgradient in y."""

import numpy as np

from libc.math cimport INFINITY, fabs, log, log1p, sqrt

from genprox._core.base cimport copy


cdef class Kernel:
    """Ψ is defined where every variable lies strictly between `lower` and `upper`."""

    def __cinit__(self):
        self.lower, self.upper = -INFINITY, INFINITY

    cdef double evaluate(self, int n, const double* x, const double* y, double* h) except? -1:
        """Return Ψ(x, y), and write a member of ∂Ψ(x, ·)(y) to h."""
        raise NotImplementedError

    def __call__(self, const double[::1] x, const double[::1] y):
        cdef double[::1] h = np.empty(x.shape[0])
        return self.evaluate(x.shape[0], &x[0], &y[0], &h[0]), np.asarray(h)


cdef inline double sign(double d) noexcept nogil:
    return (d > 0) - (d < 0)


cdef class Quadratic(Kernel):
    cdef double evaluate(self, int n, const double* x, const double* y, double* h) except? -1:
        cdef int i
        cdef double total = 0
        for i in range(n):
            h[i] = y[i] - x[i]
            total += h[i] * h[i]
        return 0.5 * total


cdef class L1(Kernel):
    cdef double evaluate(self, int n, const double* x, const double* y, double* h) except? -1:
        cdef int i
        cdef double total = 0
        for i in range(n):
            h[i] = sign(y[i] - x[i])
            total += fabs(y[i] - x[i])
        return total


cdef class Log(Kernel):
    cdef double evaluate(self, int n, const double* x, const double* y, double* h) except? -1:
        cdef int i
        cdef double total = 0
        for i in range(n):
            h[i] = sign(y[i] - x[i]) / (1 + fabs(y[i] - x[i]))
            total += log1p(fabs(y[i] - x[i]))
        return total


cdef class Divergence(Kernel):
    """Σ x_i φ(y_i / x_i), whose slope in y_i is φ′(y_i / x_i)."""

    def __cinit__(self):
        self.lower = 0

    cdef double phi(self, double t, double* slope) noexcept nogil:
        return 0

    cdef double evaluate(self, int n, const double* x, const double* y, double* h) except? -1:
        cdef int i
        cdef double total = 0
        for i in range(n):
            total += x[i] * max(self.phi(y[i] / x[i], &h[i]), 0.0)
        return total


cdef class KullbackLeibler(Divergence):
    cdef double phi(self, double t, double* slope) noexcept nogil:
        slope[0] = log(t)
        return t * slope[0] - (t - 1)


cdef class Burg(Divergence):
    cdef double phi(self, double t, double* slope) noexcept nogil:
        slope[0] = (t - 1) / t
        return (t - 1) - log(t)


cdef class Hellinger(Divergence):
    cdef double phi(self, double t, double* slope) noexcept nogil:
        cdef double root = sqrt(t)
        slope[0] = (root - 1) / root
        return (root - 1) * (root - 1)


cdef class Callback(Kernel):
    """Calls `function(x, y)`, which must return a float and a contiguous float64 vector."""

    cdef object function

    def __init__(self, function):
        self.function = function

    cdef double evaluate(self, int n, const double* x, const double* y, double* h) except? -1:
        cdef const double[::1] slope
        cdef double[:, ::1] pair = np.empty((2, n))
        copy(n, x, &pair[0, 0])
        copy(n, y, &pair[1, 0])
        value, slope = self.function(*pair.base)
        copy(n, &slope[0], h)
        return value
