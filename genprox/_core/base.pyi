from enum import IntEnum

class Exit(IntEnum):
    CONVERGED = 0
    MAX_CALLS = 1
    MAX_ITERATIONS = 2
    MAX_TIME = 3
    CALLBACK = 4
    INTERRUPTED = 5
    UNBOUNDED = 6
    NO_PROGRESS = 7
    REGULARIZER_DOMINATES = 8
    WRONG_SUBGRADIENT = 9
    NOISY = 10
    REFUTED = 99

class Step(IntEnum):
    DESCENT = 0
    NULL_STEP = 1
    SETTLED = 2

class Stop(Exception): ...
class Arena: ...
