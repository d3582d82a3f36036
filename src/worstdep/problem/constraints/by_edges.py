"""Moves a vine within bounds on tau by solving for one edge at a time, in that edge's own family.

Unlike by_matrix.py, it gives a bounded pair no edge until the pair needs one. So a search may still put the pairs that
matter in the first tree.
"""

from collections.abc import Collection, Mapping

import numpy as np

from worstdep.copulas.families import GAUSSIAN, INDEPENDENT, Copula
from worstdep.copulas.structure import Edge, Pair
from worstdep.copulas.vine import TAU_ERROR, ImpliedTau, Vine
from worstdep.problem.constraints.core import Bound, Constraints

_ROUNDING = 1e-9
_SOLVE_STEPS = 12


class ByEdges:
    """`held` are the known pairs of higher trees. Their ordinary tau is held like a bound of width 0."""

    def __init__(self, constraints: Constraints, held: Collection[Pair], bounds: Mapping[Pair, Bound]) -> None:
        self._constraints, self._held = constraints, held
        self.limits = {pair: (constraints.known[pair].tau, constraints.known[pair].tau) for pair in held}
        self.limits |= {pair: (bound.low, bound.high) for pair, bound in bounds.items()}

    def admit(self, vine: Vine) -> Vine | None:
        """The vine moved within the bounds, or None if that fails. An edge's ordinary tau depends on itself and on
        lower trees alone, so one pass up the trees is enough."""
        limits = self.limits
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
        complete = all(pair in vine.structure.index or implied.independent(pair) for pair in limits)
        return vine if complete else self.admit(vine)

    def _holds(self, implied: ImpliedTau, pair: Pair) -> bool:
        """Whether the right tau is enough for a known pair of a higher tree to have its known copula."""
        if pair not in self._held:
            return True
        known = self._constraints.known[pair]
        return (known.is_gaussian and implied.gaussian(pair)) or (known == INDEPENDENT and implied.independent(pair))

    def _solve(self, part: Vine, edge: Edge, low: float, high: float) -> Copula | None:
        """The copula for the top edge of `part` that brings its ordinary tau within [low, high]."""
        pair, present = edge.pair, part.copulas[part.structure.index[edge.pair]]
        implied = ImpliedTau(part)
        tau, exact = implied.of(pair)
        if _within(tau, exact, low, high):
            return present if self._holds(implied, pair) else None
        rising = tau < (low + high) / 2
        usable = [f for f in self._constraints.families if f.span[rising] != 0] or self._constraints.families
        same = [f for f in self._constraints.families if f.at(present.tau) == present and f in usable]
        family = GAUSSIAN if pair in self._held else (same or usable)[0]

        exact = family == GAUSSIAN and all(copula.is_gaussian for copula in part.copulas)
        inset = 0.0 if exact else min(1.5 * TAU_ERROR, (high - low) / 2)
        target = low + inset if rising else high - inset
        # False position on sin(pi tau / 2), in which a Gaussian vine is linear: one step solves that, a few any other.
        edge_tau = family.span[rising]
        near, far = (present.tau, tau), None
        for _ in range(_SOLVE_STEPS):
            implied = ImpliedTau(part.with_copulas({pair: family.at(edge_tau)}))
            tau, exact = implied.of(pair)
            short = tau < target if rising else tau > target
            on_target = abs(tau - target) < (_ROUNDING if exact else TAU_ERROR)
            at_end_of_span = short and far is None
            if _within(tau, exact, low, high) and (on_target or at_end_of_span):
                return family.at(edge_tau) if self._holds(implied, pair) else None
            near, far = ((edge_tau, tau), far) if short else (near, (edge_tau, tau))
            if far is None:
                return None
            x0, y0, x1, y1, y = np.sin(np.pi / 2 * np.array([*near, *far, target]))
            x = np.clip(x0 + (x1 - x0) * (y - y0) / (y1 - y0), -1, 1)
            edge_tau = float(np.clip(2 / np.pi * np.arcsin(x), *family.span))
        return None


def _within(tau: float, exact: bool, low: float, high: float) -> bool:
    """An estimated tau must lie inside its bounds by its error, where they are wide enough for that."""
    inset = -_ROUNDING if exact else min(TAU_ERROR, (high - low) / 2 - TAU_ERROR / 2)
    return (low == -1 or low + inset <= tau) and (high == 1 or tau <= high - inset)
