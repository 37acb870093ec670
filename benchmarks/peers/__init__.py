"""The library beside other programs, on the same work: `python -m benchmarks.peers`.

It needs `pip install '.[peers]'`, and Rscript with the package nlme. Each function of this package
does one side's work, and returns its CPU seconds and a few words on its accuracy.
"""

import resource
import sys
from collections.abc import Callable

Outcome = tuple[float, str]


def with_peak_memory(work: Callable[[], Outcome], in_child: bool) -> tuple[float, str, float]:
    """The peak is in MB, for this whole process or for the program that `work` starts."""
    seconds, accuracy = work()
    usage = resource.getrusage(resource.RUSAGE_CHILDREN if in_child else resource.RUSAGE_SELF)
    return seconds, accuracy, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
