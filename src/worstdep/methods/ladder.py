"""All methods in one run, from the strongest assumption about the dependence to none."""

from dataclasses import replace
from typing import Any

from worstdep.copulas.vine import Vine
from worstdep.engine.session import Execution, Folder
from worstdep.methods import greedy, rearrange, refine
from worstdep.methods.shared.measure import check
from worstdep.methods.shared.plan import Context, Found, Plan, power_of_two, tail_share
from worstdep.methods.shared.solve import N, solve
from worstdep.problem.problem import Problem
from worstdep.problem.spec import Spec
from worstdep.results.result import Result, Rung

DEFAULT_SAMPLES = 800  # the default budget, in samples of n
_SHARES = {"frechet": 0.1, "greedy": 0.45, "refine": 0.25, "rearrange": 0.2}
_DESIGNS = {"frechet": "corners", "greedy": "lhs"}
_SMALLEST = 128  # rows per candidate
_POINTS, _ITERATIONS = 10, 3


def ladder(
    problem: Problem, *,
    n: int = N, seed: int = 0, budget: int | None = None, sampler: str = "sobol", estimator: str = "auto",
    workers: int | None = None, client: Any = None, checkpoint: Folder = None, progress: bool = False,
) -> Result:  # fmt: skip
    """The baseline, the Frechet-Hoeffding bounds, greedy, refine and rearrange, on one `budget`; by default about
    800 n. The value is that of the worst rung that honours the known pairs and the bounds."""
    settings = {"n": n, "seed": seed, "budget": budget, "sampler": sampler, "estimator": estimator}
    return solve(problem, "ladder", plan, settings, Execution(workers, client, checkpoint, progress))


def _greedy_settings(problem: Spec, rung: str) -> greedy.Settings:
    return greedy.read_settings(problem, _POINTS, _ITERATIONS, _DESIGNS[rung], False)


def _greedy_on_a_prefix(context: Context, rung: str) -> Found:
    """Candidates get as many rows as pay for all iterations, or for fewer if the tail needs more rows. The tests of
    gain get many more: they are few, and a weak one would end the search early."""
    problem, n = context.evaluator.problem, context.sample.n
    settings = _greedy_settings(problem, rung)
    test_n = int(min(n, context.budget.total / 20))
    every, first = (
        (context.budget.total - 2 * k * test_n) / greedy.samples_needed(problem, settings, k) for k in (_ITERATIONS, 1)
    )
    rows = min(max(every, 1024, 20 / tail_share(context)), first)
    sample = context.sample._replace(n=n if rows >= n else power_of_two(rows))
    found = greedy.greedy_search(context._replace(sample=sample), settings, test_n)
    if "budget" in str(found.stop_reason):
        found.notes.append(
            f"The {'Frechet-Hoeffding' if rung == 'frechet' else rung} rung stopped early, as {found.stop_reason}."
        )
    return found


def _least_calls(problem: Spec, n: int) -> dict[str, int]:
    """For each rung after the baseline."""
    least = {}
    if problem.space.free:
        for rung in _DESIGNS:
            least[rung] = (greedy.samples_needed(problem, _greedy_settings(problem, rung), 1) * 10 // 9 + 20) * min(
                _SMALLEST, n
            )
        least["refine"] = refine.least_calls(problem, n)
    return least | {"rearrange": rearrange.least_calls(problem)}


def _climb(context: Context, least: dict[str, int]) -> Found:
    evaluator, problem, n = context.evaluator, context.evaluator.problem, context.sample.n
    risk = problem.risk
    spare = context.budget.total - (len(least) - 1) * n - sum(least.values())
    found: dict[str, Found] = {}
    rungs: list[Rung] = []
    for name in ("baseline", *least):
        share = _SHARES.get(name, 0) / sum(_SHARES[other] for other in least)
        part = context.on(context.budget.part(least.get(name, 0) + int(share * spare)))
        if name == "baseline":
            step = Found(problem.space.baseline, risk.sign * context.baseline.value)
        elif name == "refine":
            step = refine.refine_search(part, [r.dependence for r in rungs[1:] if isinstance(r.dependence, Vine)])
        else:
            step = rearrange.rearrange_search(part) if name == "rearrange" else _greedy_on_a_prefix(part, name)
        found[name] = step
        estimate, _ = check(evaluator, step.dependence, n, context.sample.seed, context.estimator)
        rungs.append(
            Rung(
                name,
                estimate.value,
                estimate.interval,
                search_value=risk.sign * step.loss,
                honours=problem.space.baseline_allowed if name == "baseline" else step.details.get("honours", True),
                verdict=estimate.verdict,
                model_calls=evaluator.calls - sum(rung.model_calls for rung in rungs),
                dependence=step.dependence,
            )
        )
    worst = min((rung for rung in rungs if rung.honours), key=lambda rung: risk.sign * rung.value)
    ranked = sorted((rung for rung in rungs[:-1] if rung.honours), key=lambda rung: risk.sign * rung.value)
    vine = next((rung.dependence for rung in ranked if isinstance(rung.dependence, Vine)), None)
    details: Any = {
        name: step.details | {"stop_reason": step.stop_reason} for name, step in found.items() if step.details
    }
    return replace(
        found[worst.name],
        details={"worst_rung": worst.name} | details,
        notes=[note for step in found.values() for note in step.notes],
        stop_reason=None,
        vine=vine,
        rungs=rungs,
    )


def plan(problem: Spec, n: int) -> Plan:
    least = _least_calls(problem, n)
    checks = (len(least) - 1) * n  # `solve` pays for one check, which is that of the worst rung
    return Plan(
        lambda context: _climb(context, least),
        sum(least.values()) + checks,
        DEFAULT_SAMPLES * n,
        takes_all=True,
        bounded=True,
    )
