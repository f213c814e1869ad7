"""Computing pieces of work on an existing Dask cluster. Results come back over the network."""

import asyncio
import functools
import io
import pickle
import queue
import sys
import threading
import time
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, contextmanager, suppress
from importlib import metadata
from itertools import islice
from typing import Any, TypeVar

from lifepivot.common.errors import LifepivotError, import_extra
from lifepivot.common.loading import ONE_AT_A_TIME
from lifepivot.engine.quantile import tried
from lifepivot.engine.work.compiler import engine_version, loading_kernels, product_version
from lifepivot.engine.work.team import Meter, Team
from lifepivot.schemes.case import Case
from lifepivot.schemes.distributions.parents import ParentLaw, laws_of
from lifepivot.schemes.identity import PYTHON, Identity, Reads
from lifepivot.tables.building.pieces import Outcome, Piece, compute_piece

_CACHED = type(functools.cache(len))

Answer = TypeVar("Answer")

CONNECT_SECONDS = 10
SILENT_SECONDS = 60
WORKERLESS_SECONDS = 60
_DOWNLOADS_AT_ONCE = 4  # past five, Dask merges them into one message of any size
_CARRY_ON = "finished work is saved, so the same command carries on"


class Shipper:
    """A worker need not have the user's files, and may have old ones. So their code goes along."""

    def __init__(self, probes: Sequence[Case]) -> None:
        """`probes` has a case of each of the user's statistics."""
        reached = [Reads(case.own).modules for case in probes]
        homes = {str(getattr(case.own and case.own.function, "__module__", "")) for case in probes}
        self._modules = set().union(*reached)
        try:
            copies = pickle.loads(_pickled(probes, self._modules))
        except Exception:  # a helper's module may hold what cannot be sent; then the worker's own must do
            self._modules &= homes
            copies = pickle.loads(self._packed(probes))
        self._identities = {case.pivotal: Identity.of(case) for case in copies}

    def parcel(self, piece: Piece) -> tuple[str, str | None, bytes]:
        """The arguments of `_compute_parcel`. Any Python can read the first two."""
        has_code = any(each.case.own or each.case.parent for requests in piece.schemes for each in requests)
        landmarks = [law.landmarks for law in _parents_in(piece)]
        content = self._packed((piece, self._identities, landmarks))
        return engine_version(), PYTHON if has_code else None, content

    def _packed(self, content: object) -> bytes:
        try:
            return _pickled(content, self._modules)
        except LifepivotError:
            raise
        except Exception as error:
            raise LifepivotError(
                f"a statistic or a parent of yours cannot be sent to the workers ({error}); "
                "let it use only modules, functions and plain values, or build on local threads"
            ) from None


def _compute_parcel(engine: str, python: str | None, content: bytes) -> Outcome:
    """On a worker. Every piece is checked, since a worker may join at any time."""
    if engine_version() != engine:
        raise mismatch("a worker", engine_version(), engine)
    if python not in (None, PYTHON):
        raise LifepivotError(
            f"a worker has Python {PYTHON}, and cannot run code from this machine's {python}; "
            "use the same version on every machine"
        )
    try:
        with ONE_AT_A_TIME:  # unpickling imports what the statistics use
            piece, identities, landmarks = pickle.loads(content)
    except ImportError as error:
        raise LifepivotError(
            f"a worker cannot import {error.name}, which a statistic of yours uses; install it there, "
            "or move what is used into the statistic's own file"
        ) from None
    for law, expected in zip(_parents_in(piece), landmarks, strict=True):
        if not law.has_landmarks(expected):
            raise LifepivotError(
                f"a worker does not draw the parent {law.text} as this machine does; "
                "install the same SciPy on every machine, or build on local threads"
            )
    with Team(1) as team:
        if piece.tried:
            team.run(_check_statistics, piece, identities)
        return team.run(compute_piece, piece, team)


def mismatch(who: str, theirs: str, ours: str) -> LifepivotError:
    return LifepivotError(
        f"{who} has lifepivot version {theirs}, but this machine has {ours}; "
        "install the same version on every machine"
    )


def _parents_in(piece: Piece) -> list[ParentLaw]:
    parents = dict.fromkeys(each.case.parent for requests in piece.schemes for each in requests)
    return [law for parent in parents for law in laws_of(parent, 1) if law]


def _check_statistics(piece: Piece, identities: dict[str, Identity]) -> None:
    cases = piece.own_cases()
    with loading_kernels():
        from lifepivot.engine.own.source import ONE_CALL_AT_A_TIME, differ
    found = zip(cases, piece.tried, tried(cases), strict=True)
    stale = [case.pivotal for case, ours, trial in found if differ(ours, trial.values)]
    with ONE_CALL_AT_A_TIME:
        stale += [
            own.name for own in {case.own for case in cases} if own and not identities[own.name].is_of(own)
        ]
    if stale:
        raise LifepivotError(
            f"a worker does not compute {stale[0]} as this machine does, so its copy of some module or file "
            "differs; update that and restart the workers, or build on local threads"
        )


def _pickled(content: object, modules: Collection[str]) -> bytes:
    """With these modules by value."""
    cloudpickle = import_extra("cloudpickle", "cluster", "a build on a cluster")

    class Pickler(cloudpickle.Pickler):  # type: ignore[name-defined, misc]
        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, _CACHED) and value.__module__ in modules:  # it would go by its name
                return _cached, (value.__wrapped__, value.cache_parameters())
            if type(value).__name__ == "Normal" and type(value).__module__.startswith("scipy."):
                return object.__new__, (type(value),), vars(value)  # its own __new__ makes the standard one
            return super().reducer_override(value)

    packages = {name.partition(".")[0] for name in modules} & sys.modules.keys()
    file = io.BytesIO()
    with ExitStack() as stack:
        for name in packages - cloudpickle.list_registry_pickle_by_value():
            with suppress(ValueError):
                cloudpickle.register_pickle_by_value(sys.modules[name])
                stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        Pickler(file).dump(content)
    return file.getvalue()


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def run_on_cluster(
    pieces: Iterator[Piece], probes: Sequence[Case], cluster: Any, meter: Meter
) -> Generator[tuple[str, Outcome]]:
    """Yield each piece's name and outcome as it finishes. Dask itself reruns a dead worker's pieces."""
    distributed = import_extra("distributed", "cluster", "a build on a cluster")
    shipper = Shipper(probes)
    with _connected(distributed, cluster) as client:
        running: dict[Any, tuple[str, int]] = {}
        downloads = _Downloads(client)
        try:
            _check_versions(client)
            census = _Census(client)
            while True:
                for piece in islice(pieces, max(0, 2 * census.threads() + 4 - len(running))):
                    future = client.submit(_compute_parcel, *shipper.parcel(piece), pure=False)
                    running[future] = piece.name, piece.size
                    future.add_done_callback(downloads.start)
                if not running:
                    return
                for future, outcome in downloads.arrived(patience=1):
                    name, distributions = running.pop(future)
                    meter.add(distributions)
                    yield name, outcome
        except LifepivotError:
            raise
        except _Silence:
            raise LifepivotError(
                f"the Dask scheduler has not answered for {SILENT_SECONDS} seconds; {_CARRY_ON}"
            ) from None
        except (Exception, CancelledError) as error:
            raise LifepivotError(
                f"the cluster failed ({type(error).__name__}: {error}); {_CARRY_ON}"
            ) from None
        finally:
            for future in running:
                future.release()


class _Downloads:
    """Fetches results on the client's own loop, with no time limit.

    A limit cannot tell a slow link from a dead one, so the census watches the scheduler meanwhile.
    """

    def __init__(self, client: Any) -> None:
        self._loop = client.loop
        self._slots = asyncio.Semaphore(_DOWNLOADS_AT_ONCE)
        self._arrived: queue.SimpleQueue[tuple[Any, Outcome | BaseException]] = queue.SimpleQueue()

    def start(self, future: Any) -> None:
        self._loop.add_callback(self._fetch, future)

    def arrived(self, patience: float) -> Iterator[tuple[Any, Outcome]]:
        """Each future whose result is here, waiting `patience` seconds for the first."""
        with suppress(queue.Empty):
            for _ in range(max(1, self._arrived.qsize())):
                future, outcome = self._arrived.get(timeout=patience)
                if isinstance(outcome, BaseException):
                    raise outcome
                yield future, outcome

    async def _fetch(self, future: Any) -> None:
        try:
            async with self._slots:
                self._arrived.put((future, await future))
        except asyncio.CancelledError:
            self._arrived.put((future, CancelledError("a download was cancelled")))
        except Exception as error:
            self._arrived.put((future, error))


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
def _connected(distributed: Any, cluster: Any) -> Iterator[Any]:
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
    with suppress(_Silence):  # one stuck worker need not stop the build, and each piece checks its own
        answers = _answer(lambda: client.run(metadata.version, "lifepivot", on_error="return"))
        versions |= {f"the worker at {address}": answer for address, answer in answers.items()}
    for who, version in versions.items():
        if isinstance(version, ImportError):
            raise mismatch(who, "none (it is not installed)", product_version())
        if isinstance(version, str) and version != product_version():
            raise mismatch(who, version, product_version())


class _Census:
    """Counts the cluster's threads once a second, and gives up on a cluster that stays empty or silent."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._threads = 0
        self._asked = -float("inf")
        self._staffed = time.monotonic()

    def threads(self) -> int:
        now = time.monotonic()
        if now - self._asked >= 1:
            if self._client.status != "running":
                raise LifepivotError(f"the connection to the Dask scheduler was lost; {_CARRY_ON}")
            self._threads = sum(_answer(self._client.nthreads).values())
            self._asked = time.monotonic()
            if self._threads:
                self._staffed = now
            elif now - self._staffed > WORKERLESS_SECONDS:
                raise LifepivotError(
                    f"the cluster has had no workers for {WORKERLESS_SECONDS} seconds; "
                    f"start `dask worker`; {_CARRY_ON}"
                )
        return self._threads
