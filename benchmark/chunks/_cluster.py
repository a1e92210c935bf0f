"""Hands joblib's tasks to a Dask cluster.

joblib's own Dask backend does not survive what clusters do. It scatters large arguments to one worker, and loses
them with it; it waits for ever on a task that Dask has given up; and it runs locally when the cluster has one thread.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import cloudpickle  # type: ignore[import-untyped, unused-ignore]
from joblib.parallel import ParallelBackendBase

import isac_gym

try:
    import distributed
except ImportError:
    raise ImportError('a scheduler needs Dask; install it with: pip install "dask[distributed]"') from None

CONNECT_SECONDS = 10
WORKER_SECONDS = 300  # a batch system may take a while to start the first worker


@contextmanager
def connect(address: str) -> Iterator[ParallelBackendBase]:
    """A joblib backend for the scheduler at `address`, once it has a worker."""
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"no Dask scheduler answers at {address} ({error}); give the address that `dask scheduler` prints"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            raise TimeoutError(
                f"no worker joined {address} in {WORKER_SECONDS} s; start one with: dask worker {address} --nthreads 1"
            ) from None
        yield _Cluster(client)


class _Cluster(ParallelBackendBase):
    supports_retrieve_callback = True

    def __init__(self, client: Any) -> None:
        super().__init__()
        self.client = client

    def effective_n_jobs(self, n_jobs: int) -> int:
        # This only sets how many chunks are in flight. The margin is for workers that join later.
        return sum(self.client.nthreads().values()) + 8

    def get_nested_backend(self) -> tuple[str, int]:
        return "sequential", 1

    def submit(self, func: Callable[[], Any], callback: Callable[[Any], None]) -> Any:
        # As bytes, the task stays with the scheduler, which can then repeat it and need not import what it uses.
        future = self.client.submit(_call, cloudpickle.dumps(func), isac_gym.__version__, pure=False)
        future.add_done_callback(callback)
        return future

    def retrieve_result_callback(self, future: Any) -> Any:
        try:
            return future.result()
        except distributed.KilledWorker:
            raise ChildProcessError(
                "one chunk killed every worker that tried it, perhaps for lack of memory; see the workers' logs"
            ) from None
        except distributed.CancelledError:
            raise ConnectionError("the Dask scheduler cancelled the run or went away") from None


def _call(task: bytes, version: str) -> Any:
    if version != isac_gym.__version__:
        raise ValueError(f"a worker has isac-gym {isac_gym.__version__}, not {version}; install the same on every node")
    try:
        function = cloudpickle.loads(task)
    except ImportError as error:
        raise ImportError(f"a worker lacks a module that the run uses ({error}); install it on every node") from None
    return function()
