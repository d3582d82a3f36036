"""What a reader needs beside the numbers, in plain words. Each is empty where it does not apply."""

import numpy as np

from worstdep.copulas.boxes import Boxes
from worstdep.results.details import details_of
from worstdep.results.labels import Step, digits_of, searched_all_copulas, steps, vine_step
from worstdep.results.record import Record, risk_of

_SMALL_SHARE = 0.1  # of the probability: too little to show in a correlation
_SAME = 0.05  # of the way from the baseline to the worst copula
_MOST_STARTS = 4
_ESTIMATORS = {"plain": "plain Monte Carlo", "importance": "importance sampling"}


def percent(share: float) -> str:
    return f"{100 * share:.3g}%" if share >= 1e-5 else f"{share:.3g}".replace("e-0", "e-")


def listed(phrases: list[str]) -> str:
    *most, last = phrases
    return f"{', '.join(most)} and {last}" if most else last


def vine_title(result: Record) -> str:
    """With its value, so that the vine is not taken for the cause of another rung's."""
    step = vine_step(result)
    if step is None:
        return "The worst vine found, which does not give the value above"
    if not result.rungs:
        return "The worst vine found"
    where = " on the surrogate" if step.on_surrogate else ""
    return f"The worst vine found, which gives {digits_of(result)(step.value)}{where}"


def vine_against_copula(result: Record) -> str:
    """What separates the worst vine from the worst copula."""
    vine, sign, shown = vine_step(result), risk_of(result).sign, digits_of(result)
    if vine is None or not searched_all_copulas(result):
        return ""
    if not isinstance(result.dependence, Boxes):
        return "No other copula was found that is worse than the worst vine."
    if not sign * (vine.value - result.value) > _SAME * abs(result.baseline.value - result.value):
        return "The worst vine is about as bad as the worst copula, so the answer needs no unusual dependence."
    parts, taus = result.dependence.parts(), np.array(result.tau_matrix)
    largest = np.abs(taus[np.triu_indices(len(taus), 1)]).max()
    text = (
        f"The worst vine gives {shown(vine.value)}, and the worst copula {shown(result.value)}. A vine links inputs "
        "smoothly over their whole range; use its value only if you trust that. "
    )
    if len(parts) == 1:
        return text + "The copula is free to match up the inputs' values in whatever way does most harm."
    text += f"The copula matches up harmful values of the inputs in {percent(parts[0].weight)} of all outcomes"
    if parts[0].weight > _SMALL_SHARE:
        return f"{text}, and lets the others take what is left."
    text += ". A correlation is an average over all outcomes, so it says little about such a tail"
    return f"{text}: this copula has no tau beyond ±{largest + 0.005:.2f}." if largest < _SMALL_SHARE else f"{text}."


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
    sentences = [f"{subject} {'settled' if record['settled'] else 'did not settle'}{where}."]
    if len(effort := [point for point in record["effort"] if point[0]]) > 1:
        calls, value = effort[-1]
        early_calls, early = min(effort[:-1], key=lambda point: abs(point[0] - calls / 2))
        sentences.append(
            f"It had {shown(early)} after {early_calls:,.0f} calls, and {shown(value)} after {calls:,.0f}."
        )
    if len(starts := sorted(record["starts"].values(), key=lambda value: sign * value)) > 1:
        which = "Its separate starts" if len(starts) <= _MOST_STARTS else f"The worst of its {len(starts)} starts"
        sentences.append(f"{which} came to {listed([shown(value) for value in starts[:_MOST_STARTS]])}.")
    ruled_out = result.outer_bound is not None and sign * record["reach"] <= sign * result.outer_bound
    if not record["settled"] and not ruled_out:
        sentences.append(f"The worst case may lie near {shown(record['reach'])}, which is a guess and no bound.")
    return " ".join(sentences)


def bound(result: Record) -> list[str]:
    """Where the outer bound comes from, and what it holds without."""
    record = details_of(result).get("bound")
    if record is None or result.outer_bound is None:
        return []
    sentences = [f"Outer bound: {record['how']}"]
    if record["rests_on"] and not result.proven:  # else the decision says it
        sentences.append(f"It rests on {listed(record['rests_on'])}.")
    if record["uses"]:
        sentences.append(f"It uses {listed(record['uses'])}.")
    if record["sets_aside"]:
        sentences.append(f"It holds even without {listed(record['sets_aside'])}.")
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
