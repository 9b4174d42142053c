"""What all of the core builds on: exits, BLAS and work arrays."""

include "base/exits.pxi"
include "base/linalg.pxi"
include "base/arena.pxi"
