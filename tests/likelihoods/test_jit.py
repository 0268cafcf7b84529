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


def test_the_cache_notices_a_constant_that_is_imported(project):
    (project / "callee.py").write_text("from constants import STEP\n" + CALLEE.format("STEP"))
    for step, value in ((1, "4"), (5, "12")):
        (project / "constants.py").write_text(f"STEP = {step}")
        assert value_and_cache_hits(project) == [value, "0"]


def test_kernels_run_on_a_numba_whose_private_cache_has_changed(project):
    changed = "import sys; sys.modules['likelihoods.code_cache'] = None;"
    assert value_and_cache_hits(project, changed) == ["4", "0"]


def test_kernels_run_with_nowhere_to_cache(project):
    # A file in the way stops even root from making the folders.
    blocked = project / "__pycache__"
    blocked.touch()
    nowhere = {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked)}
    assert value_and_cache_hits(project, **nowhere) == ["4", "0"]
