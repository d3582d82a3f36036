"""Numbers with the digits that their intervals and their neighbours warrant."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal

Measured = tuple[float, tuple[float, float]]  # a value and its interval

_FEWEST, _MOST = 3, 4  # significant digits: of the largest number, and of the distance between the numbers
_TRUE_DIGITS = 13  # beyond these, a float may show only the rounding of the arithmetic that made it
_WIDE = 5  # decades, from which on numbers cannot share a decimal place
_PLAIN = range(-3, 12)  # the decades that are written without an exponent
_ROUNDINGS = {-1: ROUND_FLOOR, 0: ROUND_HALF_EVEN, 1: ROUND_CEILING}


@dataclass(frozen=True)
class Digits:
    """The precision that the numbers of one table, text or panel share."""

    place: int | None  # the power of ten of the last digit, or None for three significant digits each
    exponent: bool = False
    limit: float | None = None

    def __call__(self, value: float, towards: int = 0) -> str:
        """Rounded to the nearest, or down (-1) or up (+1). It gets more digits rather than reach or pass the limit."""
        if not math.isfinite(value):
            return str(value)
        exact = _decimal(value)
        place = exact.adjusted() - _FEWEST + 1 if self.place is None else self.place
        if self.place is None and not exact:
            return "0"
        place = max(place, exact.adjusted() - _TRUE_DIGITS)
        while self._side(rounded := exact.quantize(Decimal(1).scaleb(place), _ROUNDINGS[towards])) != self._side(exact):
            place -= 1
        if rounded and (self.exponent or rounded.adjusted() >= _PLAIN.stop):
            return f"{rounded:e}".replace("e+", "e")
        return "0" if self.exponent else f"{rounded or abs(rounded):,f}"

    def interval(self, ends: Sequence[float]) -> str:
        """Rounded outward."""
        return f"{self(ends[0], -1)} to {self(ends[1], 1)}"

    def for_differences(self) -> "Digits":
        """For numbers in the same units that are not judged against the limit."""
        return replace(self, limit=None)

    def _side(self, value: Decimal) -> int:
        return 0 if self.limit is None else int(value.compare(_decimal(self.limit)))


def shared_place(numbers: Sequence[Measured], limit: float | None = None) -> Digits:
    """For values of an output, which are compared by their differences. The widest interval sets the last digit."""
    finite = [(value, _width(interval)) for value, interval in numbers if math.isfinite(value)]
    values = [value for value, _ in finite]
    if not any(values):
        return _for_zeros(max((width for _, width in finite), default=0), limit)
    largest, widest = _decade(max(map(abs, values))), max(width for _, width in finite)
    spread = max(values) - min(values)
    apart = _decade(spread) if 0 < spread < math.inf and _decade(spread) > largest - _TRUE_DIGITS else largest
    place = _decade(widest / 3) if widest else apart - _FEWEST + 1
    place = min(max(place, apart - _MOST + 1), largest - _FEWEST + 1)
    if largest < _WIDE:
        place = min(place, 0)  # zeros in place of the last digits would pass for digits
    for value, width in finite:
        if value and width:  # a small number keeps two digits beside a large one, unless they are noise
            place = min(place, max(_decade(value) - 1, _decade(width)))
    if largest - place > _WIDE and apart - place > _WIDE:
        return Digits(None, exponent=True, limit=limit)
    if all(value == round(value) for value in values) and all(width == round(width) for _, width in finite):
        place = max(place, 0)  # counts
    return Digits(place, exponent=largest not in _PLAIN, limit=limit)


def shared_significance(values: Sequence[float], limit: float | None = None) -> Digits:
    """For probabilities, which are compared by their ratios."""
    return Digits(None, exponent=any(value and _decade(value) not in _PLAIN for value in values), limit=limit)


def as_given(value: float) -> str:
    """A number that the user wrote, such as a limit, with all its digits."""
    if len(repr(float(value)).partition("e")[0].strip("-0.")) > _TRUE_DIGITS + 1:  # as from a reliability index
        value = float(f"{value:.3g}")
    return repr(float(value)).removesuffix(".0").replace("e-0", "e-").replace("e+", "e")


def _for_zeros(widest: float, limit: float | None) -> Digits:
    return Digits(None, exponent=bool(widest) and _decade(widest) not in _PLAIN, limit=limit)


def _width(interval: tuple[float, float]) -> float:
    width = interval[1] - interval[0]
    return width if 0 < width < math.inf else 0.0


def _decade(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def _decimal(value: float) -> Decimal:
    return Decimal(repr(float(value)))
