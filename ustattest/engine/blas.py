"""Keeps BLAS to one thread while the engine runs its own.

More would fight over the cores, and could make the rounding depend on their number.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import ThreadpoolController


class _Limit:
    """The limit is global, so it holds from the first concurrent job to the last."""

    def __init__(self) -> None:
        self._controller: Any = None
        self._limiter: Any = None
        self.forget_jobs()

    def forget_jobs(self) -> None:
        self._lock = threading.Lock()
        self._jobs = 0

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if self._jobs == 0:
                self._controller = self._controller or ThreadpoolController().select(
                    user_api="blas"
                )
                self._limiter = self._controller.limit(limits=1)
            self._jobs += 1
        try:
            yield
        finally:
            with self._lock:
                self._jobs -= 1
                if self._jobs == 0:
                    self._limiter.restore_original_limits()


single_threaded_blas = _Limit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=single_threaded_blas.forget_jobs)
