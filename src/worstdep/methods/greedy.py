"""Algorithm 2 of the paper: select the harmful pairs one at a time."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from worstdep import validate
from worstdep.arrays import Array
from worstdep.copulas.draws import generator
from worstdep.copulas.families import INDEPENDENT, Family
from worstdep.copulas.structure import Pair
from worstdep.copulas.vine import Vine
from worstdep.engine.evaluator import Evaluator
from worstdep.engine.session import Execution, Folder
from worstdep.errors import InputError
from worstdep.methods.docstrings import with_shared_settings
from worstdep.methods.solve import N, solve
from worstdep.problem.problem import Problem
from worstdep.problem.spec import Spec
from worstdep.results import details
from worstdep.results.result import Result
from worstdep.search import Context, Found, Plan, free_pairs
from worstdep.vines import designs
from worstdep.vines.candidates import aimed_if_rare, is_worse, loss_of, losses, measured, unguided
from worstdep.vines.designs import VineGrid

_MEASURED = 32  # in a rare tail: so many of the most promising candidates get a value, and at least one of each grid
Judge = Callable[..., list[Array]]  # with the arguments of `losses`


@with_shared_settings
def greedy(
    problem: Problem, *,
    points: int | Sequence[int] = 25, iterations: int = 4, design: str = "lhs",
    drop: bool = False,
    n: int = N, seed: int = 0, budget: int | None = None, sampler: str = "sobol", estimator: str = "auto",
    workers: int | None = None, client: Any = None, checkpoint: Folder = None, progress: bool = False,
) -> Result:  # fmt: skip
    """Build a harmful vine one pair at a time: Algorithm 2 of [1]_.

    Parameters
    ----------
    %(problem)s
    points : int or sequence of int, default 25
        Iteration k, from 0, tries each remaining pair and family on a grid of ``points * (k + 1)**2`` vines. A
        sequence gives the size of each iteration's grids.
    iterations : int, default 4
        The most iterations. Each adds one pair.
    design : {"lhs", "regular", "random", "corners"}, default "lhs"
        How a grid's taus are chosen, as in `grid`. "corners" tries only independence and the Frechet-Hoeffding bounds.
    drop : bool, default False
        Whether to remove a pair that later ones have made useless.
    %(n)s
    %(seed)s
    budget : int, optional
        The most model calls, with the `n` of the baseline and the `n` of the final check. An iteration that it
        cannot pay for in full is not made. By default there is no cap.
    %(sampler)s
    %(estimator)s
    %(execution)s

    Returns
    -------
    Result
        Its `details["iterations"]` has each iteration's candidates, and `stop_reason` says why it ended.

    Notes
    -----
    Unlike the paper's, the search stops once the best candidate does not beat the vine so far by three standard
    errors, in a paired test on a fresh sample. Its verdict speaks of vines alone: another copula can be far worse.

    References
    ----------
    .. [1] N. Benoumechiara, B. Michel, P. Saint-Pierre and N. Bousquet (2018). Detecting and modeling worst-case
       dependence structures between random inputs of computational reliability models. arXiv:1804.10527.

    Examples
    --------
    It picks the pair that matters.

    >>> from scipy import stats
    >>> import worstdep as wd
    >>> inputs = {"R": stats.norm(4, 1), "S": stats.norm(2, 1), "T": stats.norm()}
    >>> problem = wd.Problem(lambda R, S, T: R - S + 0.1 * T, inputs, wd.Quantile(0.05))
    >>> result = wd.greedy(problem, points=5, iterations=1, n=2000)
    >>> [sorted(edge["pair"]) for edge in result.dependence.pairs]
    [['R', 'S']]
    """
    settings: dict[str, Any] = {"points": points, "iterations": iterations, "design": design, "drop": drop}
    settings |= {"n": n, "seed": seed, "budget": budget, "sampler": sampler, "estimator": estimator}
    return solve(problem, "greedy", plan, settings, Execution(workers, client, checkpoint, progress))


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

    def dearest(k: int) -> int:
        return max(
            settings.cost(k, selected, free) for selected in (range(min(k, free - 1) + 1) if settings.drop else [k])
        )

    return 1 + sum(map(dearest, range(min(iterations, len(settings.points)))))


def plan(problem: Spec, n: int, points: Any, iterations: Any, design: Any, drop: Any) -> Plan:
    settings = read_settings(problem, points, iterations, design, drop)
    return Plan(
        lambda context: greedy_search(context, settings, n),
        n * (samples_needed(problem, settings, 1) + 2),
        n * (samples_needed(problem, settings, len(settings.points)) + 2 * len(settings.points)),
    )
