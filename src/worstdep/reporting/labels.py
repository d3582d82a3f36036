"""The names, rows and digits that texts, tables and figures share."""

import math
from typing import NamedTuple

from scipy import special

from worstdep.copulas.boxes import Boxes
from worstdep.copulas.derived import Blend
from worstdep.copulas.vine import Vine
from worstdep.problem.risk import Probability
from worstdep.reporting.digits import Digits, shared_place, shared_significance
from worstdep.results.details import Details, details_of, diagnostics_of
from worstdep.results.record import Record, risk_of
from worstdep.results.verdict import compare

RUNGS = {
    "middle": "Middle of the ranges",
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
    "evaluate": "Your copula",
}
#: What each rung stands for, for a reader who has not seen the manual.
MEANINGS = {
    "middle": "the assumed copula, with each parameter in the middle of its range. All other rows have the worst found",
    "baseline": "the inputs are independent, but for any known pairs",
    "assumed": "the copula that the case assumes or, if it names none, a Gaussian one in the middle of its bounds",
    "scan": "the worst link between one pair of inputs",
    "grid": "the worst vine on a grid of correlations",
    "frechet": "all inputs move together, each in its harmful direction, as far as they may",
    "greedy": "a vine of the few pairs that matter most",
    "refine": "a vine with all its pairs tuned together",
    "couple": "the worst dependence found of any kind that satisfies the constraints",
    "rearrange": "the worst dependence found of any kind",
    "emulate": "the dependence found on the surrogate, tried on the real model",
    "evaluate": "the copula that was given",
}
#: The searches that are not confined to vines.
OVER_ALL_COPULAS = ("couple", "rearrange")
EXACT_BOUND = "Bound, exact marginals"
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
    """The rows of the table: the middle of any ranges, the baseline, the assumed copula if that is another, and then
    the searches."""
    (baseline, *searched), details = _searches(result), details_of(result)
    starts = [baseline]
    if (assumed := result.assumed) is not None and "assumed" in details:
        own = Step("assumed", assumed.value, assumed.interval, assumed.verdict, True, {}, "surrogate" in details)
        starts = [baseline._replace(honours=details["assumed"]["baseline_honours"]), own]
    if middle := details.get("middle"):
        starts.insert(0, Step("middle", middle["value"], tuple(middle["interval"]), middle["verdict"], True, {}))
    return [*starts, *searched]


def starting_point(result: Record) -> Step:
    """What the worst case is compared with: the assumed copula, which is often the baseline."""
    return [step for step in steps(result) if step.name in ("baseline", "assumed")][-1]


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
    """The value of `explain`, or of a ladder without rungs, is that of `couple`, or of `rearrange` where that is the
    same."""
    if result.method["name"] not in ("explain", "ladder", "size"):
        return str(result.method["name"])
    return "couple" if has_constraints(result) else "rearrange"


def is_evaluation(result: Record) -> bool:
    """Whether the result is about one given copula, and not about the worst one."""
    return bool(result.method["name"] == "evaluate")


def found_label(result: Record) -> str:
    return RUNGS["evaluate"] if is_evaluation(result) else "Worst found"


def has_constraints(result: Record) -> bool:
    """Whether the case knows anything of the dependence."""
    given = result.case.get("dependence") or {}
    stated = [key for key, value in given.items() if value and key not in ("families", "bounds_on", "assumed")]
    return bool(set(stated) - {"contamination"}) or contamination_of(result) is not None


def contamination_of(result: Record) -> float | None:
    share = (result.case.get("dependence") or {}).get("contamination")
    return None if share == 1 else share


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
    if not isinstance(result.dependence, Boxes) or isinstance(result.dependence, Blend):
        return None
    if len(parts := result.dependence.parts()) < 2:
        return None
    most = 2 * risk_of(result).tail(result.value) + _SPARE_POINTS / result.n
    return parts[0].weight if parts[0].weight <= most else None


def gains(result: Record) -> dict[frozenset[str], float]:
    """By how much each pair of the worst vine worsens the risk, where that was measured."""
    step = vine_step(result)
    contributions = step.details.get("contributions", []) if step else []
    return {frozenset(item["pair"]): item["gain"] for item in contributions}


def tail_means_of(result: Record) -> dict[str, tuple[float, float]]:
    """For each input that matters, its mean over the bad tail under the assumed and the worst copula. The inputs that
    do most harm come first."""
    details = details_of(result)
    if "tail_means" not in details or details.get("one_copula"):
        return {}
    means, leading = details["tail_means"], [d["input"] for d in (*details["added_drivers"], *details["drivers"])]
    pairs = {name: (means["assumed"][name], means["worst"][name]) for name in (*leading, *means["worst"])}
    varying = {name: pair for name, pair in pairs.items() if not math.isclose(*pair) and math.isfinite(sum(pair))}
    return {name: pair for name, pair in varying.items() if name not in details.get("unused", [])}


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


def exact_bound(result: Record) -> float | None:
    """The outer bound if the marginals were exact, where that is another."""
    exact = details_of(result).get("bound", {}).get("exact_marginals")
    return None if exact is None or digits_of(result)(exact, -risk_of(result).sign) == bound_text(result) else exact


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
