"""The clock, the counters and the progress reports of one solve."""

import math
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from wfequity.solution import relative_gap


@dataclass(frozen=True)
class Progress:
    """The state of a running solve. `objective` is None until there is a solution."""

    seconds: float
    phase: str
    objective: float | None
    bound: float

    @property
    def gap(self) -> float | None:
        return None if self.objective is None else relative_gap(self.objective, self.bound)


class OutOfTime(Exception):
    """The time limit has passed."""


class Monitor:
    """Times phases without counting a nested one twice, and integrates the gap over time."""

    def __init__(
        self, time_limit: float | None = None, listener: Callable[[Progress], None] | None = None
    ) -> None:
        self.started = self._mark = time.perf_counter()
        self.deadline = self.started + (time_limit or math.inf)
        self.listener = listener
        self.seconds: dict[str, float] = defaultdict(float)
        self.counts: Counter[str] = Counter()
        self.state = Progress(0.0, "other", None, 0.0)
        self.gap_integral = 0.0
        self._phase = "other"

    @property
    def remaining(self) -> float:
        return self.deadline - time.perf_counter()

    def expire(self) -> None:
        """End the time now."""
        self.deadline = time.perf_counter()

    def check_time(self) -> None:
        if self.remaining <= 0:
            raise OutOfTime

    @contextmanager
    def reserving(self, seconds: float) -> Iterator[None]:
        """Keep back these seconds, or half of those left if that is less, for afterwards."""
        kept = min(seconds, max(self.remaining, 0.0) / 2)
        self.deadline -= kept
        try:
            yield
        finally:
            self.deadline += kept

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        outer = self._enter(name)
        try:
            yield
        finally:
            self._enter(outer)

    def report(self, objective: float = math.inf, bound: float = 0.0) -> None:
        """Note a solution or a bound for the cell's objective. Only improvements count."""
        old, now = self.state, time.perf_counter() - self.started
        self.gap_integral += (now - old.seconds) * (1.0 if old.gap is None else old.gap)
        best = min(objective, math.inf if old.objective is None else old.objective)
        found = None if math.isinf(best) else best
        self.state = Progress(now, self._phase, found, max(bound, old.bound))
        if self.listener:
            self.listener(self.state)

    def timings(self) -> dict[str, float]:
        self._enter(self._phase)
        return {"total": self._mark - self.started, **self.seconds}

    def _enter(self, name: str) -> str:
        now, outer = time.perf_counter(), self._phase
        self.seconds[outer] += now - self._mark
        self._mark, self._phase = now, name
        self.report()
        return outer
