"""Timing, memory and tables for the benchmarks."""

import ctypes
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from functools import cache
from itertools import chain
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

HERE = Path(__file__).parent
SCRATCH = tempfile.TemporaryDirectory(prefix="ustattest-benchmarks-")


def seconds(*works: Callable[[], object], repeats: int = 5) -> list[float]:
    """The median time of each. They take turns, so that a busy moment hits all alike."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(repeats):
        for work, taken in zip(works, times, strict=True):
            start = time.perf_counter()
            work()
            taken.append(time.perf_counter() - start)
    return [median(taken) for taken in times]


def normal_samples(n: int, d: int) -> tuple[Any, Any]:
    rng = np.random.default_rng([n, d])
    return rng.standard_normal((n, d)), rng.standard_normal((n, d))


def save_for_r(*samples: Any) -> list[str]:
    """Arguments for an R script: rows, columns, and a file of doubles."""
    path = Path(SCRATCH.name, "samples.bin")
    np.concatenate([each.ravel("F") for each in samples]).tofile(path)
    return [*map(str, samples[0].shape), str(path)]


def rscript(script: str, *arguments: str, **environment: str) -> str:
    command = ["Rscript", str(HERE / script), *arguments]
    # In the clone's root, Python would import the unbuilt sources.
    return subprocess.check_output(command, text=True, env=os.environ | environment, cwd=HERE)


def in_own_process(function: Callable[..., float], *arguments: object) -> tuple[float, float]:
    """What the function returns, and the peak gigabytes of a Python that does nothing else."""
    module, name = function.__module__, function.__name__
    program = (
        f"import json, harness, {module}; "
        f"print(json.dumps([{module}.{name}(*{arguments!r}), harness.peak_gigabytes()]))"
    )
    result, peak = json.loads(subprocess.check_output([sys.executable, "-c", program], cwd=HERE))
    return result, peak


def peak_gigabytes() -> float:
    # On Linux, getrusage would include the parent's memory at the time of the fork.
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e9
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


@cache
def c_library() -> ctypes.CDLL:
    path = Path(SCRATCH.name, "peers.so")
    options = ["-O3", "-march=native", "-shared", "-fPIC"]
    subprocess.run(["cc", *options, HERE / "speed/peers.c", "-o", path], check=True)
    return ctypes.CDLL(str(path))


def print_table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    header = list(header)
    print()
    for row in chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


class Report:
    """Collects the targets, and prints them last."""

    def __init__(self) -> None:
        self._rows: list[list[str]] = []

    def at_least(self, what: str, value: float, target: float) -> None:
        self._add(what, value, f"≥ {target:g}", value >= target)

    def at_most(self, what: str, value: float, target: float) -> None:
        self._add(what, value, f"≤ {target:g}", value <= target)

    def _add(self, what: str, value: float, target: str, met: bool) -> None:
        shown = f"{value:,.0f}" if value >= 20 else f"{value:.2f}"
        self._rows.append([what, shown, target, "met" if met else "MISSED"])

    def finish(self) -> int:
        print("\n## targets")
        print_table(["Ratio or figure", "Measured", "Target", ""], self._rows)
        return int(any(row[-1] != "met" for row in self._rows))
