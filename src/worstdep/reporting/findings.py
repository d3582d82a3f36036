"""The answers of `explain`, in plain words. Each says whether it is attained or proven."""

import itertools
import math
from typing import NamedTuple

import yaml

from worstdep.reporting.digits import Digits
from worstdep.reporting.labels import digits_of
from worstdep.reporting.remarks import listed
from worstdep.reporting.statement import at_the_start
from worstdep.reporting.tables import Rows
from worstdep.results.details import details_of
from worstdep.results.explanation import BreakEven, Defence, Interval
from worstdep.results.record import Record, risk_of
from worstdep.text import shortened

_MOST_NAMED, _LONGEST_NAME = 4, 40
_ROUGH = 0.2  # of a break-even: a wider interval is spelled out


class Finding(NamedTuple):
    question: str
    answer: str
    paste: str = ""  # lines for the case's `dependence`


def findings(result: Record) -> list[Finding]:
    details = details_of(result)
    if "break_even" not in details or details.get("one_copula"):
        return []
    found = [_distance(result, details["break_even"]), _independence(result), _best(result)]
    if details["left_out"]:
        found.append(Finding("Left out:", f"{'; '.join(details['left_out'])}."))
    return [finding for finding in found if finding.answer]


def ranking_rows(result: Record) -> Rows:
    """No rows if no input is left that could be independent."""
    shown, ranking = digits_of(result), details_of(result).get("ranking", [])
    rows = [
        [
            str(row["rank"] or ""),
            shortened(row["input"], _LONGEST_NAME),
            shown(row["value"]) + ("" if row["searched"] else " (screened)"),
            shown.interval(row["interval"]),
            "none" if (bound := row.get("outer_bound")) is None else shown(bound, towards=-risk_of(result).sign),
        ]
        for row in ranking
    ]
    return [["Rank", "If independent", "Worst found", "Sampling error (95%)", "Outer bound"], *rows] if rows else []


def _distance(result: Record, found: BreakEven) -> Finding:
    question = "How much dependence breaks it?"
    if result.case.get("limit") is None or result.proven:
        return Finding(question, "")
    if found["share"] == 0:
        return Finding(question, f"It is already broken {at_the_start(result)}.")
    sentences = [_share(found), _correlations(found)]
    return Finding(question, " ".join(sentence for sentence in sentences if sentence))


def _share(found: BreakEven) -> str:
    share, proven = found["share"], found["proven_share"]
    other_side = f"Below {_percent(proven, -1)} none can (proven, up to sampling error)." if proven else ""
    if share is None:
        return f"No dependence was found that does, in any share of cases. {other_side}".strip()
    text = f"The worst one does if it applies in {_percent(share)} of cases, and the assumed one in the rest (attained"
    if _is_rough(share, ends := found["share_interval"]) and ends:
        text += f"; {_percent(ends[0], -1)} to {_percent(ends[1], 1)}, given sampling error"
    text += f"). {other_side or 'No smaller share is proven safe.'}"
    return text if found["blend_honours"] else f"{text} Such a mixture would itself violate the constraints."


def _correlations(found: BreakEven) -> str:
    change, pair, start = found["correlation"], found["pair"], found["pair_assumed"]
    if change is None:
        return "No change of the correlations alone was found that does." if "correlation" in found["curves"] else ""
    together = f"moving every open correlation by up to {_change(change, found['correlation_interval'])}"
    if pair is None or start is None or (own := found["pair_correlation"]) is None:
        return f"It is also broken by {together} (attained), but by no single pair that was tried."
    alone = f"the correlation of {listed(_names(pair))} alone from {start:z.2f} to {start + own:z.2f}"
    if _is_rough(abs(own), ends := found["pair_interval"]) and ends:
        alone += f", give or take {max(abs(abs(end) - abs(own)) for end in ends):.2f}"
    alike = f" {len(found['pairs_alike'])} other pair(s) do about as well." if found["pairs_alike"] else ""
    if abs(own) == change:
        return f"It is also broken by moving {alone} (attained).{alike}"
    return f"It is also broken by {together}, or {alone} (both attained).{alike}"


def _independence(result: Record) -> Finding:
    details, question = details_of(result), "Whose independence is worth defending?"
    if not details["ranking"]:
        return Finding(question, "The constraints leave no further input that could be independent of all others.")
    if (defence := details["defence"]) is None or not details["enough"]:
        none = details["enough"] is None and result.case.get("limit") is not None
        return Finding(question, "No list of independent inputs was found to be enough. " * none + _leaders(result))
    shown, names = digits_of(result), _names(details["enough"])
    each = "independent of the rest" if len(names) == 1 else "each independent of the rest"
    text = f"with {_few(names)} {each}, the worst case found is {shown(defence['value'])}"
    bound = "" if defence["outer_bound"] is None else shown(defence["outer_bound"], towards=-risk_of(result).sign)
    if defence["proven"]:
        text = f"This is sufficient: {text}, and the limit is proven, since nothing can pass {bound}."
    else:
        worst = f"as bad as {bound}" if bound else "worse"
        text = f"No list is proven sufficient, so this is open. The best candidate: {text}, but it may be {worst}."
    text += " If you can defend that, write under dependence"
    text += ", in place of its own `independent`" * ("independent" in (result.case.get("dependence") or {}))
    text += ", and empty their cells in `assumed`" * defence["against_assumed"]
    return Finding(question, f"{text}:", line_to_paste(defence))


def line_to_paste(defence: Defence) -> str:
    keys: dict[str, object] = {"independent": defence["independent"]}
    if defence["known"]:
        keys["known"] = [{"pair": pair, "family": "independent"} for pair in defence["known"]]
    flow = {"default_flow_style": True, "width": math.inf, "allow_unicode": True, "sort_keys": False}
    return "\n".join(f"{key}: {yaml.safe_dump(value, **flow).strip()}" for key, value in keys.items())  # type: ignore[call-overload]


def _leaders(result: Record) -> str:
    ranked = [row for row in details_of(result)["ranking"] if row["rank"]]
    first, shown = list(itertools.takewhile(lambda row: row["rank"] == 1, ranked)), digits_of(result)
    sign, value = risk_of(result).sign, f"{shown(first[0]['value'])} (attained)"
    if min(sign * end for end in first[0]["interval"]) <= max(sign * end for end in result.interval):
        return "No single input's independence makes the worst case measurably less severe."
    if len(first) == 1:
        return f"That of {_names([first[0]['input']])[0]} helps most: the worst case found is then {value}."
    names = _few(_names([row["input"] for row in first]))
    return f"No clear gap parts {names}. With one of them independent, the worst case found is {value} at best."


def _best(result: Record) -> Finding:
    best, limit = details_of(result)["best_case"], result.case.get("limit")
    if best is None:
        return Finding("", "")
    sign, shown = risk_of(result).sign, digits_of(result)
    text = f"The least severe dependence found gives {shown(best['value'])} (attained)"
    if limit is None or max(sign * (end - limit) for end in best["interval"]) >= 0:
        return Finding("The best case?", f"{text}.")
    if (bound := best["outer_bound"]) is not None and sign * (bound - limit) < 0:
        return Finding("Could any dependence save it?", f"No. {text}, and none passes {shown(bound, sign)} (proven).")
    return Finding("Could any dependence save it?", f"None was found. {text}, which still breaks the limit.")


def _names(names: list[str]) -> list[str]:
    return [shortened(name, _LONGEST_NAME) for name in names]


def _few(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return listed(names if more <= 1 else [*names[:_MOST_NAMED], f"{more} others"])


def _is_rough(value: float, ends: Interval | None) -> bool:
    return ends is not None and ends[1] - ends[0] > _ROUGH * value


def _change(value: float, ends: Interval | None) -> str:
    return f"{value:.2g}" + (f" ({ends[0]:.2f} to {ends[1]:.2f})" if ends and _is_rough(value, ends) else "")


def _percent(share: float, towards: int = 0) -> str:
    """With two significant digits."""
    return Digits(min(math.floor(math.log10(100 * share)) - 1, 0))(100 * share, towards) + "%" if share > 0 else "0%"
