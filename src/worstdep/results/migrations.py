"""Opens what earlier releases stored. Each function brings one kind of stored data to today's form.

This is the only module that knows the older formats. tests/release holds what each release stored.
"""

from typing import Any

from worstdep.problem.risk import read_risk
from worstdep.results.verdict import contradicts


def upgrade_result(data: dict[str, Any]) -> dict[str, Any]:
    """The content of a result.json of any format, with all the keys of today's."""
    if data["format"] == 1:
        data = _result_from_format_1(data)
    if data["format"] <= 2:  # format 3 adds `assumed`, which only model calls could supply
        data = data | {"assumed": None}
    return data


def _result_from_format_1(data: dict[str, Any]) -> dict[str, Any]:
    """Format 2 adds `vine`, `proven` and `estimator`, which follow from what format 1 holds."""
    sign, limit, bound = read_risk(data["case"]["risk"]).sign, data["case"].get("limit"), data["outer_bound"]
    vines = [r for r in data["rungs"] or [data] if r["dependence"]["type"] == "vine" and r.get("honours", True)]
    if not vines or data["method"]["name"] == "rearrange":
        vine = None
    else:
        vine = min(vines, key=lambda rung: sign * rung["value"])["dependence"]
    sound = bound is not None and not contradicts(sign, data["interval"], bound)
    proven = limit is not None and sound and sign * (bound - limit) > 0
    return data | {"vine": vine, "proven": proven, "estimator": "plain"}
