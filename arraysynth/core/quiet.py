"""Hiding warnings from one thread, without `warnings.catch_warnings`.

That context manager saves and restores the filters of the whole process. Two threads that overlap
in it restore each other's, and can leave every warning hidden for good.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, cast


@contextmanager
def ignored_warnings(category: type[Warning] = Warning) -> Iterator[None]:
    """Ignore the warnings of a category that this thread issues inside the block."""
    threads = {threading.get_ident()}

    # A filter applies to a warning whose class is a subclass of the filter's own.
    class OnThisThread(type):
        def __subclasscheck__(cls, issued: type) -> bool:
            return threading.get_ident() in threads and issubclass(issued, category)

    entry = ("ignore", None, OnThisThread("Ignored", (Warning,), {}), None, 0)
    filters: Any = warnings.filters
    filters.insert(0, entry)
    try:
        yield
    finally:
        # Another thread may have copied the filters meanwhile, and its copy must match nothing.
        threads.clear()
        for held in (filters, cast(Any, warnings.filters)):
            with suppress(ValueError):
                held.remove(entry)
