"""The worst copula that keeps to what is known, in stages: groups, blocks, open pairs, and bounds."""

from collections.abc import Sequence
from dataclasses import replace

from worstdep.copulas.mosaic import Fold, Mosaic
from worstdep.copulas.vine import Vine
from worstdep.diagnostics import Diagnostic
from worstdep.engine.budget import Budget
from worstdep.errors import InputError
from worstdep.search.context import Context, Found
from worstdep.transport import groups, junction_tree
from worstdep.transport.attempts import Attempt, confirmed, pilot, way, worst
from worstdep.transport.block_ordering import fold
from worstdep.transport.column_generation import generate_columns
from worstdep.transport.convergence import conclude
from worstdep.transport.correlations import sources
from worstdep.transport.gaussian_completion import with_bounds_met
from worstdep.transport.multistart import MANY, MOST_CONFIRMING, Starts, explore_first, multistart
from worstdep.transport.objective import Objective
from worstdep.transport.payoffs import payoff_for

LEAST_CALLS = 1500  # per input; with fewer, only the vines are searched
_LARGEST_CLIQUE = 3
_AS_BAD = 0.01  # of the way: a coupling that loses no more than this to the bounds needs no search under them
# Each of what the stages before it have left.
_GROUPS, _FOLDING, _FOLDED_BEFORE_OPEN, _UNBOUNDED, _PILOT = 0.5, 0.4, 0.6, 0.4, 0.05


def couple_search(context: Context, vine: Attempt | None, relaxed: Starts) -> Found:
    """`vine` is the worst one that keeps to what is known, and `relaxed` the search that sets all of it aside."""
    coupler = _Coupler(context, vine)
    if context.budget.total < LEAST_CALLS * len(context.problem.names):
        coupler.skipped.append("copulas other than vines, as the budget is too small. Raise method.budget")
    elif junction_tree.fixed_pairs(context.problem.knowledge):
        coupler.under_fixed_pairs()
    else:
        coupler.under_bounds(relaxed, "", context.budget)
    found = conclude(relaxed, coupler.kept())
    found.diagnostics += [Diagnostic("not_searched", f"Not searched: {what}.") for what in coupler.skipped]
    return found


class _Coupler:
    def __init__(self, context: Context, vine: Attempt | None) -> None:
        self.context, self.problem, self.budget = context, context.problem, context.budget
        self.knowledge, self.vine, self.clusters = self.problem.knowledge, vine, junction_tree.clusters(self.problem)
        self.attempts = [] if vine is None else [vine]
        self.skipped: list[str] = []

    def under_fixed_pairs(self) -> None:
        plain = Mosaic(self.problem.names, junction_tree.rooted_baseline(self.problem))
        unsettled = [cluster for cluster in self.clusters if not junction_tree.is_block(cluster, self.knowledge)]
        inner = plain
        if unsettled and self.vine and isinstance(self.vine.dependence, Vine):
            inner = Mosaic(plain.names, junction_tree.within_clusters(self.vine.dependence, self.clusters))
            if replace(self.knowledge, bounds={}).broken_by(inner.vine):
                inner = plain
        if grouped := bool(groups.open_groups(self.context)):
            inner = self._groups_in_turn(plain) or inner
            listed = {j for group in self.knowledge.groups for j in group}
            unsettled = [cluster for cluster in unsettled if not set(cluster) <= listed]

        folds, lossy = self._folded(inner) if len(self.clusters) > 1 else ({}, [])
        bounded = {j for pair in self.knowledge.bounds for j in pair}
        blocks = [c for c in self.clusters if len(c) > 1 and junction_tree.is_block(c, self.knowledge)]
        opened = unsettled + [block for block in blocks if folds and (block in lossy or bounded & set(block))]
        objective = (
            None if grouped or not opened else self._open_objective(plain, opened, folds if inner is plain else {})
        )
        if folds:
            budget = self.budget.rest(_FOLDED_BEFORE_OPEN if objective else 1.0)
            self._search(Objective(self.context, inner, list(folds.values())), "blocks as one: ", budget)
        if objective:
            self._search(objective, "", self.budget.rest())
        self._say_what_is_left(objective, unsettled, lossy)

    def _groups_in_turn(self, plain: Mosaic) -> Mosaic | None:
        """The groups' joint law, if it is worse than the vine's."""
        budget = self.budget.rest(_GROUPS if len(self.clusters) > 1 else 1.0)
        attempts, left_out = groups.take_turns(self.context.on(budget), plain)
        self.attempts += attempts
        self.skipped += [f"copulas other than vines within the group {self.knowledge.label(g)}" for g in left_out]
        best = worst(self.attempts).dependence if attempts else None
        return best if isinstance(best, Mosaic) else None

    def _folded(self, inner: Mosaic) -> tuple[dict[junction_tree.Inputs, Fold], list[junction_tree.Inputs]]:
        """Each cluster as one coordinate, and those of them that lose by it."""
        budget, objective = self.budget.rest(_FOLDING), Objective.over(self.context, inner)
        seen = explore_first(objective, budget.share(0.25))
        merges, calls = sum(len(cluster) - 1 for cluster in self.clusters), budget.left
        made = {c: fold(objective, seen, c, budget.part(calls * (len(c) - 1) / merges)) for c in self.clusters}
        return {c: folded for c, (folded, _) in made.items()}, [c for c, (_, agreed) in made.items() if not agreed]

    def _open_objective(
        self, plain: Mosaic, opened: Sequence[junction_tree.Inputs], folds: dict[junction_tree.Inputs, Fold]
    ) -> Objective | None:
        """With a coordinate for each input of the `opened` clusters, and cliques that keep their fixed pairs."""
        coordinates = []
        for cluster in self.clusters:
            coordinates += (
                [folds[cluster]] if cluster in folds and cluster not in opened else [Fold((j,)) for j in cluster]
            )
        cliques = junction_tree.cliques_of(
            len(coordinates), sources(Objective(self.context, plain, coordinates)), self.knowledge
        )
        if len(cliques) == 1 or len(coordinates) > MANY or max(map(len, cliques)) > _LARGEST_CLIQUE:
            return None
        return Objective(self.context, plain, coordinates, cliques)

    def _say_what_is_left(
        self,
        objective: Objective | None,
        unsettled: Sequence[junction_tree.Inputs],
        lossy: Sequence[junction_tree.Inputs],
    ) -> None:
        if objective is not None:
            cliques = [[j for i in clique for j in objective.folds[i].columns] for clique in objective.cliques]
            wider = {j for clique in cliques if not junction_tree.is_block(clique, self.knowledge) for j in clique}
            unsettled, lossy = [cluster for cluster in unsettled if wider & set(cluster)], []
        for cluster in unsettled:
            self.skipped.append(
                f"some of the copulas that the known pairs allow among {self.knowledge.label(cluster)}. State more "
                "of their pairs, or give them as bounds"
            )
        for cluster in (cluster for cluster in lossy if cluster not in unsettled):
            self.skipped.append(
                f"links to single inputs of {self.knowledge.label(cluster)}, which were coupled to the others as one"
            )

    def _search(self, objective: Objective, label: str, budget: Budget) -> None:
        found = multistart(objective, budget.share(_UNBOUNDED if self.knowledge.bounds else 1.0))
        if found.exploration.varied and not found.attempts:
            self.skipped.append("some copulas, as the budget is too small. Raise n or method.budget")
        self.under_bounds(found, label, budget)

    def under_bounds(self, search: Starts, label: str, budget: Budget) -> None:
        """`search` had no regard to the bounds. If its boxes cannot stay, the bounds join the master problem."""
        attempts = search.attempts
        if self.knowledge.bounds and attempts:
            best, objective = worst(attempts).loss, search.objective
            attempts = self._mended(search, budget.rest(_PILOT))
            if not attempts or worst(attempts).loss - best > _AS_BAD * way(objective, best):
                attempts += self._programmed(search, budget.rest())
        self.attempts += [attempt._replace(start=label + attempt.start) for attempt in attempts]

    def _mended(self, search: Starts, budget: Budget) -> list[Attempt]:
        """Of each start's worst attempt, the first that keeps to the bounds or can be made to."""
        gains = {attempt.start: attempt.gain for attempt in search.attempts}
        starts = [worst([attempt for attempt in search.attempts if attempt.start == name]) for name in gains]
        for attempt in sorted(starts, key=lambda attempt: attempt.loss):
            if attempt.coupling is None:
                if not self.knowledge.broken_by(attempt.dependence):
                    return [attempt]
            elif copula := with_bounds_met(search.objective, attempt.coupling):
                loss = attempt.loss if copula == attempt.dependence else pilot(search.objective, copula, budget.left)
                return [attempt._replace(dependence=copula, loss=loss, gain=gains[attempt.start])]
        return []

    def _programmed(self, search: Starts, budget: Budget) -> list[Attempt]:
        objective, seen = search.objective, search.exploration
        if objective.k > MANY:
            self.skipped.append(f"worse copulas at the edge of the bounds, which takes at most {MANY} inputs")
            return []
        bounds = list(self.knowledge.bounds.values())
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
            if not self.knowledge.broken_by(attempt.dependence):
                if place and attempt.loss > ordered[0].loss and attempt is self.vine:
                    self.skipped.append("copulas other than vines, as none was found that keeps to all that is known")
                return [a for a in self.attempts if a.loss > attempt.loss or a is attempt]
        raise InputError(
            "dependence: no copula was found that keeps to all that is known. The bounds may contradict each other: "
            "widen them, or raise n and method.budget."
        )
