"""The dual QP and its two solvers."""

include "qp/dual.pxi"
include "qp/gram.pxi"
include "qp/factor.pxi"
include "qp/face.pxi"
include "qp/active_set.pxi"
include "qp/working_set.pxi"
