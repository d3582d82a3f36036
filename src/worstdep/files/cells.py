"""What a cell of a data file holds: nothing, a name, a unit or a number."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import Any

MARKS = (".", ",")
#: How R, pandas, Excel and databases write a value that is not there. A dash is not one: it can also mean 0.
_MISSING = frozenset({"na", "n/a", "n.a.", "nan", "-nan", "#n/a", "<na>", "null", "none"})
#: The start of a measurement, however badly written: 12 MPa, <0.5, inf, [2.5] or #DIV/0!, but not 1/s, m^0.5 or [1].
_MEASUREMENT = re.compile(
    r"[<>\u2264\u2265#=~\u2248]|[-+]?(inf|\u221e)|(?!1/\D)(ca?\.? ?)?[-+]?[.,]?\d|[^\d^*]*\d+[.,]\d|\[-?(?!1\])\d+\]"
)
_PLAIN = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d", "-")
    | dict.fromkeys("\xa0\u202f\u2009", " ")
    | {chr(ord(sign) + 0xFEE0): sign for sign in "0123456789.,+"}  # in full width, as East Asian keyboards type them
)
_BARE = re.compile(r"[-+]?[0-9.,][0-9.,eE+-]*(?<![-+])")
_AFFIXED = re.compile(r"([^0-9.,]*)([.,]?[0-9](?:.*[0-9])?[.,]?)([^0-9]*)")
_SYMBOL = re.compile(r"%|(?:US|[ACR])?\$|[£¥€₹₩₽₺]|USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|NZD|SEK|NOK|DKK|PLN|INR|BRL")
#: What may stand before and after a number's digits, and the sign that it gives. Accountants write the last two.
_SIGNS = {("", ""): "", ("+", ""): "", ("-", ""): "-", ("[-", "]"): "-", ("(", ")"): "-", ("", "-"): "-"}
_LONGEST = 400  # characters of a number; 1e308 written out has 309 digits


@lru_cache(maxsize=4096, typed=True)  # each heading meets each name
def key(cell: Any) -> str:
    """A name without what people vary in it: case, spacing and the spelling of accents."""
    text = unicodedata.normalize("NFKC", str("" if cell is None else cell))
    return " ".join(text.replace("\ufeff", "").casefold().split())


def is_empty(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def is_missing(cell: Any) -> bool:
    """Whether it says that there is no value, as NA does."""
    return isinstance(cell, str) and cell.strip().lower() in _MISSING


def is_number(cell: Any) -> bool:
    return any(number(cell, mark) is not None for mark in MARKS)


def looks_numeric(cell: Any) -> bool:
    """Whether it is a number, or is made of digits and marks as a date is."""
    if isinstance(cell, int | float):
        return True
    return bool(re.fullmatch(r"[-+]?[.,]*\d[\d.,eE+-]*", str(cell).translate(_PLAIN).strip())) or is_number(cell)


def could_be_unit(cell: Any) -> bool:
    return isinstance(cell, str) and not _MEASUREMENT.match(key(cell).translate(_PLAIN)) and not is_number(cell)


def digits_and_symbol(cell: Any) -> tuple[str, str]:
    """A number's digits with their sign, and its currency or percent sign: ($1.50) gives -1.50 and $."""
    text = str(cell)
    if len(text) <= _LONGEST and _BARE.fullmatch(text):
        return text, ""
    text = text.translate(_PLAIN).strip().removeprefix("'")  # the apostrophe keeps a spreadsheet from computing
    if len(text) > _LONGEST or not (parts := _AFFIXED.fullmatch(text)):
        return "", ""
    before, digits, after = parts.groups()
    symbols = _SYMBOL.findall(f"{before} {after}")
    sign = _SIGNS.get((_SYMBOL.sub("", before).replace(" ", ""), _SYMBOL.sub("", after).replace(" ", "")))
    is_unit, is_round_sum = digits == "000", digits[-1] in MARKS and "-" in after  # $000, and 150,- for 150.00
    if sign is None or len(symbols) > 1 or is_unit or is_round_sum:
        return "", ""
    return sign + digits, "".join(symbols)


def _pattern(mark: str) -> re.Pattern[str]:
    point, group = re.escape(mark), "[ '\u2019" + other_mark(mark) + "]"
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+)"
    return re.compile(rf"[-+]?(?:{whole}(?:{point}[0-9]*)?|{point}[0-9]+)(?:(?:[eE][-+]?|[dD][-+])[0-9]+)?")


def other_mark(mark: str) -> str:
    return "," if mark == "." else "."


_DECIMAL = re.compile(r"-?[0-9]{1,30}(\.[0-9]{1,30})?")
_PATTERNS = {mark: _pattern(mark) for mark in MARKS}
_FOR_PYTHON = {mark: str.maketrans(f"{mark}dD", ".ee", " '\u2019" + other_mark(mark)) for mark in MARKS}


def number(cell: Any, mark: str) -> float | None:
    """Its value if `mark` is the decimal mark, and the other one may group thousands."""
    if isinstance(cell, float):
        return cell if math.isfinite(cell) else None
    if mark == "." and isinstance(cell, str) and _DECIMAL.fullmatch(cell):
        return float(cell)  # most cells, in a fraction of the time
    digits, symbol = digits_and_symbol(cell)
    if not _PATTERNS[mark].fullmatch(digits):
        return None
    value = float(digits.translate(_FOR_PYTHON[mark]))
    if symbol == "%":
        value = float(f"{value / 100:.15g}")
    return value if math.isfinite(value) else None
