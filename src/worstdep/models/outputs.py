"""The numbers in what a program wrote. What could be read in two ways is an error, never a guess."""

import re
from pathlib import Path

import numpy as np

from worstdep import validate
from worstdep.arrays import Array
from worstdep.errors import ModelError
from worstdep.files.text import decode

#: Fortran writes 1.5D+03, and drops the letter from an exponent of three digits: 0.25-101.
_NUMBER = r"[-+]?(?:[0-9]*\.[0-9]+[-+][0-9]{3}(?![0-9.])|(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[edq][-+]?[0-9]+)?)"
_VALUE = re.compile(rf"{_NUMBER}|[-+]?(?:nan|inf(?:inity)?)\b", re.IGNORECASE)
#: A name such as S11 or v(2) is no number, and stars are what Fortran prints for one that does not fit its field.
_PIECE = re.compile(rf"(?P<value>{_VALUE.pattern})|(?P<overflow>\*\*+)|(?P<word>\w+(?:[-.^/]\w+|\([\w,]*\))*)|\S", re.I)
#: What may not touch a number's end: more digits, as in 1,5 or 12:30 or 1.#IND, or a scale, as in SPICE's 4.7k.
_GOES_ON = re.compile(r"[-+.,:/'_][0-9]|[#*^]|x[0-9]|(?:[edqfpnu\N{MICRO SIGN}mkgt]|meg)\b", re.IGNORECASE)
_NEXT_FIELD = re.compile(r",[-+]?[0-9]*\.[0-9]|-[0-9]*\.[0-9]")
_RULE = re.compile(r"[-=_]{3,}")
_FILLERS = frozenset("=:|([\"'")


def read_outputs(path: Path, n: int, after: str | None) -> Array:
    """The outputs for n rows of input."""
    if not path.is_file():
        raise ModelError(f"the command wrote no file {path.name}")
    raw = path.read_bytes().replace("\N{MINUS SIGN}".encode(), b"-")  # also in a log that mixes two encodings
    text = decode(raw, path, with_controls=True).replace("\N{MINUS SIGN}", "-")
    if after is None:
        values = _column(text, n, path.name)
    elif n == 1:
        values = [_first_number(_behind(after, text, path.name), after, path.name)]
    else:
        values = _leading_numbers(_behind(after, text, path.name))
    if len(values) != n:
        raise ModelError(f"{path.name} holds {len(values):,} outputs for {n:,} rows of input")
    return np.array(values)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        if not re.fullmatch(_NUMBER, text, re.IGNORECASE):
            raise
    return float(re.sub(r"[dDqQ]|(?<=[0-9])(?=[-+])", "e", text))


def _column(text: str, n: int, name: str) -> list[float]:
    """One number a line, under at most one line of heading."""
    values: list[float] = []
    lines = [(number, line.strip().strip('"')) for number, line in enumerate(text.splitlines(), 1) if line.strip()]
    for number, line in lines:
        try:
            values.append(_number(line))
        except ValueError:
            if number != lines[0][0] or len(lines) == n:
                raise ModelError(
                    f"line {number} of {name} is {validate.show(line)}, not one number such as 1.5. To find the "
                    "number in a log, name the text before it: output: {after: TEXT}"
                ) from None
    return values


def _behind(marker: str, text: str, name: str) -> list[str]:
    """The lines from the marker's last occurrence on. It is never part of a longer name, and its blanks may vary."""
    marker = marker.strip()
    pattern = r"[ \t]*".join(map(re.escape, marker.split()))
    if marker[0].isalnum():
        pattern = rf"(?<!\w){pattern}"
    if marker[-1].isalnum():
        pattern = rf"{pattern}(?!\w)"
    ends = [match.end() for match in re.finditer(pattern, text)]
    if not ends:
        raise ModelError(f"{name} does not have the text {validate.show(marker)}. It ends {text.strip()[-200:]!r}")
    return text[ends[-1] :].splitlines()


def _leading_numbers(lines: list[str]) -> list[float]:
    values = []
    for line in filter(str.strip, lines):
        try:
            values.append(_number(line.strip()))
        except ValueError:
            break
    return values


def _first_number(lines: list[str], marker: str, name: str) -> float:
    """The number on the marker's line, or at the start of the next. Words may come first, unless a value is due, as
    after an equals sign. So in "MARGIN = undefined, stopped after 3 steps" there is none."""
    due = marker.rstrip().endswith("=")
    announced = marker.rstrip().endswith(":")
    for line in lines:
        if all(map(_RULE.fullmatch, line.split())):  # blank, or the rule under a heading
            due = True
            continue
        for piece in _PIECE.finditer(line):
            if piece["value"] and _is_whole(piece):
                return _number(piece["value"])
            stray = piece[0] in "+-<>" or (due and piece[0] not in _FILLERS)
            if piece["value"] or piece["overflow"] or stray:
                raise _no_number(line, marker, name)
            due, announced = due or piece[0] == "=", announced or piece[0] == ":"
        if announced and re.search(r"\w", line.rpartition(":")[2]):
            raise _no_number(line, marker, name)
        due = True
    raise ModelError(f"{name} has no number after its last {validate.show(marker)}")


def _is_whole(piece: re.Match[str]) -> bool:
    if "." in piece[0] and _NEXT_FIELD.match(piece.string, piece.end()):
        return True
    return not _GOES_ON.match(piece.string, piece.end())


def _no_number(line: str, marker: str, name: str) -> ModelError:
    cause = "a number too wide for its field" if "**" in line else "not a plain number such as 1.5"
    return ModelError(f"after its last {validate.show(marker)}, {name} has {validate.show(line.strip())}, {cause}")
