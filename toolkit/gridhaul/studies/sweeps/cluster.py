"""Runs a study's tasks on Dask workers, which need share no files with this process."""

from __future__ import annotations

import logging
import os
import pickle
import queue
import threading
import warnings
from collections import OrderedDict
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import replace
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from gridhaul.common.jit import one_thread
from gridhaul.common.wording import counted
from gridhaul.errors import InputError
from gridhaul.studies.sweeps.fingerprint import source_fingerprint
from gridhaul.studies.sweeps.runner import Receiver, Runner, Serial
from gridhaul.studies.sweeps.tasks import Result, Task, failure

if TYPE_CHECKING:
    from distributed import Client, Future

log = logging.getLogger(__name__)

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 20
_LOOK_SECONDS = 5.0  # between looks at a cluster that gives nothing back

# The large fields of a case that many points have in common, and how many the workers hold.
_SHARED_FIELDS = ("feeder", "travel")
_MOST_SHARED = 32

_WORKER_SETTINGS = {
    # Dask has freed memory handed back at once. Power flows then spend much of their time in the
    # kernel, asking for it again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    "distributed.worker.profile.enabled": False,
}

# Pyomo keeps global state, so a worker with several threads still solves one task at a time.
_ONE_AT_A_TIME = threading.Lock()


def open_runner(workers: int | None, scheduler: str | None) -> AbstractContextManager[Runner]:
    """This process alone, unless workers or a scheduler are asked for."""
    if workers is None and scheduler is None:
        return nullcontext(Serial())
    return Cluster(workers, scheduler)


class Cluster:
    """A `Runner` on `workers` new processes here, or on the cluster of a running `scheduler`.

    It connects at the first task, so a study that has nothing left to do starts nothing.
    """

    def __init__(self, workers: int | None, scheduler: str | None) -> None:
        if workers is not None and scheduler is not None:
            raise InputError(
                "Give either workers, to start that many here, or the address of a scheduler "
                "that has its own. Not both."
            )
        if find_spec("distributed") is None:
            raise InputError(
                "Workers and schedulers need Dask, which is not installed. Install it with "
                '`pip install "dask[distributed]"` (the extra "cluster"), or run without them.'
            )
        self._workers, self._scheduler = workers, scheduler
        self._open = ExitStack()
        self._client: Client | None = None
        self._shared: OrderedDict[int, tuple[Any, Future]] = OrderedDict()
        self._under_way: dict[Future, Receiver] = {}
        self._finished: queue.SimpleQueue[Future] = queue.SimpleQueue()

    def __enter__(self) -> Cluster:
        return self

    def __exit__(self, *_: object) -> None:
        self._open.close()

    def submit(self, task: Task, receive: Receiver) -> None:
        client = self._client = self._client or self._connect()
        while len(self._under_way) >= 2 * self._worker_count() + 2 or not self._finished.empty():
            self._receive_one()

        empty: dict[str, Any] = dict.fromkeys(_SHARED_FIELDS)
        light = replace(task, cases=tuple(replace(case, **empty) for case in task.cases))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message="Sending large graph")
            parts = [getattr(case, name) for case in task.cases for name in _SHARED_FIELDS]
            shared = [self._share(client, part) for part in parts]
            sent = (source_fingerprint(), pickle.dumps(light), *shared)
            future = client.submit(run_on_worker, *sent, pure=False)
        self._under_way[future] = receive
        future.add_done_callback(self._finished.put)

    def wait(self) -> None:
        while self._under_way:
            self._receive_one()

    def _share(self, client: Client, part: Any) -> Future:
        """Send `part` once. As a task, unlike scattered data, it outlives the loss of a worker."""
        if id(part) not in self._shared:
            # Holding `part` keeps its id from passing to another object.
            self._shared[id(part)] = part, client.submit(bytes, pickle.dumps(part), pure=False)
        self._shared.move_to_end(id(part))
        if len(self._shared) > _MOST_SHARED:
            self._shared.popitem(last=False)
        return self._shared[id(part)][1]

    def _receive_one(self) -> None:
        future = self._next_finished()
        if future.cancelled():
            raise self._lost()
        try:
            result = future.result()
        except Exception as error:  # The task ended its workers, or could not be loaded there.
            result = failure(error)
        if result is None:
            raise InputError(
                "A worker runs another version of Gridhaul than this one. Install the same on the "
                "scheduler and on every worker, and restart them."
            )
        self._under_way.pop(future)(result)
        future.release()

    def _next_finished(self) -> Future:
        said = False
        while True:
            try:
                return self._finished.get(timeout=_LOOK_SECONDS)
            except queue.Empty:
                if self._worker_count() == 0 and not said:
                    log.info("The cluster has no workers. Waiting for one to join")
                    said = True

    def _worker_count(self) -> int:
        if self._client is None or self._client.status != "running":
            raise self._lost()
        try:
            return len(self._client.nthreads())
        except OSError as error:
            raise self._lost() from error

    def _lost(self) -> InputError:
        return InputError(
            "The connection to the Dask scheduler was lost. Once it runs again, repeat the study: "
            "the points that were finished are in its folder."
        )

    def _connect(self) -> Client:
        from distributed import Client

        address = self._scheduler if self._scheduler is not None else self._start_workers()
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"Cannot reach a Dask scheduler at {address!r}: {error}. Give the address that "
                "`dask scheduler` printed when it started, such as tcp://10.0.0.5:8786."
            ) from error
        self._open.callback(client.close)
        log.info("Planning on %s", counted(len(client.nthreads()), "worker"))
        return client

    def _start_workers(self) -> str:
        import dask.config
        from distributed import LocalCluster

        self._open.enter_context(dask.config.set(_WORKER_SETTINGS))
        # Dask sets thread counts in this process's environment for its workers to inherit.
        self._open.callback(_restore_environment, dict(os.environ))
        try:
            cluster = LocalCluster(
                n_workers=self._workers,
                threads_per_worker=1,
                memory_limit=None,
                host=_LOOPBACK,
                dashboard_address=f"{_LOOPBACK}:0",
                worker_dashboard_address=f"{_LOOPBACK}:0",
                silence_logs=logging.CRITICAL,
            )
        except RuntimeError as error:
            raise InputError(
                f"The workers did not start: {error} Each imports your script anew, so call the "
                'study under `if __name__ == "__main__":`.'
            ) from error
        self._open.enter_context(cluster)
        return str(cluster.scheduler_address)


def run_on_worker(source: str, light_task: bytes, *shared: bytes) -> Result | None:
    """Put a task together again and run it on one core. Nothing, if this is other code."""
    if source != source_fingerprint():
        return None
    task = pickle.loads(light_task)
    parts = map(pickle.loads, shared)
    cases = [replace(case, **{name: next(parts) for name in _SHARED_FIELDS}) for case in task.cases]
    with _ONE_AT_A_TIME, one_thread(), threadpool_limits(1):
        return replace(task, cases=tuple(cases)).run()


def _restore_environment(earlier: dict[str, str]) -> None:
    for name in os.environ.keys() - earlier.keys():
        del os.environ[name]
    os.environ.update(earlier)
