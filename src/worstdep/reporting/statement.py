"""The statement that a summary and a report open with: broken, proven or open."""

import math
from typing import Any, NamedTuple

from worstdep.problem.risk import Probability
from worstdep.reporting import marginals, size
from worstdep.reporting.digits import as_given
from worstdep.reporting.labels import (
    RUNGS,
    answer,
    bound_text,
    capitalised,
    contamination_of,
    digits_of,
    has_constraints,
    is_evaluation,
    reliability_index,
    risk_in_words,
    searched_all_copulas,
    starting_point,
    steps,
)
from worstdep.reporting.outdated import joint_copula_assumed, why_outdated
from worstdep.reporting.remarks import listed
from worstdep.results.details import details_of
from worstdep.results.record import Record, matrices_in, risk_of
from worstdep.results.verdict import contradicts
from worstdep.text import percent

_RARE = 0.01  # a smaller probability is also given as a reliability index
_WHAT_A_PROOF_NEEDS = "That takes a formula, a function that can be traced, or a model that is declared `monotone`."


class Statement(NamedTuple):
    kind: str  # "broken", "proven", "holds" where only one copula is allowed, "open", or "none" without a limit
    title: str
    text: str
    advice: str = ""  # what would close the gap


def statement(result: Record) -> Statement:
    said, risk = _by_verdict(result), risk_of(result)
    if "size" in result.details:
        said = said._replace(text=_joined(size.sentences(result), said.text))
    said = said._replace(text=_joined(joint_copula_assumed(result), said.text, marginals.sentences(result)))
    if isinstance(risk, Probability) or risk.tail() <= 0.5:
        return said
    warning = f"But check the case: it takes {risk.worst} outputs for the bad ones, so this judges the harmless tail."
    return said._replace(text=_joined(warning, said.text))


def _by_verdict(result: Record) -> Statement:
    if is_evaluation(result):
        return _of_a_given_copula(result)
    if result.case.get("limit") is None:
        return Statement("none", "No limit is set.", _joined(_change(result), _range_of_the_worst(result)))
    if reason := why_outdated(result):
        return _outdated(result, reason)
    if result.verdict == "beyond":
        return _broken(result)
    if result.proven:
        return _proven(result)
    return _holds(result) if result.verdict == "within" else _open(result)


def _of_a_given_copula(result: Record) -> Statement:
    titles = {None: "One copula.", "beyond": "Beyond the limit.", "within": "Within the limit, under this copula."}
    shown, start = digits_of(result), starting_point(result)
    text = (
        f"{capitalised(risk_in_words(result))} is {shown(result.value)} under the given copula, and "
        f"{shown(start.value)} {at_the_start(result)}. This says nothing of any other copula."
    )
    kind = "broken" if result.verdict == "beyond" and answer(result).honours else "none"
    title = titles.get(result.verdict, "Undecided, under this copula.")
    return Statement(kind, title, text, "Next: run the ladder, for the worst copula and a bound on it.")


def _is_one_copula(result: Record) -> bool:
    return details_of(result).get("one_copula", False) and "surrogate" not in details_of(result)


def _outdated(result: Record, reason: str) -> Statement:
    text = f"This result was stored as `{result.verdict}`, which today's rules do not give: {reason}."
    text = _joined(text, _change(result), _range_of_the_worst(result))
    return Statement("open", "Open, and out of date.", text, "Next: run the case again, into a new folder.")


def _holds(result: Record) -> Statement:
    text = f"{_limit(result)} holds, beyond sampling error."
    if marginals.is_uncertain(result):
        text = f"{_limit(result)} holds beyond sampling error, also for the most harmful marginals that are allowed."
    if share := contamination_of(result):
        cases = f"in up to {percent(share)} of cases, if the assumed copula applies in the rest"
        text = f"{_limit(result)} holds beyond sampling error, whatever the dependence {cases}."
    return Statement(
        "holds", "Holds.", _joined(text, _change(result), _range_of_the_worst(result), _broken_by_another(result))
    )


def _broken(result: Record) -> Statement:
    start = starting_point(result)
    text = f"{_limit(result)} is broken by a dependence{that_satisfies(result)}"
    if start.verdict == "beyond" and start.honours and not start.on_surrogate:
        text = f"{_limit(result)} is broken even {at_the_start(result)}"
    elif share := contamination_of(result):
        cases = f"in {percent(share)} of cases, and the assumed copula in the rest"
        text = f"{_limit(result)} is broken if the worst dependence applies {cases}"
    elif "surrogate" in details_of(result):
        text += ", as runs of the real model show"
    return Statement("broken", "Broken.", _joined(f"{text}.", _change(result), _range_of_the_worst(result)))


def _proven(result: Record) -> Statement:
    return Statement(
        "proven",
        "Proven.",
        _joined(
            f"{_limit(result)} holds for every dependence{that_satisfies(result)}: none can pass the outer bound of "
            f"{bound_text(result)}.",
            _change(result),
            _premises(result),
        ),
    )


def _open(result: Record) -> Statement:
    text = _joined(_why_open(result), _change(result), _range_of_the_worst(result), _broken_by_another(result))
    return Statement("open", "Open.", text, _joined("To close the gap:", *_remedies(result)))


def _why_open(result: Record) -> str:
    limit = _limit(result).replace("The", "the", 1)
    if _straddles(result):
        return f"This run cannot tell whether {limit} holds, even under the dependence that it found."
    if _is_one_copula(result) and marginals.is_uncertain(result):
        return f"With these marginals {limit} is not broken, but it is not shown to hold for all that are allowed."
    if _is_one_copula(result):
        return f"The sample is in doubt, so this run cannot tell whether {limit} holds."
    allowed = "allowed " if has_constraints(result) else ""
    return f"No {allowed}dependence that was found breaks {limit}, but it is not proven that none does."


def _change(result: Record) -> str:
    shown, risk, surrogate = digits_of(result), risk_of(result), details_of(result).get("surrogate")

    def stated(value: float) -> str:
        has_index = isinstance(risk, Probability) and 0 < value < _RARE
        return f"{shown(value)} (reliability index {reliability_index(value)})" if has_index else shown(value)

    subject, start = capitalised(risk_in_words(result)), starting_point(result)
    baseline, worst = f"{subject} is {stated(start.value)} {at_the_start(result)}", stated(result.value)
    if surrogate is not None and not surrogate["passed"]:
        return f"{baseline} and {worst} under the worst dependence found, both on a surrogate that failed its check."
    if surrogate is not None:
        return f"{baseline} and {worst} under the worst dependence found, both on the surrogate."
    if _is_one_copula(result):
        return f"{baseline}."
    if answer(result).name == start.name or result.value == start.value:
        return f"{baseline}, and nothing worse was found."
    return f"{baseline}, and {worst} under the worst dependence found."


def at_the_start(result: Record) -> str:
    """The dependence that the worst case is compared with."""
    if record := details_of(result).get("assumed"):
        if record["stated"]:
            return "under the assumed copula"
        matrices = matrices_in(result.case)
        if set(_constraints(result)) == {"correlation"} and not any(m.get("within") or m.get("df") for m in matrices):
            return "under the Gaussian copula with these correlations"
        return "with correlations in the middle of their bounds"
    has_pairs = "known" in _constraints(result) or has_known_matrix(result)
    return "with the known pairs alone" if has_pairs else "with independent inputs"


def has_known_matrix(result: Record) -> bool:
    return any(matrix.get("family") for matrix in matrices_in(result.case))


def _range_of_the_worst(result: Record) -> str:
    """Where the true worst case lies."""
    if "surrogate" in details_of(result):
        shown = "" if result.outer_bound is None else f"They also show that none passes {bound_text(result)}."
        return _joined(_confirmed(result), shown)
    if _is_one_copula(result):
        return "The constraints leave one copula, so there is no worse dependence to look for."
    if not answer(result).honours:
        return "That dependence violates the constraints, so the true worst case may be less severe."
    value, bound, sign = digits_of(result)(result.value), result.outer_bound, risk_of(result).sign
    if sign * result.value == -math.inf:
        return ""
    if bound is None or math.isinf(bound):
        text = f"The true worst case is {value} (give or take sampling error) or worse: no outer bound is known."
    elif "bound" not in details_of(result) and contradicts(sign, result.interval, bound):
        return f"That passes the outer bound of {bound_text(result)}, so do not trust the bound. Is the model monotone?"
    elif sign * result.value <= sign * bound:
        return f"Up to sampling error, that meets the outer bound of {bound_text(result)}, which nothing can pass."
    else:
        ends = f"{value} (give or take sampling error) and the outer bound of {bound_text(result)}"
        text = f"The true worst case lies between {ends}."
    return text if searched_all_copulas(result) else f"{text} {_vines_only(result)}"


def _confirmed(result: Record) -> str:
    risk = risk_of(result)
    confirmed = result.interval[details_of(result)["surrogate"]["real_end"]]
    if not math.isfinite(confirmed) or (isinstance(risk, Probability) and confirmed == 0):
        return "The real runs confirm nothing of that."
    shown = digits_of(result)(confirmed, towards=risk.sign)
    return f"Real runs alone show, with 95% confidence, that the true worst case is {shown} or worse."


def _vines_only(result: Record) -> str:
    if result.method["name"] == "scan":
        return "Only one pair was varied, and other kinds of dependence can be far worse."
    if result.rungs:
        return "Only smooth dependence (vines) was searched under the constraints, and other kinds can be far worse."
    if result.method["name"] not in RUNGS:
        return "A dependence that this method did not try can be far worse."
    return "Only smooth dependence (vines) was searched, and other kinds can be far worse."


def _broken_by_another(result: Record) -> str:
    if not any(step.verdict == "beyond" and not step.honours and not step.on_surrogate for step in steps(result)):
        return ""
    return "A dependence that violates your constraints does break the limit, so much rests on them."


def _remedies(result: Record) -> list[str]:
    if "surrogate" in details_of(result):
        more_runs = "More real runs may show that the limit is broken. " * _straddles(result)
        if record := details_of(result).get("bound"):
            return [more_runs.strip(), *record["to_close"]]
        return [
            f"{more_runs}If the model is monotone, declare that with `monotone`: real runs can then give a proof.",
            "If it can be written as a formula, or as a function that can be traced, method=ladder gives one.",
        ]
    remedies = []
    if _straddles(result) and all(map(math.isfinite, result.interval)):
        remedies.append("Raise n, for a smaller sampling error.")
    if _is_one_copula(result) and marginals.is_uncertain(result) and not remedies:
        return ["Get more measurements or narrow the ranges. The model must also be shown or declared to be monotone."]
    if _is_one_copula(result):
        return remedies or ["See the notes."]
    record = details_of(result).get("bound")
    if record is None:
        return [*remedies, "Run the ladder, which searches all copulas and looks for a proof.", _WHAT_A_PROOF_NEEDS]
    if not answer(result).honours:
        return [*remedies, "Run the ladder, whose search and bound both use your constraints."]
    if not searched_all_copulas(result) and _constraints(result).get("bounds_on") != "edges":
        remedies.append("Raise the budget, so that it pays for a search of all allowed copulas.")
    if result.outer_bound is None:
        remedies.append("A proof needs an outer bound.")
    return remedies + record["to_close"] or ["A larger budget may move either side, and so may more constraints."]


def _premises(result: Record) -> str:
    record = details_of(result).get("bound")
    premises = (
        record["rests_on"] + record["uses"]
        if record
        else ["the marginals", "the declaration that the model is monotone"]
    )
    return f"The proof rests on {listed(premises)}." if premises else ""


def that_satisfies(result: Record) -> str:
    return " that satisfies the constraints" if has_constraints(result) else ""


def _constraints(result: Record) -> dict[str, Any]:
    return {key: value for key, value in (result.case.get("dependence") or {}).items() if value}


def _straddles(result: Record) -> bool:
    return bool(result.interval[0] <= result.case["limit"] <= result.interval[1])


def _limit(result: Record) -> str:
    index = f" (reliability index {as_given(result.case['index'])})" if "index" in result.case else ""
    return f"The limit of {as_given(result.case['limit'])}{index}"


def _joined(*sentences: str) -> str:
    return " ".join(sentence for sentence in sentences if sentence)
