"""Dask as an executor for `ckt_core.Runner`."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from placement.cli.streams import tell
from placement.errors import Fault, InputError

CONNECT_SECONDS, WORKER_SECONDS = 10, 1


@contextmanager
def connect(address: str | None, time_limit: float | None = None) -> Iterator[Executor | None]:
    """An executor on the Dask scheduler at `address`. Its workers need this package installed.

    Dask runs a piece again when its worker dies, and pieces are pure, so no result changes.
    Without an address, or with a time limit and no workers, it is None: work stays on this machine.
    """
    if not address:
        yield None
        return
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
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            then = "Waiting for one" if time_limit is None else "Working on this machine instead"
            tell(f"Warning: the Dask scheduler at {address} has no workers. {then}.")
            if time_limit is not None:
                yield None
                return
        yield client.get_executor(pure=False)
