"""Ctrl-C, which must stop a command whatever it is doing.

Python raises KeyboardInterrupt only between its own instructions, so a long kernel delays it. And
one raised in a destructor, or in a callback from the compiler, is dropped. So a thread hears of
the signal too. It raises the interrupt again, and ends the process if that does not.
"""

import _thread
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

INTERRUPTED = 128 + signal.SIGINT
_SECONDS_TO_TIDY = 2.0
_PAUSE = 0.05

_heard = threading.Event()


@contextmanager
def stopping_at_ctrl_c() -> Iterator[None]:
    """After Ctrl-C the block ends with status 130, or else the whole process does.

    This takes over the process's handling of the signal for good, so it is for the command alone.
    """
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        _listen()
    try:
        yield
    except KeyboardInterrupt:
        _heard.set()
        raise
    finally:
        if _heard.is_set():
            signal.signal(signal.SIGINT, lambda *_: None)
            sys.exit(INTERRUPTED)  # In place of whatever error a library made of the interrupt.


def stop_if_interrupted() -> None:
    """Raise an interrupt that was dropped: work that it cut short must not pass for finished."""
    if _heard.is_set():
        raise KeyboardInterrupt


def _listen() -> None:
    listener, speaker = socket.socketpair()
    speaker.setblocking(False)
    signal.set_wakeup_fd(speaker.detach(), warn_on_full_buffer=False)
    signal.signal(signal.SIGINT, _interrupt)
    usual_hook = sys.unraisablehook

    def hook(dropped: Any) -> None:
        if not _heard.is_set():
            usual_hook(dropped)

    sys.unraisablehook = hook
    threading.Thread(target=_watch, args=(listener,), daemon=True).start()


def _interrupt(*_: Any) -> None:
    _heard.set()
    handled = sys.exception()
    while handled and not isinstance(handled, KeyboardInterrupt):
        handled = handled.__context__
    if not handled:  # Otherwise the command is tidying up, and a second interrupt would stop that.
        raise KeyboardInterrupt


def _watch(listener: socket.socket) -> None:
    while signal.SIGINT not in listener.recv(64):
        pass
    _heard.set()
    deadline = time.monotonic() + _SECONDS_TO_TIDY
    while time.monotonic() < deadline:
        time.sleep(_PAUSE)
        _thread.interrupt_main()
    if processes := sys.modules.get("multiprocessing"):
        for worker in processes.active_children():
            worker.kill()
    if os.isatty(2):
        os.write(2, b"\x1b[?25h\n")  # A progress bar hides the cursor.
    os._exit(INTERRUPTED)
