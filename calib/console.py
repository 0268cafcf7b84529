"""The terminal. Users' text is never read as markup or control codes."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.text import Text

stdout = Console(highlight=False)
stderr = Console(stderr=True, highlight=False)

_PATIENCE, _TICK = 2.0, 0.5
_BAR, _FEWEST_PARTS = 24, 8
_line = threading.RLock()
"""Held by whatever writes on the terminal's last line."""


def plain(text: str, style: str = "") -> Text:
    """Text shown as it stands, with any control character spelt out."""
    shown = (c if c.isprintable() or c in "\n\xa0" else ascii(c)[1:-1] for c in text)
    return Text("".join(shown), style=style)


def announce(message: str) -> None:
    """Say on standard error what the wait is for."""
    with own_line():
        stderr.print(plain(message, style="dim"))


@contextmanager
def own_line() -> Iterator[None]:
    """Keep the clock of `ticking` out of the way, as for a progress bar."""
    with _line:
        _show("")
        yield


@contextmanager
def ticking() -> Iterator[None]:
    """On a terminal, show the seconds gone once the block has lasted two, and any step's bar."""
    done, began = threading.Event(), time.monotonic()

    def tick() -> None:
        pause = _PATIENCE
        while not done.wait(pause):
            with _line:
                if not done.is_set():
                    _show(f"Working… {time.monotonic() - began:.0f} s{_bar()}")
            pause = _TICK

    threading.Thread(target=tick, daemon=True).start()
    try:
        yield
    finally:
        done.set()
        with _line:
            _show("")


def _bar() -> str:
    """Of the outermost parallel step that has gone far enough to say how long it will take."""
    # Importing that module would load Numba, and until it is loaded nothing runs in parallel.
    for step in list(getattr(sys.modules.get("likelihoods.threads"), "RUNNING", ())):
        spent, share = time.monotonic() - step.began, step.done / max(step.total, 1)
        if step.total >= _FEWEST_PARTS and share and spent > _TICK:
            bar = "#" * round(_BAR * share)
            return f"  [{bar:-<{_BAR}}] about {spent / share - spent:.0f} s left in this step"
    return ""


def _show(text: str) -> None:
    if stderr.is_terminal and not (stderr.is_dumb_terminal or stderr.legacy_windows):
        stderr.file.write(f"\r\x1b[K{text}")
        stderr.file.flush()
