"""What is known of the objective and the constraints: losses of a vector, and its Jacobian."""

include "terms/jacobian.pxi"
include "terms/losses.pxi"
include "terms/curved.pxi"
include "terms/terms.pxi"
