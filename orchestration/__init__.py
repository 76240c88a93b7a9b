import atexit
import functools
import gc


@functools.cache
def collect_garbage_rarely() -> None:
    """For processes of our own, never a host's.

    Dagster and the numerics make a million lasting objects as they load. With Python's default,
    each process would search them for garbage again and again, and once more as it exits.
    """
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
