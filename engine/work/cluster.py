"""An existing Dask cluster, as an executor that never waits for ever. Results come back over the network."""

import asyncio
import threading
import time
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import contextmanager, suppress
from importlib import metadata
from typing import Any, TypeVar

from lifepivot.common.errors import LifepivotError, import_extra
from lifepivot.engine.work.compiler import mismatch, product_version

Answer = TypeVar("Answer")

CONNECT_SECONDS = 10
SILENT_SECONDS = 60
WORKERLESS_SECONDS = 60
_DOWNLOADS_AT_ONCE = 4  # past five, Dask merges them into one message of any size


class Cluster:
    """Dask itself reruns a dead worker's tasks. `remedy` ends each message about a failure."""

    def __init__(self, client: Any, remedy: str) -> None:
        self._client = client
        self._remedy = remedy
        self._slots = asyncio.Semaphore(_DOWNLOADS_AT_ONCE)
        self._running: set[Any] = set()
        self._counting = threading.Lock()
        self._threads = 0
        self._asked = -float("inf")
        self._staffed = time.monotonic()

    def submit(self, task: Callable[..., Answer], *arguments: Any) -> Future[Answer]:
        """Its result is fetched with no time limit, which could not tell a slow link from a dead one."""
        fetched: Future[Answer] = Future()

        async def fetch(future: Any) -> None:
            try:
                async with self._slots:
                    fetched.set_result(await future)
            except asyncio.CancelledError:
                fetched.set_exception(CancelledError("a download was cancelled"))
            except Exception as error:
                fetched.set_exception(error)
            self._running.discard(future)

        with self.explained():
            self._running.add(future := self._client.submit(task, *arguments, pure=False))
            future.add_done_callback(lambda done: self._client.loop.add_callback(fetch, done))
        return fetched

    def finished(self, futures: Collection[Future[Answer]]) -> set[Future[Answer]]:
        """After a short wait, in which the scheduler is watched."""
        self.room()
        return wait(futures, 0.2, FIRST_COMPLETED).done

    def result(self, future: Future[Answer]) -> Answer:
        with self.explained():
            return future.result()

    def room(self) -> int:
        """The tasks that keep it busy. It counts once a second, and gives up on an empty or silent one."""
        with self._counting, self.explained():
            now = time.monotonic()
            if now - self._asked >= 1:
                if self._client.status != "running":
                    raise LifepivotError(f"the connection to the Dask scheduler was lost; {self._remedy}")
                self._threads = sum(_answer(self._client.nthreads).values())
                self._asked = time.monotonic()
                if self._threads:
                    self._staffed = now
                elif now - self._staffed > WORKERLESS_SECONDS:
                    raise LifepivotError(
                        f"the cluster has had no workers for {WORKERLESS_SECONDS} seconds; "
                        f"start `dask worker`; {self._remedy}"
                    )
            return 2 * self._threads + 4

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except LifepivotError:
            raise
        except _Silence:
            raise LifepivotError(
                f"the Dask scheduler has not answered for {SILENT_SECONDS} seconds; {self._remedy}"
            ) from None
        except (Exception, CancelledError) as error:
            raise LifepivotError(
                f"the cluster failed ({type(error).__name__}: {error}); {self._remedy}"
            ) from None

    def release(self) -> None:
        for future in list(self._running):
            future.release()


@contextmanager
def connected(given: Any, remedy: str) -> Iterator[Cluster]:
    """To a scheduler's address, or through a client."""
    with _client_for(given) as client:
        cluster = Cluster(client, remedy)
        try:
            with cluster.explained():
                _check_versions(client)
            yield cluster
        finally:
            cluster.release()


class _Silence(Exception):
    """The cluster left a short question unanswered."""


def _answer(question: Callable[[], Answer]) -> Answer:
    """Dask's calls wait for ever, so ask on a thread that can be left behind."""
    reply: Future[Answer] = Future()

    def ask() -> None:
        try:
            reply.set_result(question())
        except BaseException as error:
            reply.set_exception(error)

    asking = threading.Thread(target=ask, name="lifepivot-cluster", daemon=True)
    asking.start()
    deadline = time.monotonic() + SILENT_SECONDS
    while asking.is_alive() and time.monotonic() < deadline:
        asking.join(0.1)  # on Windows, Ctrl-C is seen only between waits
    if not reply.done():
        raise _Silence(f"no answer for {SILENT_SECONDS} seconds")
    return reply.result()


@contextmanager
def _client_for(cluster: Any) -> Iterator[Any]:
    distributed = import_extra("distributed", "cluster", "a cluster")
    if isinstance(cluster, distributed.Client):
        yield cluster
        return
    if not isinstance(cluster, str) or not cluster.strip():
        raise LifepivotError(f"expected a scheduler's address or a distributed.Client, not {cluster!r:.60}")
    try:
        client = _answer(lambda: distributed.Client(cluster, timeout=CONNECT_SECONDS, set_as_default=False))
    except Exception as error:
        raise LifepivotError(
            f"cannot reach a Dask scheduler at {cluster} ({error}); "
            "start `dask scheduler` and give its address"
        ) from None
    try:
        yield client
    finally:
        with suppress(Exception):
            client.close(timeout=1)


def _check_versions(client: Any) -> None:
    """Ask through the standard library, which a machine without lifepivot can still answer."""
    versions: dict[str, object] = {}
    try:
        versions["the scheduler"] = _answer(lambda: client.run_on_scheduler(metadata.version, "lifepivot"))
    except ImportError as error:
        versions["the scheduler"] = error
    with suppress(_Silence):  # one stuck worker need not stop the work, and each task checks its own
        answers = _answer(lambda: client.run(metadata.version, "lifepivot", on_error="return"))
        versions |= {f"the worker at {address}": answer for address, answer in answers.items()}
    for who, version in versions.items():
        if isinstance(version, ImportError):
            raise mismatch(who, "none (it is not installed)", product_version())
        if isinstance(version, str) and version != product_version():
            raise mismatch(who, version, product_version())
