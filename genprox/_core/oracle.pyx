"""The one gateway to the user's function."""

include "oracle/sparse.pxi"
include "oracle/jacobian.pxi"
include "oracle/terms.pxi"
include "oracle/structure.pxi"
include "oracle/gateway.pxi"
include "oracle/sums.pxi"
