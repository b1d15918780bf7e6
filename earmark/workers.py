"""Running independent pieces of work here, in several processes or on a Dask cluster."""

import multiprocessing
import os
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from typing import Any, TypeVar

from earmark.console import stderr, track
from earmark.errors import EarmarkError, held_warnings, warn

T = TypeVar("T")
R = TypeVar("R")
_CONNECT_SECONDS = 10
_WAIT_FOR_WORKERS_SECONDS = 3600
_POLL_SECONDS = 0.2

_Outcome = tuple[int, Any, list[str]]


@dataclass(frozen=True)
class Workers:
    """Where work runs. Results, errors and warnings are the same wherever that is."""

    jobs: int = 1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.scheduler and self.jobs != 1:
            raise EarmarkError("--jobs and --scheduler exclude each other", "Give one of them")

    def map(self, function: Callable[[T], R], items: Sequence[T], label: str) -> list[R]:
        """Return `function(item)` for each item, in order. Both must be picklable."""
        if self.scheduler and items:
            outcomes = _on_cluster(function, items, self.scheduler)
        elif min(self.jobs, len(items)) > 1:
            outcomes = _in_processes(function, items, min(self.jobs, len(items)))
        else:
            return [function(item) for item in track(items, label, len(items))]
        ordered = sorted(track(outcomes, label, len(items)), key=lambda outcome: outcome[0])
        for _, _, caught in ordered:
            for warning in caught:
                warn(warning)
        return [result for _, result, _ in ordered]


def _call(function: Callable[[Any], Any], index: int, item: Any) -> _Outcome:
    with held_warnings() as caught:
        return index, function(item), caught


def _share_cores(threads: int) -> None:
    from threadpoolctl import threadpool_limits

    # Libraries not loaded yet read the variables; the call covers those that are.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = str(threads)
    threadpool_limits(threads)


def _in_processes(function: Callable[[T], R], items: Sequence[T], jobs: int) -> Iterator[_Outcome]:
    threads = max(1, (os.cpu_count() or 1) // jobs)
    # Spawning is what Windows does, and forking a process that has threads can hang.
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _share_cores, (threads,))
    try:
        futures = [pool.submit(_call, function, index, item) for index, item in enumerate(items)]
        for future in as_completed(futures):
            yield future.result()
    except BrokenExecutor:
        raise EarmarkError(
            "a worker process died, most likely for lack of memory", "Try again with fewer --jobs"
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _on_cluster(function: Callable[[T], R], items: Sequence[T], address: str) -> Iterator[_Outcome]:
    try:
        import distributed
    except ImportError:
        raise EarmarkError(
            "--scheduler needs Dask", 'In Earmark\'s folder, run: pip install ".[cluster]"'
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise EarmarkError(
            f"no Dask scheduler answers at {address}",
            "Start one with `dask scheduler` and give the address that it prints",
        ) from None
    with client:
        try:
            yield from _finished(client, address, function, items)
        except (distributed.KilledWorker, TimeoutError):
            raise EarmarkError(
                f"the cluster at {address} has no workers, or they keep dying",
                "Start workers with `dask worker`, with enough memory for one listener each",
            ) from None
        except (CancelledError, distributed.comm.CommClosedError):
            raise EarmarkError(
                f"the scheduler at {address} went away",
                "Start it again and repeat the command",
            ) from None


def _finished(
    client: Any, address: str, function: Callable[[T], R], items: Sequence[T]
) -> Iterator[_Outcome]:
    """Yield outcomes as they come. Dask gives a dead worker's items to another, if there is one."""
    pending = [
        client.submit(_call, function, *numbered, pure=False) for numbered in enumerate(items)
    ]
    idle_since = None
    while pending:
        for future in [future for future in pending if future.done()]:
            yield future.result()
            pending.remove(future)
        if pending:
            if client.nthreads():
                idle_since = None
            elif idle_since is None:
                idle_since = time.monotonic()
                stderr.print(f"Waiting for workers to join the scheduler at {address}")
            elif time.monotonic() - idle_since > _WAIT_FOR_WORKERS_SECONDS:
                raise TimeoutError
            time.sleep(_POLL_SECONDS)
