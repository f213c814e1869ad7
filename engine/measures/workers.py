"""Where a chunk of values is computed: on this thread, in another process, or on a cluster.

A chunk's draws depend only on its number, so its bits are the same in all three. Processes take a second to
start, so they are only for a long run whose threads are kept waiting by the interpreter's lock.
"""

import os
import pickle
import signal
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from functools import cached_property, lru_cache
from multiprocessing import resource_tracker
from typing import Any

from numpy.typing import NDArray

from lifepivot.common.errors import LifepivotError
from lifepivot.common.loading import imported
from lifepivot.engine.own.parcels import Parcel, Shipper, opened
from lifepivot.engine.work.team import Team

# Is given a case's position, and a batch of its values, shape (numbers in a row, replicates), for a moment.
Take = Callable[[int, NDArray[Any]], None]
Read = Callable[[int, int, Take], None]  # of a chunk's start and stop

_LONG_RUN = 2.5  # seconds
_LONG_ENOUGH_TO_JUDGE = 0.2
_FREE = 0.7  # of its time, that a thread runs for if it is not kept waiting


class Dispatcher:
    """The chunks of one simulation. `make` gives a thread its own `Read`, and can be sent to a worker."""

    def __init__(self, make: Callable[[], Read], cases: Any, team: Team, replicates: float) -> None:
        """`replicates` are about as much work as is left in the whole run."""
        self._make = make
        self._cases = cases
        self._team = team
        self._left = replicates
        self._lock = threading.Lock()
        self._ready: list[Future[Any]] | None = None
        self._processes = None if team.cluster else team.kept(_Processes)

    def for_a_thread(self) -> Read:
        if self._team.cluster:
            return self._on_the_cluster
        read = self._make()
        if self._team.threads == 1 or not any(case.own or case.parent for case in self._cases):
            return read
        return lambda start, stop, take: self._here_or_in_a_process(read, start, stop, take)

    @cached_property
    def _parcel(self) -> Parcel:
        return Shipper(self._cases).parcel(self._make, self._cases)

    def _on_the_cluster(self, start: int, stop: int, take: Take) -> None:
        cluster = self._team.cluster
        with self._lock:
            parcel = self._parcel
        future = cluster.submit(_values_of, *parcel, start, stop)
        while not cluster.finished([future]):
            self._team.check()
        for at, values in cluster.result(future):
            take(at, values)

    def _here_or_in_a_process(self, read: Read, start: int, stop: int, take: Take) -> None:
        """With processes, one thread at a time computes here, and each other keeps a process busy."""
        processes = self._processes
        assert processes
        if not self._has_workers(processes):
            processes.time(lambda: read(start, stop, take), self._left / (stop - start))
            self._left -= stop - start
        elif processes.here.acquire(blocking=False):
            try:
                read(start, stop, take)
            finally:
                processes.here.release()
        else:
            for at, values in processes.result(processes.submit(_values_of, *self._parcel, start, stop)):
                take(at, values)

    def _has_workers(self, processes: "_Processes") -> bool:
        """What cannot be sent, or gives other values there, stays on threads."""
        with self._lock:
            if self._ready is None and processes.are_needed:
                try:
                    self._ready = [
                        processes.submit(_values_of, *self._parcel, 0, 0) for _ in range(processes.count)
                    ]
                except LifepivotError:
                    self._ready = []
        return bool(self._ready) and all(each.done() and not each.exception() for each in self._ready or ())


class _Processes:
    def __init__(self, team: Team) -> None:
        self.count = team.threads - 1
        self.are_needed = False
        self.here = threading.Lock()
        self._team = team
        self._executor: Any = None
        self._starting = threading.Lock()
        self._elapsed = self._running = 0.0

    def time(self, compute: Callable[[], None], chunks_left: float) -> None:
        began, had_run = time.perf_counter(), time.thread_time()
        compute()
        running = time.thread_time() - had_run
        self._running += running
        self._elapsed += time.perf_counter() - began
        is_long = max(running * chunks_left, self._running) > _LONG_RUN
        self.are_needed |= is_long and _LONG_ENOUGH_TO_JUDGE < self._elapsed > self._running / _FREE

    def submit(self, task: Callable[..., Any], *arguments: Any) -> Future[Any]:
        with self._starting:
            self._team.check()
            if not self._executor:
                filters = imported("cloudpickle").dumps(warnings.filters)
                self._executor = imported("loky").ProcessPoolExecutor(
                    self.count, initializer=_start_worker, initargs=(os.getpid(), filters)
                )
                if hasattr(signal, "pthread_sigmask"):  # a worker inherits this, so a Ctrl-C is for us alone
                    resource_tracker.ensure_running()  # which would undo it
                    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            try:
                return self._executor.submit(task, *arguments)  # type: ignore[no-any-return]
            except BrokenExecutor:
                raise _died() from None

    def result(self, future: Future[Any]) -> Any:
        try:
            return future.result()
        except BrokenExecutor:
            raise _died() from None

    def close(self) -> None:
        with self._starting:
            if self._executor:
                self._executor.shutdown(kill_workers=True)
                for thread in threading.enumerate():  # loky's last one frees its locks as it ends
                    if thread.name == "QueueFeederThread":
                        thread.join(0.2)


def _died() -> LifepivotError:
    return LifepivotError(
        "a worker process died, perhaps for lack of memory; run it again, or on one thread, which needs none"
    )


def _start_worker(parent: int, filters: bytes) -> None:
    """It treats warnings as its parent does, and must not outlive one that is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    warnings.resetwarnings()
    warnings.filters[:] = pickle.loads(filters)  # type: ignore[index]
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _values_of(
    engine: str, python: str | None, content: bytes, start: int, stop: int
) -> list[tuple[int, Any]]:
    """The one task that a worker is given."""
    batches: list[tuple[int, Any]] = []
    read = _read_in(engine, python, content, threading.get_ident())
    read(start, stop, lambda at, values: batches.append((at, values.copy())))
    print(end="", flush=True)  # what the function printed, since a worker is killed at the end
    return batches


@lru_cache(maxsize=8)
def _read_in(engine: str, python: str | None, content: bytes, thread: int) -> Read:
    read: Read = opened(engine, python, content)()
    return read
