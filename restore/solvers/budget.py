"""How much searching is left, by the clock and by a count of work."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from restore import usage

WORK_PER_SECOND = 5e6


@dataclass
class Budget:
    """Work is counted in buses times steps times solves, so that it repeats on any machine."""

    deadline_s: float = math.inf
    work_left: float = math.inf
    whole: "Budget | None" = None
    work_at_first: float = math.inf
    work_spent: float = 0.0

    @classmethod
    def starting_now(cls, time_limit_s: float, work: float = math.inf) -> "Budget":
        return cls(time.perf_counter() + time_limit_s, work, work_at_first=work)

    @property
    def seconds_left(self) -> float:
        seconds = self.deadline_s - time.perf_counter()
        if seconds <= 0:
            usage.reaches("time limit")
        return seconds

    def has_less_time_than(self, seconds: float) -> bool:
        """For a search that stops if so, before its time is up."""
        if too_little := self.seconds_left < seconds:
            usage.reaches("time limit")
        return too_little

    @property
    def spent(self) -> bool:
        return self.work_left <= 0 or self.seconds_left <= 0

    @property
    def affordable_work(self) -> float:
        """Roughly, if the clock is the limit."""
        return min(self.work_left, self.seconds_left * WORK_PER_SECOND)

    def how_far(self) -> str:
        """In words, for a line of progress."""
        if math.isfinite(self.deadline_s):
            return f"at most {max(self.seconds_left, 0.0):.0f} s more"
        if math.isfinite(self.work_at_first):
            return f"{min(1.0 - self.work_left / self.work_at_first, 1.0):.0%} of the budget spent"
        return ""

    def spend(self, work: float) -> None:
        self.work_left -= work
        self.work_spent += work
        if self.whole is not None:
            self.whole.spend(work)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """The time that this block takes, as to compile a kernel, counts against no limit."""
        started = time.perf_counter()
        yield
        taken_s = time.perf_counter() - started
        budget: Budget | None = self
        while budget is not None:
            budget.deadline_s += taken_s
            budget = budget.whole

    def part(self, share: float, most_work: float = math.inf) -> "Budget":
        """A share of what is left; what the part spends, the whole spends too."""
        deadline_s = time.perf_counter() + share * max(self.seconds_left, 0.0)
        return Budget(deadline_s, min(most_work, share * self.work_left), self)
