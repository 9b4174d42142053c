"""Row-major wrappers of SciPy's BLAS and LAPACK. `rows` holds m contiguous rows of length n.

Only this file names them, since reading their declarations is a large part of Cython's time.
"""

from scipy.linalg cimport cython_blas, cython_lapack

cdef enum:
    WORK = 4096


cdef double long_dot(int n, const double* x, const double* y) noexcept nogil:
    cdef int one = 1
    return cython_blas.ddot(&n, <double*>x, &one, <double*>y, &one)


cdef void long_axpy(int n, double a, const double* x, double* y) noexcept nogil:
    cdef int one = 1
    cython_blas.daxpy(&n, &a, <double*>x, &one, y, &one)


cdef void long_rotate(int n, double c, double s, double* x, double* y) noexcept nogil:
    cdef int one = 1
    cython_blas.drot(&n, x, &one, y, &one, &c, &s)


cdef inline double tiny_dot(int n, const double* x, const double* y) noexcept nogil:
    """For 1 to 3 entries, where setting up a loop would cost several times the sum."""
    return x[0] * y[0] + (x[1] * y[1] if n > 1 else 0) + (x[2] * y[2] if n > 2 else 0)


cdef void row_dots(int m, int n, const double* rows, const double* x, double* out) noexcept nogil:
    """out = rows @ x."""
    cdef int j, step = 1
    cdef double one = 1, zero = 0
    if 0 < n < 4:
        for j in range(m):
            out[j] = tiny_dot(n, rows + j * n, x)
    elif m * <long long>n <= SHORT * SHORT:
        for j in range(m):
            out[j] = dot(n, rows + j * n, x)
    else:
        cython_blas.dgemv("T", &n, &m, &one, <double*>rows, &n, <double*>x, &step,
                          &zero, out, &step)


cdef void add_rows(int m, int n, const double* w, const double* rows, double* out) noexcept nogil:
    """out += w @ rows."""
    add_spaced_rows(m, n, w, rows, n, out)


cdef void add_spaced_rows(int m, int n, const double* w, const double* rows, int stride,
                          double* out) noexcept nogil:
    """Rows without weight are skipped, unless they are too few to be worth it."""
    cdef Py_ssize_t i, j, held = -1
    cdef int used = 0, step = 1
    cdef double one = 1
    for j in range(m if n > 2 * SHORT else 0):
        used += w[j] != 0
    if 2 * used > m > 4:
        cython_blas.dgemv("N", &n, &m, &one, <double*>rows, &stride, <double*>w, &step,
                          &one, out, &step)
        return
    # Two rows at a time halve the passes over `out`, and add in the same order.
    for j in range(m):
        if w[j] == 0:
            continue
        if n > 2 * SHORT:
            long_axpy(n, w[j], rows + j * stride, out)
        elif held < 0:
            held = j
        else:
            for i in range(n):
                out[i] = out[i] + w[held] * rows[held * stride + i] + w[j] * rows[j * stride + i]
            held = -1
    if held >= 0:
        axpy(n, w[held], rows + held * stride, out)


cdef void cross_dots(int m, int k, int n, const double* rows, const double* others,
                     double* out) noexcept nogil:
    """out = rows @ others.T, where `others` has k rows."""
    cdef double one = 1, zero = 0
    if m and k:
        cython_blas.dgemm("T", "N", &k, &m, &n, &one, <double*>others, &n, <double*>rows, &n,
                          &zero, out, &k)


cdef void add_mixtures(int m, int k, int n, const double* w, const double* others,
                       double* rows) noexcept nogil:
    """rows += w @ others, where `others` has k rows."""
    cdef double one = 1
    if m and k:
        cython_blas.dgemm("N", "N", &n, &m, &k, &one, <double*>others, &n, <double*>w, &k,
                          &one, rows, &n)


cdef void multiply_rows(int m, int k, int n, const double* a, const double* b,
                        double* rows) noexcept nogil:
    """rows ← rows (I + aᵀ b), where a and b have k rows."""
    cdef double products[WORK]
    cdef int count
    while m and k:
        count = min(m, WORK // k)
        cross_dots(count, k, n, rows, a, products)
        add_mixtures(count, k, n, products, b, rows)
        m, rows = m - count, rows + count * <Py_ssize_t>n


cdef void add_outer(int m, int n, const double* a, const double* b, double* rows) noexcept nogil:
    """rows += outer(a, b). Not dger, which starts threads for matrices far too small to gain."""
    cdef Py_ssize_t j
    for j in range(m):
        axpy(n, a[j], b, rows + j * n)


cdef void row_gram(int m, int n, const double* rows, double* gram, int stride) noexcept nogil:
    """gram = rows @ rows.T."""
    cdef int i, j
    cdef double one = 1, zero = 0
    cython_blas.dsyrk("U", "T", &m, &n, &one, <double*>rows, &n, &zero, gram, &stride)
    for i in range(m):
        for j in range(i):
            gram[j * stride + i] = gram[i * stride + j]


cdef void add_column_gram(int m, int n, const double* rows, double* upper) noexcept nogil:
    """upper += rows.T @ rows, on and above the diagonal."""
    cdef double one = 1
    cython_blas.dsyrk("L", "N", &n, &m, &one, <double*>rows, &n, &one, upper, &n)


cdef void triangulate(int m, int n, double* rows, double* work) noexcept nogil:
    """Reflect m further rows into the upper triangle that the first n are. `work` holds 65n."""
    cdef int i, failed, room = 64 * n
    m += n
    cython_lapack.dgelqf(&n, &m, rows, &n, work, work + n, &room, &failed)
    for i in range(n):
        fill(i, 0, rows + i * <Py_ssize_t>n)


cdef bint cholesky(int n, double* matrix, int stride) noexcept nogil:
    """Replace the upper triangle by its factor. Return False if the matrix is not definite."""
    cdef int failed
    cython_lapack.dpotrf("L", &n, matrix, &stride, &failed)
    return not failed


cdef void solve_triangle(int n, const double* upper, int stride, bint transposed,
                         double* b) noexcept nogil:
    cdef int one = 1
    cdef char form = b"N" if transposed else b"T"
    cython_blas.dtrsv("L", &form, "N", &n, <double*>upper, &stride, b, &one)


cdef bint principal_axes(int m, int n, const double* rows, double* axes, double* squares,
                         double* work, int room) noexcept nogil:
    """The eigenvectors of rows.T @ rows, as rows, and its eigenvalues in ascending order.

    `work` needs room for 2n² + 11n + 5 numbers.
    """
    cdef int failed, indices = 5 * n + 4
    cdef double one = 1, zero = 0
    room -= indices
    cython_blas.dsyrk("U", "N", &n, &m, &one, <double*>rows, &n, &zero, axes, &n)
    cython_lapack.dsyevd("V", "U", &n, axes, &n, squares, work, &room, <int*>(work + room),
                         &indices, &failed)
    return not failed
