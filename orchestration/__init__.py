import atexit
import gc

# Dagster and the numerics make a million lasting objects as they load. With Python's default, each
# process of ours would search them for garbage again and again, and once more as it exits.
gc.set_threshold(100_000)
atexit.register(gc.freeze)
