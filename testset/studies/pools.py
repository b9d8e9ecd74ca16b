"""Where cases run: in this process, on this machine's cores, or on a dask.distributed cluster."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

from testset.arguments import argument
from testset.errors import BenchError, InputError

MAX_WORKERS = 61
"""The most that Windows can wait for."""

CONNECT_S = 10.0
"""How long a cluster's scheduler is given to answer."""

_ITEMS_PER_WORKER = 4
T = TypeVar("T")
R = TypeVar("R")


@dataclass(frozen=True)
class Pool:
    """`workers` counts those that there are at the moment, since a cluster may gain or lose some."""

    executor: Executor
    workers: Callable[[], int]

    def in_order(self, work: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        """Yield `work` of each item, in their order. Only a few are under way at a time, to keep the memory flat."""
        waiting: deque[Future[R]] = deque()
        for item in items:
            waiting.append(self.executor.submit(work, item))
            while len(waiting) >= _ITEMS_PER_WORKER * max(self.workers(), 1):
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


def cores() -> int:
    """How many cores this process may use, up to `MAX_WORKERS`."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, MAX_WORKERS)


@contextmanager
def local_pool(workers: int) -> Iterator[Pool]:
    """Workers on this machine. A single one is a thread, which spares the seconds that a process takes to load."""
    executor: Executor
    if workers > 1:
        executor = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), initializer=_follow_parent)
    else:
        executor = ThreadPoolExecutor(1)
    try:
        yield Pool(executor, lambda: workers)
    except BrokenProcessPool:
        raise BenchError(
            f"a worker was lost, perhaps for want of memory. Go on with {argument('resume', True)}."
        ) from None
    finally:
        executor.shutdown(cancel_futures=True)


@contextmanager
def cluster_pool(address: str) -> Iterator[Pool]:
    """The workers of the dask scheduler at this address, which gives the work of a lost one to the others."""
    scheduler = argument("scheduler")
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError(f'{scheduler} needs dask.distributed. Install it: pip install "testset[cluster]"') from None
    try:
        client = Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{scheduler}: cannot reach {address} ({error}). Give it as tcp://HOST:PORT.") from None
    with client:
        if not client.nthreads():
            raise InputError(f"{scheduler}: {address} has no workers. Start some with: dask worker {address}")
        executor = client.get_executor(pure=False)
        try:
            yield Pool(executor, lambda: sum(client.nthreads().values()))
        except (ImportError, KilledWorker, CancelledError, ConnectionError) as error:
            raise BenchError(
                f"the cluster failed: {error!r}. Check that its workers have testset, "
                f"and go on with {argument('resume', True)}."
            ) from None
        finally:
            executor.shutdown(wait=False)


def _follow_parent() -> None:
    """Ctrl-C is the parent's business, and a worker must not outlive a parent that was killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=wait, daemon=True).start()
