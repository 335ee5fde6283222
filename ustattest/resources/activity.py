"""The link from a long computation back to whatever runs it: stopping, progress, idle cores."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, replace
from typing import TypeVar

from ustattest.resources.blas import single_threaded_blas

Part = TypeVar("Part")
Result = TypeVar("Result")


@dataclass
class Activity:
    """One running task."""

    stop: threading.Event
    advance: Callable[[float], None]
    """Reports a fraction of one kernel call as done."""
    workers: int
    """More than one only if no other task needs the cores."""


current: ContextVar[Activity | None] = ContextVar("activity", default=None)


def checkpoint(done: float = 0.0) -> None:
    """Report progress between the steps of a long kernel call.

    It moves the progress bar, and raises if the user has interrupted the work.

    Parameters
    ----------
    done : float, default 0
        The fraction of the call that has just been finished.
    """
    activity = current.get()
    if activity is None:
        return
    if activity.stop.is_set():
        raise CancelledError
    if done:
        activity.advance(done)


@contextmanager
def running(activity: Activity | None) -> Iterator[None]:
    token = current.set(activity)
    try:
        yield
    finally:
        current.reset(token)


def unreported() -> AbstractContextManager[None]:
    """For kernel calls whose caller reports the progress itself."""
    activity = current.get()
    return running(activity and replace(activity, advance=lambda done: None))


def map_on_idle_cores(
    function: Callable[[Part], Result], parts: Sequence[Part]
) -> Iterator[Result]:
    """Results in the order of the parts, so that their sum does not depend on the threads."""
    activity = current.get()
    if activity is None or activity.workers == 1 or len(parts) == 1:
        yield from map(function, parts)
        return
    limited = single_threaded_blas()(function)
    with ThreadPoolExecutor(activity.workers) as pool:
        futures = [pool.submit(copy_context().run, limited, part) for part in parts]
        try:
            while futures:
                yield futures.pop(0).result()
        except BaseException:
            activity.stop.set()
            raise
