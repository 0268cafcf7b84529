import os
import subprocess
import sys
from pathlib import Path

import pytest

import likelihoods

CALLEE = "from likelihoods.jit import jit\n@jit\ndef inner(x):\n    return x + {}\n"
CALLER = """from likelihoods.jit import jit
from callee import inner
@jit
def outer(x):
    return 2 * inner(x)
"""
SCRIPT = "from caller import outer; print(outer(1), sum(outer.stats.cache_hits.values()))"


@pytest.fixture
def project(tmp_path):
    (tmp_path / "callee.py").write_text(CALLEE.format(1))
    (tmp_path / "caller.py").write_text(CALLER)
    return tmp_path


def value_and_cache_hits(project, before="", **settings):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | settings
    environment["PYTHONPATH"] = str(Path(likelihoods.__file__).parents[1])
    command = [sys.executable, "-B", "-c", before + SCRIPT]
    done = subprocess.run(command, cwd=project, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_the_cache_survives_damage_and_notices_a_change_in_another_file(project):
    assert value_and_cache_hits(project) == ["4", "0"]
    for damage in (lambda old: old[:40], lambda old: old[:900] + b"?" * 8 + old[908:]):
        for cached in (project / "__pycache__").glob("*.nbc"):
            cached.write_bytes(damage(cached.read_bytes()))
        assert value_and_cache_hits(project) == ["4", "0"]
    assert value_and_cache_hits(project) == ["4", "1"]
    (project / "callee.py").write_text(CALLEE.format(5))
    assert value_and_cache_hits(project) == ["12", "0"]
    assert len(list((project / "__pycache__").glob("*.nbc"))) == 2


@pytest.mark.skipif(os.name == "nt", reason="file size limits are POSIX")
def test_a_write_that_fails_after_an_upgrade_leaves_no_old_code_in_use(project):
    value_and_cache_hits(project)
    (project / "callee.py").write_text(CALLEE.format(5))
    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096));"
    assert value_and_cache_hits(project, full_disk) == ["12", "0"]
    assert value_and_cache_hits(project) == ["12", "0"]


JITABLE = "import numba\n@numba.extending.register_jitable\ndef step():\n    return {}\n"
PAIR = "from collections import namedtuple\nPair = namedtuple('Pair', '{}')\n"
ORDERS = ("low high", "high low")


@pytest.mark.parametrize(
    ("elsewhere", "versions", "imported", "used"),
    [
        (JITABLE, (1, 5), "from elsewhere import step", "step()"),
        ("STEP = {}", (1, 5), "from elsewhere import STEP", "STEP"),
        ("STEP = {}", (1, 5), "import elsewhere", "elsewhere.STEP"),
        ("STEPS = (0, {})", (1, 5), "from elsewhere import STEPS", "STEPS[1]"),
        (PAIR, ORDERS, "from elsewhere import Pair", "Pair(1, 5).low"),
    ],
)
def test_the_cache_notices_whatever_is_imported(project, elsewhere, versions, imported, used):
    (project / "callee.py").write_text(f"{imported}\n{CALLEE.format(used)}")
    for version, value in zip(versions, ("4", "12"), strict=True):
        (project / "elsewhere.py").write_text(elsewhere.format(version))
        assert value_and_cache_hits(project) == [value, "0"]


def test_the_cache_notices_the_fields_of_an_argument(project):
    (project / "callee.py").write_text(CALLEE.format(1).replace("x +", "x.low +"))
    script = (
        "from elsewhere import Pair; from caller import outer; print(outer(Pair(1, 5)));exit();"
    )
    for order, value in zip(ORDERS, ("4", "12"), strict=True):
        (project / "elsewhere.py").write_text(PAIR.format(order))
        assert value_and_cache_hits(project, script) == [value]


def test_running_uncompiled_is_refused_by_name():
    command = [sys.executable, "-m", "calib", "loglik", "none.toml", "none.csv"]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 2
    assert done.stderr.startswith("Error: NUMBA_DISABLE_JIT is set")


def test_kernels_run_on_a_numba_whose_private_cache_has_changed(project):
    changed = "import sys; sys.modules['likelihoods.code_cache'] = None;"
    assert value_and_cache_hits(project, changed) == ["4", "0"]


def test_kernels_run_with_nowhere_to_cache(project):
    # A file in the way stops even root from making the folders.
    blocked = project / "__pycache__"
    blocked.touch()
    nowhere = {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked)}
    assert value_and_cache_hits(project, **nowhere) == ["4", "0"]
