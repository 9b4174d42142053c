"""The stopping test, and the run that it ends."""

include "stopping/tolerance.pxi"
include "stopping/bound.pxi"
include "stopping/certificate.pxi"
include "stopping/diagnosis.pxi"
include "stopping/prover.pxi"
include "stopping/judge.pxi"
include "stopping/run.pxi"
