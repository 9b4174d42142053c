"""The default method on a problem with known losses, an l1 norm or nonlinear constraints."""

include "structured/shapes.pxi"
include "structured/side_cuts.pxi"
include "structured/steering.pxi"
include "structured/correction.pxi"
include "structured/restoration.pxi"
include "structured/structured.pxi"
