"""Connecting to a Dask cluster, and making sure that it can do the job."""

import logging
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

import dask
from apache_beam.runners.dask.dask_runner import DaskOptions
from dask.distributed import Client, Future, KilledWorker, LocalCluster
from distributed.client import FutureCancelledError

from ecgflow.errors import EcgflowError, StorageError, UsageError
from ecgflow.storage.files import Storage
from ecgflow.storage.retries import OUTAGE_S
from ecgflow.storage.urls import join, scheme_of

_PATIENCE_S = 20
_LOOPBACK = "127.0.0.1"
# Tasks are pickles of these packages' classes, which the scheduler opens too.
_MUST_MATCH = ("ecgflow", "apache-beam")


class DaskWorkers:
    """The workers of a cluster, which may join and leave."""

    def __init__(self, client: Client) -> None:
        self._client, self._seen_at = client, time.monotonic()

    def count_threads(self) -> int:
        """How many tasks they run at once. With none, one task waits for a worker, but not for ever."""
        if n_threads := sum(self._client.nthreads().values()):
            self._seen_at = time.monotonic()
        elif time.monotonic() - self._seen_at > OUTAGE_S:
            raise EcgflowError(f"the Dask cluster has had no worker for {OUTAGE_S:.0f} s")
        return max(n_threads, 1)

    def call(self, function: Callable[..., Any], *arguments: object) -> Any:
        """What `function` returns on a worker."""
        return self.result(
            self._client.submit(partial(function, *arguments), key=f"piece-{uuid.uuid4().hex}")
        )

    def result(self, future: Future) -> Any:
        """Wait for a task."""
        try:
            return future.result()
        except KilledWorker as error:
            raise EcgflowError(
                f"{error.allowed_failures + 1} Dask workers died on the same task, "
                f"the last at {error.last_worker.address}: see its log, and give it more memory if it ran out"
            ) from error
        except FutureCancelledError as error:
            raise EcgflowError(f"the Dask scheduler has dropped the job ({error.reason})") from error


@contextmanager
def connect(options: DaskOptions, workers: int) -> Iterator[Client]:
    """A client of the scheduler that `options` or Dask's settings name, or of `workers` new processes."""
    timeout_s = options.timeout if isinstance(options.timeout, int) else _PATIENCE_S
    address = options.address or dask.config.get("scheduler-address", None)
    place = options.scheduler_file or address
    if options.scheduler_file and not Path(options.scheduler_file).exists():
        raise UsageError(f"there is no Dask scheduler file {place}")  # Dask would wait for it for ever
    with ExitStack() as stack:
        if not place:
            yield stack.enter_context(_local_client(workers))
            return
        try:
            client = Client(
                None if options.scheduler_file else address,
                scheduler_file=options.scheduler_file,
                timeout=timeout_s,
                name=options.name or "ecgflow",
                connection_limit=options.connection_limit,
                set_as_default=False,
            )
        except (ValueError, TypeError) as error:
            raise UsageError(f"{place} is no address of a Dask scheduler: {error}") from error
        except OSError as error:
            raise EcgflowError(f"no Dask scheduler answers at {place} within {timeout_s} s") from error
        stack.callback(client.close)
        try:
            client.wait_for_workers(1, timeout=timeout_s)
        except TimeoutError as error:
            raise EcgflowError(
                f"the Dask scheduler at {place} has no worker after {timeout_s} s: "
                "start one, or wait longer with --dask_connection_timeout"
            ) from error
        _check_versions(client)
        yield client


@contextmanager
def _local_client(workers: int) -> Iterator[Client]:
    is_verbose = logging.getLogger().isEnabledFor(logging.INFO)
    with LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        memory_limit=0,  # with many cores an equal share is too small, and Dask would pause for ever
        host=_LOOPBACK,
        dashboard_address=f"{_LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.INFO if is_verbose else logging.CRITICAL,
    ) as cluster:
        client = Client(cluster, set_as_default=False)
        try:
            if not is_verbose:
                client.run(logging.disable)  # the workers share our terminal
            yield client
        finally:
            client.close()


def _check_versions(client: Client) -> None:
    for package in _MUST_MATCH:
        wanted = metadata.version(package)
        try:
            found = {"scheduler": client.run_on_scheduler(metadata.version, package)}
        except ImportError as error:
            found = {"scheduler": error}
        answers = client.run(metadata.version, package, on_error="return")
        found |= {f"worker {worker}": answer for worker, answer in answers.items()}
        for who, version in found.items():
            if version != wanted and not isinstance(version, OSError):  # an OSError: it has just left
                has = f"{package} {version}" if isinstance(version, str) else f"no {package}"
                raise UsageError(f"the Dask {who} has {has}: install {package} {wanted} there")


def check_storage(client: Client, output: str, inputs: Sequence[str], storage: Storage) -> None:
    """Refuse workers that do not see what the driver sees. They would write to a disk of their own."""
    marker = join(output, f".probe-{uuid.uuid4().hex}")
    signed = replace(storage, anonymous=False)
    signed.put(marker, b"")
    try:
        _check_seen(client, signed, marker, output)
    finally:
        with suppress(StorageError):  # a job needs no right to delete
            signed.delete([marker])
    for url in inputs:
        if _look(storage, url) is True:  # one that nobody can read is only a failed record
            _check_seen(client, storage, url, url)
            break


def _check_seen(client: Client, storage: Storage, url: str, shown_as: str) -> None:
    for worker, answer in client.run(_look, storage, url, on_error="return").items():
        if answer is True or isinstance(answer, OSError):  # an OSError: the worker has just left
            continue
        advice = (
            "Workers use their own credentials and endpoint, unless --s3_* options give them."
            if scheme_of(url)
            else "Mount it at the same path on every worker, or use object storage."
        )
        cause = f" {str(answer).replace(url, shown_as).rstrip('.')}." if answer else ""
        raise StorageError(f"The Dask worker {worker} does not see {shown_as}.{cause} {advice}")


def _look(storage: Storage, url: str) -> bool | str:
    """Whether `url` is there, or why that cannot be told."""
    try:
        return storage.exists(url)
    except (EcgflowError, OSError) as error:
        return str(error)
