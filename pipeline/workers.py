"""Running one function over many recordings: here, in local processes, or on a Dask cluster.

Workers only compute. Their results come back in order to the one process that writes, so every
way gives the same project.
"""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass
from typing import Any, Self, TypeVar

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.progress import Progress

Item = TypeVar("Item")
Result = TypeVar("Result")
_CONNECT_S = 15
_WITHOUT_WORKERS_S = 60
"""How long a cluster that has lost every worker is given to start another."""
_POLL_S = 1.0
_FAILURES_SHOWN = 5
_AHEAD_A_WORKER = 2
"""How many items are handed out at once for each worker."""
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class _Failure:
    message: str


def _attempt(work: Callable[[Any], Any], item: Any) -> Any:
    try:
        return work(item)
    except StridemarkError as error:
        return _Failure(str(error))
    except MemoryError:
        return _Failure(f"There was too little memory for {item}. Split it, or use fewer --jobs.")


def _lost(item: object) -> _Failure:
    return _Failure(f"Every worker that took {item} died. It may need more memory than they have.")


def raise_together(failures: Sequence[str], closing: str) -> None:
    """Raise one error for some failures, if there are any. Its `closing` says what was kept."""
    distinct = list(dict.fromkeys(failures))
    if not distinct:
        return
    lines = distinct[:_FAILURES_SHOWN]
    if len(distinct) > _FAILURES_SHOWN:
        lines.append(f"{len(distinct) - _FAILURES_SHOWN} more failed.")
    lines.append(closing)
    raise StridemarkError("\n".join(filter(None, lines)))


class Workers:
    """Serial unless given `jobs` above 1 (0 is one for each core) or a `scheduler`'s address."""

    def __init__(self, jobs: int = 1, scheduler: str | None = None) -> None:
        if jobs < 0:
            raise StridemarkError(f"--jobs is {jobs}. Give 1 or more, or 0 for one for each core.")
        self._jobs = jobs or os.cpu_count() or 1
        self._scheduler = scheduler
        self._pool: Any = None
        self._client: Any = None
        self._failures: list[str] = []

    def __enter__(self) -> Self:
        if self._scheduler:
            self._connect(self._scheduler)
        return self

    def __exit__(self, *_: object) -> None:
        if self._client:
            self._client.close()
        self._drop_pool()

    @property
    def is_serial(self) -> bool:
        """Whether the work is done in this process."""
        return self._jobs == 1 and not self._scheduler

    def map(
        self, work: Callable[[Item], Result], items: Sequence[Item], step: str, progress: Progress
    ) -> Iterator[tuple[Item, Result]]:
        """Each item with its result, in order. One that fails is left out and kept as a failure."""
        if self._client:
            results = self._on_cluster(work, items, progress)
        elif self._jobs > 1 and len(items) > 1:
            results = self._in_processes(work, items)
        else:
            results = (_attempt(work, item) for item in items)
        for index, item in enumerate(items):
            progress.update(step, index, len(items))
            result = next(results)
            if isinstance(result, _Failure):
                self.fail(result.message)
            else:
                yield item, result

    def fail(self, message: str) -> None:
        """Keep a failure, and go on."""
        self._failures.append(message)

    def take_failures(self) -> list[str]:
        """The messages of what has failed since the last call."""
        failures = self._failures
        self._failures = []
        return failures

    def raise_failures(self, closing: str) -> None:
        """Raise one error for all that has failed. Its `closing` says what was kept."""
        raise_together(self.take_failures(), closing)

    def _drop_pool(self) -> None:
        if self._pool:
            self._pool.shutdown(kill_workers=True)
        self._pool = None

    def _submit(self, work: Callable[[Any], Any], item: Any) -> Any:
        from loky import ProcessPoolExecutor

        if not self._pool:
            self._pool = ProcessPoolExecutor(
                self._jobs, env=_ONE_THREAD, initializer=_end_with_parent, initargs=(os.getpid(),)
            )
        return self._pool.submit(_attempt, work, item)

    def _in_processes(self, work: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        running: deque[Any] = deque()
        for index, item in enumerate(items):
            try:
                width = _AHEAD_A_WORKER * self._jobs
                for upcoming in items[index + len(running) : index + width]:
                    running.append(self._submit(work, upcoming))
                yield running.popleft().result()
            except BrokenExecutor:  # Any of those running may be the cause, so try this one alone.
                running.clear()
                self._drop_pool()
                try:
                    yield self._submit(work, item).result()
                except BrokenExecutor:
                    self._drop_pool()
                    yield _lost(item)

    def _connect(self, address: str) -> None:
        from distributed import Client

        try:
            self._client = Client(address, timeout=_CONNECT_S, set_as_default=False)
            self._client.wait_for_workers(1, timeout=_CONNECT_S)
        except (OSError, ValueError) as error:
            self.__exit__()
            raise StridemarkError(
                f"No Dask scheduler with workers answers at {address} ({error}). Start one with "
                "`dask scheduler`, and `dask worker ADDRESS` where Stridemark is installed."
            ) from error

    def _result(self, future: Any, progress: Progress) -> Any:
        """Wait for a result, and give up if no worker is left; Dask would wait for ever."""
        alone_since = None
        while True:
            try:
                return future.result(_POLL_S)
            except TimeoutError:
                if future.status == "error":
                    raise
            if self._client.nthreads():
                alone_since = None
            elif alone_since is None:
                alone_since = time.monotonic()
                progress.note(
                    f"The cluster at {self._scheduler} has no worker left. Waiting up to "
                    f"{_WITHOUT_WORKERS_S} s for one."
                )
            elif time.monotonic() > alone_since + _WITHOUT_WORKERS_S:
                raise StridemarkError(
                    f"The cluster at {self._scheduler} has had no worker for {_WITHOUT_WORKERS_S} "
                    "s. What was finished is kept. Start one with `dask worker ADDRESS`, and run "
                    "the command again to resume."
                )

    def _on_cluster(
        self, work: Callable[[Any], Any], items: Sequence[Any], progress: Progress
    ) -> Iterator[Any]:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        running: deque[Any] = deque()
        for index, item in enumerate(items):
            try:
                threads = sum(self._client.nthreads().values())
                width = _AHEAD_A_WORKER * max(1, threads)
                for upcoming in items[index + len(running) : index + width]:
                    running.append(self._client.submit(_Task(work, upcoming), pure=False))
                yield self._result(running.popleft(), progress)
            except KilledWorker:
                yield _lost(item)
            except (CancelledError, OSError) as error:
                raise StridemarkError(
                    f"The scheduler at {self._scheduler} was lost ({error!r}). What was finished "
                    "is kept; run the command again to resume."
                ) from error


@dataclass(frozen=True)
class _Task:
    """Hides the item from Dask, which would take tuples and names in it for parts of a graph."""

    work: Callable[[Any], Any]
    item: Any

    def __call__(self) -> Any:
        return _attempt(self.work, self.item)


def _end_with_parent(parent: int) -> None:
    """Keep a killed command from leaving its workers behind."""
    import psutil

    def is_parent_alive() -> bool:
        if os.name == "posix":
            return os.getppid() == parent
        # On Windows a process keeps the number of a parent that has gone.
        return psutil.pid_exists(parent)

    def watch() -> None:
        while is_parent_alive():
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
