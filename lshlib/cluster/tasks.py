"""The ways in which the stages hand work to Dask.

Every input of a task is another task or part of the task itself, never scattered data, so Dask can
compute again whatever a lost worker held.
"""

import pickle
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import cloudpickle
import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
from distributed import Client, Future, KilledWorker, as_completed
from distributed.client import ClosedClientError
from distributed.comm import CommClosedError

from lshlib.cluster.connection import check_workers
from lshlib.helpers import progress
from lshlib.helpers.errors import InputError

Job = tuple[Any, ...]  # a function and its arguments, which may be futures or lists of futures
RATING_BYTES = 150  # that a task needs for each of its ratings
SIGNATURE_COPIES = 3  # that a task holds


@dataclass(frozen=True)
class Limits:
    """About how much one task takes on. No limit changes the pairs that are found."""

    ratings: int = 2_000_000  # in a piece of a file, or a block of rows
    signature_bytes: int = 256_000_000
    collisions: int = 200_000_000
    pairs: int = 2_000_000  # in its result


class Cluster:
    """A client, and the limits that suit its workers."""

    def __init__(self, client: Client, limits: Limits | None = None) -> None:
        check_workers(client)
        workers = client.scheduler_info(n_workers=-1)["workers"].values()
        self.client = client
        self.threads = max(sum(worker["nthreads"] for worker in workers), 1)
        room = min((w["memory_limit"] // w["nthreads"] for w in workers if w["memory_limit"]), default=2**40)
        for_a_task = room // 4
        self.limits = limits or Limits(
            ratings=min(Limits.ratings, for_a_task // RATING_BYTES),
            signature_bytes=min(Limits.signature_bytes, for_a_task // SIGNATURE_COPIES),
        )

    def check_loads(self, thing: object) -> None:
        """A task that holds a class which the workers cannot import would kill them, one after another."""
        try:
            self.client.run(_load, cloudpickle.dumps(thing))
        except Exception as error:  # pickling runs the user's code
            raise InputError(
                f"The workers cannot load {type(thing).__name__} ({error}). "
                'Name it as "FILE.py:CLASS", which sends the code along, or install it on every worker.'
            ) from None

    def submit(self, *job: Any) -> Future:
        with _explained(), dask.config.set({"distributed.admin.large-graph-warning-threshold": "1GB"}):
            return self.client.submit(*job, pure=False)

    def results(self, jobs: Iterable[Job], more: deque[Job] | None = None) -> Iterator[tuple[Job, Any]]:
        """Each job with its result, as they finish. The caller may add jobs to `more` meanwhile.

        Only a few are under way at a time, so results never pile up before a slow reader.
        """
        running: dict[Future, Job] = {}
        jobs = iter(jobs)
        finished = as_completed(loop=self.client.loop)
        while True:
            while len(running) < 2 * self.threads + 1:
                job = more.pop() if more else next(jobs, None)
                if job is None:
                    break
                future = self.submit(*job)
                running[future] = job
                finished.add(future)
            if not running:
                return
            with _explained():
                future = next(finished)
                result = future.result()
            yield running.pop(future), result

    def gather(self, futures: Sequence[Future], label: str = "") -> list[Any]:
        """The results in order. The first failure is raised at once."""
        with _explained():
            if label:
                with progress.bar(label, len(futures)) as bar:
                    for future in as_completed(futures, loop=self.client.loop):
                        if future.status == "error":
                            future.result()
                        bar.update()
            return self.client.gather(list(futures))

    def reduce(self, merge: Callable[[list[Any]], Any], futures: Sequence[Future]) -> Future:
        """Merge the results on the workers, in order and a few at a time."""
        while len(futures) > 1:
            futures = [self.submit(merge, list(futures[k : k + 8])) for k in range(0, len(futures), 8)]
        return futures[0]

    def exchange(self, senders: Sequence[Job], receivers: Sequence[Callable[[list], Any]]) -> list[Future]:
        """Dask's shuffle. Each sender returns parcels by receiver; a receiver gets its own, in order."""
        sent = [
            dask.delayed(partial(_send, number, function), pure=False)(*arguments)
            for number, (function, *arguments) in enumerate(senders)
        ]
        post = dd.from_delayed(sent, meta=_send(0, dict), verify_meta=False)
        post = post.set_index("receiver", divisions=list(range(len(receivers) + 1)), shuffle_method="p2p")
        received = [
            dask.delayed(partial(_receive, function), pure=False)(parcels)
            for function, parcels in zip(receivers, post.to_delayed(), strict=True)
        ]
        with _explained():
            return self.client.compute(received)


def grouped(numbers: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each of the numbers, which are not negative, with the places where it occurs, in order."""
    narrow = numbers.astype(np.min_scalar_type(numbers.max(initial=0)), copy=False)  # for a radix sort
    order = np.argsort(narrow, kind="stable")
    ordered = narrow[order]
    if not len(order):
        return
    for places in np.split(order, np.flatnonzero(ordered[1:] != ordered[:-1]) + 1):
        yield int(numbers[places[0]]), places


def _load(pickled: bytes) -> None:
    pickle.loads(pickled)


def _send(number: int, sender: Callable[..., dict[int, Any]], *arguments: Any) -> pd.DataFrame:
    """A row for each parcel, not for each rating: the shuffle then has little to sort."""
    parcels = sender(*arguments)
    receivers = pd.Series(list(parcels), dtype="int64")
    packed = pa.array([pickle.dumps(parcels.pop(key), 5) for key in list(parcels)], pa.large_binary())
    return pd.DataFrame(
        {"receiver": receivers, "sender": number, "parcel": pd.arrays.ArrowExtensionArray(packed)}
    )


def _receive(receiver: Callable[[list], Any], post: pd.DataFrame) -> Any:
    parcels = post["parcel"]
    return receiver([pickle.loads(parcels.iloc[k]) for k in post["sender"].to_numpy().argsort()])


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except KilledWorker:
        raise InputError(
            "Workers died on the same task several times, most likely for lack of memory. "
            "Give each worker more (--worker-memory, or --memory-limit of `dask worker`)."
        ) from None
    except (CancelledError, CommClosedError, ClosedClientError) as error:
        raise ConnectionError("The scheduler is gone, or the search was cancelled there.") from error
