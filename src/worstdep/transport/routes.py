"""The worst copula that satisfies the dependence constraints.

No one solver suits every kind of constraint. Each entry of `ROUTES` says from the problem's `Shape` whether it applies,
and returns the copulas that it finds. The worst of those that satisfy all constraints is reported.

A new route is an entry in `ROUTES`, and a function that takes the `Shared` state and a budget. It must

- measure each attempt's loss on fresh points, with `pilot`, or a lucky one would win;
- return a `Vine` or a `Mosaic` under groups or known pairs, since `constraints/construction.py` certifies no other;
- meet bounds on correlations, with `worst_meeting_bounds` or `_within_bounds`.

`not_searched` says what no route covers, so it must learn of the new one.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from worstdep.copulas.mosaic import Mosaic
from worstdep.copulas.structure import Structure
from worstdep.copulas.vine import Vine
from worstdep.diagnostics import Diagnostic
from worstdep.engine.budget import Budget
from worstdep.errors import InputError
from worstdep.problem.risk import Probability
from worstdep.problem.spec import Spec
from worstdep.search import Context, Found
from worstdep.structure.analysis import structure_of
from worstdep.transport import outcomes
from worstdep.transport.attempts import Attempt, conclude, increase, worst
from worstdep.transport.block_ordering import ordered_by_harm
from worstdep.transport.column_generation import generate_columns
from worstdep.transport.gaussian_completion import worst_meeting_bounds
from worstdep.transport.group_ascent import ascend_by_groups
from worstdep.transport.group_outcomes import worst_by_groups
from worstdep.transport.group_starts import worst_shares
from worstdep.transport.mode_boxes import Layout
from worstdep.transport.mode_rearrangement import rearrange_modes
from worstdep.transport.modes import clusters_for, harmful_sides, with_sensitivities
from worstdep.transport.multistart import MANY, MODES, Starts, explore_first, likely_tail, multistart
from worstdep.transport.objective import Objective
from worstdep.transport.trees import as_stars, rooted_baseline

_LEAST_CALLS = 1500  # per input. With fewer, only the vines and the programmes over all outcomes are searched
_FEW, _LARGEST_CLIQUE = 4, 3  # inputs, up to which the cells of a junction tree are fine enough to rival other routes
_NO_LOSS = 0.01  # of the increase over the baseline: if the bounds cost less, no search under them is needed
# Shares of a route's budget, chosen on the benchmark's seed 0.
_ORDERING, _IGNORING_BOUNDS, _PILOT = 0.4, 0.4, 0.05


class Shape:
    """What decides which routes apply. It takes no model call."""

    def __init__(self, problem: Spec, calls: float) -> None:
        constraints, graph = problem.constraints, structure_of(problem).graph
        self.problem, self.graph, self.clusters = problem, graph, graph.clusters
        self.varying = sum(map(len, graph.clusters))
        self.has_fixed_pairs = len(graph.clusters) < self.varying
        self.has_few_outcomes = outcomes.count(problem) <= calls
        self.has_calls = calls >= _LEAST_CALLS * len(problem.names)
        self.open_clusters = [cluster for cluster in graph.clusters if not graph.has_all_pairs_fixed(cluster)]
        self.open_groups = [group for group in constraints.groups if not graph.has_all_pairs_fixed(group)]
        self.small_groups = [group for group in self.open_groups if len(group) <= MANY]
        self.grouped = {j for group in constraints.groups for j in group}
        self.trees = [tree for tree in graph.trees if tree.inputs in self.open_clusters]


class Shared:
    """What the routes share. `vine` is the worst vine, and `relaxed` the search that ignores the constraints."""

    def __init__(self, context: Context, vine: Attempt | None, relaxed: Starts) -> None:
        self.context, self.problem, self.constraints = context, context.problem, context.problem.constraints
        self.shape = Shape(context.problem, context.budget.total)
        self.vine, self.relaxed = vine, relaxed
        self.attempts = [] if vine is None else [vine]
        self.not_searched = not_searched(self.shape)
        self.baseline = Objective.over(context, rooted_baseline(self.problem))
        self.modes = relaxed.modes if len(relaxed.modes) else harmful_sides(relaxed.modes)[None]
        sides = np.ones(len(self.problem.names))
        sides[self.baseline.heads] = harmful_sides(self.modes)
        self.sides: list[float] = sides.tolist()
        if self.constraints.known and self.shape.has_calls:
            self.modes = with_sensitivities(relaxed.objective, self.modes, self.tail)

    @property
    def tail(self) -> float:
        return likely_tail(self.baseline, self.attempts)

    @cached_property
    def within_clusters(self) -> Mosaic:
        """The worst distribution within the clusters so far, with the clusters independent of each other."""
        vine, clusters = self.vine and self.vine.dependence, self.shape.clusters
        if isinstance(vine, Vine) and self.shape.open_clusters:
            edges = zip(vine.structure.edges, vine.copulas, strict=True)
            kept = {edge: copula for edge, copula in edges if any(edge.covered <= {*own} for own in clusters)}
            vine = Vine(vine.names, Structure(len(vine.names), tuple(kept)), tuple(kept.values()))
            if len(clusters) == 1 or not replace(self.constraints, bounds={}).broken_by(vine):
                return Mosaic(self.problem.names, vine)
        return self.baseline.inner

    def adopt_within_clusters(self, attempts: list[Attempt]) -> list[Attempt]:
        """For a route that changes only the distribution within clusters: later routes start from its worst attempt."""
        if attempts and isinstance(best := worst(attempts).dependence, Mosaic):
            self.within_clusters = best
        return attempts


class Route(NamedTuple):
    name: str  # for the reader of the table; a result shows the `start` of each attempt
    applies: Callable[[Shape], bool]
    run: Callable[[Shared, Budget], list[Attempt]]
    weight: (
        float  # in the budget, of which later routes get what it leaves. 0: one call for each outcome, on any budget
    )


def couple_search(context: Context, vine: Attempt | None, relaxed: Starts) -> Found:
    """Runs the routes that apply. `vine` is the worst vine, and `relaxed` the search that ignores the constraints."""
    search = Shared(context, vine, relaxed)
    routes = routes_for(search.shape)
    for place, route in enumerate(routes):
        if _is_done(search):
            search.not_searched.clear()
            break
        ahead = sum(later.weight for later in routes[place:])
        search.attempts += route.run(search, context.budget.rest(route.weight / (ahead or 1)))
    found = conclude(relaxed.objective, relaxed.exploration, _admissible(search))
    found.diagnostics += [Diagnostic("not_searched", f"Not searched: {x}.", blocks=False) for x in search.not_searched]
    return found


def _is_done(search: Shared) -> bool:
    near = (attempt for attempt in search.attempts if search.context.meets_the_bound(attempt.loss))
    return any(not search.constraints.broken_by(attempt.dependence) for attempt in near)


def routes_for(shape: Shape) -> list[Route]:
    """Those with a weight are left out if the calls are few, or if the programmes over all outcomes are exact."""
    goes_on = shape.has_calls and not _outcomes_suffice(shape)
    return [route for route in ROUTES if route.applies(shape) and (goes_on or not route.weight)]


def not_searched(shape: Shape) -> list[str]:
    """The copulas that no route covers, in words."""
    constraints, label = shape.problem.constraints, shape.problem.constraints.label
    if not (shape.has_calls or _outcomes_suffice(shape)):
        return ["copulas other than vines, as the budget is too small. Raise method.budget"]
    exact = outcomes.pairwise_independent(shape.problem) if _outcomes_apply(shape) else []
    covered = {j for cluster in exact for j in cluster}
    notes = [
        f"other joint distributions of {label(inputs)} that have the same pairs. If you know which one holds, state it "
        "with `independent` or a matrix with `family`"
        for inputs in constraints.pairwise_only
        if not covered.issuperset(inputs)
    ]
    if _outcomes_suffice(shape):
        return notes
    large_groups = [group for group in shape.open_groups if group not in shape.small_groups]
    notes += [f"all but a few shapes of copula within the group {label(group)}" for group in large_groups]
    return notes + [
        f"some of the copulas that the known pairs allow among {label(cluster)}. State more of their pairs, or give "
        "them as bounds"
        for cluster in shape.open_clusters
        if not (shape.grouped.issuperset(cluster) or shape.graph.is_star(cluster) or cluster in exact)
    ]


def _admissible(search: Shared) -> list[Attempt]:
    """The worst attempt that satisfies all constraints, and the less severe ones."""
    ordered = sorted(search.attempts, key=lambda attempt: attempt.loss)
    for attempt in ordered:
        if not search.constraints.broken_by(attempt.dependence):
            if attempt is search.vine and attempt.loss > ordered[0].loss:
                search.not_searched.append("copulas other than vines, as none was found that satisfies the constraints")
            return [other for other in search.attempts if other.loss > attempt.loss or other is attempt]
    raise InputError(
        "dependence: no copula was found that satisfies all constraints. The bounds may contradict each other: "
        "widen them, or raise n and method.budget."
    )


def _outcomes_apply(shape: Shape) -> bool:
    return shape.has_few_outcomes and not shape.open_groups


def _group_outcomes_apply(shape: Shape) -> bool:
    problem, constraints = shape.problem, shape.problem.constraints
    only_groups = shape.grouped >= {*problem.space.varying} and not (constraints.known or constraints.bounds)
    return shape.has_few_outcomes and bool(shape.open_groups) and only_groups and isinstance(problem.risk, Probability)


def _outcomes_suffice(shape: Shape) -> bool:
    return _group_outcomes_apply(shape) or (_outcomes_apply(shape) and outcomes.is_nearly_exact(shape.problem))


def _has_clusters_to_couple(shape: Shape) -> bool:
    return shape.has_fixed_pairs and len(shape.clusters) > 1


def _cliques_apply(shape: Shape) -> bool:
    most = MANY if shape.problem.constraints.bounds else _FEW
    return bool(shape.open_clusters) and not shape.open_groups and shape.varying <= most


def _outcomes(search: Shared, budget: Budget) -> list[Attempt]:
    found = outcomes.worst_outcomes(search.baseline, search.sides)
    if not found and search.relaxed.attempts:
        search.not_searched.append("all outcomes at once, as their linear programme found no harmful copula")
    return worst_meeting_bounds(search.baseline, found, search.context.budget.rest(_PILOT))


def _group_outcomes(search: Shared, budget: Budget) -> list[Attempt]:
    return worst_by_groups(search.baseline, search.constraints.groups, search.sides)


def _bounds_only(search: Shared, budget: Budget) -> list[Attempt]:
    return _within_bounds(search, search.relaxed, budget)


def _group_starts(search: Shared, budget: Budget) -> list[Attempt]:
    found = worst_shares(search.baseline, search.modes, search.shape.open_groups, search.tail, budget.share(1 - _PILOT))
    return search.adopt_within_clusters(worst_meeting_bounds(search.baseline, found, budget.rest()))


def _group_ascent(search: Shared, budget: Budget) -> list[Attempt]:
    starts = [attempt for attempt in search.attempts if attempt is not search.vine]
    start = worst(starts) if starts else None
    found = ascend_by_groups(search.context.on(budget), search.baseline.inner, search.shape.small_groups, start)
    return search.adopt_within_clusters(found)


def _given_roots(search: Shared, budget: Budget) -> list[Attempt]:
    """The modes are rearranged in each slice of the root that the trees of known pairs share."""
    inner, (star,) = as_stars(search.problem, search.shape.trees, search.sides, one_root=True)
    objective, in_trees = Objective.over(search.context, inner), [tree.inputs for tree in search.shape.trees]
    parts = [(star.root,), *((j,) for j in star.branches), *(c for c in search.shape.clusters if c not in in_trees)]
    root, *clusters = clusters_for(objective, search.modes, parts)
    layout = Layout(objective, clusters, root, conditional=frozenset(range(len(star.branches))))
    return _rearranged(search, layout, "given the roots", budget)


def _half_spaces(search: Shared, budget: Budget) -> list[Attempt]:
    """Each failure mode takes a half-space of every cluster that it involves."""
    inner = search.baseline.inner if search.within_clusters.layers else search.within_clusters
    objective = Objective.over(search.context, inner)
    layout = Layout(objective, clusters_for(objective, search.modes, search.shape.clusters))
    return _rearranged(search, layout, MODES, budget)


def _ordered_clusters(search: Shared, budget: Budget) -> list[Attempt]:
    """Each cluster becomes one coordinate, and those are coupled without constraints."""
    ordering, whole = budget.share(_ORDERING), Objective.over(search.context, search.within_clusters)
    seen, clusters = explore_first(whole, ordering.share(0.25)), search.shape.clusters
    per_merge = ordering.left / (search.shape.varying - len(clusters))
    coordinates = [ordered_by_harm(whole, seen, own, budget.part(per_merge * (len(own) - 1))) for own in clusters]
    found = _searched(search, Objective(search.context, search.within_clusters, coordinates), budget.rest())
    return [attempt._replace(start=f"blocks as one: {attempt.start}") for attempt in found]


def _cliques(search: Shared, budget: Budget) -> list[Attempt]:
    """Column generation with a row for each cell of each clique, which preserves the known pairs."""
    baseline, cliques = search.baseline, search.baseline.preserving_cliques()
    if len(cliques) in (1, baseline.k) or max(map(len, cliques)) > _LARGEST_CLIQUE:
        return []
    return _searched(search, Objective(search.context, baseline.inner, baseline.coordinates, cliques), budget)


def _rearranged(search: Shared, layout: Layout, name: str, budget: Budget) -> list[Attempt]:
    """Its boxes are lost if they cannot meet the bounds. The routes through `_searched` can then still move theirs."""
    found = rearrange_modes(layout, name, search.tail, budget.share(1 - _PILOT))
    return worst_meeting_bounds(search.baseline, found, budget.rest())


def _searched(search: Shared, objective: Objective, budget: Budget) -> list[Attempt]:
    found = multistart(objective, budget.share(_IGNORING_BOUNDS if search.constraints.bounds else 1.0))
    if found.exploration.varied and not found.attempts:
        search.not_searched.append("some copulas, as the budget is too small. Raise n or method.budget")
    return _within_bounds(search, found, budget)


def _within_bounds(search: Shared, found: Starts, budget: Budget) -> list[Attempt]:
    """Attempts that satisfy the bounds on correlations, from a search that ignored them. If its harmful boxes cannot
    stay as they are, column generation runs again with a row for each bound."""
    objective, seen, bounds = found.objective, found.exploration, list(search.constraints.bounds.values())
    if not (bounds and found.attempts):
        return found.attempts
    best, attempts = (
        worst(found.attempts).loss,
        worst_meeting_bounds(search.baseline, found.attempts, budget.rest(_PILOT)),
    )
    if attempts and worst(attempts).loss - best <= _NO_LOSS * increase(objective, best):
        return attempts
    missed = "worse copulas at the edge of the bounds"
    if objective.k > MANY:
        search.not_searched.append(f"{missed}, which takes at most {MANY} inputs")
        return attempts
    more = generate_columns(objective, seen, bounds, budget.rest(1 - _PILOT))
    if not more and (objective.direct or not objective.unconstrained):
        search.not_searched.append(f"{missed}, as no boxes met them. Raise n or method.budget")
    return attempts + [attempt._replace(start=f"{attempt.start}, bounded") for attempt in more]


#: First the routes that settle what is open within clusters, and then those that couple the clusters to each other.
#: The weights were chosen on the benchmark's seed 0.
ROUTES = (
    Route("outcomes", _outcomes_apply, _outcomes, 0),
    Route("group outcomes", _group_outcomes_apply, _group_outcomes, 0),
    Route("bounds only", lambda shape: not shape.has_fixed_pairs, _bounds_only, 1),
    Route("group starts", lambda shape: bool(shape.open_groups), _group_starts, 1),
    Route("group ascent", lambda shape: bool(shape.small_groups), _group_ascent, 0.8),
    Route("given roots", lambda shape: bool(shape.trees), _given_roots, 2),
    Route("half-spaces", _has_clusters_to_couple, _half_spaces, 1),
    Route("ordered clusters", _has_clusters_to_couple, _ordered_clusters, 1.5),
    Route("cliques", _cliques_apply, _cliques, 1),
)
