"""All methods in one run, from the strongest assumption about the dependence to none."""

from dataclasses import replace

from worstdep.copulas.vine import Vine
from worstdep.problem.problem import Problem
from worstdep.search import greedy, rearrange, refine
from worstdep.search.check import check
from worstdep.search.result import Rung
from worstdep.search.session import Context, Found, Plan, power_of_two, tail_share

DEFAULT_SAMPLES = 800  # the default budget, in samples of n
_SHARES = {"frechet": 0.1, "greedy": 0.45, "refine": 0.25, "rearrange": 0.2}
_DESIGNS = {"frechet": "corners", "greedy": "lhs"}
_SMALLEST = 128  # rows per candidate
_POINTS, _ITERATIONS = 10, 3


def _greedy_settings(problem: Problem, rung: str) -> greedy.Settings:
    return greedy.read_settings(problem, _POINTS, _ITERATIONS, _DESIGNS[rung], False)


def _greedy_on_a_prefix(context: Context, rung: str) -> Found:
    """Candidates get as many rows as pay for all iterations, or for fewer if the tail needs more rows. The tests of
    gain get many more: they are few, and a weak one would end the search early."""
    problem, n = context.evaluator.problem, context.sample.n
    settings = _greedy_settings(problem, rung)
    test_n = int(min(n, context.calls / 20))
    every, first = (
        (context.calls - 2 * k * test_n) / greedy.samples_needed(problem, settings, k) for k in (_ITERATIONS, 1)
    )
    rows = min(max(every, 1024, 20 / tail_share(context)), first)
    sample = context.sample._replace(n=n if rows >= n else power_of_two(rows))
    found = greedy.greedy_search(context._replace(sample=sample), settings, test_n)
    if "budget" in str(found.stop_reason):
        found.notes.append(
            f"The {'Frechet-Hoeffding' if rung == 'frechet' else rung} rung stopped early, as {found.stop_reason}."
        )
    return found


def _least_calls(problem: Problem, n: int) -> dict[str, int]:
    """For each rung after the baseline."""
    least = {}
    if problem._space.free:
        for rung in _DESIGNS:
            least[rung] = (greedy.samples_needed(problem, _greedy_settings(problem, rung), 1) * 10 // 9 + 20) * min(
                _SMALLEST, n
            )
        least["refine"] = refine.least_calls(problem, n)
    return least | {"rearrange": rearrange.least_calls(problem)}


def _climb(context: Context, least: dict[str, int]) -> Found:
    evaluator, problem, n = context.evaluator, context.evaluator.problem, context.sample.n
    risk = problem.risk
    spare = context.calls - (len(least) - 1) * n - sum(least.values())
    found: dict[str, Found] = {}
    rungs: list[Rung] = []
    for name in ("baseline", *least):
        share = _SHARES.get(name, 0) / sum(_SHARES[other] for other in least)
        part = context._replace(calls=least.get(name, 0) + int(share * spare))
        if name == "baseline":
            step = Found(problem._space.baseline, risk.sign * context.baseline.value)
        elif name == "refine":
            step = refine.refine_search(part, [r.dependence for r in rungs[1:] if isinstance(r.dependence, Vine)])
        else:
            step = rearrange.rearrange_search(part) if name == "rearrange" else _greedy_on_a_prefix(part, name)
        found[name], estimate = step, check(evaluator, step.dependence, n, context.sample.seed)[0]
        rungs.append(
            Rung(
                name,
                estimate.value,
                estimate.interval,
                search_value=risk.sign * step.loss,
                honours=problem._space.baseline_allowed if name == "baseline" else step.details.get("honours", True),
                verdict=estimate.verdict,
                model_calls=evaluator.calls - sum(rung.model_calls for rung in rungs),
                dependence=step.dependence,
            )
        )
    worst = min((rung for rung in rungs if rung.honours), key=lambda rung: risk.sign * rung.value)
    details = {name: step.details | {"stop_reason": step.stop_reason} for name, step in found.items() if step.details}
    return replace(
        found[worst.name],
        details={"worst_rung": worst.name} | details,
        notes=[note for step in found.values() for note in step.notes],
        stop_reason=None,
        outer_bound=found["rearrange"].outer_bound,
        rungs=rungs,
    )


def plan_ladder(problem: Problem, n: int) -> Plan:
    least = _least_calls(problem, n)
    checks = (len(least) - 1) * n  # `solve` pays for one check, which is that of the worst rung
    return Plan(
        lambda context: _climb(context, least), sum(least.values()) + checks, DEFAULT_SAMPLES * n, takes_all=True
    )
