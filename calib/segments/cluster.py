"""Running tasks on a Dask cluster that the user has started."""

import pickle
import threading
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from likelihoods.errors import InputError

_CONNECT_SECONDS = 10
_SECONDS_WITHOUT_WORKERS = 60
_LOOK_SECONDS = 2
# A fit runs on threads of its own, and compiling is not safe to do twice at once.
_ONE_AT_A_TIME = threading.Lock()


def run_on_cluster(
    tasks: Sequence[Callable[[], Any]], address: str
) -> Generator[tuple[int, Any], None, None]:
    """Each task's position and result, as it ends, or the error by which the cluster lost it.

    Dask gives a dead worker's tasks to the others.
    """
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'claimcalib[cluster]'") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`"
        ) from None
    with client:
        pending = {
            client.submit(_run, pickle.dumps(task), pure=False): position
            for position, task in enumerate(tasks)
        }
        staffed = time.monotonic()
        while pending:
            try:
                for future in _ended(client, list(pending)):
                    outcome = future.exception() or future.result(timeout=_LOOK_SECONDS)
                    yield pending.pop(future), outcome
                    staffed = time.monotonic()
            except TimeoutError:
                pass  # Nothing has ended yet, or a result died with its worker and is made again.
            except (CancelledError, OSError):
                raise InputError(
                    f"the scheduler at {address} was lost: run again to resume"
                ) from None
            if client.status == "running" and client.nthreads():
                staffed = time.monotonic()
            elif time.monotonic() - staffed > _SECONDS_WITHOUT_WORKERS:
                raise InputError(
                    f"the scheduler at {address} has no workers: start some with "
                    f"`dask worker {address}`, and run again to resume"
                )


def _ended(client: Any, futures: list[Any]) -> list[Any]:
    import distributed

    with client.as_current():
        return list(distributed.wait(futures, _LOOK_SECONDS, "FIRST_COMPLETED").done)


def _run(task: bytes) -> Any:
    """A task travels as bytes, so that the scheduler never has to import what is in it."""
    with _ONE_AT_A_TIME:
        return pickle.loads(task)()
