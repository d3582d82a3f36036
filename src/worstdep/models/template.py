"""A solver's input deck, with a place in braces for each input."""

import codecs
import hashlib
import os
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

from worstdep import validate
from worstdep.errors import InputError

#: By their byte order marks, the encodings in which a brace is not one byte. Windows PowerShell writes the first.
_WIDE = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


class Template:
    """It is filled in as bytes, so its encoding, its line ends and its other braces stay as they are."""

    def __init__(self, written: str, folder: Path, names: Sequence[str]) -> None:
        self.source = Path(os.path.normpath(folder / written))
        if not self.source.is_file():
            raise InputError(f"model.template: there is no file {self.source}. Paths are relative to the case file.")
        relative = Path(os.path.normpath(written))
        #: Where the filled-in copy goes, within the folder of a call.
        self.place = Path(relative.name) if relative.anchor or ".." in relative.parts else relative
        self._text, self._mode = self.source.read_bytes(), self.source.stat().st_mode
        self._wide = _WIDE.get(self._text[:2])
        if self._wide:
            self._text = self._text.decode(self._wide, errors="replace").encode()
        choices = b"|".join(re.escape(name.encode()) for name in names)
        self._field = re.compile(rb"\{(" + choices + rb")(?::([^{}\r\n]*))?\}")
        self.names = {name.decode() for name, _ in self._field.findall(self._text)}
        for field in self._field.finditer(self._text):
            self._formatted(field, 1.0)

    def identity(self) -> tuple[str, str]:
        return self.place.as_posix(), hashlib.sha256(self._text).hexdigest()

    def write(self, folder: Path, point: Mapping[str, float]) -> None:
        path = folder / self.place
        path.parent.mkdir(parents=True, exist_ok=True)
        filled = self._field.sub(lambda field: self._filled(field, point[field[1].decode()]), self._text)
        path.write_bytes(filled.decode().encode(self._wide) if self._wide else filled)
        path.chmod(self._mode | 0o600)

    def misspelling(self, name: str) -> str | None:
        """A field that differs from the name only in case or blanks."""
        found = re.search(rb"\{\s*" + re.escape(name.encode()) + rb"\s*(:[^{}\r\n]*)?\}", self._text, re.IGNORECASE)
        return found[0].decode(errors="replace") if found else None

    def _filled(self, field: re.Match[bytes], value: float) -> bytes:
        text = self._formatted(field, value)
        width = re.match(rb"(?:.?[<>=^])?[-+ ]?z?#?0?([1-9][0-9]*)", field[2] or b"")
        if width and len(text) > int(width[1]):
            warnings.warn(
                f"In {self.place}, a value is wider than the field {field[0].decode()}, and moves the rest of its "
                "line. If the solver reads fixed columns, give it fewer digits.",
                stacklevel=1,
            )
        return text.encode()

    def _formatted(self, field: re.Match[bytes], value: float) -> str:
        form = (field[2] or b"").decode(errors="replace")
        try:
            return format(int(value) if form.endswith("d") and value.is_integer() else value, form)
        except ValueError:
            raise InputError(
                f"model.template: {validate.show(field[0].decode(errors='replace'))} in {self.place} cannot format "
                f"{value!r}. Use a format of Python's, such as 10.3e or .6f; d is for whole numbers."
            ) from None


def read_templates(paths: Sequence[str], folder: Path, names: Sequence[str]) -> list[Template]:
    """The decks of a case. A field that misspells an input is refused, since the input would have no effect."""
    templates = [Template(path, folder, names) for path in paths]
    if len({template.place for template in templates}) < len(templates):
        raise InputError("model.template: two of the files have the same name. Rename one.")
    absent = [name for name in names if not any(name in template.names for template in templates)]
    for name in absent:
        for template in templates:
            if (field := template.misspelling(name)) and field.strip("{}").partition(":")[0] not in names:
                raise InputError(f"model.template: {template.place} has {validate.show(field)}. Write {{{name}}}.")
    if len(absent) == len(names):
        raise InputError(f"model.template has no place for any input. Write {{{names[0]}}} where that value belongs.")
    return templates
