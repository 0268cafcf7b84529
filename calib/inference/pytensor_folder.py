"""PyTensor cannot be imported without a folder to write in, and a container may have no home."""

import atexit
import os
import shutil
import sys
import tempfile
from pathlib import Path


def ensure_pytensor_folder() -> None:
    """Point PyTensor to a temporary folder, if its usual one cannot be written."""
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if "pytensor" in sys.modules or "compiledir" in flags or os.name == "nt":
        return
    try:
        usual = Path.home() / ".pytensor"
        usual.mkdir(exist_ok=True)
        tempfile.TemporaryFile(dir=usual).close()
    except (OSError, RuntimeError):
        folder = tempfile.mkdtemp(prefix="claimcalib-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        os.environ["PYTENSOR_FLAGS"] = f"{flags},base_compiledir={folder}".lstrip(",")
