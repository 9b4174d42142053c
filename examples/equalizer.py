"""Blind equalization of a multipath channel with the constant-modulus objective (54).

The receiver never sees the transmitted symbols. It only knows that each is +1 or -1.
"""

import numpy as np

import genprox

TAPS = 11
rng = np.random.default_rng(0)
symbols = rng.choice([-1.0, 1.0], 600)
received = np.convolve(symbols, [1.0, 0.6, 0.45, 0.2], "valid")
received += 0.01 * rng.normal(size=received.size)
windows = np.lib.stride_tricks.sliding_window_view(received, TAPS)[:, ::-1]


def wrong_symbols(taps: np.ndarray) -> int:
    """Count errors at the best delay and sign, neither of which a blind method can know."""
    decided = np.sign(windows @ taps)
    return int((decided.size - np.abs(np.correlate(symbols, decided)).max()) / 2)


objective = genprox.objectives.ConstantModulus(windows, p=2, q=1)
start = np.eye(TAPS)[1]
print(f"Channel equalization: {TAPS} taps, {len(windows)} symbols")
print(f"  {'no equalizer':13} f = {objective(start)[0]:8.4f}  errors {wrong_symbols(start):3}")
for regularizer in "quadratic", "l1", "log":
    result = genprox.minimize(
        objective, start, jac=True, method="nonconvex-bundle", regularizer=regularizer
    )
    errors = wrong_symbols(result.x)
    print(
        f"  {regularizer:13} f = {result.fun:8.4f}  errors {errors:3}  "
        f"calls {result.nfev:5}  {result.status.name}"
    )
    if not result.success or errors:
        raise SystemExit(f"the channel was not equalized: {result.message}")
