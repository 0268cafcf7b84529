"""Running tasks in local processes, so that one that crashes takes no other with it.

The standard pools either hang or give up every task when a worker dies. This module imports
nothing heavy, so that a worker can limit its threads before NumPy and Numba start theirs.
"""

import multiprocessing
import os
import signal
import sys
import types
from collections import Counter, deque
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any

_ATTEMPTS = 2


def run_locally(
    tasks: Sequence[Callable[[], Any]], workers: int, threads: int
) -> Generator[tuple[int, Any], None, None]:
    """Each task's position and result, as it ends. The result is None if it kills its workers."""
    waiting = deque(range(len(tasks)))
    processes: dict[Any, BaseProcess] = {}
    running: dict[Any, int] = {}
    deaths: Counter[int] = Counter()
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                idle = [pipe for pipe in processes if pipe not in running]
                pipe = idle[0] if idle else _start(processes, threads)
                running[pipe] = waiting.popleft()
                with suppress(OSError):  # A dead worker shows when it is read from.
                    pipe.send(tasks[running[pipe]])
            ready: list[Any] = wait(list(running))
            for pipe in ready:
                position = running.pop(pipe)
                try:
                    result = pipe.recv()
                except (EOFError, OSError):
                    _stop(pipe, processes.pop(pipe))
                    deaths[position] += 1
                    if deaths[position] < _ATTEMPTS:
                        waiting.append(position)
                        continue
                    result = None
                yield position, result
    finally:
        for pipe, process in processes.items():
            _stop(pipe, process, patience=0 if pipe in running else 5)


def _start(processes: dict[Any, BaseProcess], threads: int) -> Any:
    context = multiprocessing.get_context("spawn")
    near, far = context.Pipe()
    process = context.Process(target=_serve, args=(far, threads), daemon=True)
    # Spawning would run the user's script again in the worker, which needs nothing from it.
    main, sys.modules["__main__"] = sys.modules["__main__"], types.ModuleType("__main__")
    try:
        process.start()
    finally:
        sys.modules["__main__"] = main
    far.close()
    processes[near] = process
    return near


def _stop(pipe: Any, process: BaseProcess, patience: float = 0) -> None:
    pipe.close()
    process.join(patience)
    process.kill()
    process.join()


def _serve(pipe: Connection, threads: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which ends us.
    os.environ.update(NUMBA_NUM_THREADS=str(threads), OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    with suppress(EOFError, ConnectionError):
        while True:
            pipe.send(pipe.recv()())
