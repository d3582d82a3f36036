"""Text files as people save them."""

import codecs
import warnings
from pathlib import Path

from worstdep.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"There is no file {path}. Check the path; in a case file it is relative to that file.")
        if path.stat().st_size > limit:
            raise InputError(f"{path} is larger than the limit of {limit // 10**6} MB. Keep only what the case needs.")
        return path.read_bytes()
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"Cannot read {path}: {error}.") from error


def decode(raw: bytes, path: Path, encoding: str | None = None, warn: bool = False) -> str:
    """By the byte order mark, else as UTF-16 if it looks so, else UTF-8, else Windows-1252. A wrong guess at a code
    page can garble a name, which is then not found; it cannot change a number."""
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    even, odd = raw[:200:2].count(0), raw[1:200:2].count(0)
    wide = None if even + odd < 2 else "utf-16-be" if even > odd else "utf-16-le"  # one NUL is a stray
    try:
        return raw.decode(marked or encoding or wide or "utf-8").removesuffix("\x1a")
    except LookupError:
        raise InputError(f"{path}: the encoding {encoding!r} is unknown. Use a name such as cp1250.") from None
    except UnicodeError as error:
        if marked or encoding or wide:
            raise InputError(f"{path} is not valid {marked or encoding or wide} text. Save it as UTF-8.") from error
        if warn:
            warnings.warn(
                f"{path} is not UTF-8, and was read as Windows-1252. If names look wrong, save it as UTF-8.",
                stacklevel=1,
            )
        return raw.decode("cp1252", errors="replace")
