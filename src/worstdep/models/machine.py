"""Faults of the machine, such as a full disk. They say nothing of the model, so they never count as its outcome."""

import errno
import re
from pathlib import Path

_EXHAUSTED = (errno.ENOSPC, errno.EDQUOT, errno.EMFILE, errno.ENFILE)
_COMPLAINT = re.compile(r"no space left on device|dis[ck] quota exceeded|not enough space on the disk", re.IGNORECASE)
_PROBE_BYTES = 8192


class MachineError(OSError):
    """It stops the run, whatever `on_failure` says."""


def machine_error(cause: object) -> MachineError:
    return MachineError(
        f"A call of the model could not use its files: {cause}. That is a fault of this machine, so it does not count "
        "as a failed run. Free some space, or set TMPDIR to another folder, and repeat the command."
    )


def stop_if_of_the_machine(error: BaseException) -> None:
    """For an error that came out of a model."""
    if isinstance(error, MachineError):
        raise error
    if isinstance(error, OSError) and error.errno in _EXHAUSTED:
        raise machine_error(error) from error


def check_room(folder: Path, complaint: str = "") -> None:
    """Raises an OSError if a program has filled its disk. It then fails or, worse, leaves an output that is cut short.
    One that cleared up before it ended may still have said so, in its `complaint`."""
    if said := _COMPLAINT.search(complaint):
        raise OSError(errno.ENOSPC, said[0], str(folder))
    (folder / ".worstdep-room").write_bytes(bytes(_PROBE_BYTES))
    (folder / ".worstdep-room").unlink()
