"""The cluster that --scheduler names."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from kstable._extras import require


@contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """A client, which also computes Dask arrays within the block; or None."""
    if address is None:
        yield None
        return
    distributed = require("distributed", "dask", "--scheduler")
    try:
        client = distributed.Client(address, timeout=5, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"--scheduler {address}: no Dask scheduler answers ({error})") from None
    with closing(client), client.as_current():
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError:
            raise ValueError(f"--scheduler {address}: it has had no worker for a minute") from None
        yield client
