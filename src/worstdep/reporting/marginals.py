"""What a result says of marginals that are not known exactly. Each text is empty where it does not apply."""

import math

from worstdep.reporting.labels import bound_text, digits_of, is_evaluation, starting_point
from worstdep.reporting.remarks import listed
from worstdep.results.details import details_of
from worstdep.results.record import Record, risk_of
from worstdep.text import percent, shortened

_MOST_NAMED = 4


def is_uncertain(result: Record) -> bool:
    return "marginals" in result.details or "from_data" in result.details


def sentences(result: Record) -> str:
    return " ".join(filter(None, [_members(result), _sources_of_the_range(result), *_extrapolations(result)]))


def _members(result: Record) -> str:
    chosen = [
        f"{name} = {value:.4g}" if key == "value" else f"{key} of {name} = {value:.4g}"
        for name, own in details_of(result).get("marginals", {}).items()
        for key, value in own.items()
        if name not in details_of(result).get("unused", [])
    ]
    if len(chosen) > 2 * _MOST_NAMED:
        chosen = ['those in details["marginals"]']
    which = (
        "most harmful parameters found" if {"middle", "surrogate"} & set(result.details) else "middles of the ranges"
    )
    return f"These values are for the {which}: {listed(chosen)}." if chosen else ""


def _sources_of_the_range(result: Record) -> str:
    """The range runs from the assumed copula with the middle or the fitted marginals to the outer bound."""
    details, bound, sign = details_of(result), result.outer_bound, risk_of(result).sign
    if not is_uncertain(result) or is_evaluation(result):
        return ""
    if (exact := details.get("bound", {}).get("exact_marginals")) is None:
        return ""
    shown, start = digits_of(result), starting_point(result).value
    if bound is None:
        return f"If the marginals were exact, the outer bound would be {shown(exact, -sign)}."
    first = details["middle"]["value"] if "middle" in details else start
    if not (math.isfinite(bound) and sign * (first - bound) > 0) or details.get("one_copula"):
        return ""
    share = min(max((start - exact) / (first - bound), 0), 1)
    return (
        f"Of the range from {shown(first)} to the outer bound of {bound_text(result)}, {percent(share, 2)} is due to "
        f"the dependence, and {percent(1 - share, 2)} to what is not known of the marginals."
    )


def _extrapolations(result: Record) -> list[str]:
    """For each fit, how far the bad tail lies from its data. Those that are extrapolated most come first."""
    details, found = details_of(result), []
    for name, data in details.get("from_data", {}).items():
        if not data["fit"] or name in details.get("unused", []):
            continue
        low, high, mean = data["lowest"], data["highest"], details.get("tail_means", {}).get("worst", {}).get(name)
        text = f"{shortened(name, 40)} is taken to be {' or '.join(data['fit'])}, from {data['count']:,} values"
        text += f" between {low:.4g} and {high:.4g}"
        beyond = 0.0 if mean is None else max(low - mean, mean - high) / (high - low)
        if beyond > 0:
            text += f". In the bad tail it is about {mean:.4g}, which the data cannot confirm"
        found.append((-beyond, f"{text}."))
    texts = [text for _, text in sorted(found)]
    more = len(texts) - _MOST_NAMED
    return texts if more <= 0 else [*texts[:_MOST_NAMED], f"{more} more inputs rest on a fitted family."]
