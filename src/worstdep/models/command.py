"""A model that is an external program: it reads a CSV of inputs and writes one output per row."""

import contextlib
import csv
import hashlib
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import psutil

from worstdep import validate
from worstdep.arrays import Array
from worstdep.errors import InputError, ModelError

_INPUT, _OUTPUT = "input.csv", "output.csv"


class Command:
    """Each call runs in a new folder, with no shell. The folder of a failed call is kept if the run stops for it."""

    def __init__(
        self, words: Sequence[str], folder: Path, names: Sequence[str], timeout: float, keep_failed: bool
    ) -> None:
        self._names, self._timeout, self._keep_failed, self._written = tuple(names), timeout, keep_failed, list(words)
        # The program runs elsewhere, so a word that names a file beside the case must become a full path.
        self._words = [
            str(folder / word) if _is_file(folder / word) and word not in (_INPUT, _OUTPUT) else word for word in words
        ]
        if self._words[0] != "{python}" and not shutil.which(self._words[0]):
            raise InputError(
                f"model.command: {validate.show(words[0])} is no program on PATH, or no executable file beside the "
                "case. Write the command as a list of words; {python} stands for this Python."
            )
        self._digests = [
            hashlib.sha256(Path(word).read_bytes()).hexdigest()
            for word in self._words
            if Path(word).is_absolute() and _is_file(Path(word))
        ]

    def identity(self) -> bytes:
        return repr((self._written, self._digests, self._timeout if not self._keep_failed else None)).encode()

    def __call__(self, x: Array) -> Array:
        folder = Path(tempfile.mkdtemp(prefix="worstdep-call-"))
        keep = False
        try:
            with (folder / _INPUT).open("w", newline="", encoding="utf-8") as file:
                csv.writer(file, lineterminator="\n").writerows([self._names, *x.tolist()])
            self._run(folder)
            y = _read_outputs(folder / (_OUTPUT if (folder / _OUTPUT).exists() else "stdout.txt"), len(x))
            if self._keep_failed and not np.isfinite(y).all():
                row = int(np.argmin(np.isfinite(y)))
                inputs = ", ".join(
                    f"{name}={value!r}" for name, value in zip(self._names, x[row].tolist(), strict=True)
                )
                raise ModelError(f"it wrote {y[row]} for row {row + 1} ({inputs})")
            return y
        except ModelError as error:
            keep = self._keep_failed
            stderr = (folder / "stderr.txt").read_bytes()[-2000:].decode(errors="replace").strip()
            raise ModelError(f"{error}. Its files are in {folder}.\nIts stderr: {stderr or '(empty)'}") from None
        finally:
            if not keep:
                shutil.rmtree(folder, ignore_errors=True)

    def _run(self, folder: Path) -> None:
        words = [
            word.replace("{python}", sys.executable)
            .replace("{input}", str(folder / _INPUT))
            .replace("{output}", str(folder / _OUTPUT))
            for word in self._words
        ]
        with (
            (folder / _INPUT).open("rb") as stdin,
            (folder / "stdout.txt").open("wb") as out,
            (folder / "stderr.txt").open("wb") as err,
        ):
            try:
                process = subprocess.Popen(words, cwd=folder, stdin=stdin, stdout=out, stderr=err)
            except OSError as error:
                raise InputError(f"model.command: cannot start {words[0]}: {error.strerror}.") from error
            try:
                code = process.wait(self._timeout)
            except subprocess.TimeoutExpired:
                raise ModelError(f"the command ran for more than model.timeout = {self._timeout:g} s") from None
            finally:
                if process.poll() is None:
                    _kill_tree(process)
        if code == -signal.SIGINT:  # Ctrl-C reached the program first; that is no outcome of the model
            raise KeyboardInterrupt
        if code:
            raise ModelError(f"the command exited with code {code}")


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # a word too long to be a file name
        return False


def _kill_tree(process: "subprocess.Popen[bytes]") -> None:
    with contextlib.suppress(psutil.Error):
        for child in psutil.Process(process.pid).children(recursive=True):
            with contextlib.suppress(psutil.Error):
                child.kill()
    process.kill()
    process.wait()


def _read_outputs(path: Path, n: int) -> Array:
    """One number a line, under at most one line of heading."""
    raw = path.read_bytes()
    text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
    values: list[float] = []
    lines = [(number, line.strip().strip('"')) for number, line in enumerate(text.splitlines(), 1) if line.strip()]
    for number, line in lines:
        try:
            values.append(float(line.lower().replace("d", "e")))  # Fortran writes 1.5D+03
        except ValueError:
            if number != lines[0][0] or len(lines) == n:
                raise ModelError(
                    f"line {number} of {path.name} is {validate.show(line)}, not one number such as 1.5"
                ) from None
    if len(values) != n:
        raise ModelError(f"{path.name} holds {len(values):,} outputs for {n:,} rows of input")
    return np.array(values)
