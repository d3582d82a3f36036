"""Algorithm 2 of the paper: select the harmful pairs one at a time."""

from typing import Any, NamedTuple

from worstdep import validate
from worstdep.arrays import Array
from worstdep.copulas.draws import generator
from worstdep.copulas.families import INDEPENDENT, Family
from worstdep.copulas.vine import Vine
from worstdep.errors import InputError
from worstdep.problem.spec import Spec
from worstdep.results import details
from worstdep.search import Found, Plan, free_pairs
from worstdep.vines import designs
from worstdep.vines.search import NamedPair, Search

OUT_OF_BUDGET = "the budget cannot pay for iteration"
_MEASURED = 32  # in a rare tail: so many of the most promising candidates get a value, and at least one of each grid


class Settings(NamedTuple):
    points: list[int]  # N_k, for each of the K iterations
    design: str
    families: tuple[Family, ...]
    drop: bool = False
    stop: str = "significant"

    def cost(self, k: int, selected: int, free: int) -> int:
        """The most samples that iteration k evaluates: its grids, the interval of its best, and those for dropping."""
        grids = (free - selected) * len(self.families) * designs.size(self.design, self.points[k], selected + 1)
        return grids + 1 + (2 * selected + 1 if self.drop else 0)


class Option(NamedTuple):
    pair: NamedPair
    families: dict[NamedPair, Family]  # of the pairs selected so far, and of this one
    vine: Vine
    value: float


def greedy_search(search: Search, settings: Settings) -> Found:
    selected: dict[NamedPair, Family] = {}  # the paper's Omega_k, with the families B_k
    vine, value = search.start, search.risks([[search.start]])[0][0]
    history: list[details.Iteration] = []
    reason = f"it made its {len(settings.points)} iterations"
    for k, points in enumerate(settings.points):
        if len(selected) == len(search.pairs):
            reason = "every pair is selected"
            break
        if search.n * settings.cost(k, len(selected), len(search.pairs)) + 2 * search.test_rows > search.calls_left:
            reason = f"{OUT_OF_BUDGET} {k + 1}"
            break
        # Step 1: for each remaining pair and each family, Algorithm 1 over all k + 1 taus.
        rng = generator(search.context.sample.seed, "greedy", k)
        design = designs.unit_design(settings.design, points, len(selected) + 1, rng)
        options = _explore(search, settings, selected, design)

        # Step 2: select the worst of them.
        best = min(options, key=lambda option: search.sign * option.value, default=None)

        # Step 3: stop unless it is worse than the vine so far. By default it must be so by more than noise.
        gains = best is not None and search.sign * best.value < search.sign * value
        accepted = best if best and gains and (settings.stop == "paper" or search.is_worse(best.vine, vine)) else None
        history.append(_record(search, len(design), options, best, accepted))
        if accepted is None:
            noise = f"the gain of iteration {k + 1} is within sampling noise"
            reason = noise if gains else f"iteration {k + 1} found nothing worse"
            break
        _, selected, vine, value = without_useless_pairs(search, accepted) if settings.drop else accepted
        if settings.drop:
            history[-1]["dropped"] = [list(pair) for pair in accepted.families if pair not in selected]
    return search.found(vine, value, details={"iterations": history}, stop_reason=reason)


def _explore(search: Search, settings: Settings, selected: dict[NamedPair, Family], design: Array) -> list[Option]:
    """The worst vine on a grid for each remaining pair and each family."""
    choices = [(pair, family) for pair in search.pairs if pair not in selected for family in settings.families]
    corners = settings.design == "corners"
    grids = [search.grid(selected | {pair: family}, design, corners=corners) for pair, family in choices]
    options = []
    for (pair, _), grid, values in zip(choices, grids, search.risks(grids, _MEASURED // len(grids) + 1), strict=True):
        if worst := designs.worst_of(grid, search.sign * values):
            families = dict(zip([*selected, pair], grid.families.values(), strict=True))
            options.append(Option(pair, families, worst[0], search.sign * worst[1]))
    return options


def without_useless_pairs(search: Search, best: Option) -> Option:
    """Makes independent each earlier pair without which the vine is not measurably less harmful."""
    space = search.context.problem.space
    kept, vine = dict(best.families), best.vine
    for named in list(kept)[:-1]:
        pair = validate.pair(named, "pair", space.names)
        without = None if pair in space.forced else space.admit(vine.with_copulas({pair: INDEPENDENT}))
        if without and not search.is_worse(best.vine, without):
            del kept[named]
            vine = without
    return Option(best.pair, kept, vine, search.risks([[vine]])[0][0])


def _record(
    search: Search, points: int, options: list[Option], best: Option | None, accepted: Option | None
) -> details.Iteration:
    return {
        "points": points,
        "interval": search.with_interval(best.vine)[1:] if best else None,
        "model_calls": search.context.evaluator.calls,
        "selected": next((k for k, option in enumerate(options) if option is accepted), None),
        "candidates": [
            {"pair": list(pair), "family": families[pair].label, "value": value, "dependence": vine.to_dict()}
            for pair, families, vine, value in options
        ],
    }


def read_settings(problem: Spec, points: Any, iterations: Any, design: Any, drop: Any, stop: Any) -> Settings:
    design = validate.choice(design, "method.design", designs.DESIGNS)
    stop = validate.choice(stop, "method.stop", ("significant", "paper"))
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
    return Settings(sizes, design, (both_signs[0],) if alike else families, drop, stop)


def samples_needed(problem: Spec, settings: Settings, iterations: int) -> int:
    """The most samples that the first iterations evaluate, with the starting vine and without the tests of gain."""
    free = len(free_pairs(problem))

    def most_samples(k: int) -> int:
        return max(
            settings.cost(k, selected, free) for selected in (range(min(k, free - 1) + 1) if settings.drop else [k])
        )

    return 1 + sum(map(most_samples, range(min(iterations, len(settings.points)))))


def plan(problem: Spec, n: int, points: Any, iterations: Any, design: Any, drop: Any, stop: Any) -> Plan:
    settings = read_settings(problem, points, iterations, design, drop, stop)
    return Plan(
        lambda context: greedy_search(Search(context), settings),
        n * (samples_needed(problem, settings, 1) + 2),
        n * (samples_needed(problem, settings, len(settings.points)) + 2 * len(settings.points)),
    )
