"""Reaching a scheduler, or starting a cluster on this machine."""

import logging
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.metadata import version
from numbers import Real
from typing import Any

import dask
import psutil
from distributed import Client, LocalCluster
from distributed.utils import silence_logging_cmgr

from lshlib.helpers.errors import InputError, whole_number

CONNECT_SECONDS = 4
WORKER_SECONDS = 30
LEAST_MEMORY = 0.7  # GB: Python with the libraries loaded takes about half of this
MAX_WORKERS = 64


@contextmanager
def connect(
    scheduler: str | None = None, *, workers: int | None = None, worker_memory: float | None = None
) -> Iterator[Client]:
    """A Dask client for a `with` block: of the `scheduler` at an address, or of a new local cluster.

    A local cluster has `workers` processes of one thread and `worker_memory` gigabytes each (by default
    the machine's memory, shared out). It listens on loopback only, and ends with the block.
    """
    if (scheduler is None) == (workers is None):
        raise InputError("Give either --scheduler, to join a cluster, or --workers, to start one here.")
    with ExitStack() as stack:
        stack.enter_context(silence_logging_cmgr(logging.CRITICAL))  # what matters arrives as an exception
        if scheduler is None:
            client = Client(stack.enter_context(_local(workers, worker_memory)), set_as_default=False)
        elif worker_memory is not None:
            raise InputError("--worker-memory goes with --workers. Other workers have their own limits.")
        else:
            client = _joined(scheduler)
        stack.callback(client.close)
        check_workers(client)
        yield client


def check_workers(client: Client) -> None:
    """Stop unless there are workers, and they run this lshlib: another might hash differently."""
    if not isinstance(client, Client) or client.asynchronous or client.status != "running":
        raise InputError("client must be an open, synchronous dask.distributed.Client.")
    try:
        client.wait_for_workers(1, timeout=WORKER_SECONDS)
    except TimeoutError:
        raise InputError(
            f"No worker joined the scheduler in {WORKER_SECONDS} s. Start one with `dask worker ADDRESS`."
        ) from None
    for worker, theirs in client.run(version, "lshlib", on_error="return").items():
        lost = isinstance(theirs, OSError)  # that is for Dask to deal with
        if theirs != version("lshlib") and not lost:
            has = f"lshlib {theirs}" if isinstance(theirs, str) else "no lshlib"
            raise InputError(f"The worker {worker} has {has}. Install lshlib {version('lshlib')} there.")


def _joined(address: str) -> Client:
    if ":" not in str(address).rpartition("://")[2]:
        raise InputError(f"A scheduler's address has a port, as in tcp://127.0.0.1:8786. Got {address!r}.")
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise InputError(
            f"No Dask scheduler answers at {address}. Check the address, start one with `dask scheduler`, "
            "or use --workers for a cluster on this machine."
        ) from None
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"Cannot use {address!r} as a scheduler's address: {error}") from None


@contextmanager
def _local(workers: int | None, memory: float | None) -> Iterator[LocalCluster]:
    count = whole_number("--workers", workers, 1, MAX_WORKERS)
    if memory is not None and not (isinstance(memory, Real) and LEAST_MEMORY <= memory < 1e6):
        raise InputError(f"--worker-memory is in gigabytes, from {LEAST_MEMORY} up, not {memory!r}.")
    settings = {
        "distributed.worker.multiprocessing-method": "spawn",
        "distributed.worker.profile.enabled": False,  # only the dashboard would show it
        "distributed.worker.memory.target": 0.3,  # spill early, which leaves room for a task
        "distributed.worker.memory.pause": False,  # a worker that cannot free memory would pause for ever
        # Dask's default hands every freed array back to the system, and each new one pays for its pages.
        "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**25,
        "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**22,
        "distributed.nanny.pre-spawn-environ.MALLOC_ARENA_MAX": 1,  # so that any thread reuses what is freed
        "distributed.nanny.pre-spawn-environ.ARROW_DEFAULT_MEMORY_POOL": "system",  # one pool, not two
        "distributed.p2p.comm.buffer": "32MB",
        "distributed.p2p.storage.buffer": "32MB",
    }
    with (
        tempfile.TemporaryDirectory(prefix="lshlib-", ignore_cleanup_errors=True) as scratch,
        dask.config.set(settings),
        _environment_kept(),
        _started(
            n_workers=count,
            threads_per_worker=1,
            processes=True,
            memory_limit="auto" if memory is None else int(memory * 1e9),
            host="127.0.0.1",
            dashboard_address=None,
            # Dask serves health checks over HTTP even without a dashboard.
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address=None,
            local_directory=scratch,
            silence_logs=logging.CRITICAL,
            env={"LSHLIB_PROGRESS": "0"},
            # tqdm's own lock is a semaphore, which a killed worker would leave behind with a warning.
            preload="import threading, tqdm\ntqdm.tqdm.set_lock(threading.RLock())",
        ) as cluster,
    ):
        try:
            yield cluster
        except BaseException:
            _kill_workers(cluster)
            raise


def _started(**options: Any) -> LocalCluster:
    try:
        return LocalCluster(**options)
    except (RuntimeError, OSError) as error:
        cause = " ".join(str(error.__cause__ or error).split())[:200].rstrip(".")
        raise InputError(
            f"A worker died while starting ({cause}). Memory may be short: try fewer --workers, or none. "
            'A script must start its cluster under `if __name__ == "__main__":`.'
        ) from None


def _kill_workers(cluster: LocalCluster) -> None:
    """With their notebooks' kernels. Closing would wait for the tasks that they are running."""
    for nanny in cluster.workers.values():
        nanny.close_gracefully()  # or it would start a new worker
        if not nanny.pid:
            continue
        with suppress(psutil.Error):
            worker = psutil.Process(nanny.pid)
            for process in [*worker.children(recursive=True), worker]:
                process.kill()


@contextmanager
def _environment_kept() -> Iterator[None]:
    """Dask sets its workers' variables, such as OMP_NUM_THREADS=1, in this process too."""
    before = {name: os.environ.get(name) for name in dask.config.get("distributed.nanny.pre-spawn-environ")}
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
