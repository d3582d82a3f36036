"""Numbers in a column that may be no measurements: codes for a gap, such as -999, and a total without a label."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from worstdep import validate
from worstdep.arrays import Array
from worstdep.errors import InputError
from worstdep.files.options import Codes

#: What loggers, databases and NetCDF put in place of a value: nines, the ends of short integers, and huge numbers.
_CODE = re.compile(r"-?9{2,}(\.9+)?|-9(\.9+)?|-999\.25|-1|-(7{3,}|8{3,})|-?3276[78]|65535|-?[0-9.]+e\+[23][0-9]")
_FLAGS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}
_MOST_LOOKED_AT = 1000  # of the values at each end, and of the commonest


def as_floats(source: Any, where: str, missing: Codes | None) -> Array:
    """An array, a list or a pandas column as floats, with NaN for a gap."""
    try:
        kind = getattr(getattr(source, "dtype", None), "kind", None) or np.asarray(source).dtype.kind
        if kind not in "mM":
            plain = source.to_numpy(dtype=float, na_value=np.nan) if hasattr(source, "isna") else source
            values: Array = np.ma.filled(np.ma.asarray(plain, dtype=float), np.nan)
            return np.where(is_code(values, missing), np.nan, values)
    except (TypeError, ValueError):
        raise InputError(f"{where} must hold numbers, not {validate.show(source)}.") from None
    raise InputError(
        f"{where} holds durations or dates, which are numbers only in some unit. Divide a duration by that unit, as in "
        'durations / np.timedelta64(1, "D") for days. From dates, first subtract the start.'
    )


def as_flags(written: Sequence[Any], where: str) -> Any:
    """From 1 and 0, true and false, or yes and no."""
    keys = [re.sub(r"[.,]0+$", "", str(flag).strip().casefold()) for flag in written]
    if odd := [flag for flag, key in zip(written, keys, strict=True) if key not in _FLAGS]:
        raise InputError(f"{where} must hold 1 or 0, or true or false, beside each value, not {validate.show(odd[0])}.")
    return np.array([_FLAGS[key] for key in keys], bool)


def is_code(values: Array, codes: Codes | None) -> Any:
    """Which values are among the codes. One may have passed through single precision: -99.9 is then -99.9000015."""
    found = np.zeros(values.shape, dtype=bool)
    for code in codes or ():
        if not isinstance(code, str):
            found |= np.abs(values / 2 - code / 2) <= 3e-8 * abs(code)
    return found


def refuse_non_measurements(values: Array, where: str, missing: Codes | None) -> None:
    """Refuse a likely gap code or total, unless `missing` is the empty list."""
    values = values[np.isfinite(values)]
    if doubt := doubt_about_codes(values, where, missing):
        validate.ambiguous(doubt)
    if missing == () or np.count_nonzero(values) < 4:
        return
    tolerance = 1e-3 if len(values) > 10 else 1e-6  # the rows of a long column are often rounded apart from their total
    for end, total, others in (("last", values[-1], values[:-1]), ("first", values[0], values[1:])):
        if abs(total) > np.abs(others).max() and math.isclose(total, sum(others.tolist()), rel_tol=tolerance):
            validate.ambiguous(
                f"{where} has {total:.10g} as its {end} value, which is the sum of the others. If it is a total, "
                f"remove that row. {_if_real(missing)}"
            )


def doubt_about_codes(values: Array, where: str, missing: Codes | None) -> str | None:
    """The message for values such as 99 or -999 that seem to mark gaps, if there are any."""
    found = {} if missing == () else likely_codes(values[np.isfinite(values)])
    if not found:
        return None
    codes = [f"{code:.10g}" for code in found]
    named = [code if isinstance(code, str) else f"{code:.10g}" for code in missing or ()]
    return (
        f"{where} has {' or '.join(codes)} in {sum(found.values()):,} of its rows, which looks like a code for a "
        f"missing value. If it is one, write missing: [{', '.join(named + codes)}] beside the data. {_if_real(missing)}"
    )


def _if_real(missing: Codes | None) -> str:
    return "If it is a real value, write missing: []" + (", and mark the gaps with NA." if missing else ".")


def likely_codes(values: Array) -> dict[float, int]:
    """The usual codes that stand apart from the other values or are far more common, each with its count."""
    distinct, counts = np.unique(values, return_counts=True)
    places = np.arange(len(distinct))
    looked_at = {*places[:_MOST_LOOKED_AT], *places[-_MOST_LOOKED_AT:], *np.argsort(-counts)[:_MOST_LOOKED_AT]}
    usual = sorted(k for k in looked_at if _CODE.fullmatch(f"{distinct[k]:.7g}"))
    rest, rest_counts = np.delete(distinct, usual) / 2, np.delete(counts, usual)  # halved, so no difference overflows
    found = {}
    for code, count in zip(distinct[usual].tolist(), counts[usual].tolist(), strict=True):
        if not len(rest):
            likely = 99 <= abs(code) < 1e19
        elif -9 <= code < 0:  # an ordinary value too, unless it is the only negative one
            likely = rest[0] >= 0 and count > 1 and len(rest) > 5
        else:
            gap, spread = max(rest[0] - code / 2, code / 2 - rest[-1]), rest[-1] - rest[0]
            apart = gap > (spread if count < 3 else spread / 5) or code < 0 <= rest[0]
            likely = apart or (count >= 5 * rest_counts.max() and len(rest) > 10)
        if likely:
            found[code] = count
    return found
