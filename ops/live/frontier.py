"""How far the array as a whole has come. One late, dead or wrongly dated station cannot move it."""

from collections import deque
from collections.abc import Iterable
from statistics import median_low


class Frontier:
    """Where the middle station had got to, `patience_s` ago by the wall clock."""

    def __init__(self, patience_s: float) -> None:
        self.time_ns: int | None = None
        self._patience_s = patience_s
        self._past: deque[tuple[float, int]] = deque()

    def observe(self, now: float, positions: Iterable[tuple[float, int]]) -> None:
        """For each station, when it was last heard and where its data then ended."""
        if recent := [end_ns for heard, end_ns in positions if now - heard < self._patience_s]:
            self._past.append((now, median_low(recent)))
        while self._past and now - self._past[0][0] >= self._patience_s:
            self.time_ns = self._past.popleft()[1]
