"""Runs tasks in this process, in local processes, or on a Dask cluster.

with open_pool(workers=2) as pool:
    for index, result in pool.map(function, tasks):
        ...  # `result` is a Failure if the task raised, or kept killing its worker

A worker whose code is not this process's gives no result: `map` raises OtherCodeError.
"""

import logging
import multiprocessing
import os
import pickle
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any, Protocol, TypeVar

from calibration.provenance import OtherCodeError, manifest, require_same, require_unedited
from calibration.provenance import code_version as code_version
from crowd.errors import CrowdError, InputError

MAX_WORKERS = 256
ATTEMPTS = 3  # a task whose worker dies this often is taken to be the cause
CONNECT_TIMEOUT_S = 10
QUEUED_ON_CLUSTER = 2000  # enough to fill a large cluster, and few enough to keep memory flat

Task = TypeVar("Task")
Value = TypeVar("Value")


@dataclass(frozen=True)
class Failure:
    """Stands in for the result of a task that did not finish."""

    message: str


class Pool(Protocol):
    """Workers. Make one with `open_pool`, and use it for one `map` at a time."""

    is_local: bool  # whether they see this machine's disk

    def map(
        self, function: Callable[[Task], Value], tasks: Iterable[Task]
    ) -> Iterator[tuple[int, Value | Failure]]:
        """Yield each task's index and result as it finishes. `function` and the tasks must pickle."""

    def close(self) -> None:
        """Stop whatever is still running."""


@contextmanager
def open_pool(workers: int | None = None, scheduler: str | None = None) -> Iterator[Pool]:
    """Yield the Dask cluster at `scheduler`, or else up to `workers` local ones: by default one a core."""
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"workers = {workers}: give a number from 1 to {MAX_WORKERS}.")
    count = workers or usable_cores()
    pool: Pool = _Cluster(scheduler) if scheduler else _Processes(count) if count > 1 else _ThisProcess()
    with closing(pool):
        yield pool


def usable_cores() -> int:
    """Return how many cores this process may use, within a container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
    except (OSError, ValueError):
        return min(cores, MAX_WORKERS)
    return max(1, min(cores, round(quota / period), MAX_WORKERS))


@dataclass(frozen=True)
class _Refusal:
    """Stands in for the result of a worker with other code."""

    differences: str


def _attempt(run: Callable[[], Value]) -> Value | Failure | _Refusal:
    try:
        try:
            return run()
        finally:
            require_unedited()
    except OtherCodeError as error:
        return _Refusal(str(error))
    except Exception as error:
        return _failure(error)


@dataclass(frozen=True)
class _Sealed:
    """A task that opens only on a worker with the sender's code. Other code might not even unpickle it."""

    manifest: dict[str, str]
    task: bytes

    def open(self) -> Any:
        require_same(self.manifest, manifest())
        function, task = pickle.loads(self.task)
        return function(task)


def _from_here(result: Any) -> Any:
    if isinstance(result, _Refusal):
        raise OtherCodeError(
            f"The code was edited after this process loaded it ({result.differences}), so its runs would mix "
            "two versions. Repeat the command, or restart Python."
        )
    return result


def _failure(error: BaseException) -> Failure:
    return Failure(str(error) if isinstance(error, CrowdError) else f"{type(error).__name__}: {error}")


class _ThisProcess:
    is_local = True

    def map(self, function: Callable[[Any], Any], tasks: Iterable[Any]) -> Iterator[tuple[int, Any]]:
        return ((n, _from_here(_attempt(partial(function, task)))) for n, task in enumerate(tasks))

    def close(self) -> None:
        pass


class _Processes:
    """Each worker has its own pipe. In the standard pools, one killed worker breaks or hangs them all."""

    is_local = True

    def __init__(self, count: int) -> None:
        self._count = count
        self._processes: dict[Any, Any] = {}  # by the pipe that leads to each

    def map(self, function: Callable[[Any], Any], tasks: Iterable[Any]) -> Iterator[tuple[int, Any]]:
        fresh = ((index, task, 1) for index, task in enumerate(tasks))
        again: deque[tuple[int, Any, int]] = deque()
        busy: dict[Any, tuple[int, Any, int]] = {}
        pipe: Any
        try:
            while True:
                while len(busy) < self._count and (job := again.popleft() if again else next(fresh, None)):
                    pipe = next((pipe for pipe in self._processes if pipe not in busy), None) or self._start()
                    busy[pipe] = job
                    try:
                        pipe.send(_Sealed(manifest(), pickle.dumps((function, job[1]))))
                    except OSError:
                        continue  # it has died, which reading from it will show
                if not busy:
                    return
                pipe = wait(list(busy))[0]
                index, task, attempt = busy.pop(pipe)
                try:
                    result = pipe.recv()
                except (EOFError, OSError):
                    code = self._stop(pipe)
                    if attempt < ATTEMPTS:
                        again.append((index, task, attempt + 1))
                        continue
                    result = Failure(
                        f"Its worker died {ATTEMPTS} times (exit code {code}). It may be out of memory; or a "
                        'script lacks the guard if __name__ == "__main__".'
                    )
                yield index, _from_here(result)
        finally:
            for pipe in busy.keys() & self._processes.keys():
                self._stop(pipe)

    def close(self) -> None:
        for pipe in list(self._processes):
            self._stop(pipe)

    def _start(self) -> Any:
        context = multiprocessing.get_context("spawn")  # OpenMP does not survive a fork
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs,), daemon=True)
        with closing(theirs):
            process.start()
        self._processes[ours] = process
        return ours

    def _stop(self, pipe: Any) -> int | None:
        process = self._processes.pop(pipe)
        process.kill()
        process.join()
        pipe.close()
        return process.exitcode


def _serve(pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_die_with_parent, daemon=True).start()
    while True:
        try:
            result = _attempt(pipe.recv().open)
        except (EOFError, ConnectionError):
            return
        try:
            pipe.send(result)
        except OSError:
            return


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


class _Cluster:
    is_local = False

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise InputError("--scheduler needs Dask: pip install 'crowd[cluster]'.") from error
        try:
            self._client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"--scheduler {address}: no Dask scheduler answers there ({error}). "
                "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
            ) from error
        if not self._client.nthreads():
            logging.getLogger(__name__).warning("Waiting for workers. Start some: dask worker %s", address)

    def map(self, function: Callable[[Any], Any], tasks: Iterable[Any]) -> Iterator[tuple[int, Any]]:
        import cloudpickle  # unlike pickle, it sends the classes of a script whole
        from distributed import as_completed

        numbered, indices = enumerate(tasks), {}
        finished = as_completed(loop=self._client.loop)

        def submit(count: int) -> None:
            for index, task in islice(numbered, count):
                sealed = _Sealed(manifest(), cloudpickle.dumps((function, task)))
                future = self._client.submit(_courier(sealed), pure=False, priority=-index)
                indices[future] = index
                finished.add(future)

        submit(QUEUED_ON_CLUSTER)
        for future in finished:
            if future.status == "cancelled":
                raise CrowdError("The Dask scheduler went away. Start it again, and repeat the command.")
            error = future.exception()
            yield indices.pop(future), _failure(error) if error else _from_worker(*future.result())
            submit(1)

    def close(self) -> None:
        self._client.close()


def _courier(sealed: _Sealed) -> Callable[[], tuple[str, bytes | None]]:
    """Return a function for a worker to call, which gives its address and the pickled result.

    A worker dies of a task that it cannot unpickle. An inner function is sent whole, so this one reaches
    even a worker that has another release, or none.
    """
    parcel = pickle.dumps(partial(_attempt, sealed.open))

    def deliver() -> tuple[str, bytes | None]:
        import cloudpickle
        from distributed import get_worker

        try:
            attempt = pickle.loads(parcel)
        except (ImportError, AttributeError):
            return get_worker().address, None
        return get_worker().address, cloudpickle.dumps(attempt())

    return deliver


def _from_worker(address: str, pickled: bytes | None) -> Any:
    result = pickle.loads(pickled) if pickled else _Refusal("it has another release of crowd, or none")
    if isinstance(result, _Refusal):
        raise OtherCodeError(
            f"The worker at {address} is refused, since its code differs from this command's "
            f"({result.differences}). Nothing from it was kept. Stop it, or install the same code there and "
            "restart it. Then repeat the command."
        )
    return result
