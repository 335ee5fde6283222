"""Sends tasks to other processes. The shared data go to each worker once."""

import os
import pickle
import tempfile
import threading
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, InvalidStateError
from contextlib import suppress
from pathlib import Path
from typing import Any

from ustattest.kernels import transport
from ustattest.resources.blas import single_threaded_blas

_ATTEMPTS = 4
_KEPT_JOBS = 2

_unpacked: dict[str, Any] = {}
_unpacking = threading.Lock()


class DataNotHereError(Exception):
    """The worker has not seen this job's data."""


def _shared_data(key: str, source: bytes | Path) -> Any:
    with _unpacking:
        if key not in _unpacked:
            if isinstance(source, Path) and not source.exists():
                raise DataNotHereError
            while len(_unpacked) >= _KEPT_JOBS:
                del _unpacked[next(iter(_unpacked))]
            _unpacked[key] = pickle.loads(
                source.read_bytes() if isinstance(source, Path) else source
            )
        return _unpacked[key]


def _perform(key: str, source: bytes | Path, task: bytes) -> tuple[int, Any]:
    function, items, context = pickle.loads(task)
    with single_threaded_blas():
        return len(items), function(_shared_data(key, source), items, context)


class Link:
    """One job on a `concurrent.futures.Executor`.

    Workers on this machine read the data from a private temporary file. One that cannot see the
    file says so, and its task is sent again with the data.
    """

    _lost: tuple[type[BaseException], ...] = (DataNotHereError,)

    def __init__(self, executor: Any, function: Callable[..., Any], shared: Any) -> None:
        self._executor, self._function = executor, function
        self._key = uuid.uuid4().hex
        self._payload = transport.dumps(shared)
        self._pending: set[Any] = set()
        self._closed = False
        self._source = self._publish()

    def workers(self) -> int | None:
        return getattr(self._executor, "_max_workers", None)

    def submit(self, items: list[Any], context: Any) -> Future[Any]:
        outcome: Future[Any] = Future()
        self._attempt(outcome, pickle.dumps((self._function, items, context)), self._source, 1)
        return outcome

    def close(self) -> None:
        self._closed = True
        for future in list(self._pending):
            future.cancel()
        self._withdraw()

    def _attempt(self, outcome: Future[Any], task: bytes, source: Any, attempt: int) -> None:
        def finished(future: Any) -> None:
            self._pending.discard(future)
            with suppress(InvalidStateError):
                try:
                    try:
                        outcome.set_result(future.result())
                    except self._lost:
                        if attempt == _ATTEMPTS or self._closed:
                            raise
                        self._attempt(outcome, task, self._replacement(source), attempt + 1)
                except BaseException as error:
                    outcome.set_exception(error)

        future = self._send(source, task)
        self._pending.add(future)
        future.add_done_callback(finished)

    def _publish(self) -> Any:
        descriptor, name = tempfile.mkstemp(prefix="ustattest-")
        with os.fdopen(descriptor, "wb") as file:
            file.write(self._payload)
        return Path(name)

    def _withdraw(self) -> None:
        self._source.unlink(missing_ok=True)

    def _send(self, source: Any, task: bytes) -> Any:
        return self._executor.submit(_perform, self._key, source, task)

    def _replacement(self, lost: Any) -> Any:
        return self._payload


class DaskLink(Link):
    """One job on a Dask cluster, which moves the data between its workers by itself."""

    _lost = (CancelledError,)

    def workers(self) -> int | None:
        return sum(self._executor.nthreads().values())

    def _publish(self) -> Any:
        failures = 0
        while True:
            # Scattering neither waits long for workers nor makes a cluster grow. A task does both.
            summons = None if self.workers() else self._executor.submit(int, pure=False)
            try:
                if summons is not None:
                    self._pending.add(summons)
                    summons.result()
                return self._executor.scatter([self._payload], hash=False)[0]
            except OSError:
                # The worker that was to get the data has left. If it was the last, wait for more.
                failures += bool(self.workers())
                if failures == _ATTEMPTS:
                    raise
            finally:
                if summons is not None:
                    self._pending.discard(summons)
                    summons.release()

    def _withdraw(self) -> None:
        self._source.release()

    def _send(self, source: Any, task: bytes) -> Any:
        return self._executor.submit(_perform, self._key, source, task, pure=False)

    def _replacement(self, lost: Any) -> Any:
        """The data are gone only if every worker that held them has stopped."""
        if lost is self._source:
            self._source = self._publish()
        return self._source


def _is_dask(executor: Any) -> bool:
    return hasattr(executor, "scatter")


def link(executor: Any, function: Callable[..., Any], shared: Any) -> Link:
    return (DaskLink if _is_dask(executor) else Link)(executor, function, shared)


def is_open(executor: Any) -> bool:
    if _is_dask(executor):
        return bool(executor.status == "running")
    try:
        # Dask would answer a task that it has seen before without asking its scheduler.
        executor.submit(str, uuid.uuid4().hex).cancel()
    except Exception:
        # The standard pools raise RuntimeError, but Dask's and others have errors of their own.
        return False
    return True


def _reset_lock() -> None:
    global _unpacking
    _unpacking = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_reset_lock)
