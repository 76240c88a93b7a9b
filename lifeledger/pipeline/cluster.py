"""Connecting to a Dask cluster, which is optional."""

from typing import Any

from lifeledger.lifetable_models.diagnostics import InputError

_SECONDS_TO_CONNECT = 15


def dask_client(address: str) -> Any:
    """A `distributed.Client`, to use in a `with` block."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'Dask is an optional extra. Run pip install ".[dask]" in a clone of Lifeledger.'
        ) from None
    try:
        return Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError):
        raise InputError(
            f'No Dask scheduler answers at "{address}". Start it, or correct the address.'
        ) from None
