"""Runs tasks on this thread, on a pool of threads or on an executor."""

import math
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from contextvars import copy_context
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from ustattest.engine import remote
from ustattest.engine.progress import Progress
from ustattest.errors import InputError
from ustattest.options import RunOptions
from ustattest.resources import cgroups
from ustattest.resources.activity import Activity, checkpoint, running
from ustattest.resources.blas import single_threaded_blas
from ustattest.resources.interrupts import deferred_interrupts

_WORTH_THREADS_NANOSECONDS = 2e6
_LOCAL_TASK_NANOSECONDS = 5e7
_REMOTE_TASK_NANOSECONDS = 1e9
_TASKS_PER_WORKER = 4


@cache
def _core_quota() -> float:
    return cgroups.cores()


def available_cores() -> int:
    """Threads beyond a container's quota would only take turns."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, _core_quota()))


@cache
def _keep_freed_memory() -> None:
    """glibc hands each tile's arrays back to the system, which stalls every thread, until it has
    seen one large block freed. Nothing is written to this one, so it costs no memory."""
    with suppress(MemoryError):  # It does count towards `ulimit -v`.
        np.empty(30 * 2**20, dtype=np.uint8)


@dataclass(frozen=True)
class Job:
    """`function(shared, items, context())` for batches of items.

    `shared` goes to each worker once. `context` is called for each batch, and is sent with it.
    """

    description: str
    function: Callable[[Any, list[Any], Any], Any]
    shared: Any
    items: Iterable[Any]
    count: int
    cost: float
    """Roughly the nanoseconds for all the items."""
    context: Callable[[], Any] = lambda: None
    kernel_calls: float = math.inf
    """Calls for one item, if they report their own progress."""
    thread_safe: bool = True
    local: bool = False
    """True if it is too small to be worth sending the data to an executor."""


class Task(NamedTuple):
    items: list[Any]
    context: Any


@dataclass(frozen=True)
class Runner(RunOptions):
    def __post_init__(self) -> None:
        workers = self.workers
        if workers is not None and (
            isinstance(workers, bool) or not isinstance(workers, Integral) or workers < 1
        ):
            raise InputError(
                f"workers must be a positive whole number, or None for all cores, not {workers!r}."
            )
        if self.progress not in (None, True, False):
            raise InputError(f"progress must be True, False or None, not {self.progress!r}.")
        if self.executor is not None and not callable(getattr(self.executor, "submit", None)):
            raise InputError(
                "executor must be a Dask Client or a concurrent.futures.Executor, not "
                f"{self.executor!r}."
            )

    def still_usable(self) -> "Runner":
        """This runner, on threads if its executor has been shut down since."""
        if self.executor is None or remote.is_open(self.executor):
            return self
        return replace(self, executor=None)

    def run(self, job: Job, receive: Callable[[Any], object]) -> None:
        """Hand each batch's result to `receive`, on this thread and in any order."""
        if job.local and self.executor is not None:
            replace(self, executor=None).run(job, receive)
            return
        progress = Progress(job.count, job.description, self.progress)
        with ExitStack() as stack:
            stack.callback(progress.close)
            if self.executor is None or isinstance(self.executor, ThreadPoolExecutor):
                stack.enter_context(single_threaded_blas())
                self._run_here(job, receive, progress, stack)
            else:
                self._run_remotely(job, receive, progress)

    def _run_here(
        self, job: Job, receive: Callable[[Any], object], progress: Progress, stack: ExitStack
    ) -> None:
        workers = int(self.workers or available_cores()) if job.thread_safe else 1
        stop = threading.Event()
        _keep_freed_memory()

        def perform(task: Task) -> Any:
            unreported = float(len(task.items))

            def advance(done: float) -> None:
                nonlocal unreported
                amount = min(done / job.kernel_calls, unreported)
                unreported -= amount
                progress.advance(amount)

            activity = Activity(stop, advance, workers if job.count == 1 else 1)
            with single_threaded_blas(), running(activity):
                result = job.function(job.shared, task.items, task.context)
            progress.advance(unreported)
            return result

        tasks = _tasks(job, workers, _LOCAL_TASK_NANOSECONDS)
        pool = self.executor if job.thread_safe else None
        if pool is None and min(workers, job.count) > 1 and job.cost > _WORTH_THREADS_NANOSECONDS:
            pool = stack.enter_context(ThreadPoolExecutor(workers, "ustattest"))
        # On an error or Ctrl-C, running tasks end at their next checkpoint.
        stack.callback(stop.set)
        if pool is None:
            for task in tasks:
                receive(perform(task))
        else:
            _keep_busy(
                tasks,
                lambda task: pool.submit(copy_context().run, perform, task),
                lambda: 2 * workers,
                receive,
            )

    def _run_remotely(self, job: Job, receive: Callable[[Any], object], progress: Progress) -> None:
        if not job.thread_safe:
            raise InputError(
                "This kernel must run on the thread that called it, so it cannot use an executor. "
                "Leave that out."
            )
        link = remote.link(self.executor, job.function, job.shared)

        def workers() -> int:
            """Asked again as the job runs, since a cluster can grow."""
            return int(self.workers or link.workers() or available_cores())

        def finished(outcome: tuple[int, Any]) -> None:
            progress.advance(outcome[0])
            receive(outcome[1])

        try:
            tasks = _tasks(job, workers(), _REMOTE_TASK_NANOSECONDS)
            _keep_busy(tasks, lambda task: link.submit(*task), lambda: 3 * workers(), finished)
        finally:
            link.close()


def run_inline(job: Job, receive: Callable[[Any], object]) -> None:
    """For a job within a task, which has its thread, its stop signal and its bar already."""
    checkpoint()
    receive(job.function(job.shared, list(job.items), job.context()))


def _tasks(job: Job, workers: int, nanoseconds: float) -> Iterator[Task]:
    """Batches that shrink towards the end, so that the workers finish together."""
    each = max(job.cost, 1) / job.count
    smallest, largest = _WORTH_THREADS_NANOSECONDS / each, nanoseconds / each
    items, left = iter(job.items), job.count
    while left > 0:
        size = int(max(min(largest, left / (_TASKS_PER_WORKER * workers)), smallest, 1))
        yield Task(list(islice(items, size)), job.context())
        left -= size


def _keep_busy(
    tasks: Iterator[Task],
    submit: Callable[[Task], Future[Any]],
    depth: Callable[[], int],
    receive: Callable[[Any], object],
) -> None:
    """Only a few tasks are pending at a time, which bounds the memory of their results."""
    with deferred_interrupts() as raise_if_interrupted:
        pending = {submit(task) for task in islice(tasks, depth())}
        try:
            while pending:
                done, pending = wait(pending, timeout=0.5, return_when=FIRST_COMPLETED)
                raise_if_interrupted()
                pending |= {submit(task) for task in islice(tasks, max(depth() - len(pending), 0))}
                for future in done:
                    receive(future.result())
        finally:
            for future in pending:
                future.cancel()
