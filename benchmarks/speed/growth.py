"""Time and memory at ten times the rows or the variables, and whether the time is foreseen."""

import tracemalloc
from collections.abc import Callable
from time import process_time
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from harness import Report, print_table
from speed.everything import calls_on, drawn_table
from ustattest.engine.runner import Runner

_SIZES = {"rows": ((1000, 60), (10_000, 60)), "variables": ((200, 200), (200, 2000))}
_MOST_GROWTH = {"rows": 10**1.5, "variables": 10**2}
"""Counting concordances takes up to n^1.5 steps, and there are d² pairs."""
_LEFT_OUT = "distance", "partial", "estimate"
"""These have a section of their own, take only five variables, or return d² values."""
_SHORTEST_FORESEEN = 1.0
"""Seconds. Less work has no bar."""


class Measured(NamedTuple):
    seconds: float
    """Of all cores together."""
    foreseen: float | None
    """What the limits and the bar expect of its jobs, over their time. None if they were short."""


def measured(work: Callable[[], object]) -> Measured:
    jobs, run = np.zeros(2), Runner.run

    def noting(self: Runner, job: Any, receive: Any) -> None:
        start = process_time()
        run(self, job, receive)
        jobs[:] += job.cost / 1e9, process_time() - start

    with patch.object(Runner, "run", noting):
        start = process_time()
        work()
        taken = process_time() - start
    return Measured(taken, jobs[0] / jobs[1] if jobs[1] > _SHORTEST_FORESEEN else None)


def _peak(work: Callable[[], object]) -> float:
    """The megabytes of Python's objects and NumPy's arrays."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def tenfold(report: Report) -> None:
    rng = np.random.default_rng()
    for axis, sizes in _SIZES.items():
        small, large = (calls_on(drawn_table(*size, rng), rng) for size in sizes)
        rows, growth, errors = [], [], []
        for name in (each for each in large if each not in _LEFT_OUT):
            peaks = _peak(small[name]), _peak(large[name])
            before, after = measured(small[name]), measured(large[name])
            growth.append((after.seconds / before.seconds, peaks[1] / peaks[0]))
            if ratio := after.foreseen:
                errors.append(max(ratio, 1 / ratio))
            figures = after.seconds, *growth[-1], peaks[1]
            rows.append([name, *map("{:.3g}".format, figures), f"{ratio:.2f}" if ratio else ""])
        header = ["core seconds", "time ×", "memory ×", "peak MB", "estimated ÷ measured"]
        print_table([f"ten times the {axis}", *header], rows)
        time, memory = np.max(growth, axis=0)
        report.at_most(f"ten times the {axis}: most growth of time", time, _MOST_GROWTH[axis])
        report.at_most(f"ten times the {axis}: most growth of memory", memory, 10)
        if errors:
            report.at_most(f"ten times the {axis}: largest error of an estimate", max(errors), 3)
