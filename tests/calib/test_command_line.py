import io
import subprocess
import sys
import threading
import time

from rich.console import Console

import calib
import likelihoods
import pricing
from calib import console
from calib.console import plain
from likelihoods import threads

HELP = """
import sys
from calib.cli import main
try:
    main(["--help"])
except SystemExit:
    print(sorted({"numpy", "numba", "pandas", "pymc"} & set(sys.modules)))
"""


def test_help_imports_nothing_heavy():
    done = subprocess.run([sys.executable, "-c", HELP], capture_output=True, text=True, check=True)
    assert "fit-rates" in done.stdout
    assert done.stdout.splitlines()[-1] == "[]"


def test_bad_input_is_one_plain_line_on_standard_error(calib_run):
    result = calib_run("price", "[bold]missing.toml", "--json")
    assert (result.status, result.out) == (2, "")
    assert result.err == "Error: cannot read [bold]missing.toml: No such file or directory\n"


def test_control_codes_never_reach_the_terminal():
    assert plain("a\x1b[2Jb\u202e").plain == r"a\x1b[2Jb\u202e"


def test_every_public_name_exists():
    for package in (calib, likelihoods, pricing):
        assert all(getattr(package, name) for name in package.__all__)


def test_a_long_step_shows_a_bar_with_the_time_left(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 1)

    def bar(part):
        threads.RUNNING[0].began = time.monotonic() - 10 * part
        return console._bar()

    assert threads.map_threads(bar, range(8))[2] == (
        "  [######------------------] about 60 s left in this step"
    )
    assert not console._bar()


def test_a_long_wait_shows_a_clock_on_a_terminal_and_leaves_no_trace(monkeypatch):
    screen, shown = io.StringIO(), threading.Event()
    terminal = Console(file=screen, force_terminal=True, _environ={"TERM": "xterm"})
    monkeypatch.setattr(console, "stderr", terminal)
    monkeypatch.setattr(console, "_PATIENCE", 0.0)
    monkeypatch.setattr(screen, "flush", lambda: "Working" in screen.getvalue() and shown.set())
    with console.ticking():
        assert shown.wait(30)
    assert screen.getvalue().endswith("\r\x1b[K")
