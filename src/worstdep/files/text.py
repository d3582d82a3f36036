"""Text files as people save them."""

import math
from pathlib import Path

import charset_normalizer

from worstdep.errors import InputError

#: The encodings that a file may have, by preference. charset_normalizer's own ranking is made for prose: it takes a
#: short column of numbers for Chinese. Latin-1 decodes any byte, and a wrong code page cannot change a number.
_PREFERENCE = {"utf_8": 0, "utf_32": 1, "utf_16": 2, "cp1252": 3, "latin_1": 4, "utf_16_le": 5, "utf_16_be": 5}
_MOST_MESS = 2.0  # on charset_normalizer's scale: tables reach 1.5, and UTF-16 that is read by the byte has 4


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"There is no file {path}. Check the path; in a case file it is relative to that file.")
        if path.stat().st_size > limit:
            raise InputError(f"{path} is larger than the limit of {limit // 10**6} MB. Keep only what the case needs.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error}.") from error


def encoding_of(raw: bytes, with_controls: bool = False) -> str:
    """The encoding of a text. A program's log or deck is `with_controls`: it may be full of control characters."""
    threshold = math.inf if with_controls else _MOST_MESS
    matches = charset_normalizer.from_bytes(
        raw, threshold=threshold, cp_isolation=list(_PREFERENCE), preemptive_behaviour=False
    )
    ranked = [(_PREFERENCE[name], match.chaos, name) for match in matches for name in match.could_be_from_charset]
    return min(ranked)[-1] if ranked else "latin_1"


def decode(raw: bytes, path: Path, encoding: str | None = None, with_controls: bool = False) -> str:
    """The text of a file, without a byte order mark or the end mark of MS-DOS. `encoding` is the user's key."""
    found = encoding_of(raw, with_controls)
    if encoding is None or raw.decode(found).startswith("\ufeff") or found in ("utf_16", "utf_32"):
        encoding = found  # a byte order mark outranks the key
    try:
        return raw.decode(encoding).removeprefix("\ufeff").removesuffix("\x1a")
    except LookupError:
        raise InputError(f"{path}: the encoding {encoding!r} is unknown. Use a name such as cp1250.") from None
    except UnicodeError as error:
        raise InputError(f"{path} is not valid {encoding} text. Save it as UTF-8.") from error
