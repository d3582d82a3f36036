"""What a reader needs beside the numbers, in plain words. Each is empty where it does not apply."""

import math

import numpy as np

from worstdep.copulas.boxes import Boxes
from worstdep.reporting.labels import (
    Step,
    contamination_of,
    digits_of,
    harmful_share,
    is_evaluation,
    searched_all_copulas,
    steps,
    vine_step,
)
from worstdep.results.details import details_of
from worstdep.results.record import Record, risk_of
from worstdep.text import percent

TERMS = "A copula is any way for the inputs to move together. A vine is one made of smooth links of pairs."
_SMALL_SHARE = 0.1  # of the probability: too little to show in a correlation
_SAME = 0.05  # of the increase over the baseline
_MOST_STARTS = 4
#: What a search has to beat. These are recorded beside its starts, but need not agree with them.
_RIVALS = ("baseline", "corners", "worst vine")
_ESTIMATORS = {"plain": "plain Monte Carlo", "importance": "importance sampling"}


def listed(phrases: list[str]) -> str:
    *most, last = phrases
    return f"{', '.join(most)} and {last}" if most else last


def vine_title(result: Record) -> str:
    """With its value, so that the vine is not taken for the cause of another rung's."""
    step = vine_step(result)
    if is_evaluation(result):
        return "The given vine"
    if step is None:
        return "The worst vine found, which does not give the value above"
    if not result.rungs:
        return "The worst vine found"
    where = " on the surrogate" if step.on_surrogate else ""
    return f"The worst vine found, which gives {digits_of(result)(step.value)}{where}"


def vine_against_copula(result: Record) -> str:
    """What separates the worst vine from the worst copula, and how that copula does its harm."""
    vine, sign, shown = vine_step(result), risk_of(result).sign, digits_of(result)
    if not searched_all_copulas(result) or details_of(result).get("one_copula") or contamination_of(result):
        return ""
    if not isinstance(result.dependence, Boxes):
        return "No other copula was found that is worse than the worst vine." if result.dependence.pairs else ""
    if vine is None:
        return f"The worst copula {_how_it_harms(result)}"
    apart = min(sign * end for end in vine.interval) > max(sign * end for end in result.interval)
    if not apart and "surrogate" not in details_of(result):
        return "The worst vine and the worst copula agree, as far as the sampling error lets one tell."
    if not sign * (vine.value - result.value) > _SAME * abs(result.baseline.value - result.value):
        return "The worst vine is about as bad as the worst copula, so the answer needs no unusual dependence."
    return (
        f"The worst vine gives {shown(vine.value)}, and the worst copula {shown(result.value)}. A vine links inputs "
        "smoothly over their whole range: use its value only if you can rule out all else. The worst copula "
        f"{_how_it_harms(result)}"
    )


def _how_it_harms(result: Record) -> str:
    if (share := harmful_share(result)) is None:
        return "is free to match up the inputs' values, range by range, in whatever way does most harm."
    text = f"makes harmful values of the inputs meet in {percent(share)} of all outcomes."
    if share > _SMALL_SHARE:
        return text
    taus = np.array(result.tau_matrix)
    largest = np.abs(taus[np.triu_indices(len(taus), 1)]).max()
    text += " A correlation is an average over all outcomes, so it says little about such a tail"
    return f"{text}: here no pair has a tau beyond ±{largest + 0.005:.2f}." if largest < _SMALL_SHARE else f"{text}."


def settling(result: Record) -> list[str]:
    """For each search over all copulas that bears on the value, whether more effort is likely to find worse."""
    return [
        _settling(result, step)
        for step in steps(result)
        if "settling" in step.details and (step.honours or not result.rungs)
    ]


def _settling(result: Record, step: Step) -> str:
    record, shown, sign = step.details["settling"], digits_of(result), risk_of(result).sign
    subject = f'The search for "{step.label}"' if result.rungs else "The search"
    where = " on the surrogate" if step.on_surrogate else ""
    sentences = [f"{subject} {'converged' if record['settled'] else 'did not converge'}{where}."]
    if not math.isfinite(step.value):
        return sentences[0]
    if math.isfinite(gain := record.get("last_gain", math.nan)):
        moved = shown.for_differences()(gain)
        moved = f"moved the value by {moved}" if moved.strip("0.,") else "left the value where it was"
        sentences.append(f"The last doubling of its effort {moved}.")
    starts = [value for name, value in record["starts"].items() if not name.endswith(_RIVALS)]
    if len(starts) > 1:
        starts.sort(key=lambda value: sign * value)
        which = "Its separate starts" if len(starts) <= _MOST_STARTS else f"The worst of its {len(starts)} starts"
        sentences.append(f"{which} came to {listed([shown(value) for value in starts[:_MOST_STARTS]])}.")
    return " ".join(sentences)


def bound(result: Record) -> list[str]:
    """Where the outer bound comes from. A note says what it ignores."""
    record = details_of(result).get("bound")
    if record is None or result.outer_bound is None:
        return []
    sentences = [f"Outer bound: {record['how']}"]
    if (premises := record["rests_on"] + record["uses"]) and not result.proven:  # else the decision says it
        sentences.append(f"It rests on {listed(premises)}.")
    if record["cut_short"]:
        sentences.append("Its work was cut short, so it may be loose, but it is still true.")
    return [" ".join(sentences)]


def estimator(result: Record) -> str:
    worst, baseline = (_ESTIMATORS.get(name, name) for name in (result.estimator, result.baseline.estimator))
    if worst == baseline:
        return f"Estimator: {worst}."
    return f"Estimator: {baseline} for the baseline, and {worst} for the worst dependence found."


def surrogate(result: Record) -> str:
    record = details_of(result).get("surrogate")
    if record is None:
        return ""
    return (
        f"The surrogate ({record['description']}) learned from {record['learned_from']:,} real runs, and "
        f"{'passed' if record['passed'] else 'FAILED'} its check on {record['checked_on']:,} others."
    )
