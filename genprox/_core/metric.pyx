"""The default method's metric, and the ways in which it is learned."""

include "metric/factors.pxi"
include "metric/curvature.pxi"
include "metric/units.pxi"
include "metric/whitening.pxi"
include "metric/pairs.pxi"
include "metric/balance.pxi"
include "metric/plateaus.pxi"
