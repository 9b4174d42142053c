"""An l1-penalized logistic regression in raw units, checked against scikit-learn's SAGA.

The data are the Wisconsin breast cancer measurements of Wolberg, Street and Mangasarian, which
scikit-learn ships. Each weight of the penalty is its column's spread, and the intercept has none.
"""

import numpy as np
from scipy.special import expit
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegression

import genprox

PENALTY = 10
cancer = load_breast_cancer()
centres, spreads = cancer.data.mean(axis=0), cancer.data.std(axis=0)
signed = (2 * cancer.target - 1)[:, None] * np.c_[cancer.data, np.ones(cancer.target.size)]


def log_loss(x: np.ndarray) -> tuple[float, np.ndarray]:
    margins = signed @ x
    return np.logaddexp(0, -margins).sum(), -expit(-margins) @ signed


objective = genprox.Sum([log_loss, genprox.L1Norm(PENALTY * np.append(spreads, 0))])
result = genprox.minimize(objective, np.zeros(spreads.size + 1))

model = LogisticRegression(C=1 / PENALTY, l1_ratio=1, solver="saga", tol=1e-8, max_iter=100_000)
model.fit((cancer.data - centres) / spreads, cancer.target)
slopes = model.coef_[0] / spreads
by_saga = objective(np.append(slopes, model.intercept_ - slopes @ centres))[0]

print(f"{result.status.name} after {result.nfev} calls: {result.fun:.5f}, {by_saga:.5f} by SAGA")
for i in np.flatnonzero(result.x[:-1]):
    print(f"  {cancer.feature_names[i]:22}{result.x[i]:10.4f}{slopes[i]:10.4f}")
has_same_support = np.array_equal(result.x[:-1] != 0, slopes != 0)
if not (result.success and has_same_support and np.isclose(result.fun, by_saga, rtol=1e-6)):
    raise SystemExit(f"the two fits differ: {result.message}")
