"""The vines that a case allows. Every vine that a search evaluates comes through `Space.admit`."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from worstdep.copulas.draws import generator
from worstdep.copulas.families import GAUSSIAN, INDEPENDENT, Copula, Family
from worstdep.copulas.structure import Edge, Pair, Structure
from worstdep.copulas.vine import TAU_ERROR, ImpliedTau, Vine
from worstdep.errors import InputError
from worstdep.problem.knowledge import Knowledge

_ROUNDING = 1e-9
_START_TRIES, _SOLVE_STEPS = 200, 12
_Limits = Mapping[Pair, tuple[float, float]]


class Space:
    """Known pairs go to the first tree, where their copula holds as given. One that would close a cycle there goes
    higher, and its ordinary tau is then held to the known value like a bound of width 0."""

    def __init__(self, names: tuple[str, ...], knowledge: Knowledge, constants: Sequence[int] = ()) -> None:
        self.names, self.families, self._knowledge = names, knowledge.families, knowledge
        known, d = knowledge.known, len(names)
        self._bounds = bounds = {pair: (bound.low, bound.high) for pair, bound in knowledge.bounds.items()}
        self.free = [
            (a, b) for a in range(d) for b in range(a + 1, d) if (a, b) not in known and not {a, b} & {*constants}
        ]
        # Independent pairs last: they are the easiest to hold from a higher tree.
        structure = Structure(d).with_pairs(
            sorted(known, key=lambda p: (known[p].is_gaussian, known[p] == INDEPENDENT))
        )
        self._held = {p: (c.tau, c.tau) for p, c in known.items() if structure.edges[structure.index[p]].given}
        first_tree = {pair: copula for pair, copula in known.items() if pair not in self._held}
        baseline = self._first_admitted(Vine.independent(names).on(structure).with_copulas(first_tree), [], self._held)
        if baseline is None:
            raise InputError(
                f"dependence.known: no vine was found in which all known pairs hold, as {self._list(self._held)} "
                "closes a cycle of them. Their taus may contradict each other, and a cycle can hold only Gaussian "
                "and independent pairs. Remove one pair."
            )
        self.baseline = baseline
        ordinary = bounds if knowledge.bounds_on == "ordinary" else {}
        self._limits = self._held | ordinary
        implied = ImpliedTau(baseline)
        #: The pairs whose bounds the baseline breaks or that exclude 0. They are part of every vine.
        self.forced = [p for p, (low, high) in bounds.items() if not low <= 0 <= high]
        self.baseline_allowed = all(
            low <= (implied.of(p)[0] if p in ordinary else 0) <= high for p, (low, high) in bounds.items()
        )
        self.start = self._find_start()

    def label(self, pair: Pair) -> str:
        return f"({self.names[pair[0]]}, {self.names[pair[1]]})"

    def span(self, structure: Structure, pair: Pair, family: Family) -> tuple[float, float] | None:
        """The taus to search on a pair's edge; None if the family's signs and the bounds have none in common."""
        low, high = self._bounds.get(pair, (-1.0, 1.0))
        if self._knowledge.bounds_on == "ordinary" and structure.edges[structure.index[pair]].given:
            low, high = -1.0, 1.0  # `admit` holds the ordinary tau
        low, high = max(low, family.span[0]), min(high, family.span[1])
        return (low, high) if low <= high else None

    def family_for(self, structure: Structure, pair: Pair, preferred: Family) -> tuple[Family, tuple[float, float]]:
        """`preferred`, or else the first family that can meet the pair's bounds, with its span."""
        for family in (preferred, *self.families):
            if span := self.span(structure, pair, family):
                return family, span
        raise InputError(f"No rotation in dependence.families has the sign that the bounds of {self.label(pair)} need.")

    def on(self, structure: Structure) -> Vine:
        """The starting vine on a structure that has the known pairs in the same places."""
        start = self.start.structure
        for pair in self._knowledge.known:
            if pair not in structure.index or structure.edges[structure.index[pair]] != start.edges[start.index[pair]]:
                raise InputError(
                    f"The known pair {self.label(pair)} must be in the first tree of method.structure. "
                    "If known pairs form a cycle, give it as a ranked list."
                )
        kept = {edge.pair: copula for edge, copula in self.start.dependent()}
        return Vine.independent(self.names).on(structure).with_copulas(kept)

    def admit(self, vine: Vine) -> Vine | None:
        """The vine with any ordinary tau that breaks a bound moved onto it, or None if that cannot be done."""
        return self._project(vine, self._limits)

    def _list(self, pairs: Iterable[Pair]) -> str:
        labels = [self.label(pair) for pair in pairs]
        return ", ".join(labels[:5]) + (", ..." if len(labels) > 5 else "")

    def _first_admitted(self, vine: Vine, forced: Sequence[Pair], limits: _Limits) -> Vine | None:
        """The forced pairs as weak as they may be. If the limits rule that out, they and the edges that support
        them are drawn at random, further from independence with each try."""
        structure, rng = vine.structure.with_pairs(forced), generator(0, "start")
        options = {pair: self.family_for(structure, pair, self.families[0]) for pair in forced}
        vine = vine.with_copulas({pair: family.at(np.clip(0, *span)) for pair, (family, span) in options.items()})
        if admitted := self._project(vine, limits):
            return admitted
        vine = vine.on(structure := structure.with_pairs(limits))
        held = [edge.covered for edge in structure.edges if edge.pair in self._held]
        for edge in structure.edges:
            if edge.pair not in self._knowledge.known:
                family = GAUSSIAN if any(edge.covered <= covered for covered in held) else self.families[0]
                options[edge.pair] = self.family_for(structure, edge.pair, family)
        for share in np.minimum(np.linspace(0, 4, _START_TRIES), 1) if options else ():
            changes = {
                pair: family.at((1 - share) * vine.copulas[structure.index[pair]].tau + share * rng.uniform(*span))
                for pair, (family, span) in options.items()
            }
            if admitted := self._project(vine.with_copulas(changes), limits):
                return admitted
        return None

    def _find_start(self) -> Vine:
        if vine := self._first_admitted(self.baseline, self.forced, self._limits):
            return vine
        raise InputError(
            "dependence.bounds: no vine was found that meets all bounds and known pairs together. They may contradict "
            f"each other: widen the bounds of {self._list(self.forced or self._knowledge.bounds)}."
        )

    def _project(self, vine: Vine, limits: _Limits) -> Vine | None:
        """An edge's ordinary tau depends on itself and on lower trees alone, so one pass up the trees settles all."""
        if not limits:
            return vine
        implied = ImpliedTau(vine)

        def met(pair: Pair) -> bool:
            return _within(*implied.of(pair), *limits[pair]) and self._holds(implied, pair)

        if all(map(met, limits)):
            return vine
        linked = [p for p, (low, high) in limits.items() if not (implied.independent(p) and low <= 0 <= high)]
        vine = vine.on(vine.structure.with_pairs(linked))
        for edge in sorted(vine.structure.edges, key=lambda edge: edge.tree):
            if edge.pair in limits and not met(edge.pair):
                copula = self._solve(vine.below(edge), edge, *limits[edge.pair])
                if copula is None:
                    return None
                vine = vine.with_copulas({edge.pair: copula})
                implied = ImpliedTau(vine)
        # A moved edge can link a bounded pair that has no edge yet.
        settled = all(pair in vine.structure.index or implied.independent(pair) for pair in limits)
        return vine if settled else self._project(vine, limits)

    def _holds(self, implied: ImpliedTau, pair: Pair) -> bool:
        """Whether the right tau is enough for a known pair of a higher tree to have its known copula."""
        if pair not in self._held:
            return True
        known = self._knowledge.known[pair]
        return (known.is_gaussian and implied.gaussian(pair)) or (known == INDEPENDENT and implied.independent(pair))

    def _solve(self, part: Vine, edge: Edge, low: float, high: float) -> Copula | None:
        """The copula for the top edge of `part` that brings its ordinary tau within [low, high]."""
        pair, present = edge.pair, part.copulas[part.structure.index[edge.pair]]
        implied = ImpliedTau(part)
        tau, exact = implied.of(pair)
        if _within(tau, exact, low, high):
            return present if self._holds(implied, pair) else None
        rising = tau < (low + high) / 2
        usable = [f for f in self.families if f.span[rising] != 0] or self.families
        same = [f for f in self.families if f.at(present.tau) == present and f in usable]
        family = GAUSSIAN if pair in self._held else (same or usable)[0]

        exact = family == GAUSSIAN and all(copula.is_gaussian for copula in part.copulas)
        margin = 0.0 if exact else min(1.5 * TAU_ERROR, (high - low) / 2)
        target = low + margin if rising else high - margin
        # False position on sin(pi tau / 2), in which a Gaussian vine is linear: one step solves that, a few any other.
        edge_tau = family.span[rising]
        near, far = (present.tau, tau), None
        for _ in range(_SOLVE_STEPS):
            implied = ImpliedTau(part.with_copulas({pair: family.at(edge_tau)}))
            tau, exact = implied.of(pair)
            short = tau < target if rising else tau > target
            if _within(tau, exact, low, high) and (
                abs(tau - target) < (_ROUNDING if exact else TAU_ERROR) or (short and far is None)
            ):
                return family.at(edge_tau) if self._holds(implied, pair) else None
            near, far = ((edge_tau, tau), far) if short else (near, (edge_tau, tau))
            if far is None:
                return None
            x0, y0, x1, y1, y = np.sin(np.pi / 2 * np.array([*near, *far, target]))
            edge_tau = float(
                np.clip(2 / np.pi * np.arcsin(np.clip(x0 + (x1 - x0) * (y - y0) / (y1 - y0), -1, 1)), *family.span)
            )
        return None


def _within(tau: float, exact: bool, low: float, high: float) -> bool:
    """An estimated tau must clear a bound by its error, where the bounds are wide enough to let it."""
    margin = -_ROUNDING if exact else min(TAU_ERROR, (high - low) / 2 - TAU_ERROR / 2)
    return (low == -1 or low + margin <= tau) and (high == 1 or tau <= high - margin)
