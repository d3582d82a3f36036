"""The names, rows and digits that texts, tables and figures share."""

import math
from typing import NamedTuple

from scipy import special

from worstdep.copulas.boxes import Boxes
from worstdep.copulas.vine import Vine
from worstdep.problem.risk import Probability
from worstdep.reporting.digits import Digits, shared_place, shared_significance
from worstdep.results.details import Details, details_of, diagnostics_of
from worstdep.results.record import Record, risk_of
from worstdep.results.verdict import compare

RUNGS = {
    "baseline": "Baseline",
    "assumed": "Assumed",
    "scan": "One pair",
    "grid": "Grid search",
    "frechet": "Fréchet-Hoeffding",
    "greedy": "Greedy vine",
    "refine": "Refined vine",
    "couple": "Any copula that fits",
    "rearrange": "Any copula",
    "emulate": "Real model's check",
}
#: What each rung stands for, for a reader who has not seen the manual.
MEANINGS = {
    "baseline": "the inputs are independent, but for any known pairs",
    "assumed": "the copula that the case assumes or, if it names none, a Gaussian one in the middle of its bounds",
    "scan": "the worst link between one pair of inputs",
    "grid": "the worst vine on a grid of correlations",
    "frechet": "a few pairs of inputs move in perfect step, or as nearly as they may",
    "greedy": "a vine of the few pairs that matter most",
    "refine": "a vine with all its pairs tuned together",
    "couple": "the worst dependence found of any kind that satisfies the constraints",
    "rearrange": "the worst dependence found of any kind",
    "emulate": "the dependence found on the surrogate, tried on the real model",
}
#: The searches that are not confined to vines.
OVER_ALL_COPULAS = ("couple", "rearrange")
VIOLATES, ON_SURROGATE = "*", "~"
_FAR = 1000  # times the values: a bound so far off does not need their last digit
_SPARE_POINTS = 40  # of n: boxes hold up to so many more than the tail


class Step(NamedTuple):
    """One dependence, and the risk under it: a row of the table."""

    name: str
    value: float
    interval: tuple[float, float]
    verdict: str | None
    honours: bool
    details: Details
    on_surrogate: bool = False

    @property
    def label(self) -> str:
        return RUNGS.get(self.name, self.name)

    @property
    def marked_label(self) -> str:
        words = [self.label]
        if not self.honours:
            words.append(VIOLATES)
        if self.on_surrogate:
            words.append(ON_SURROGATE)
        return " ".join(words)


def steps(result: Record) -> list[Step]:
    """The rows of the table: the baseline, the assumed copula if that is another, and then the searches."""
    (baseline, *searched), details = _searches(result), details_of(result)
    if (assumed := result.assumed) is None or "assumed" not in details:
        return [baseline, *searched]
    own = Step("assumed", assumed.value, assumed.interval, assumed.verdict, True, {}, "surrogate" in details)
    return [baseline._replace(honours=details["assumed"]["baseline_honours"]), own, *searched]


def starting_point(result: Record) -> Step:
    """What the worst case is compared with: the assumed copula, which is often the baseline."""
    every = steps(result)
    return every[1] if every[1].name == "assumed" else every[0]


def _searches(result: Record) -> list[Step]:
    """The rungs of a ladder; for another method, the baseline and its own result."""
    details, baseline = details_of(result), result.baseline
    if not result.rungs:
        honours = details.get("honours", True)
        verdict = compare(risk_of(result).sign, result.case.get("limit"), result.interval, diagnostics_of(result))
        return [
            Step("baseline", baseline.value, baseline.interval, baseline.verdict, True, {}),
            Step(_own_search(result), result.value, result.interval, verdict, honours, details),
        ]

    return [
        Step(
            rung.name,
            rung.value,
            rung.interval,
            rung.verdict,
            rung.honours,
            details_of(result, rung.name),
            on_surrogate="surrogate" in details and rung.name != "emulate",
        )
        for rung in result.rungs
    ]


def answer(result: Record) -> Step:
    """The step that gives the result's value."""
    every = steps(result)
    return next((step for step in every if step.name == _answering(result)), every[-1])


def _answering(result: Record) -> str:
    details = details_of(result)
    return "emulate" if "surrogate" in details else details.get("worst_rung", _own_search(result))


def _own_search(result: Record) -> str:
    """The value of `explain` is that of `couple`, or of `rearrange` where that is the same."""
    if result.method["name"] != "explain":
        return str(result.method["name"])
    return "couple" if has_constraints(result) else "rearrange"


def has_constraints(result: Record) -> bool:
    """Whether the case knows anything of the dependence."""
    given = result.case.get("dependence") or {}
    return any(value for key, value in given.items() if key not in ("families", "bounds_on", "assumed"))


def searched_all_copulas(result: Record) -> bool:
    """Whether a search beyond vines could have given the result's value."""
    if not result.rungs:
        return _own_search(result) in OVER_ALL_COPULAS
    return any(step.name == "couple" or (step.name == "rearrange" and step.honours) for step in steps(result))


def vine_step(result: Record) -> Step | None:
    """The step that found `result.vine`."""
    if result.vine is None:
        return None
    if not result.rungs:
        return answer(result) if isinstance(result.dependence, Vine) else None
    found = [step for step, rung in zip(_searches(result), result.rungs, strict=True) if rung.dependence == result.vine]
    return found[0] if found else None


def harmful_share(result: Record) -> float | None:
    """The probability of the worst copula's boxes, if they are its tail. Among independent groups they are not: the
    tail is then where the groups happen to be bad together."""
    if not isinstance(result.dependence, Boxes) or len(parts := result.dependence.parts()) < 2:
        return None
    most = 2 * risk_of(result).tail(result.value) + _SPARE_POINTS / result.n
    return parts[0].weight if parts[0].weight <= most else None


def gains(result: Record) -> dict[frozenset[str], float]:
    """By how much each pair of the worst vine worsens the risk, where that was measured."""
    step = vine_step(result)
    contributions = step.details.get("contributions", []) if step else []
    return {frozenset(item["pair"]): item["gain"] for item in contributions}


def digits_of(result: Record) -> Digits:
    """The precision of every value of the risk that is shown for this result."""
    every, limit = steps(result), result.case.get("limit")
    if isinstance(risk_of(result), Probability):
        shown = [step.value or step.interval[1] for step in every]
        return shared_significance(shown, limit)
    return shared_place([(step.value, step.interval) for step in every], limit)


def risk_in_words(result: Record) -> str:
    """With the output's own name, if the case gives one: "the 1% quantile of Stress (MPa)"."""
    risk, quantity = risk_of(result), result.case.get("quantity")
    if isinstance(risk, Probability):
        return risk.label.replace("output", quantity or "output", 1)
    return f"the {risk.label}" + (f" of {quantity}" if quantity else "")


def axis_title(result: Record) -> str:
    return capitalised(risk_in_words(result).removeprefix("the "))


def capitalised(words: str) -> str:
    return words[:1].upper() + words[1:]


def risk_title(result: Record) -> str:
    return capitalised(risk_of(result).label)


def reliability_index(probability: float, outward: bool = False) -> str:
    index = -float(special.ndtri(probability))
    if outward and math.isfinite(index):
        index = math.floor(100 * index) / 100
    return f"{index:z.2f}"


def bound_text(result: Record) -> str:
    """The outer bound, rounded outward, so that what is shown is a bound too."""
    if result.outer_bound is None:
        return ""
    shown = digits_of(result)
    if abs(result.outer_bound) > _FAR * max(abs(step.value) for step in steps(result)) > 0:
        shown = Digits(None, exponent=shown.exponent or abs(result.outer_bound) >= _FAR**2, limit=shown.limit)
    return shown(result.outer_bound, towards=-risk_of(result).sign)


def digits(value: float, interval: tuple[float, float]) -> str:
    """A number that stands alone, with as many digits as its interval gives a meaning to."""
    return shared_place([(value, interval)])(value)
