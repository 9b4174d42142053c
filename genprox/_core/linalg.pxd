# Row-major wrappers of SciPy's BLAS. Short vectors stay inline, where a call would cost more
# than the arithmetic.

from scipy.linalg cimport cython_blas

cdef enum:
    SHORT = 16


cdef inline double dot(int n, const double* x, const double* y) noexcept nogil:
    cdef int i, one = 1
    cdef double a = 0, b = 0, c = 0, d = 0  # Separate sums, so that the additions can overlap.
    if n > 2 * SHORT:
        return cython_blas.ddot(&n, <double*>x, &one, <double*>y, &one)
    for i in range(0, n - 3, 4):
        a += x[i] * y[i]
        b += x[i + 1] * y[i + 1]
        c += x[i + 2] * y[i + 2]
        d += x[i + 3] * y[i + 3]
    for i in range(n & ~3, n):
        a += x[i] * y[i]
    return (a + c) + (b + d)


cdef inline void axpy(int n, double a, const double* x, double* y) noexcept nogil:
    """y += a x."""
    cdef int i, one = 1
    if n > 2 * SHORT:
        cython_blas.daxpy(&n, &a, <double*>x, &one, y, &one)
    else:
        for i in range(n):
            y[i] += a * x[i]


cdef inline void scale(int n, double a, double* x) noexcept nogil:
    cdef int i
    for i in range(n):
        x[i] *= a


cdef inline void blend(int n, double share, const double* x, double* y) noexcept nogil:
    """y = share x + (1 - share) y."""
    cdef int i
    for i in range(n):
        y[i] = share * x[i] + (1 - share) * y[i]


cdef inline void copy(int n, const double* source, double* target) noexcept nogil:
    cdef int i
    for i in range(n):
        target[i] = source[i]


cdef inline void fill(int n, double value, double* x) noexcept nogil:
    cdef int i
    for i in range(n):
        x[i] = value


cdef void row_dots(int m, int n, const double* rows, const double* x, double* out) noexcept nogil
cdef void add_rows(int m, int n, const double* w, const double* rows, double* out) noexcept nogil
cdef void add_outer(int m, int n, const double* a, const double* b, double* rows) noexcept nogil
cdef void row_gram(int m, int n, const double* rows, double* gram, int stride) noexcept nogil
