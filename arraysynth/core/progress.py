"""A line of progress on the terminal, and the thread that keeps such news up to date."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from arraysynth.core.text import printable

Show = Callable[[str], None]

_POLL_SECONDS = 0.2
_WIDTH = 79


@contextmanager
def status_line(is_wanted: bool | None) -> Iterator[Show | None]:
    """Give a function that writes over one line of standard error, which is wiped at the end.

    It is None if no line is wanted. By default one is wanted on a terminal.
    """
    if is_wanted is None:
        is_wanted = sys.stderr is not None and sys.stderr.isatty()
    is_used = False

    def show(text: str) -> None:
        nonlocal is_used
        is_used = True
        sys.stderr.write(f"\r{printable(text)[:_WIDTH]:<{_WIDTH}}\r")
        sys.stderr.flush()

    try:
        yield show if is_wanted else None
    finally:
        if is_used:
            show("")


@contextmanager
def watching(news: Callable[[], str], show: Show | None) -> Iterator[None]:
    """From another thread, `show` the news whenever it has changed."""
    is_over = threading.Event()

    def watch() -> None:
        last = ""
        while show and not is_over.wait(_POLL_SECONDS):
            if (text := news()) != last:
                show(last := text)

    helper = threading.Thread(target=watch, daemon=True)
    try:
        if show:
            helper.start()
        yield
    finally:
        is_over.set()
        if helper.is_alive():
            helper.join()
