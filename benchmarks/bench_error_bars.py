"""What error bars cost."""

import genprox

from .problems.noisy_curves import LOSSES, noisy_fit


class ErrorBars:
    params = [["squares", *LOSSES], [150, 10_000]]
    param_names = ("loss", "points")

    def setup(self, loss: str, points: int) -> None:
        self.fit, start, _ = noisy_fit(LOSSES.get(loss, loss), "Student's t, tripling", 0, points)
        self.result = genprox.minimize(self.fit, start)

    def time_uncertainty(self, loss: str, points: int) -> None:
        genprox.uncertainty(self.fit, self.result)
