"""A Poisson mixture on which EM creeps, fitted with several values of λ.

The data are Hasselblad's (1969): days with 0 to 9 death notices of women over 80 in The Times.
"""

import genprox

model = genprox.em.PoissonMixture(range(10), [162, 267, 271, 185, 111, 61, 27, 8, 3, 1])
for relaxation in 1, 0.1, "auto":
    result = genprox.em.fit(model, [0.3, 0.7, 1, 2.5], relaxation)
    print(
        f"lambda = {relaxation!s:5} -log L = {result.fun:.8f}  x = {result.x.round(4)}  "
        f"steps {result.nit:4}  passes {result.nfev:4}  {result.status.name}"
    )
    if not result.success:
        raise SystemExit(result.message)
