"""From a task's count of samples to rig time."""


class Timebase:
    """Sample n was taken at `origin + n * interval`.

    The chassis's crystal and the computer's differ by seconds a day. So the origin is moved, by
    no more than it must, whenever the number of samples acquired contradicts it.
    """

    def __init__(self, origin: float, interval: float) -> None:
        self._origin, self.interval = origin, interval
        self._ahead = 0.0

    def observe(self, acquired: int, asked: float, answered: float) -> None:
        """The hardware held `acquired` samples at some moment between two readings of the clock."""
        self._origin = max(self._origin, asked - (acquired + 1) * self.interval)
        self._ahead = max(0.0, self._origin + (acquired - 1) * self.interval - answered)

    def stamp(self, sample: int) -> float:
        """The time of a block's first sample. Each block goes back by under one interval."""
        back = min(self._ahead, self.interval / 2)
        self._origin -= back
        self._ahead -= back
        return self._origin + sample * self.interval
