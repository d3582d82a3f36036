"""All methods in one run, from the strongest assumption about the dependence to none."""

from collections.abc import Callable
from dataclasses import replace

from worstdep.copulas.vine import Vine
from worstdep.problem.problem import Problem
from worstdep.search import rearrange, refine
from worstdep.search.check import check
from worstdep.search.greedy import greedy_search, read_settings, samples_needed
from worstdep.search.result import Rung, verdict
from worstdep.search.session import Context, Found, Plan, power_of_two, tail_share

DEFAULT_SAMPLES = 800  # the default budget, in samples of n
_SHARES = {"frechet": 0.1, "greedy": 0.45, "refine": 0.25, "rearrange": 0.2}
_SMALLEST = 128  # rows per candidate
_ITERATIONS = 3


def plan_ladder(problem: Problem, n: int) -> Plan:
    space, risk = problem._space, problem.risk
    least = {"rearrange": rearrange.least_calls(problem)}
    if space.free:
        greedy = {
            name: read_settings(problem, 25, _ITERATIONS, design, False)
            for name, design in (("frechet", "corners"), ("greedy", "lhs"))
        }
        least = {name: samples_needed(problem, s, 1) * min(_SMALLEST, n) for name, s in greedy.items()} | {
            "refine": refine.least_calls(problem, n),
            **least,
        }
    checks = (len(least) - 1) * n  # the session pays for one check, which is that of the worst rung

    def search(context: Context) -> Found:
        evaluator, baseline = context.evaluator, context.baseline
        spare = context.calls - checks - sum(least.values())
        found: dict[str, Found] = {"baseline": Found(space.baseline, risk.sign * baseline.value)}

        def on_a_prefix(name: str) -> Callable[[Context], Found]:
            def run(part: Context) -> Found:
                """As many rows per candidate as pay for all iterations, or for fewer if the tail needs more rows."""
                every, first = (part.calls / samples_needed(problem, greedy[name], k) for k in (_ITERATIONS, 1))
                rows = min(max(every, 4096, 100 / tail_share(part)), first)
                return greedy_search(
                    part._replace(sample=part.sample._replace(n=n if rows >= n else power_of_two(rows))), greedy[name]
                )

            return run

        searches = {
            "frechet": on_a_prefix("frechet"),
            "greedy": on_a_prefix("greedy"),
            "refine": lambda part: refine.refine_search(
                part, [f.dependence for f in list(found.values())[1:] if isinstance(f.dependence, Vine)]
            ),
            "rearrange": rearrange.rearrange_search,
        }
        unconstrained = not (problem._knowledge.known or problem._knowledge.bounds)
        honours = {"baseline": space.baseline_allowed, "rearrange": unconstrained}
        rungs: list[Rung] = []
        before = 0
        for name in ("baseline", *least):
            if name != "baseline":
                share = _SHARES[name] / sum(_SHARES[other] for other in least)
                found[name] = searches[name](context._replace(calls=least[name] + int(share * spare)))
            estimate = check(evaluator, found[name].dependence, n, context.sample.seed)[0]
            judged = verdict(risk, problem.limit, estimate.interval)
            rungs.append(
                Rung(
                    name,
                    estimate.value,
                    estimate.interval,
                    risk.sign * found[name].loss,
                    honours.get(name, True),
                    judged,
                    evaluator.calls - before,
                    found[name].dependence,
                )
            )
            before = evaluator.calls

        worst = min((rung for rung in rungs if rung.honours), key=lambda rung: risk.sign * rung.value)
        return replace(
            found[worst.name],
            details={"worst_rung": worst.name}
            | {name: f.details | {"stop_reason": f.stop_reason} for name, f in found.items() if f.details},
            notes=[note for f in found.values() for note in f.notes],
            stop_reason=None,
            outer_bound=found["rearrange"].outer_bound,
            rungs=rungs,
        )

    return Plan(search, sum(least.values()) + checks, DEFAULT_SAMPLES * n, takes_all=True)
