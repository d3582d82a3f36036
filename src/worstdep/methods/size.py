"""From a verdict to a design: where the verdict changes along a constant input."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from worstdep import validate
from worstdep.copulas.draws import Sample
from worstdep.engine.session import Execution, Folder
from worstdep.errors import InputError
from worstdep.methods import ladder
from worstdep.methods.docstrings import with_shared_settings
from worstdep.methods.size_requirement import Requirement
from worstdep.methods.size_roots import Change, LeastSlack, Range
from worstdep.methods.solve import N, prepare, solve
from worstdep.problem.problem import Problem, problem_with, spec_of, with_constant, with_members
from worstdep.problem.spec import Spec
from worstdep.results.details import SizeRecord
from worstdep.results.result import Result
from worstdep.search import OwnStages, Plan

_SCAN = 5  # values of the constant at which each side is first looked at
_CERTIFYING = (0, 3, 15)  # steps to the safe side, at which full runs try to bear the bound out


@with_shared_settings
def size(
    problem: Problem | Sequence[Problem], *,
    constant: str, between: Sequence[float],
    n: int = N, seed: int = 0, budget: int | None = None, sampler: str = "sobol", estimator: str = "auto",
    n_check: int | None = None,
    workers: int | None = None, client: Any = None, checkpoint: Folder = None, progress: bool = False,
) -> Result:  # fmt: skip
    """Find the value of a constant input, such as a thickness, from which on the limit is proven.

    Parameters
    ----------
    problem : Problem or sequence of Problem
        One, or one for each requirement that must be met.
    constant : str
        The name of an input that is a number.
    between : pair of float
        The range to look in. Either end may be the safe one.
    %(n)s
    %(seed)s
    budget : int, optional
        The most model calls, for all values and requirements together.
    %(sampler)s
    %(estimator)s
    %(n_check)s
    %(execution)s

    Returns
    -------
    Result
        The ladder of the requirement that governs, at "proven_at" or else at the safest value. ``details["size"]`` has:

        - "proven_at": the least safe value found at which every requirement is proven or holds. That value is
          certified itself, and says nothing of any other.
        - "broken_at": the nearest to it at which a requirement is broken.
        - "assumed_at": where the assumed copula just meets the limits.

        Each is None if there is none in the range.

    Examples
    --------
    With independent inputs a reserve of 2.33 would do. Any dependence needs 3.92.

    >>> from scipy import stats
    >>> import worstdep as wd
    >>> inputs = {"reserve": 3, "R": stats.norm(), "S": stats.norm()}
    >>> problem = wd.Problem("reserve + R - S", inputs, wd.Probability(0), limit=0.05)
    >>> found = wd.size(problem, constant="reserve", between=[1, 6], n=20_000).details["size"]
    >>> [round(found[key], 1) for key in ("assumed_at", "broken_at", "proven_at")]
    [2.3, 3.9, 3.9]
    """
    settings = {key: value for key, value in locals().items() if key != "problem"}
    given: list[Any] = list(problem) if isinstance(problem, Sequence) and problem else [problem]
    first, *others = map(spec_of, given)
    return solve("size", plan, problem_with(replace(first, others=tuple(others))), **settings)


def plan(problem: Spec, n: int, constant: Any, between: Any) -> Plan:
    if constant is None or between is None:
        raise InputError("method=size needs a constant input and its range: method.constant=H method.between=[7,10].")
    ends = sorted(validate.number(end, "method.between") for end in validate.items(between, "method.between", 2))
    if ends[0] == ends[1]:
        raise InputError("method.between needs two different ends.")
    problems = [replace(problem, others=()), *problem.others]
    for each in problems:
        j = each.names.index(validate.choice(constant, "method.constant", each.names))
        if not each.marginals[j].is_fixed or each.limit is None:
            raise InputError(f"method=size needs a limit, and {constant} must be one number, as in {constant}: 7.")
    if all(each.names.index(constant) in each.unused for each in problems):
        raise InputError(f"No model uses {constant}, so it has no size.")
    runs = [prepare(each, "ladder", ladder.plan, _settings(n)) for each in problems]
    least = sum(8 * (task.plan.least + 5 * n) for task in runs)
    expected = max(sum(4 * task.calls for task in runs), least)
    return Plan(OwnStages(partial(_run, problems, constant, Range(*ends))), least, expected, takes_all=True)


def _settings(n: int, seed: int = 0, **more: Any) -> dict[str, Any]:
    return {"n": n, "seed": seed, "budget": None, "sampler": "sobol"} | more


def as_in(result: Result, problem: Spec) -> Spec:
    """The problem that a result's value is for: its requirement, its size, and its parameters within ranges."""
    problem = next((each for each in problem.others if each.name == result.case["name"]), problem)
    if record := result.details.get("size"):
        problem = with_constant(problem, record["constant"], record["at"])
    return with_members(problem, result.details["marginals"]) if problem.ranges else problem


def _run(
    problems: list[Spec], constant: str, within: Range,
    method: dict[str, Any], sample: Sample, calls: int, execution: Execution,
) -> tuple[Result, list[str]]:  # fmt: skip
    settings = _settings(sample.n, sample.seed, **{key: method[key] for key in ("sampler", "estimator", "n_check")})
    requirements = [Requirement(each, constant, settings, calls // len(problems), execution) for each in problems]
    values = within.values(_SCAN)
    assumed = LeastSlack([each.assumed for each in requirements], values)
    if assumed(within.start) > max(assumed(within.end), 0):
        within, values = Range(within.end, within.start), values[::-1]
    assumed_at = assumed.first_change(values, within).safe if assumed(within.start) <= 0 else None

    of_the_bounds = LeastSlack([each.proven for each in requirements], values).first_change(values, within)
    safest = max(values, key=assumed) if assumed_at is None else max([*values, assumed_at], key=assumed)
    to_certify = [] if of_the_bounds.safe is None else [within.moved(of_the_bounds.safe, k) for k in _CERTIFYING]
    proven_at = next((value for value in [*to_certify, safest] if _all_are_met(requirements, value)), None)

    at = safest if proven_at is None else proven_at
    weakest_first = sorted(requirements, key=lambda each: each.strength(at))
    broken_at = _broken_at(weakest_first, within, of_the_bounds, at)
    records = [each.record(at) for each in requirements]
    result = replace(weakest_first[0].full(at), method=method, model_calls=sum(each.calls for each in requirements))
    result.details["size"] = SizeRecord(
        constant=constant, proven_at=proven_at, broken_at=broken_at, assumed_at=assumed_at, at=at, requirements=records
    )
    result.details["trace"] = [[result.model_calls, result.search_value]]
    return result, [diagnostic["text"] for diagnostic in result.details["diagnostics"] if diagnostic["blocks"]]


def _all_are_met(requirements: list[Requirement], value: float) -> bool:
    return all(each.full(value).verdict == "within" for each in requirements)


def _broken_at(weakest_first: list[Requirement], within: Range, of_the_bounds: Change, at: float) -> float | None:
    """The broken value nearest to `at`. The one just short of the end of the proof is tried first."""
    if weakest_first[0].full(at).verdict == "beyond":
        return at

    def is_broken(value: float) -> bool:
        return any(each.trial(value).verdict == "beyond" for each in weakest_first)

    if of_the_bounds.safe is not None and of_the_bounds.unsafe is not None:
        at = within.moved(of_the_bounds.unsafe, -2)
        if is_broken(at):
            return at
    values = [within.start, at]
    found = LeastSlack([each.unbroken for each in weakest_first], values).first_change(values, within).unsafe
    return found if found is not None and is_broken(found) else None
