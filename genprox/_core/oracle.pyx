"""The one gateway to the user's function."""

include "oracle/sparse.pxi"
include "oracle/gateway.pxi"
include "oracle/sums.pxi"
