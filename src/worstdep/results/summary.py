"""A result in words and tables, for the terminal and for the report."""

import textwrap
from typing import Any

from worstdep.copulas.vine import Vine
from worstdep.results.labels import RUNGS, digits, steps
from worstdep.results.result import Result, risk_of
from worstdep.text import aligned, printable

_MOST_PAIRS = 12
_VERDICTS = {"within": "within", "beyond": "BEYOND", "undecided": "undecided", None: ""}


def ladder_rows(result: Result) -> list[list[str]]:
    limit = result.case.get("limit")
    rows = [["Dependence", risk_of(result).label, "95% interval", "" if limit is None else f"Limit {limit:g}"]]
    for step in steps(result):
        low, high = (digits(end, step.interval) for end in step.interval)
        name = RUNGS[step.name] + " *" * (not step.honours)
        rows.append([name, digits(step.value, step.interval), f"{low} to {high}", _VERDICTS[step.verdict]])
    if result.outer_bound is not None:
        rows.append(["Outer bound", f"{result.outer_bound:.5g}", "guaranteed", ""])
    used = [k for k in range(len(rows[0])) if any(row[k] for row in rows)]
    return [[row[k] for k in used] for row in rows]


def footnote(result: Result) -> str:
    honoured = all(step.honours for step in steps(result))
    return "" if honoured else "* This does not keep to all of the case's known pairs and bounds."


def pair_rows(result: Result) -> list[list[str]]:
    """Of the worst vine, the most dependent pair first."""
    vine, details = worst_vine(result)
    gains = {tuple(item["pair"]): item["gain"] for item in details.get("contributions", [])}
    pairs = sorted(vine.pairs, key=lambda p: (-gains.get(tuple(p["pair"]), 0), -abs(p["tau"])))
    rows = [["Pair", "Given", "Family", "Tau", *["Worsens the risk by"] * bool(gains)]]
    for pair in pairs:
        family = (
            pair["family"]
            + (f", rotated {pair['rotation']}" if pair["rotation"] else "")
            + (f", df {pair['df']:g}" if "df" in pair else "")
        )
        gain = [f"{gains[tuple(pair['pair'])]:.3g}" if tuple(pair["pair"]) in gains else ""] * bool(gains)
        rows.append([", ".join(pair["pair"]), ", ".join(pair["given"]), family, f"{pair['tau']:+.3f}", *gain])
    return rows if pairs else []


def worst_vine(result: Result) -> tuple[Vine, dict[str, Any]]:
    """The worst vine of a result, with the details of the search that found it. No pairs if there is none."""
    vines = [rung for rung in result.rungs if isinstance(rung.dependence, Vine) and rung.honours]
    if vines:
        worst = min(vines, key=lambda rung: risk_of(result).sign * rung.value)
        return worst.dependence, result.details.get(worst.name, {})  # type: ignore[return-value]
    return result.dependence if isinstance(result.dependence, Vine) else Vine.independent(
        result.dependence.names
    ), result.details


def vine_value(result: Result) -> str:
    """Words that keep the worst vine of a ladder from being taken for the cause of another rung's value."""
    vine = worst_vine(result)[0]
    rung = next((rung for rung in result.rungs if rung.dependence is vine), None)
    return f", which gives {digits(rung.value, rung.interval)}" if rung else ""


def verdict_words(result: Result) -> str:
    label, limit = risk_of(result).label, result.case.get("limit")
    baseline = steps(result)[0]
    change = (
        f"The risk ({label}) is {digits(baseline.value, baseline.interval)} at the baseline, "
        f"and {digits(result.value, result.interval)} under the worst dependence found."
    )
    if limit is None:
        return change
    if result.verdict == "beyond":
        return f"The limit of {limit:g} is broken{', even at the baseline' * (baseline.verdict == 'beyond')}. {change}"
    sign, bound = risk_of(result).sign, result.outer_bound
    if bound is not None and sign * bound > sign * limit:
        return f"The limit of {limit:g} holds under every dependence, as the model is declared monotone. {change}"
    if result.verdict == "undecided":
        return f"Undecided: this sample cannot tell whether the limit of {limit:g} holds. {change} Try a larger n."
    caveat = "That is no proof, since a worse dependence may exist."
    if any(rung.verdict == "beyond" and rung.name == "rearrange" for rung in result.rungs):
        caveat += " A copula that sets aside the known pairs and bounds does break the limit."
    return f"The limit of {limit:g} holds under the worst dependence found. {caveat} {change}"


def summary(result: Result) -> str:
    def wrapped(text: str) -> str:
        return textwrap.fill(printable(text), 100)

    title = printable(f"{result.case['name']}: {result.method['name']}, seed {result.seed}, n = {result.n:,}")
    parts = [title + ("\n" + wrapped(result.case["description"]) if "description" in result.case else "")]
    parts += [f"{aligned(ladder_rows(result))}\n{footnote(result)}".rstrip(), wrapped(verdict_words(result))]
    if pairs := pair_rows(result):
        more = f"\n... and {len(pairs) - 1 - _MOST_PAIRS} more in result.json" if len(pairs) > _MOST_PAIRS + 1 else ""
        parts.append(f"The worst vine found{vine_value(result)}:\n{aligned(pairs[: _MOST_PAIRS + 1])}{more}")
    elif result.method["name"] != "rearrange":
        parts.append("No pair was found that makes the risk measurably worse.")
    facts = [f"Model calls: {result.model_calls:,}"] + [f"Stopped because {result.stop_reason}."] * bool(
        result.stop_reason
    )
    return "\n\n".join([*parts, "\n".join([*facts, *(wrapped(f"Note: {note}") for note in result.notes)])])
