"""Where work runs: threads, joblib's worker processes or a Dask cluster, all behind standard futures."""

from __future__ import annotations

import logging
import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Future, ThreadPoolExecutor
from pickle import PicklingError
from typing import Any

from arlsim import checks
from arlsim.errors import ArgumentError, ArlsimError

logger = logging.getLogger("arlsim.sweep")

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class WorkerDied(BaseException):
    """The process that ran some work is gone. It is no Exception, so that no question catches it."""


class Pool:
    """``width`` is the number of things that it can run at once."""

    width: int
    executor: Any
    shares_memory = False
    deaths: tuple[type[BaseException], ...] = ()

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future:
        return self.executor.submit(function, *arguments)

    def result(self, future: Future) -> Any:
        try:
            return future.result()
        except self.deaths as error:
            raise WorkerDied from error
        except PicklingError as error:
            raise ArgumentError("the study cannot be sent to worker processes: use n_jobs=1") from error

    def close(self) -> None:
        self.executor.shutdown(wait=False)


class Threads(Pool):
    shares_memory = True

    def __init__(self, width: int) -> None:
        self.width, self.executor = width, ThreadPoolExecutor(width)


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


class Processes(Pool):
    """joblib's loky executor. ``Parallel`` is not used, as it cannot take new work while it runs."""

    def __init__(self, width: int) -> None:
        from joblib.externals.loky.process_executor import TerminatedWorkerError

        self.width, self.deaths, self._lock = width, (TerminatedWorkerError,), threading.Lock()
        self._start()

    def _start(self) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        self.executor = ProcessPoolExecutor(
            self.width, initializer=_start_worker, initargs=(os.getpid(),), env=_ONE_THREAD
        )

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future:
        with self._lock:
            try:
                future = self.executor.submit(function, *arguments)
            except BrokenExecutor:
                self._start()
                future = self.executor.submit(function, *arguments)
        # loky's manager thread fails on a cancelled future when it shuts down.
        future.cancel = lambda: False
        return future

    def close(self) -> None:
        with self._lock:
            self.executor.shutdown(kill_workers=True)


class Dask(Pool):
    """``client`` is a ``distributed.Client``, or the address of a scheduler."""

    def __init__(self, client: Any) -> None:
        try:
            import distributed
        except ImportError:
            raise ArgumentError("a sweep on Dask needs its extra: in arlsim's folder, pip install '.[dask]'") from None
        self._own_client = isinstance(client, str)
        if self._own_client:
            try:
                # A client that fails on the form of its address blocks the end of the process for 20 seconds.
                distributed.comm.get_address_host(client)
                client = distributed.Client(client, timeout=10, set_as_default=False)
            except (OSError, ValueError) as error:
                raise ArgumentError(f"cannot reach the Dask scheduler at {client}: {error}") from error
        elif not isinstance(client, distributed.Client):
            raise checks.refuse("client", "a distributed.Client, or the address of a scheduler", client)
        self.client, self.executor, self.deaths = client, client.get_executor(pure=False), (distributed.KilledWorker,)
        self._threads, self._counted, self._told = 0, -1.0, False

    @property
    def width(self) -> int:  # type: ignore[override]
        """Workers come and go. A cluster that has none yet, or that scales with its load, must see work waiting."""
        if time.monotonic() > self._counted + 1:
            self._check_connection()
            self._threads, self._counted = sum(self.client.nthreads().values()), time.monotonic()
            if not self._threads and not self._told:
                logger.warning("arlsim: waiting for the Dask cluster to get workers")
                self._told = True
        return max(self._threads, 8)

    def _check_connection(self) -> None:
        if self.client.status != "running":
            raise ArlsimError("the connection to the Dask scheduler is lost; a store keeps what was finished")

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future:
        self._check_connection()
        # Dask would search the arguments for tasks and futures.
        return self.executor.submit(_Call(function, arguments))

    def result(self, future: Future) -> Any:
        try:
            return super().result(future)
        except CancelledError:
            raise ArlsimError("the Dask scheduler cancelled the work; a store keeps what was finished") from None

    def close(self) -> None:
        if self.client.status == "running":
            self.executor.shutdown(wait=False)
        if self._own_client:
            self.client.close()


class _Call:
    __name__ = "arlsim"

    def __init__(self, function: Callable[..., Any], arguments: tuple) -> None:
        self.function, self.arguments = function, arguments

    def __call__(self) -> Any:
        return self.function(*self.arguments)
