"""Threads that share work, stop promptly and report their progress."""

import os
import threading
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import copy_context
from types import TracebackType
from typing import Any, Self, TypeVar

from lifepivot.common.checks import whole
from lifepivot.common.errors import LifepivotError
from lifepivot.engine.work.compiler import explaining_the_compiler

Result = TypeVar("Result")
Progress = Callable[[float], None]  # is told the share of the work that is done

_MAX_THREADS = 1024

_SPELL_SECONDS = 0.1


def thread_count(threads: int | None) -> int:
    if threads is not None:
        return whole("threads", threads, 1, _MAX_THREADS)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def first_done(futures: Collection[Future[Result]]) -> set[Future[Result]]:
    """Wait for at least one, in short spells: on Windows, Ctrl-C is seen only between them."""
    while not (done := wait(futures, _SPELL_SECONDS, FIRST_COMPLETED).done):
        pass
    return done


class Team:
    """A pool in which a task can hand part of its work to whichever threads are idle.

    All compiling and computing happens on the pool, so the calling thread is always free to take a Ctrl-C.
    """

    def __init__(self, threads: int | None, cluster: Any = None) -> None:
        self.cluster = cluster  # if there is one, the threads only wait for it
        self._kept: dict[Any, Any] = {}
        self.threads = thread_count(threads)
        self._pool = ThreadPoolExecutor(self.threads, "lifepivot")
        self._stopped = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        self._stopped = True
        self._pool.shutdown(wait=False, cancel_futures=True)
        for each in list(self._kept.values()):
            each.close()

    def kept(self, make: Callable[["Team"], Result]) -> Result:
        """One of a kind for the whole team, which closes it at the end."""
        return self._kept.get(make) or self._kept.setdefault(make, make(self))  # type: ignore[no-any-return]

    def submit(self, task: Callable[..., Result], *arguments: Any) -> Future[Result]:
        """The task's messages are in the caller's language, and a failure of the compiler is one of them."""
        return self._pool.submit(copy_context().run, explaining_the_compiler()(task), *arguments)

    def run(self, task: Callable[..., Result], *arguments: Any) -> Result:
        """Submit it, and wait for it."""
        [future] = first_done([self.submit(task, *arguments)])
        return future.result()

    def check(self) -> None:
        """Abandon the current task if nobody waits for it any longer."""
        if self._stopped:
            raise CancelledError

    def share(self, pieces: int, work: Callable[[Iterator[int]], Result]) -> list[Result]:
        """Run `work` here and on idle threads; between them, their iterators yield each piece once."""
        remaining = iter(range(pieces))
        lock = threading.Lock()

        def claim() -> int | None:
            self.check()
            with lock:
                return next(remaining, None)

        def take_part() -> Result:
            nonlocal remaining
            try:
                return work(iter(claim, None))
            except BaseException:
                remaining = iter(())  # so that the others stop too
                raise

        helpers = [self.submit(take_part) for _ in range(min(self.threads, pieces) - 1)]
        own = take_part()
        started = [helper for helper in helpers if not helper.cancel()]
        return [own, *(helper.result() for helper in started)]


def chosen_cluster(threads: int | None, scheduler: str | None, client: Any) -> Any:
    if sum(option is not None for option in (threads, scheduler, client)) > 1:
        raise LifepivotError(
            "give only one of threads, scheduler and client; a cluster's workers set their own threads"
        )
    return scheduler if client is None else client


@contextmanager
def team_for(threads: int | None, scheduler: str | None, client: Any) -> Iterator[Team]:
    given = chosen_cluster(threads, scheduler, client)
    if given is None:
        with Team(threads) as team:
            yield team
        return
    from lifepivot.engine.work.cluster import connected  # which is slow to import

    with (
        connected(given, "run it again") as cluster,
        Team(min(cluster.room(), _MAX_THREADS), cluster) as team,
    ):
        yield team


class Meter:
    """Adds up work from several threads, against a forecast that may be revised."""

    def __init__(self, progress: Progress | None = None, expected: float = 0) -> None:
        self._progress = progress
        self._done = 0.0
        self._expected = expected
        self._lock = threading.Lock()

    def expect(self, remaining: float) -> None:
        self._expected = self._done + remaining

    def add(self, work: float) -> None:
        if self._progress:
            with self._lock:
                self._done += work
                self._progress(self._done / max(self._expected, self._done, 1e-300))

    def part(self, work: float) -> Progress | None:
        """The progress callback for a task that is worth `work` in all."""
        reported = 0.0

        def report(share: float) -> None:
            nonlocal reported
            step = share - reported
            reported = share
            self.add(step * work)

        return report if self._progress else None
