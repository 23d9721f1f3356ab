"""Linear least squares, with the 95 % uncertainty of what is fitted."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from labctl.arrays import Floats


class Fit:
    """`observed` ≈ `design` @ `coefficients`. It needs more rows than columns."""

    def __init__(self, design: Floats, observed: Floats) -> None:
        from scipy.special import stdtrit

        scale = np.abs(design).max(axis=0)
        scale[scale == 0] = 1.0
        self._weights: Floats = np.linalg.pinv(design / scale) / scale[:, None]
        self.coefficients: Floats = self._weights @ observed
        self.fitted: Floats = design @ self.coefficients
        self.residuals: Floats = observed - self.fitted
        freedom = len(observed) - design.shape[1]
        self.deviation = math.sqrt(float(self.residuals @ self.residuals) / freedom)
        self.scatter = float(stdtrit(freedom, 0.975)) * self.deviation
        """Of one observation, at 95 %."""
        spread = float(np.sum((observed - observed.mean()) ** 2))
        self.r_squared = 1 - freedom * self.deviation**2 / spread if spread else math.nan

    def random(self, row: Floats) -> float:
        """What the scatter leaves uncertain in `row` @ `coefficients`."""
        return self.scatter * float(np.linalg.norm(row @ self._weights))

    def systematic(self, row: Floats, errors: Sequence[Mapping[str, float]]) -> dict[str, float]:
        """What each input leaves uncertain there, the largest first.

        `errors` has, for each observation, how far each input's uncertainty would move it. One
        sensor errs alike in them all, so these do not average out.
        """
        names = {name for error in errors for name in error}
        parts = {
            name: abs(float(row @ self._weights @ [error.get(name, 0.0) for error in errors]))
            for name in sorted(names)
        }
        return dict(sorted(parts.items(), key=lambda part: -part[1]))


def levels(values: Floats, resolution: float) -> int:
    """How many values there are that lie more than `resolution` apart."""
    count, last = 0, -math.inf
    for value in np.sort(values).tolist():
        if value - last > resolution:
            count, last = count + 1, value
    return count
