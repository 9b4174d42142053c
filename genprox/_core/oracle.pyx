"""The one gateway to the user's function."""

include "oracle/gateway.pxi"
include "oracle/sums.pxi"
