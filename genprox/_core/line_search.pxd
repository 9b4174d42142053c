from genprox._core.trial cimport Trial


cdef class LineSearch:
    cdef readonly double m_L, m_R, m_alpha
    cdef readonly double length

    cdef int search(self, Trial trial, const double* d, double decrease, double threshold) except -1
