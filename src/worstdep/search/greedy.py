"""Algorithm 2 of the paper: select the harmful pairs one at a time."""

from typing import Any, NamedTuple

from worstdep import checks
from worstdep.copulas.draws import generator
from worstdep.copulas.families import INDEPENDENT, Family
from worstdep.copulas.structure import Pair
from worstdep.copulas.vine import Vine
from worstdep.errors import InputError
from worstdep.problem.problem import Problem
from worstdep.search import designs
from worstdep.search.check import is_worse, measured
from worstdep.search.designs import Grid
from worstdep.search.evaluator import Evaluator
from worstdep.search.session import Context, Found, Plan, free_pairs


class Settings(NamedTuple):
    points: list[int]  # N_k, for each of the K iterations
    design: str
    families: tuple[Family, ...]
    drop: bool = False

    def cost(self, k: int, selected: int, free: int) -> int:
        """The most samples that iteration k evaluates: its grids, the interval of its best, and those for dropping."""
        grids = (free - selected) * len(self.families) * designs.size(self.design, self.points[k], selected + 1)
        return grids + 1 + (2 * selected + 1 if self.drop else 0)


class _Candidate(NamedTuple):
    pair: Pair
    families: dict[Pair, Family]
    vine: Vine
    loss: float


def greedy_search(context: Context, settings: Settings, test_n: int) -> Found:
    """Each iteration tests its gain on 2 `test_n` further calls."""
    evaluator, sample = context.evaluator, context.sample
    space, end = evaluator.problem._space, evaluator.calls + context.calls
    selected: dict[Pair, Family] = {}  # the paper's Omega_k, with the families B_k
    vine = space.start
    loss = float(evaluator.losses([[vine]], sample)[0][0])
    history: list[dict[str, Any]] = []
    reason = f"it made its {len(settings.points)} iterations"

    for k, points in enumerate(settings.points):
        if len(selected) == len(space.free):
            reason = "every pair is selected"
            break
        if evaluator.calls + sample.n * settings.cost(k, len(selected), len(space.free)) + 2 * test_n > end:
            reason = f"the budget cannot pay for iteration {k + 1}"
            break

        # For each remaining pair and each family, Algorithm 1 over all k + 1 taus.
        unit = designs.unit_design(settings.design, points, len(selected) + 1, generator(sample.seed, "greedy", k))
        options = [(pair, family) for pair in space.free if pair not in selected for family in settings.families]
        grids = [
            Grid(space, space.start, selected | {pair: family}, unit, settings.design == "corners")
            for pair, family in options
        ]
        candidates = [
            _Candidate(pair, grid.families, *worst)
            for (pair, _), grid, losses in zip(options, grids, evaluator.losses(grids, sample), strict=True)
            if (worst := designs.worst_of(grid, losses))
        ]

        # Select the worst of them, if it is worse than the vine so far by more than noise.
        best = min(candidates, key=lambda candidate: candidate.loss, default=None)
        fresh = sample._replace(stream=f"gain {k}", n=test_n)
        accepted = best is not None and best.loss < loss and is_worse(evaluator, best.vine, vine, fresh)
        record = {"points": len(unit), "interval": best and measured(evaluator, best.vine, sample)[1:]}
        history.append(record | _record(evaluator, candidates, best if accepted else None))
        if best is None or not accepted:
            gained = best is not None and best.loss < loss
            reason = (
                f"the gain of iteration {k + 1} is within sampling noise"
                if gained
                else f"iteration {k + 1} found nothing worse"
            )
            break
        selected, vine, loss = best.families, best.vine, best.loss
        if settings.drop:
            selected, vine, loss = _drop_useless(context, best, k)
            history[-1]["dropped"] = [[space.names[i] for i in pair] for pair in best.families if pair not in selected]

    return Found(vine, loss, {"iterations": history}, stop_reason=reason)


def _drop_useless(context: Context, best: _Candidate, k: int) -> tuple[dict[Pair, Family], Vine, float]:
    """Makes independent each earlier pair without which the vine is not measurably less harmful."""
    evaluator, space = context.evaluator, context.evaluator.problem._space
    kept, vine = dict(best.families), best.vine
    for pair in [pair for pair in kept if pair != best.pair and pair not in space.forced]:
        without = space.admit(vine.with_copulas({pair: INDEPENDENT}))
        if without and not is_worse(evaluator, best.vine, without, context.sample._replace(stream=f"drop {k}")):
            del kept[pair]
            vine = without
    return kept, vine, float(evaluator.losses([[vine]], context.sample)[0][0])


def _record(evaluator: Evaluator, candidates: list[_Candidate], chosen: _Candidate | None) -> dict[str, Any]:
    problem = evaluator.problem
    return {
        "model_calls": evaluator.calls,
        "selected": next((k for k, candidate in enumerate(candidates) if candidate is chosen), None),
        "candidates": [
            {
                "pair": [problem.names[i] for i in candidate.pair],
                "family": candidate.families[candidate.pair].label,
                "value": problem.risk.sign * candidate.loss,
                "dependence": candidate.vine.to_dict(),
            }
            for candidate in candidates
        ],
    }


def read_settings(problem: Problem, points: Any, iterations: Any, design: Any, drop: Any) -> Settings:
    design = checks.choice(design, "method.design", designs.DESIGNS)
    count = checks.integer(iterations, "method.iterations", 1, 1000)
    count = count if checks.flag(drop, "method.drop") else min(count, len(free_pairs(problem)))
    if isinstance(points, list | tuple):
        sizes = [checks.integer(size, "method.points", 1, designs.MAX_POINTS) for size in points][:count]
        if len(sizes) < count:
            raise InputError(
                f"method.points lists {len(sizes)} sizes for {count} iterations. Set method.iterations to match."
            )
    else:
        first = checks.integer(points, "method.points", 1, designs.MAX_POINTS)
        sizes = [min(first * (k + 1) ** 2, designs.MAX_POINTS) for k in range(count)]  # N_k
    # At tau = -1, 0 and 1 all families are the same, so only bounds make it worth trying more than one.
    families = problem._space.families
    both_signs = [family for family in families if family.span == (-1, 1)]
    alike = design == "corners" and not problem._knowledge.bounds and both_signs
    return Settings(sizes, design, (both_signs[0],) if alike else families, drop)


def samples_needed(problem: Problem, settings: Settings, iterations: int) -> int:
    """The most samples that the first iterations evaluate, with the starting vine and without the tests of gain."""
    free = len(free_pairs(problem))

    def dearest(k: int) -> int:
        return max(
            settings.cost(k, selected, free) for selected in (range(min(k, free - 1) + 1) if settings.drop else [k])
        )

    return 1 + sum(map(dearest, range(min(iterations, len(settings.points)))))


def plan_greedy(problem: Problem, n: int, points: Any, iterations: Any, design: Any, drop: Any) -> Plan:
    settings = read_settings(problem, points, iterations, design, drop)
    return Plan(
        lambda context: greedy_search(context, settings, n),
        n * (samples_needed(problem, settings, 1) + 2),
        n * (samples_needed(problem, settings, len(settings.points)) + 2 * len(settings.points)),
    )
