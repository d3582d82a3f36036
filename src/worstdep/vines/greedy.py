"""Algorithm 2 of the paper: select the harmful pairs one at a time."""

from collections.abc import Callable
from typing import Any, NamedTuple

from worstdep import validate
from worstdep.arrays import Array
from worstdep.copulas.draws import generator
from worstdep.copulas.families import INDEPENDENT, Family
from worstdep.copulas.structure import Pair
from worstdep.copulas.vine import Vine
from worstdep.engine.evaluator import Evaluator
from worstdep.errors import InputError
from worstdep.problem.spec import Spec
from worstdep.results import details
from worstdep.search import Context, Found, Plan, free_pairs
from worstdep.vines import designs
from worstdep.vines.candidates import aimed_if_rare, is_worse, loss_of, losses, measured, unguided
from worstdep.vines.designs import VineGrid

_MEASURED = 32  # in a rare tail: so many of the most promising candidates get a value, and at least one of each grid
Judge = Callable[..., list[Array]]  # with the arguments of `losses`


class Settings(NamedTuple):
    points: list[int]  # N_k, for each of the K iterations
    design: str
    families: tuple[Family, ...]
    drop: bool = False

    def cost(self, k: int, selected: int, free: int) -> int:
        """The most samples that iteration k evaluates: its grids, the interval of its best, and those for dropping."""
        grids = (free - selected) * len(self.families) * designs.size(self.design, self.points[k], selected + 1)
        return grids + 1 + (2 * selected + 1 if self.drop else 0)


class Option(NamedTuple):
    pair: Pair
    families: dict[Pair, Family]
    vine: Vine
    loss: float


def greedy_search(context: Context, settings: Settings, test_n: int, judge: Judge = losses) -> Found:
    """Each iteration tests its gain on 2 `test_n` further calls. The paper's `judge` gives all candidates all rows."""
    evaluator, sample, space = context.evaluator, context.sample, context.problem.space
    selected: dict[Pair, Family] = {}  # the paper's Omega_k, with the families B_k
    vine = space.start
    loss = loss_of(context, vine, sample)
    context = aimed_if_rare(context, loss)
    history: list[details.Iteration] = []
    reason, out_of_budget = f"it made its {len(settings.points)} iterations", False

    for k, points in enumerate(settings.points):
        if len(selected) == len(space.free):
            reason = "every pair is selected"
            break
        if sample.n * settings.cost(k, len(selected), len(space.free)) + 2 * test_n > context.budget.left:
            reason, out_of_budget = f"the budget cannot pay for iteration {k + 1}", True
            break

        # For each remaining pair and each family, Algorithm 1 over all k + 1 taus.
        unit = designs.unit_design(settings.design, points, len(selected) + 1, generator(sample.seed, "greedy", k))
        options = [(pair, family) for pair in space.free if pair not in selected for family in settings.families]
        grids = [
            VineGrid(space, space.start, selected | {pair: family}, unit, settings.design == "corners")
            for pair, family in options
        ]
        found = judge(context, grids, sample, _MEASURED // len(grids) + 1)
        candidates = [
            Option(pair, grid.families, *worst)
            for (pair, _), grid, values in zip(options, grids, found, strict=True)
            if (worst := designs.worst_of(grid, values))
        ]

        # Select the worst of them, if it is worse than the vine so far by more than noise.
        best = min(candidates, key=lambda candidate: candidate.loss, default=None)
        fresh = sample._replace(stream=f"gain {k}", n=test_n)
        accepted = best is not None and best.loss < loss and is_worse(context, best.vine, vine, fresh)
        interval = None if best is None else measured(context, best.vine)[1:]
        history.append(_record(evaluator, len(unit), interval, candidates, best if accepted else None))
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
            selected, vine, loss = drop_useless(context, best, k)
            history[-1]["dropped"] = [[space.names[i] for i in pair] for pair in best.families if pair not in selected]

    smallest = context._replace(sample=sample._replace(n=min(sample.n, test_n))) if context.aimed else context
    return Found(
        vine,
        loss,
        {"iterations": history},
        stop_reason=reason,
        vine=vine,
        out_of_budget=out_of_budget,
        diagnostics=unguided(smallest, loss),
    )


def drop_useless(context: Context, best: Option, k: int) -> tuple[dict[Pair, Family], Vine, float]:
    """Makes independent each earlier pair without which the vine is not measurably less harmful."""
    space = context.problem.space
    kept, vine = dict(best.families), best.vine
    for pair in [pair for pair in kept if pair != best.pair and pair not in space.forced]:
        without = space.admit(vine.with_copulas({pair: INDEPENDENT}))
        if without and not is_worse(context, best.vine, without, context.sample._replace(stream=f"drop {k}")):
            del kept[pair]
            vine = without
    return kept, vine, loss_of(context, vine, context.sample)


def _record(
    evaluator: Evaluator,
    points: int,
    interval: list[float] | None,
    candidates: list[Option],
    chosen: Option | None,
) -> details.Iteration:
    problem = evaluator.problem
    return {
        "points": points,
        "interval": interval,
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


def read_settings(problem: Spec, points: Any, iterations: Any, design: Any, drop: Any) -> Settings:
    design = validate.choice(design, "method.design", designs.DESIGNS)
    count = validate.integer(iterations, "method.iterations", 1, 1000)
    count = count if validate.flag(drop, "method.drop") else min(count, len(free_pairs(problem)))
    if isinstance(points, list | tuple):
        sizes = [validate.integer(size, "method.points", 1, designs.MAX_POINTS) for size in points][:count]
        if len(sizes) < count:
            raise InputError(
                f"method.points lists {len(sizes)} sizes for {count} iterations. Set method.iterations to match."
            )
    else:
        first = validate.integer(points, "method.points", 1, designs.MAX_POINTS)
        sizes = [min(first * (k + 1) ** 2, designs.MAX_POINTS) for k in range(count)]  # N_k
    # At tau = -1, 0 and 1 all families are the same, so only bounds make it worth trying more than one.
    families = problem.space.families
    both_signs = [family for family in families if family.span == (-1, 1)]
    alike = design == "corners" and not problem.constraints.bounds and both_signs
    return Settings(sizes, design, (both_signs[0],) if alike else families, drop)


def samples_needed(problem: Spec, settings: Settings, iterations: int) -> int:
    """The most samples that the first iterations evaluate, with the starting vine and without the tests of gain."""
    free = len(free_pairs(problem))

    def most_samples(k: int) -> int:
        return max(
            settings.cost(k, selected, free) for selected in (range(min(k, free - 1) + 1) if settings.drop else [k])
        )

    return 1 + sum(map(most_samples, range(min(iterations, len(settings.points)))))


def plan(problem: Spec, n: int, points: Any, iterations: Any, design: Any, drop: Any) -> Plan:
    settings = read_settings(problem, points, iterations, design, drop)
    return Plan(
        lambda context: greedy_search(context, settings, n),
        n * (samples_needed(problem, settings, 1) + 2),
        n * (samples_needed(problem, settings, len(settings.points)) + 2 * len(settings.points)),
    )
