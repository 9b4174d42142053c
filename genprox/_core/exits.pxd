cpdef enum Exit:
    CONVERGED
    MAX_CALLS
    MAX_ITERATIONS
    MAX_TIME
    CALLBACK
    INTERRUPTED
    UNBOUNDED
    NO_PROGRESS
    REGULARIZER_DOMINATES
    WRONG_SUBGRADIENT
    NOISY
    REFUTED = 99  # Never leaves the core: a point under test turned out not to be a minimizer.


cpdef enum Step:
    DESCENT
    NULL_STEP
    SETTLED  # No step was taken, because the method's own stopping test passed.
