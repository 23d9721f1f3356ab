"""How finely and how often a channel reads, as its own readings show.

A noisy sensor that repeats itself has frozen. A logger that resolves 0.1 K repeats itself all day.
"""

import math


class Texture:
    LEAST_JITTER = 2.0  # of the resolution, for readings to count as noisy
    FINE = 1000.0  # the same, from which they stay so even while a trend hides the noise
    SIX_DIGITS = 1e-6  # of the reading: no logger rounds to this, so a tenth of `FINE` will do
    SURE = 20.0  # -ln of the chance at which a run of equal readings is no chance

    def __init__(self) -> None:
        self.resolution = math.inf
        """The smallest change seen."""
        self.refresh = math.inf
        """The shortest time seen between two changes."""
        self.changed = -math.inf
        self.changes = 0
        self._reading, self._is_fine = math.nan, False
        self._change = self._jitter = self._interval = 0.0

    def see(self, t: float, low: float, high: float) -> None:
        """The lowest and the highest of some new readings."""
        change = high - self._reading or high - low
        if not change:
            return
        interval, self.changed, self._reading = t - self.changed, t, high
        if change != change:  # the first reading
            return
        changes = self.changes = self.changes + 1
        if 0.0 < interval < self.refresh and changes > 1:
            self.refresh = interval
        weight = 0.1 if changes > 10 else 1 / changes
        self._interval += (interval - self._interval) * weight
        if not self._is_fine:  # after which there is nothing more to learn of its steps
            self._see_step(change, weight)

    def _see_step(self, change: float, weight: float) -> None:
        size = abs(change)
        if size < self.resolution:
            self.resolution = size
        # Noise goes to and fro, where a trend does not. One spike must not pass for it.
        jitter = 0.0
        if change * self._change < 0.0:
            jitter = min(abs(self._change), size)
            if self.changes > 8:
                jitter = min(jitter, 4.0 * self._jitter + self.resolution)
        self._jitter += (jitter - self._jitter) * weight
        self._change = change
        has_digits = self.resolution < self.SIX_DIGITS * abs(self._reading)
        self._is_fine = self._jitter > self.FINE * self.resolution / (10 if has_digits else 1)

    @property
    def longest_rest(self) -> float:
        """For how long a sound sensor might repeat itself; infinite if it is too coarse to tell."""
        ratio = max(self._jitter / self.resolution, self.FINE * self._is_fine)
        if ratio < self.LEAST_JITTER or self.changes < 12:
            return math.inf
        return self._interval * max(3.0, self.SURE / math.log(ratio))
