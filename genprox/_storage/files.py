"""Replaces a file in such a way that a crash leaves the old one whole."""

import os
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO


def writable_target(path: str | os.PathLike[str]) -> Path:
    """The file that a path leads to. Renaming onto a device or a pipe would destroy it."""
    target = Path(os.path.realpath(os.fsdecode(path)))
    if not target.parent.is_dir():
        raise MissingFolder(f"a state needs a file in a folder that exists, not {path}")
    if os.path.lexists(target) and not target.is_file():
        raise ValueError(f"a state can only replace a regular file, and {path} is not one")
    return target


class MissingFolder(FileNotFoundError, ValueError):
    """Callers of `save` catch the first type, and those of the option `checkpoint` the second."""


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """Open a new file that takes the target's place, and its mode, once it is complete."""
    target = writable_target(path)
    temporary = target.with_name(f".genprox-{uuid.uuid4().hex}")  # The target's name may be long.
    old = target.stat() if target.exists() else None
    # Nobody may open the new file who could not open the old one.
    mode = 0o666 if old is None else 0o600
    try:
        with open(temporary, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if old is not None:
            _copy_permissions(old, temporary)
        os.replace(temporary, target)
    except BaseException:
        temporary.unlink(missing_ok=True)
        raise


def _copy_permissions(old: os.stat_result, path: Path) -> None:
    if hasattr(os, "chown"):
        for owner, group in (-1, old.st_gid), (old.st_uid, -1):
            with suppress(OSError):  # Not every user may give a file away.
                os.chown(path, owner, group)
    os.chmod(path, stat.S_IMODE(old.st_mode))
