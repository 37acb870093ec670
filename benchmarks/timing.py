"""CPU time, which other work on the machine disturbs less than it does the clock."""

import statistics
import time
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")


def timed(work: Callable[[], Result], repeats: int = 1) -> tuple[float, Result]:
    """The median CPU seconds of `work`, and what it returned last."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        seconds.append(time.process_time() - start)
    return statistics.median(seconds), result


def cpu_seconds(work: Callable[[], object], repeats: int) -> float:
    return timed(work, repeats)[0]
