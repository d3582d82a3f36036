"""A model that is an external program. It reads a CSV of inputs or a filled-in deck, and writes one output per row."""

import csv
import errno
import hashlib
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from worstdep import validate
from worstdep.arrays import Array
from worstdep.errors import InputError, ModelError
from worstdep.files.text import decode
from worstdep.models.outputs import read_outputs
from worstdep.models.template import Template
from worstdep.models.watchdog import kill_tree, watched

_INPUT, _OUTPUT = "input.csv", "output.csv"
_STDOUT, _STDERR = "stdout.txt", "stderr.txt"
_SHOWN_CHARACTERS = 2000
_CTRL_C = (-signal.SIGINT, 0xC000013A)  # exit codes; the second is Windows's
#: What cmd.exe acts on in a batch file's arguments. Python quotes a word with a space, which disarms the last kind.
_CMD_SPECIAL = re.compile(r'["\r\n]|%.+%|^[^ ]*[&|<>^][^ ]*$')
_EXHAUSTED = (errno.ENOSPC, errno.EDQUOT, errno.EMFILE, errno.ENFILE)
_COMPLAINT = re.compile(r"no space left on device|dis[ck] quota exceeded|not enough space on the disk", re.IGNORECASE)
_PROBE_BYTES = 8192


class FailedCall(ModelError):
    folder: Path  # of the call; it is still there if the message says so


class Command:
    """A program, called in a new folder and with no shell. The folder of a failed call is kept if the run stops for it.

    The outputs are read from `file`, behind the text `after`. With templates, a call has one row.
    """

    def __init__(
        self, words: Sequence[str], folder: Path, names: Sequence[str], timeout: float, keep_failed: bool,
        templates: Sequence[Template] = (), file: str | None = None, after: str | None = None,
    ) -> None:  # fmt: skip
        self._names, self._timeout, self._keep_failed, self._written = tuple(names), timeout, keep_failed, list(words)
        self._templates, self._file, self._after = tuple(templates), file, after
        self._words = [self._located(word, folder) for word in words]
        self._script = self._template_of(words[0], folder)
        if self._script is None and (beside := _program_beside(folder / words[0])):
            self._words[0] = beside
        program = str(self._script.source) if self._script else self._words[0]
        if program != "{python}" and not shutil.which(program):
            raise InputError(
                f"model.command: {validate.show(words[0])} is no program on PATH, or no executable file beside the "
                "case. Write the command as a list of words; {python} stands for this Python."
            )
        self._digests = [
            hashlib.sha256(Path(word).read_bytes()).hexdigest()
            for word in self._words
            if Path(word).is_absolute() and _is_file(Path(word))
        ]

    @property
    def unused(self) -> tuple[int, ...]:
        """The inputs that have no place in any deck, unless the command names the table of all inputs too."""
        if not self._templates or any("{input}" in word or _INPUT in word for word in self._written):
            return ()
        placed = set[str]().union(*(template.names for template in self._templates))
        return tuple(j for j, name in enumerate(self._names) if name not in placed)

    def _template_of(self, word: str, folder: Path) -> Template | None:
        return next((t for t in self._templates if t.source == Path(os.path.normpath(folder / word))), None)

    def _located(self, word: str, folder: Path) -> str:
        """The word as a full path if it names a file beside the case, unless each call has its own of that name."""
        if template := self._template_of(word, folder):
            return str(template.place)
        places = [template.place for template in self._templates] + ([Path(self._file)] if self._file else [])
        own = word in (_INPUT, _OUTPUT) or Path(word) in places
        return str(folder / word) if _is_file(folder / word) and not own else word

    def identity(self) -> bytes:
        parts: list[object] = [self._written, self._digests, self._timeout if not self._keep_failed else None]
        if self._templates or self._file or self._after:
            parts += [[template.identity() for template in self._templates], self._file, self._after]
        return repr(tuple(parts)).encode()

    def __call__(self, x: Array) -> Array:
        if self._templates and len(x) > 1:
            return np.concatenate([self(row[None]) for row in x])
        try:
            return self._in_a_new_folder(x)
        except OSError as error:  # the program's own failures are ModelErrors
            raise _machine_error(error) from error

    def _in_a_new_folder(self, x: Array) -> Array:
        folder = Path(tempfile.mkdtemp(prefix="worstdep-call-"))
        keep = False
        try:
            y = self._call_in(folder, x)
            _check_room(folder)
            return y
        except ModelError as error:
            _check_room(folder, _last_words(folder))
            keep = self._keep_failed
            kept = f" Its files are in {folder}." if keep else ""
            failure = FailedCall(f"{error}.{kept}\n{_last_words(folder)}")
            failure.folder = folder
            raise failure from None
        finally:
            if not keep:
                shutil.rmtree(folder, ignore_errors=True)

    def _call_in(self, folder: Path, x: Array) -> Array:
        with (folder / _INPUT).open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerows([self._names, *x.tolist()])
        for template in self._templates:
            template.write(folder, dict(zip(self._names, map(float, x[0]), strict=True)))
        output = folder / (self._file or _OUTPUT)
        output.parent.mkdir(parents=True, exist_ok=True)
        words = [
            word.replace("{python}", sys.executable)
            .replace("{input}", str(folder / _INPUT))
            .replace("{output}", str(output))
            for word in self._words
        ]
        # Windows looks for a program from our own folder, not the call's, and by its bare name finds no batch file.
        if self._script:
            words[0] = str(folder / self._script.place)
        elif found := shutil.which(words[0]):
            words[0] = str(Path(found).absolute())
        _refuse_what_cmd_would_run(words)
        _run(words, folder, self._timeout)
        y = read_outputs(output if self._file or output.exists() else folder / _STDOUT, len(x), self._after)
        if self._keep_failed and not np.isfinite(y).all():
            row = int(np.argmin(np.isfinite(y)))
            inputs = ", ".join(f"{name}={float(value)!r}" for name, value in zip(self._names, x[row], strict=True))
            raise ModelError(f"it wrote {y[row]} for row {row + 1} ({inputs})")
        return y


def _program_beside(path: Path) -> str | None:
    """The program that a path names without its ending, as `solver` names solver.bat on Windows."""
    found = shutil.which(path.name, path=path.parent)
    return found if found and Path(found).parent == path.parent and Path(found).name != path.name else None


def _refuse_what_cmd_would_run(words: Sequence[str]) -> None:
    """Refuses words that cmd.exe would act on. Windows starts a batch file through it, whatever we ask."""
    if words[0].lower().endswith((".bat", ".cmd")) and (word := next(filter(_CMD_SPECIAL.search, words), None)):
        raise InputError(
            f"model.command: Windows would read the signs in {validate.show(word)} as commands for a batch file. "
            "Write that word inside the batch file or, if it is a path, use a folder without such signs."
        )


def _run(words: Sequence[str], folder: Path, timeout: float) -> None:
    with (
        (folder / _INPUT).open("rb") as stdin,
        (folder / _STDOUT).open("wb") as out,
        (folder / _STDERR).open("wb") as err,
        watched(folder.name) as environment,
    ):
        try:
            process = subprocess.Popen(words, cwd=folder, stdin=stdin, stdout=out, stderr=err, env=environment)
        except OSError as error:
            script = ' If it is a script, name its interpreter first, as in ["{python}", solver.py].'
            advice = script if error.errno == errno.ENOEXEC else ""
            raise InputError(f"model.command: cannot start {words[0]}: {error.strerror}.{advice}") from error
        try:
            code = process.wait(timeout)
        except subprocess.TimeoutExpired:
            raise ModelError(f"the command ran for more than model.timeout = {timeout:g} s") from None
        finally:
            if process.poll() is None:
                kill_tree(process.pid)
                process.wait()
        if code in _CTRL_C:  # Ctrl-C reached the program first; that is no outcome of the model
            raise KeyboardInterrupt
    if code:
        raise ModelError(f"the command exited with code {code}")


def _last_words(folder: Path) -> str:
    """The end of a program's stderr or, since many solvers complain there, of its stdout."""
    stderr, stdout = (
        decode(path.read_bytes(), path, with_controls=True)[-_SHOWN_CHARACTERS:].strip()
        for path in (folder / _STDERR, folder / _STDOUT)
    )
    if stderr or not stdout:
        return f"Its stderr: {stderr or '(empty)'}"
    return "Its stderr is empty. Its stdout ends: " + "\n".join(stdout.splitlines()[-3:])


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # a word too long to be a file name
        return False


class MachineError(OSError):
    """A fault of the machine, such as a full disk. It is no outcome of the model, whatever `on_failure` says."""


def _machine_error(cause: object) -> MachineError:
    return MachineError(
        f"A call of the model could not use its files: {cause}. That is a fault of this machine, so it does not count "
        "as a failed run. Free some space, or set TMPDIR to another folder, and repeat the command."
    )


def raise_if_machine_error(error: BaseException) -> None:
    """Stops the run if an error that came out of any model is a fault of the machine."""
    if isinstance(error, MachineError):
        raise error
    if isinstance(error, OSError) and error.errno in _EXHAUSTED:
        raise _machine_error(error) from error


def _check_room(folder: Path, complaint: str = "") -> None:
    """Raises an OSError if a program has filled its disk. It then fails or, worse, leaves an output that is cut short.
    One that cleared up before it ended may still have said so, in its `complaint`."""
    if said := _COMPLAINT.search(complaint):
        raise OSError(errno.ENOSPC, said[0], str(folder))
    (folder / ".worstdep-room").write_bytes(bytes(_PROBE_BYTES))
    (folder / ".worstdep-room").unlink()
