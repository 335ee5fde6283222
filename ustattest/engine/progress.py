"""A progress bar that appears once work has lasted a second."""

import sys
import threading
import time
from typing import Any

from ustattest.resources.interrupts import deferred_interrupts

DELAY_SECONDS = 1.0


def _in_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


def _is_watched() -> bool:
    return _in_notebook() or bool(sys.stderr and sys.stderr.isatty())


class Progress:
    """With `show=None` it appears on a terminal and in notebooks, and is silent in pipes."""

    def __init__(self, total: float, description: str, show: bool | None) -> None:
        self._total, self._description = total, description
        self._show = _is_watched() if show is None else show
        self._started = time.time()
        self._done = 0.0
        self._bar: Any = None
        self._lock = threading.Lock()

    def advance(self, amount: float) -> None:
        if not self._show:
            return
        with deferred_interrupts(), self._lock:
            self._done = min(self._done + amount, self._total * (1 - 1e-9))
            if self._bar is None and time.time() - self._started >= DELAY_SECONDS:
                self._bar = self._open()
            if self._bar is not None:
                self._bar.update(self._done - self._bar.n)

    def _open(self) -> Any:
        # The text bar also serves notebooks, where tqdm's widget would need ipywidgets.
        from tqdm import tqdm

        bar = tqdm(
            total=self._total,
            desc=self._description,
            bar_format="{desc} {percentage:3.0f}% |{bar}| {remaining} left",
            leave=False,
            smoothing=0,
            miniters=0,
            mininterval=DELAY_SECONDS / 10,
            delay=1e-9,
        )
        bar.start_t = bar.last_print_t = self._started
        return bar

    def close(self) -> None:
        with deferred_interrupts(), self._lock:
            self._show = False
            if self._bar is not None:
                self._bar.close()
