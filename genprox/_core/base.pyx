"""What all of the core builds on: exits, the iteration count, BLAS and work arrays."""

include "base/exits.pxi"
include "base/monitor.pxi"
include "base/linalg.pxi"
include "base/arena.pxi"
include "base/probe.pxi"
