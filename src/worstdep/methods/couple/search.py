"""The worst copula that keeps to what is known, in stages: groups, blocks, open pairs, and bounds."""

from collections.abc import Sequence
from dataclasses import replace

from worstdep.copulas.mosaic import Fold, Mosaic
from worstdep.copulas.vine import Vine
from worstdep.engine.budget import Budget
from worstdep.errors import InputError
from worstdep.methods.couple import frames, groups
from worstdep.methods.couple.folding import fold
from worstdep.methods.couple.remainder import with_bounds_met
from worstdep.methods.shared.plan import Context, Found
from worstdep.methods.transport.aims import aim_for
from worstdep.methods.transport.attempts import Attempt, confirmed, pilot, way, worst
from worstdep.methods.transport.correlations import sources
from worstdep.methods.transport.findings import findings
from worstdep.methods.transport.search import MANY, MOST_CONFIRMING, Search, look_over, search_terrain
from worstdep.methods.transport.stages import transport
from worstdep.methods.transport.terrain import Terrain

LEAST_CALLS = 1500  # per input; with fewer, only the vines are searched
_LARGEST_FACE = 3
_AS_BAD = 0.01  # of the way: a coupling that loses no more than this to the bounds needs no search under them
# Each of what the stages before it have left.
_GROUPS, _FOLDING, _FOLDED_BEFORE_OPEN, _UNBOUNDED, _PILOT = 0.5, 0.4, 0.6, 0.4, 0.05


def couple_search(context: Context, vine: Attempt | None, relaxed: Search) -> Found:
    """`vine` is the worst one that keeps to what is known, and `relaxed` the search that sets all of it aside."""
    coupler = _Coupler(context, vine)
    if context.budget.total < LEAST_CALLS * len(context.problem.names):
        coupler.skipped.append("copulas other than vines, as the budget is too small. Raise method.budget")
    elif frames.fixed_pairs(context.problem.knowledge):
        coupler.under_fixed_pairs()
    else:
        coupler.under_bounds(relaxed, "", context.budget)
    found = findings(relaxed, coupler.kept())
    found.reservations += [f"Not searched: {what}." for what in coupler.skipped]
    return found


class _Coupler:
    def __init__(self, context: Context, vine: Attempt | None) -> None:
        self.context, self.problem, self.budget = context, context.problem, context.budget
        self.knowledge, self.vine, self.clusters = self.problem.knowledge, vine, frames.clusters(self.problem)
        self.attempts = [] if vine is None else [vine]
        self.skipped: list[str] = []

    def under_fixed_pairs(self) -> None:
        plain = Mosaic(self.problem.names, frames.rooted_baseline(self.problem))
        unsettled = [cluster for cluster in self.clusters if not frames.is_block(cluster, self.knowledge)]
        inner = plain
        if unsettled and self.vine and isinstance(self.vine.dependence, Vine):
            inner = Mosaic(plain.names, frames.within_clusters(self.vine.dependence, self.clusters))
            if replace(self.knowledge, bounds={}).broken_by(inner.vine):
                inner = plain
        if grouped := bool(groups.open_groups(self.context)):
            inner = self._groups_in_turn(plain) or inner
            listed = {j for group in self.knowledge.groups for j in group}
            unsettled = [cluster for cluster in unsettled if not set(cluster) <= listed]

        folds, lossy = self._folded(inner) if len(self.clusters) > 1 else ({}, [])
        bounded = {j for pair in self.knowledge.bounds for j in pair}
        blocks = [c for c in self.clusters if len(c) > 1 and frames.is_block(c, self.knowledge)]
        opened = unsettled + [block for block in blocks if folds and (block in lossy or bounded & set(block))]
        terrain = None if grouped or not opened else self._open_terrain(plain, opened, folds if inner is plain else {})
        if folds:
            budget = self.budget.rest(_FOLDED_BEFORE_OPEN if terrain else 1.0)
            self._search(Terrain(self.context, inner, list(folds.values())), "blocks as one: ", budget)
        if terrain:
            self._search(terrain, "", self.budget.rest())
        self._say_what_is_left(terrain, unsettled, lossy)

    def _groups_in_turn(self, plain: Mosaic) -> Mosaic | None:
        """The groups' joint law, if it is worse than the vine's."""
        budget = self.budget.rest(_GROUPS if len(self.clusters) > 1 else 1.0)
        attempts, left_out = groups.take_turns(self.context.on(budget), plain)
        self.attempts += attempts
        self.skipped += [f"copulas other than vines within the group {self.knowledge.label(g)}" for g in left_out]
        best = worst(self.attempts).dependence if attempts else None
        return best if isinstance(best, Mosaic) else None

    def _folded(self, inner: Mosaic) -> tuple[dict[frames.Inputs, Fold], list[frames.Inputs]]:
        """Each cluster as one coordinate, and those of them that lose by it."""
        budget, terrain = self.budget.rest(_FOLDING), Terrain.over(self.context, inner)
        seen = look_over(terrain, budget.share(0.25))
        merges, calls = sum(len(cluster) - 1 for cluster in self.clusters), budget.left
        made = {c: fold(terrain, seen, c, budget.part(calls * (len(c) - 1) / merges)) for c in self.clusters}
        return {c: folded for c, (folded, _) in made.items()}, [c for c, (_, agreed) in made.items() if not agreed]

    def _open_terrain(
        self, plain: Mosaic, opened: Sequence[frames.Inputs], folds: dict[frames.Inputs, Fold]
    ) -> Terrain | None:
        """With a coordinate for each input of the `opened` clusters, and faces that keep their fixed pairs."""
        coordinates = []
        for cluster in self.clusters:
            coordinates += (
                [folds[cluster]] if cluster in folds and cluster not in opened else [Fold((j,)) for j in cluster]
            )
        faces = frames.faces(len(coordinates), sources(Terrain(self.context, plain, coordinates)), self.knowledge)
        if len(faces) == 1 or len(coordinates) > MANY or max(map(len, faces)) > _LARGEST_FACE:
            return None
        return Terrain(self.context, plain, coordinates, faces)

    def _say_what_is_left(
        self, terrain: Terrain | None, unsettled: Sequence[frames.Inputs], lossy: Sequence[frames.Inputs]
    ) -> None:
        if terrain is not None:
            faces = [[j for i in face for j in terrain.folds[i].columns] for face in terrain.faces]
            wider = {j for face in faces if not frames.is_block(face, self.knowledge) for j in face}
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

    def _search(self, terrain: Terrain, label: str, budget: Budget) -> None:
        found = search_terrain(terrain, budget.share(_UNBOUNDED if self.knowledge.bounds else 1.0))
        if found.survey.varied and not found.attempts:
            self.skipped.append("some copulas, as the budget is too small. Raise n or method.budget")
        self.under_bounds(found, label, budget)

    def under_bounds(self, search: Search, label: str, budget: Budget) -> None:
        """`search` had no regard to the bounds. Its boxes may do as they are; else the bounds join the programme."""
        attempts = search.attempts
        if self.knowledge.bounds and attempts:
            best, terrain = worst(attempts).loss, search.terrain
            attempts = self._mended(search, budget.rest(_PILOT))
            if not attempts or worst(attempts).loss - best > _AS_BAD * way(terrain, best):
                attempts += self._programmed(search, budget.rest())
        self.attempts += [attempt._replace(start=label + attempt.start) for attempt in attempts]

    def _mended(self, search: Search, budget: Budget) -> list[Attempt]:
        """Of each start's worst attempt, the first that keeps to the bounds or can be made to."""
        gains = {attempt.start: attempt.gain for attempt in search.attempts}
        starts = [worst([attempt for attempt in search.attempts if attempt.start == name]) for name in gains]
        for attempt in sorted(starts, key=lambda attempt: attempt.loss):
            if attempt.coupling is None:
                if not self.knowledge.broken_by(attempt.dependence):
                    return [attempt]
            elif copula := with_bounds_met(search.terrain, attempt.coupling):
                loss = attempt.loss if copula == attempt.dependence else pilot(search.terrain, copula, budget.left)
                return [attempt._replace(dependence=copula, loss=loss, gain=gains[attempt.start])]
        return []

    def _programmed(self, search: Search, budget: Budget) -> list[Attempt]:
        terrain, seen = search.terrain, search.survey
        if terrain.k > MANY:
            self.skipped.append(f"worse copulas at the edge of the bounds, which takes at most {MANY} inputs")
            return []
        bounds = list(self.knowledge.bounds.values())
        attempts = transport(terrain, seen, aim_for(terrain, seen), bounds, budget.share(1 - _PILOT))
        attempts = confirmed(terrain, attempts, budget.part(min(budget.left, MOST_CONFIRMING)))
        if not attempts and (terrain.direct or not terrain.unconstrained):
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
