"""A solver's input deck, with a place in braces for each input."""

import codecs
import hashlib
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from worstdep import validate
from worstdep.errors import InputError
from worstdep.files.text import encoding_of


class Template:
    """A deck. Filling it in keeps its encoding, its line ends and its other braces."""

    def __init__(self, written: str, folder: Path, names: Sequence[str]) -> None:
        self.source = Path(os.path.normpath(folder / written))
        if not self.source.is_file():
            raise InputError(f"model.template: there is no file {self.source}. Paths are relative to the case file.")
        relative = Path(os.path.normpath(written))
        #: Where the filled-in copy goes, within the folder of a call.
        self.place = Path(relative.name) if relative.anchor or ".." in relative.parts else relative
        raw, self._mode = self.source.read_bytes(), self.source.stat().st_mode
        self._encoding = encoding_of(raw, with_controls=True)
        if is_wide := self._encoding == "utf_16":  # name the byte order, so that the mark stays in the text
            self._encoding += "_be" if raw.startswith(codecs.BOM_UTF16_BE) else "_le"
        self.text = raw.decode(self._encoding)
        self._digest = hashlib.sha256(self.text.encode() if is_wide else raw).hexdigest()
        self._field = re.compile(r"\{(" + "|".join(map(re.escape, names)) + r")(?::([^{}\r\n]*))?\}")
        self.names = {name for name, _ in self._field.findall(self.text)}
        for field in self._field.finditer(self.text):
            self._formatted(field, 1.0)

    def identity(self) -> tuple[str, str]:
        return self.place.as_posix(), self._digest

    def write(self, folder: Path, point: Mapping[str, float]) -> None:
        path = folder / self.place
        path.parent.mkdir(parents=True, exist_ok=True)
        filled = self._field.sub(lambda field: self._formatted(field, point[field[1]]), self.text)
        path.write_bytes(filled.encode(self._encoding))
        path.chmod(self._mode | 0o600)

    def _formatted(self, field: re.Match[str], value: float) -> str:
        """A value in the format of its field. One that overflows would be misread by a solver with fixed columns."""
        form, where = field[2] or "", f"model.template: {validate.show(field[0])} in {self.place}"
        try:
            text = format(int(value) if form.endswith("d") and value.is_integer() else value, form)
        except ValueError:
            raise InputError(
                f"{where} cannot format {value!r}. Use a format of Python's, such as 10.3e or .6f; d is for whole "
                "numbers."
            ) from None
        width = re.match(r"(?:.?[<>=^])?[-+ ]?z?#?0?([1-9][0-9]*)", form)
        if width and len(text) > int(width[1]):
            raise InputError(
                f"{where} is too narrow for {text}, which would move the rest of its line. If the solver reads fixed "
                f"columns, give the field fewer digits or an exponent. If not, leave out the width: {{{field[1]}}}."
            )
        return text


def read_templates(paths: Sequence[str], folder: Path, names: Sequence[str]) -> list[Template]:
    """The decks of a case. A field with an input's name in another case is refused: the input would be lost."""
    templates = [Template(path, folder, names) for path in paths]
    if len({template.place for template in templates}) < len(templates):
        raise InputError("model.template: two of the files have the same name. Rename one.")
    absent = [name for name in names if not any(name in template.names for template in templates)]
    for name in absent:
        for template in templates:
            field = re.search(r"\{\s*" + re.escape(name) + r"\s*(:[^{}\r\n]*)?\}", template.text, re.IGNORECASE)
            if field and field[0].strip("{}").partition(":")[0] not in names:
                raise InputError(f"model.template: {template.place} has {validate.show(field[0])}. Write {{{name}}}.")
    if len(absent) == len(names):
        raise InputError(f"model.template has no place for any input. Write {{{names[0]}}} where that value belongs.")
    return templates
