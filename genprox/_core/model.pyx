"""The cutting-plane model of f + λ Ψ: cuts, aggregation, locality and constraints."""

include "model/kernels.pxi"
include "model/polyhedron.pxi"
include "model/stabilizer.pxi"
include "model/bundle.pxi"
include "model/trial.pxi"
include "model/locality.pxi"
