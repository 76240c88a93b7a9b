"""A quicker start for processes of our own. A host's process is left as it is."""

import atexit
import functools
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module


@functools.cache
def collect_garbage_rarely() -> None:
    """Dagster and the numerics make a million lasting objects as they load.

    With Python's default, each process would search them for garbage again and again, and once
    more as it exits.
    """
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


@contextmanager
def loading() -> Iterator[None]:
    """What the block imports stays until the process ends, so it is never searched for garbage."""
    if not _is_ours():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def load_patsy_alone() -> None:
    """patsy would import pandas, which takes longer than a small fit, and we give it none."""
    if _is_ours() and "pandas" not in sys.modules:
        sys.modules["pandas"] = None  # type: ignore[assignment]
        try:
            import_module("patsy")
        finally:
            del sys.modules["pandas"]


def _is_ours() -> bool:
    return bool(collect_garbage_rarely.cache_info().currsize)
