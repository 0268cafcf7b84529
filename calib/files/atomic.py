"""Writing a file so that an interruption or a full disk leaves the earlier one whole."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from likelihoods.errors import InputError

PathLike = str | os.PathLike[str]


def check_writable(path: PathLike, *inputs: PathLike) -> Path:
    """Refuse now, before any long work, a path that cannot be written or is one of `inputs`."""
    target = Path(path)
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {target}: it is a folder or a device, not a file")
        if not target.parent.is_dir():
            raise InputError(f"cannot write {target}: the folder {target.parent} does not exist")
        if target.exists() and any(Path(i).exists() and target.samefile(i) for i in inputs):
            raise InputError(f"cannot write {target}: that would overwrite the input")
        # A rename would replace it all the same, and root may write to anything.
        if target.exists() and not (target.stat().st_mode & 0o222 and os.access(target, os.W_OK)):
            raise InputError(f"cannot write {target}: the file is read-only")
        probe = _draft_beside(target.resolve())
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror or error}") from None
    return target


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Give a draft path to write to, which replaces `path` only if the block completes."""
    target = check_writable(path).resolve()
    draft = _draft_beside(target)
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        draft.unlink(missing_ok=True)


def _draft_beside(target: Path) -> Path:
    return target.with_name(f".{secrets.token_hex(6)}.part")
