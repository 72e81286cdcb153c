"""Dask as an executor for `ckt_core.Runner`."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from placement.errors import Fault, InputError

CONNECT_SECONDS = 10


@contextmanager
def connect(address: str) -> Iterator[Executor]:
    """An executor on the Dask scheduler at `address`. Its workers need this package installed.

    Dask runs a piece again when its worker dies, and pieces are pure, so no result changes.
    """
    try:
        from distributed import Client
    except ImportError:
        mend = 'Install the dask extra, from a clone with: pip install ".[dask]"'
        raise InputError(Fault("A scheduler needs Dask, which is not installed.", mend)) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        mend = "Start one with `dask scheduler`, and give the address that it prints."
        raise InputError(Fault(f"No Dask scheduler answers at {address}: {error}.", mend)) from None
    with client:
        yield client.get_executor(pure=False)
