"""What stands around the decision on the first screen: the question, the inputs that drive it, and what to do next."""

from collections.abc import Sequence

from worstdep.reporting.assumptions import default_family
from worstdep.reporting.digits import as_given
from worstdep.reporting.labels import contamination_of, is_evaluation, risk_in_words
from worstdep.reporting.remarks import listed
from worstdep.reporting.statement import has_known_matrix, statement, that_satisfies
from worstdep.results.details import Driver, details_of
from worstdep.results.migrations import doubts_in
from worstdep.results.record import Record, risk_of
from worstdep.text import shortened

_MOST_DRIVERS, _LONGEST_NAME = 4, 40
_EXPLAIN = "run it again with method=explain"


def question(result: Record) -> str:
    risk, limit, subject = risk_of(result), result.case.get("limit"), risk_in_words(result)
    if is_evaluation(result):
        asked = f"What is {subject} under the given copula?"
    elif limit is None:
        asked = f"How {'low' if risk.sign == 1 else 'high'} can dependence between the inputs make {subject}?"
    else:
        side, which = "above" if risk.sign == 1 else "below", that_satisfies(result) or " of the inputs"
        asked = f"Does {subject} stay {side} {as_given(limit)}, under every dependence{which}?"
    return f"{asked} {default_family(result)}".rstrip()


def drivers(result: Record) -> str:
    """Which inputs make the bad tail, and through which the worst dependence makes it worse."""
    usual, added = details_of(result).get("drivers", []), details_of(result).get("added_drivers", [])
    if not added:
        return f"The bad outcomes come from {_named(usual)}." if usual else ""
    copula = "The given copula" if is_evaluation(result) else "The worst dependence"
    others = [driver for driver in usual if driver["input"] not in {each["input"] for each in added}]
    together = (
        f", together with {_named(others)}"
        if others and len(added) <= _MOST_DRIVERS
        else " together" * (len(added) > 1)
    )
    return f"{copula} does its harm through {_named(added)}{together}."


def _named(found: Sequence[Driver]) -> str:
    """The most important first."""
    named = [f"{driver['side']} {shortened(driver['input'], _LONGEST_NAME)}" for driver in found]
    more = len(named) - _MOST_DRIVERS
    return listed(named if more <= 1 else [*named[:_MOST_DRIVERS], f"{more} more inputs"])


def next_step(result: Record) -> str:
    said = statement(result)
    if said.advice:
        return said.advice
    if details_of(result).get("one_copula"):
        return _with_one_copula(result)
    if said.kind == "proven":
        return "Next: check the model and what you stated of each input, since the proof takes those as right."
    if contamination_of(result):
        return "Next: sweep dependence.contamination, to see from which share on the limit is broken."
    if result.method["name"] == "explain":
        return ""
    if hindrance := _against_explaining(result):
        return "Next: set a limit to get a decision." if said.kind == "none" else hindrance
    if said.kind == "broken":
        return f"Next: {_EXPLAIN}, to see how much dependence that takes, and which independence would save the design."
    return f"Next: set a limit to get a decision, or {_EXPLAIN} to see whose independence matters most."


def _with_one_copula(result: Record) -> str:
    """`explain` stays within the constraints, so they must become an assumption first."""
    if result.verdict == "beyond" or "surrogate" in details_of(result):
        return "Next: change the design, or check the constraints." if result.verdict == "beyond" else ""
    known = result.case["dependence"]
    if known.get("assumed") and known.get("correlation"):
        step = "remove `correlation`, keep `assumed`"
    elif has_known_matrix(result):
        step = "move each matrix that has a `family` from `correlation` to `assumed`"
    elif known.get("known"):
        step = "give the known pairs as a matrix under `assumed` instead"
    else:
        step = "remove `independent`"
    return f"Next: to see how wrong that copula would have to be, {step}, and {_EXPLAIN}."


def _against_explaining(result: Record) -> str:
    """What to do instead, where `explain` cannot be run."""
    known = result.case.get("dependence") or {}
    if "surrogate" in details_of(result):
        return "Next: change the design, or add to the case any independence of these inputs that you can defend."
    if known.get("bounds_on") == "edges" and (known.get("bounds") or known.get("correlation")):
        return f"Next: to see how much dependence that takes, remove `bounds_on` and {_EXPLAIN}."
    return ""


def warnings(result: Record) -> list[str]:
    """The notes that bear on the answer."""
    doubts = doubts_in(result.details, result.notes)
    return [note for note in result.notes if note in doubts]


def other_notes(result: Record) -> list[str]:
    """With those of the rungs that do not give the value."""
    of_rungs = [note for rung in result.rungs for note in details_of(result, rung.name).get("notes", [])]
    return [note for note in dict.fromkeys([*result.notes, *of_rungs]) if note not in warnings(result)]
