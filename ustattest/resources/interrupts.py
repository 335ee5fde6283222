"""Holds Ctrl-C back until a safe moment.

Python raises KeyboardInterrupt anywhere, also while `concurrent.futures` or tqdm holds a lock.
That is then never released, and the threads wait for each other for ever.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def deferred_interrupts() -> Iterator[Callable[[], None]]:
    """Gives a function that raises if Ctrl-C was pressed. A second press raises at once."""
    usual, is_pressed = signal.default_int_handler, False

    def note(*_: object) -> None:
        nonlocal is_pressed
        is_pressed = True
        signal.signal(signal.SIGINT, usual)

    def raise_if_pressed() -> None:
        nonlocal is_pressed
        if is_pressed:
            is_pressed = False
            raise KeyboardInterrupt

    # A program that has a handler of its own, as R does, keeps it.
    is_ours = threading.current_thread() is threading.main_thread()
    is_ours &= signal.getsignal(signal.SIGINT) is usual
    try:
        if is_ours:
            signal.signal(signal.SIGINT, note)
        yield raise_if_pressed
    finally:
        if is_ours:
            signal.signal(signal.SIGINT, usual)
        raise_if_pressed()
