"""Chamber time: what the dwells, sweeps and motion would have taken."""

import time


class Clock:
    """`speed` is how many times faster than real time it runs. None makes everything end at once."""

    def __init__(self, speed: float | None) -> None:
        self.speed = speed
        self.elapsed_s = 0.0


class Activity:
    """Something that takes chamber time, starting now."""

    def __init__(self, clock: Clock, seconds: float) -> None:
        self._clock, self._seconds = clock, seconds
        self._began = time.monotonic()
        self._real_s = seconds / clock.speed if clock.speed else 0.0
        self._stopped_at: float | None = None
        clock.elapsed_s += seconds

    def fraction(self) -> float:
        if self._stopped_at is not None:
            return self._stopped_at
        return min((time.monotonic() - self._began) / self._real_s, 1.0) if self._real_s else 1.0

    def real_s_until(self, fraction: float = 1.0) -> float:
        return 0.0 if self._stopped_at is not None else max(fraction - self.fraction(), 0.0) * self._real_s

    def stop(self) -> None:
        if self._stopped_at is None:
            self._stopped_at = self.fraction()
            self._clock.elapsed_s -= (1 - self._stopped_at) * self._seconds


class Axis:
    """A motor that moves at a steady rate, and takes a moment to start and settle."""

    SETTLING_S = 0.5

    def __init__(self, clock: Clock, position: float, rate_per_s: float) -> None:
        self._clock, self._rate_per_s = clock, rate_per_s
        self._start = self._target = position
        self._motion = Activity(clock, 0.0)

    @property
    def position(self) -> float:
        fraction = self._motion.fraction()
        return self._target if fraction == 1 else self._start + (self._target - self._start) * fraction

    @property
    def moving(self) -> bool:
        return self._motion.real_s_until() > 0

    def seek(self, target: float) -> Activity:
        self.stop()
        self._start, self._target = self.position, target
        distance = abs(target - self._start)
        self._motion = Activity(self._clock, distance and distance / self._rate_per_s + self.SETTLING_S)
        return self._motion

    def place(self, position: float) -> None:
        """Moved by hand: it costs the same chamber time, and nobody waits."""
        self.seek(position)
        self._start, self._motion = position, Activity(self._clock, 0.0)

    def stop(self) -> None:
        self._motion.stop()
