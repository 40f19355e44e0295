"""Backtest jobs on a Dask cluster. Dask runs a lost worker's jobs again elsewhere."""

from __future__ import annotations

import logging
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from adapters.contracts import AdapterError
from tracker import __version__
from tracker.backtest.pool import Pool

log = logging.getLogger("tracker")

RECOUNT_SECONDS = 2.0


@contextmanager
def dask_pool(address: str) -> Iterator[Pool]:
    try:
        from distributed import Client
    except ImportError:
        raise AdapterError('--scheduler needs Dask. Install it with: pip install ".[dask]"') from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise AdapterError(
            f"Cannot reach a Dask scheduler at {address}: {error}. "
            "Start one with `dask scheduler`, or use --jobs for local processes."
        ) from error
    with client, warnings.catch_warnings():
        # Jobs carry their ticks on purpose: workers need no shared disk, and a lost job can be sent again.
        warnings.filterwarnings("ignore", "Sending large graph")
        if not client.nthreads():
            log.warning("The scheduler has no worker yet. Waiting for one: dask worker %s", address)
            client.wait_for_workers(1)
        _check_workers(client)
        executor = client.get_executor(pure=False)
        try:
            yield Pool(executor, _ThreadCount(client))
        finally:
            executor.shutdown(wait=False)


def _check_workers(client: Any) -> None:
    """Results from another version would not be those of a serial run."""

    def installed_version() -> (
        str | None
    ):  # nested, so that it is sent as code to a worker without the package
        try:
            import tracker
        except ImportError:
            return None
        return getattr(tracker, "__version__", None)

    for worker, version in client.run(installed_version, on_error="ignore").items():
        if version != __version__:
            found = f"version {version}" if version else "none"
            raise AdapterError(
                f"Every Dask worker needs regime-tracker {__version__}, and {worker} has {found}. "
                "Install it there and restart the worker."
            )


class _ThreadCount:
    """The cluster's threads. Workers come and go, so they are counted again now and then."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._count = 1
        self._counted_at = -RECOUNT_SECONDS

    def __call__(self) -> int:
        if time.monotonic() - self._counted_at >= RECOUNT_SECONDS and self._client.status == "running":
            self._count, self._counted_at = sum(self._client.nthreads().values()), time.monotonic()
        return self._count
