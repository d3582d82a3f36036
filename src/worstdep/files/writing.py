"""Writing a file whole or not at all, on a disk that may be full and beside programs that may hold the file open."""

import errno
import os
import stat
import time
import uuid
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

_PAUSES = (0.05, 0.2)  # seconds. On Windows a virus scanner or an indexer holds a new file for a moment


def write_atomically(
    path: Path, content: bytes | Iterable[bytes], unchanged: Callable[[], bool] = lambda: True
) -> None:
    """Replace a file, and keep its permissions. `unchanged` is asked at the last moment whether that may be done."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        with temporary.open("xb") as file:
            _copy_permissions(path, temporary)
            file.writelines([content] if isinstance(content, bytes) else content)
            file.flush()
            os.fsync(file.fileno())
        for pause in (*_PAUSES, None):
            if not unchanged():
                raise OSError(errno.EBUSY, "Another program is saving it", str(path))
            try:
                temporary.replace(path)
                return
            except PermissionError:
                if pause is None:
                    raise
                time.sleep(pause)
    finally:
        temporary.unlink(missing_ok=True)


def _copy_permissions(source: Path, target: Path) -> None:
    """Copy the owner and mode where allowed. Windows has only a read-only flag, which would make the copy stay."""
    if not hasattr(os, "chown") or not source.exists():
        return
    old = source.stat()
    for owner in (-1, old.st_uid):  # anyone may pass a file to their own group, but only root to another user
        with suppress(OSError):
            os.chown(target, owner, old.st_gid)
    with suppress(OSError):
        target.chmod(stat.S_IMODE(old.st_mode))
