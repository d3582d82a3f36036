"""Runs the plan of routing.py: the worst copula that keeps to what is known."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from worstdep.copulas.checkerboard import Checkerboard
from worstdep.copulas.folds import Fold
from worstdep.copulas.mosaic import Mosaic
from worstdep.copulas.vine import Vine
from worstdep.diagnostics import Diagnostic
from worstdep.engine.budget import Budget
from worstdep.errors import InputError
from worstdep.search import Context, Found
from worstdep.transport import group_starts, group_turns, junction_tree, trees
from worstdep.transport.attempts import Attempt, confirmed, pilot, way, worst
from worstdep.transport.block_ordering import fold
from worstdep.transport.column_generation import generate_columns
from worstdep.transport.convergence import conclude
from worstdep.transport.correlations import sources
from worstdep.transport.gaussian_completion import with_bounds_met
from worstdep.transport.group_outcomes import worst_by_groups
from worstdep.transport.modes import cluster_of, harmful_sides
from worstdep.transport.multistart import MANY, MODES, MOST_CONFIRMING, Starts, explore_first, likely_tail, multistart
from worstdep.transport.objective import Objective
from worstdep.transport.outcomes import worst_outcomes
from worstdep.transport.overlay import overlay
from worstdep.transport.payoffs import payoff_for
from worstdep.transport.piles import Layout
from worstdep.transport.routing import Route, Step, route

CONDITIONED = "given the roots"
_LARGEST_CLIQUE = 3
_AS_BAD = 0.01  # of the way: a coupling that loses no more than this to the bounds needs no search under them
# Shares of a step's budget, set by hand.
_FITTING, _FOLDING, _UNBOUNDED, _PILOT = 0.15, 0.4, 0.4, 0.05


def couple_search(context: Context, vine: Attempt | None, relaxed: Starts) -> Found:
    """`vine` is the worst one that keeps to what is known, and `relaxed` the search that sets all of it aside."""
    steps, left_out = route(context.problem, context.budget.total)
    search = _Search(context, vine, relaxed)
    for place, step in enumerate(steps):
        ahead = sum(later.route.weight for later in steps[place:])
        search.attempts += _RUNNERS[step.route](search, step, context.budget.rest(step.route.weight / (ahead or 1)))
    found = conclude(relaxed, search.kept())
    for what in left_out + search.skipped:
        found.diagnostics.append(Diagnostic("not_searched", f"Not searched: {what}.", blocks=False))
    return found


class _Search:
    """What the steps share. Each takes its Step and a budget, and returns its attempts."""

    def __init__(self, context: Context, vine: Attempt | None, relaxed: Starts) -> None:
        self.context, self.problem, self.constraints = context, context.problem, context.problem.constraints
        self.vine, self.relaxed, self.attempts = vine, relaxed, [] if vine is None else [vine]
        self.skipped: list[str] = []
        self.plain = Objective.over(context, trees.rooted_baseline(self.problem))
        self.modes = relaxed.modes if len(relaxed.modes) else harmful_sides(relaxed.modes)[None]
        self.sides = np.ones(len(self.problem.names))
        self.sides[self.plain.heads] = harmful_sides(self.modes)
        self.lossless: dict[junction_tree.Inputs, Fold] = {}  # clusters that lose nothing as one coordinate

    @cached_property
    def within(self) -> Mosaic:
        """The worst law within the clusters so far, with the clusters independent of each other."""
        vine, clusters = self.vine, junction_tree.clusters(self.problem)
        if vine and isinstance(vine.dependence, Vine) and not all(self._is_block(c) for c in clusters):
            within = junction_tree.within_clusters(vine.dependence, clusters)
            if len(clusters) == 1 or not replace(self.constraints, bounds={}).broken_by(within):
                return Mosaic(self.problem.names, within)
        return self.plain.inner

    def _is_block(self, inputs: junction_tree.Inputs) -> bool:
        return junction_tree.is_block(inputs, self.constraints)

    @property
    def _tail(self) -> float:
        return likely_tail(self.plain, self.attempts)

    def outcomes(self, step: Step, budget: Budget) -> list[Attempt]:
        if not (found := worst_outcomes(self.plain, self.sides.tolist())) and self.relaxed.attempts:
            self.skipped.append("all outcomes at once, as their linear programme found no harmful copula")
        return self._mended(found, self.context.budget.rest(_PILOT))

    def group_outcomes(self, step: Step, budget: Budget) -> list[Attempt]:
        return worst_by_groups(self.plain, step.inputs, self.sides.tolist())

    def free(self, step: Step, budget: Budget) -> list[Attempt]:
        return self._under_bounds(self.relaxed, budget)

    def group_starts(self, step: Step, budget: Budget) -> list[Attempt]:
        found = group_starts.starts(self.plain, self.modes, step.inputs, self._tail, budget.share(1 - _PILOT))
        return self._as_within(self._mended(found, budget.rest()))

    def group_turns(self, step: Step, budget: Budget) -> list[Attempt]:
        start = min((a for a in self.attempts if a is not self.vine), key=lambda a: a.loss, default=None)
        return self._as_within(group_turns.take_turns(self.context.on(budget), self.plain.inner, step.inputs, start))

    def _as_within(self, attempts: list[Attempt]) -> list[Attempt]:
        if attempts and isinstance(best := worst(attempts).dependence, Mosaic):
            self.within = best
        return attempts

    def conditioned(self, step: Step, budget: Budget) -> list[Attempt]:
        forest = [tree for tree in trees.trees(self.problem) if tree.inputs in step.inputs]
        inner, (star,) = trees.tied(self.problem, forest, self.sides.tolist(), one_root=True)
        others = [cluster for cluster in junction_tree.clusters(self.problem) if cluster not in step.inputs]
        layout = self._layout(inner, [(star.root,), *((j,) for j in star.branches), *others], budget)
        hub, *clusters = layout.clusters
        layout = layout._replace(clusters=clusters, hub=hub, conditional=frozenset(range(len(star.branches))))
        return self._overlaid(layout, CONDITIONED, budget)

    def by_modes(self, step: Step, budget: Budget) -> list[Attempt]:
        inner = self.plain.inner if self.within.layers else self.within
        return self._overlaid(self._layout(inner, list(step.inputs), budget), MODES, budget)

    def _layout(self, inner: Mosaic, clusters: list[junction_tree.Inputs], budget: Budget) -> Layout:
        objective, calls = Objective.over(self.context, inner), _FITTING * budget.total
        calls /= max(sum(len(cluster) > 1 for cluster in clusters), 1)
        coordinates = [[objective.heads.index(j) for j in cluster] for cluster in clusters]
        tail = likely_tail(objective, self.relaxed.attempts)
        fitted = [cluster_of(objective, self.modes, own, tail, budget.part(calls)) for own in coordinates]
        return Layout(objective, fitted, np.zeros(self.modes.T.shape))

    def _overlaid(self, layout: Layout, name: str, budget: Budget) -> list[Attempt]:
        return self._mended(overlay(layout, name, self._tail, budget.rest(1 - _PILOT)), budget.rest())

    def folded(self, step: Step, budget: Budget) -> list[Attempt]:
        ordering, whole = budget.share(_FOLDING), Objective.over(self.context, self.within)
        seen = explore_first(whole, ordering.share(0.25))
        merges, calls = sum(len(cluster) - 1 for cluster in step.inputs), ordering.left
        made = {c: fold(whole, seen, c, budget.part(calls * (len(c) - 1) / merges)) for c in step.inputs}
        self.lossless = {c: folded for c, (folded, agreed) in made.items() if agreed and self._is_block(c)}
        objective = Objective(self.context, self.within, [folded for folded, _ in made.values()])
        return [a._replace(start=f"blocks as one: {a.start}") for a in self._searched(objective, budget.rest())]

    def cliques(self, step: Step, budget: Budget) -> list[Attempt]:
        """With a coordinate for each input, but for the blocks that lose nothing as one."""
        bounded = {j for pair in self.constraints.bounds for j in pair}
        whole = {c: f for c, f in self.lossless.items() if bounded.isdisjoint(c) and self.within is self.plain.inner}
        folds = [f for c in step.inputs for f in ([whole[c]] if c in whole else [Fold((j,)) for j in c])]
        made_from = sources(Objective(self.context, self.plain.inner, folds))
        cliques = junction_tree.cliques_of(len(folds), made_from, self.constraints)
        if len(cliques) in (1, len(folds)) or max(map(len, cliques)) > _LARGEST_CLIQUE:
            return []
        return self._searched(Objective(self.context, self.plain.inner, folds, cliques), budget)

    def _searched(self, objective: Objective, budget: Budget) -> list[Attempt]:
        found = multistart(objective, budget.share(_UNBOUNDED if self.constraints.bounds else 1.0))
        if found.exploration.varied and not found.attempts:
            self.skipped.append("some copulas, as the budget is too small. Raise n or method.budget")
        return self._under_bounds(found, budget)

    def _under_bounds(self, search: Starts, budget: Budget) -> list[Attempt]:
        """`search` had no regard to the bounds. If its boxes cannot stay, the bounds join the master problem."""
        if not (self.constraints.bounds and search.attempts):
            return search.attempts
        best, attempts = worst(search.attempts).loss, self._mended(search.attempts, budget.rest(_PILOT))
        if attempts and worst(attempts).loss - best <= _AS_BAD * way(search.objective, best):
            return attempts
        return attempts + self._programmed(search, budget.rest())

    def _mended(self, attempts: list[Attempt], budget: Budget) -> list[Attempt]:
        """Of each start's worst attempt, the first that keeps to the bounds or can be made to."""
        if not self.constraints.bounds:
            return attempts
        gains = {attempt.start: attempt.gain for attempt in attempts}
        starts = [worst([attempt for attempt in attempts if attempt.start == name]) for name in gains]
        for attempt in sorted(starts, key=lambda attempt: attempt.loss):
            if not isinstance(attempt.dependence, Checkerboard | Mosaic):
                if not self.constraints.broken_by(attempt.dependence):
                    return [attempt]
            elif copula := with_bounds_met(self.constraints, attempt.dependence):
                loss = attempt.loss if copula is attempt.dependence else pilot(self.plain, copula, budget.left)
                return [attempt._replace(dependence=copula, loss=loss, gain=gains[attempt.start])]
        return []

    def _programmed(self, search: Starts, budget: Budget) -> list[Attempt]:
        objective, seen = search.objective, search.exploration
        if objective.k > MANY:
            self.skipped.append(f"worse copulas at the edge of the bounds, which takes at most {MANY} inputs")
            return []
        bounds = list(self.constraints.bounds.values())
        attempts = generate_columns(objective, seen, payoff_for(objective, seen), bounds, budget.share(1 - _PILOT))
        attempts = confirmed(objective, attempts, budget.part(min(budget.left, MOST_CONFIRMING)))
        if not attempts and (objective.direct or not objective.unconstrained):
            self.skipped.append(
                "worse copulas at the edge of the bounds, as no boxes met them. Raise n or method.budget"
            )
        return [attempt._replace(start=f"{attempt.start}, bounded") for attempt in attempts]

    def kept(self) -> list[Attempt]:
        """The attempts from the worst one on that is measured to keep to everything."""
        ordered = sorted(self.attempts, key=lambda attempt: attempt.loss)
        for place, attempt in enumerate(ordered):
            if not self.constraints.broken_by(attempt.dependence):
                if place and attempt.loss > ordered[0].loss and attempt is self.vine:
                    self.skipped.append("copulas other than vines, as none was found that keeps to all that is known")
                return [a for a in self.attempts if a.loss > attempt.loss or a is attempt]
        raise InputError(
            "dependence: no copula was found that keeps to all that is known. The bounds may contradict each other: "
            "widen them, or raise n and method.budget."
        )


_RUNNERS: dict[Route, Callable[[_Search, Step, Budget], list[Attempt]]] = {
    Route.OUTCOMES: _Search.outcomes,
    Route.GROUP_OUTCOMES: _Search.group_outcomes,
    Route.FREE: _Search.free,
    Route.GROUP_STARTS: _Search.group_starts,
    Route.GROUP_TURNS: _Search.group_turns,
    Route.CONDITIONED: _Search.conditioned,
    Route.MODES: _Search.by_modes,
    Route.FOLDED: _Search.folded,
    Route.CLIQUES: _Search.cliques,
}
