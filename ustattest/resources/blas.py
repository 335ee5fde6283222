"""Keeps BLAS to one thread while the engine runs its own.

More would fight over the cores, and could make the rounding depend on their number.

Some libraries have one limit for the process, which must hold from the first concurrent job to the
last. Others have one for each thread, which every thread that computes must set and put back.
Which it is depends on the library's build and on threadpoolctl's version, so it is found by trial.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import ThreadpoolController


class _Libraries:
    """The loaded libraries that decide how many threads BLAS uses."""

    def __init__(self) -> None:
        loaded = ThreadpoolController()
        blas = loaded.select(user_api="blas")
        # A BLAS that is built on OpenMP obeys the calling thread's OpenMP limit.
        if blas.select(threading_layer="openmp").lib_controllers:
            blas = loaded.select(user_api=["blas", "openmp"])
        self._all = blas.lib_controllers
        self._none = loaded.select(user_api=[])
        self._per_thread: dict[Any, bool] = {}

    def lower(self) -> tuple[dict[Any, int], dict[Any, int]]:
        """Sets each limit to one, and returns those replaced: the process's, and this thread's."""
        shared: dict[Any, int] = {}
        own: dict[Any, int] = {}
        # Setting one library can change another, so all are read and tried first.
        high = {each: n for each in self._all if (n := each.get_num_threads()) not in (1, None)}
        for library in high.keys() - self._per_thread.keys():
            self._per_thread[library] = self._try_elsewhere(library, high[library])
        for library, threads in high.items():
            if self._set(library, 1):
                (own if self._per_thread[library] else shared)[library] = threads
        return shared, own

    def restore(self, limits: dict[Any, int]) -> None:
        for library, threads in limits.items():
            self._set(library, threads)

    def _set(self, library: Any, threads: int) -> bool:
        """False if threadpoolctl reserves the limit for another thread, which set it first."""
        # Only leaving a `with` gives up our own reservation. This one has nothing to undo.
        with self._none.limit():
            library.set_num_threads(threads)
        return library.get_num_threads() == threads

    def _try_elsewhere(self, library: Any, threads: int) -> bool:
        """Whether another thread can set a limit of one that leaves this thread's as it is."""
        accepted: list[bool] = []
        other = threading.Thread(target=lambda: accepted.append(self._set(library, 1)))
        other.start()
        other.join()
        return any(accepted) and library.get_num_threads() == threads


class _Limit:
    """Entered by the thread that runs a job, and by each thread that computes for it."""

    def __init__(self) -> None:
        self._libraries: _Libraries | None = None
        self._lock = threading.Lock()
        self._holders: set[int] = set()
        self._shared: dict[Any, int] = {}

    def forget_other_threads(self) -> None:
        self._lock = threading.Lock()
        self._holders &= {threading.get_ident()}
        if not self._holders:
            self._shared = {}

    @contextmanager
    def __call__(self) -> Iterator[None]:
        thread = threading.get_ident()
        if thread in self._holders:
            yield
            return
        with self._lock:
            libraries = self._libraries = self._libraries or _Libraries()
            shared, own = libraries.lower()
            self._shared |= shared
            self._holders.add(thread)
        try:
            yield
        finally:
            with self._lock:
                self._holders.discard(thread)
                if not self._holders:
                    libraries.restore(self._shared)
                    self._shared = {}
                libraries.restore(own)


single_threaded_blas = _Limit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=single_threaded_blas.forget_other_threads)
