import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(os.name == "nt", reason="signals are sent as POSIX does")

COMMAND = """
import ctypes, hashlib, sys, threading, time
from calib.cli import main
from calib.cli.command import Output, command
from calib.cli.commands import loglik

def wait(seconds=60):
    print("ready", flush=True)
    time.sleep(seconds)

def in_a_callback():
    ctypes.CFUNCTYPE(None)(wait)()
    time.sleep(60)

def dropped_at_the_end():
    ctypes.CFUNCTYPE(None)(wait)()

def turned_into_an_error():
    ctypes.CFUNCTYPE(None)(wait)()
    raise RuntimeError("no compiled object yet")

def always_caught():
    while True:
        try:
            wait()
        except BaseException:
            pass

def in_machine_code():
    threading.Timer(0.2, wait, [0]).start()
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)

def with_a_busy_thread():
    threading.Thread(target=time.sleep, args=[60]).start()
    wait()

def with_something_to_tidy():
    try:
        wait()
    finally:
        time.sleep(0.3)
        print("tidied", flush=True)

@command()
def run():
    globals()[case]()
    return Output({}, ["finished"])

case, loglik.run, sys.argv[1] = sys.argv[1], run, "loglik"
main()
"""


@pytest.mark.parametrize(
    "case",
    [
        "wait",
        "in_a_callback",
        "dropped_at_the_end",
        "turned_into_an_error",
        "always_caught",
        "in_machine_code",
        "with_a_busy_thread",
        "with_something_to_tidy",
    ],
)
def test_one_ctrl_c_stops_the_command_quietly(case):
    with subprocess.Popen(
        [sys.executable, "-c", COMMAND, case],
        cwd=Path(__file__).parents[2],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A shell's background jobs are born deaf to the signal.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as command:
        try:
            assert command.stdout.readline() == "ready\n"
            command.send_signal(signal.SIGINT)
            out, err = command.communicate(timeout=30)
        finally:
            command.kill()
    assert (command.returncode, err.strip()) == (130, "")
    assert "finished" not in out
    assert ("tidied" in out) == (case == "with_something_to_tidy")
