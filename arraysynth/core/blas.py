"""The number of BLAS threads, limited so that overlapping solves leave it as they found it.

A solve uses one. BLAS's threads spin while they wait for one another, so a single busy process
beside them costs more than they ever gain.

Most BLAS libraries have one setting for the whole process. A solve that begins while another runs
sees that one's limit, and must not restore it. So each solve restores only what it changed, and
one that ends first passes that duty to one that is still running.
"""

import functools
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from threadpoolctl import ThreadpoolController


@dataclass(eq=False)
class _Limit:
    """One open `one_blas_thread`, with the count to give back to each library that it changed."""

    counts: dict[Any, int] = field(default_factory=dict)


# A generator that holds a limit may be collected at any moment, so the lock is re-entrant.
_LOCK = threading.RLock()
_OPEN: list[_Limit] = []


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Use one BLAS thread inside."""
    limit = _Limit()
    try:
        with _LOCK:
            _OPEN.append(limit)
            for library in _libraries(len(sys.modules)):
                if (count := library.num_threads or 1) > 1:
                    limit.counts[library] = count
                    _set(library, 1)
                    if library.num_threads == count:
                        del limit.counts[library]  # The caller's own limit, on another thread.
        yield
    finally:
        with _LOCK:
            _OPEN[:] = [other for other in _OPEN if other is not limit]
            for library, count in limit.counts.items():
                if _OPEN and not _may_be_per_thread(library):
                    _OPEN[0].counts.setdefault(library, count)
                else:
                    _set(library, count)


@functools.lru_cache(maxsize=1)
def _libraries(modules: int) -> list[Any]:
    """Return the loaded BLAS libraries. The search is slow, and only an import can add one."""
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _may_be_per_thread(library: Any) -> bool:
    return library.internal_api == "mkl" or getattr(library, "threading_layer", "") == "openmp"


def _set(library: Any, count: int) -> None:
    library.set_num_threads(count)
    # Recent threadpoolctl lets only one thread set OpenBLAS, until that thread gives up the right.
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread()
