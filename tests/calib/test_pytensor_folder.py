import os
import subprocess
import sys

SCRIPT = """
import calib.distributions, pytensor

print(pytensor.config.base_compiledir)
"""


def test_the_distributions_load_with_no_home_to_write_in(tmp_path):
    # Nobody, root included, can make a folder inside a file.
    (home := tmp_path / "home").touch()
    environment = {**os.environ, "HOME": str(home), "TMPDIR": str(tmp_path), "PYTENSOR_FLAGS": ""}
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], env=environment, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(str(tmp_path / "claimcalib-"))
    assert not list(tmp_path.glob("claimcalib-*"))
