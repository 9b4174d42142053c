from genprox._core.tolerance cimport Tolerance
from genprox._core.trial cimport Trial


cdef int diagnose(Trial trial, Tolerance tolerance, int otherwise) except -1
