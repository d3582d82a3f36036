"""Lower bounds on a sum of terms whose joint distribution is known, whole or in part: a pair, a star or a block."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from worstdep.arrays import Array
from worstdep.bounds.cells import TRUNCATION, independent_masses, masses_between
from worstdep.bounds.convolution import any_copula
from worstdep.bounds.distributions import Distribution, Minorants, comonotone_sum, down, levels_around, pooled
from worstdep.bounds.pairs import KnownPair

_GIVEN_THE_HUB = 0.15  # a typical conditional probability of failure, around which the levels are densest
_SCORE_ERROR = 1e-6  # in a block's scores, from the square roots of its eigenvalues
_LEAST_CELLS = 8  # on an axis of a block


class Term(NamedTuple):
    """A step function of one input's normal score. The end cells reach to infinity."""

    edges: Array
    values: Array

    @property
    def distribution(self) -> Distribution:
        return Distribution(self.values, masses_between(self.edges))

    def coarser(self, scores: Array) -> "Term":
        """No higher anywhere, with edges near these scores. A function of few steps stays as it is."""
        starts = np.r_[0, np.flatnonzero(np.diff(self.values)) + 1]
        if len(starts) > len(scores):
            starts = np.union1d(0, np.searchsorted(self.edges[:-2], scores))
        return Term(self.edges[np.r_[starts, -1]], np.minimum.reduceat(self.values, starts))

    def least(self, low: Array, high: Array) -> Array:
        """A lower bound between two scores, which is exact if the term is monotone."""
        onwards, so_far = np.minimum.accumulate(self.values[::-1])[::-1], np.minimum.accumulate(self.values)
        inner = self.edges[1:-1]
        return np.maximum(onwards[np.searchsorted(inner, low)], so_far[np.searchsorted(inner, high, "right")])


def merged(one: Term, other: Term, sign: int) -> Term:
    """The sum of two terms as a function of the first's score, if the second's score is `sign` times that."""
    parts = [one, Term(sign * other.edges[::sign], other.values[::sign])]
    edges = np.union1d(parts[0].edges, parts[1].edges)
    first, second = (down(part.values)[np.searchsorted(part.edges[1:-1], edges[:-1], "right")] for part in parts)
    return Term(edges, first + second)


def both_tails(count: float, tail: float) -> Array:
    """Normal scores out to the truncation level on both sides, which are densest within the `tail` from either end."""
    scale = max(-float(special.ndtri(tail)), 2.0)
    return np.asarray(scale * np.sinh(np.linspace(-1, 1, int(count)) * np.arcsinh(TRUNCATION / scale)))


def pair_sum(known: KnownPair, terms: Mapping[int, Term], scores: Array) -> Distribution:
    """The distribution of the sum, from the probability of each box."""
    one, other = (terms[j].coarser(scores) for j in known.pair)
    values = np.add.outer(down(one.values), down(other.values))
    return Distribution(values.ravel(), known.masses(one.edges, other.edges).ravel())


def star_sum(hub: int, pairs: Sequence[KnownPair], terms: Mapping[int, Term], scores: Array, mean: bool) -> Minorants:
    """The sum of the terms of a hub and of its leaves, each of which makes a known pair with the hub.

    Given the cell that the hub lies in, each leaf has a known distribution, and their copula is open. So P(S <= t) and
    E max(t - S, 0) are at most the means, over the cells, of their bounds under any copula (Bernard, Rueschendorf,
    Vanduffel and Wang, 2017). The hub need have no term. For a `mean`, only the concave lower bound is worked out.
    """
    coarse = np.r_[-TRUNCATION, scores[4:-4:8], TRUNCATION]
    centre = terms[hub].coarser(coarse) if hub in terms else Term(coarse, np.zeros(len(coarse) - 1))
    if len(centre.values) < len(coarse) / 2:  # its steps are few, but its score still tells of the leaves
        centre = merged(centre, Term(coarse, np.zeros(len(coarse) - 1)), 1)
    weights = masses_between(centre.edges)
    leaves = [terms[known.other(hub)].coarser(scores) for known in pairs]
    tables = [_masses(known, hub, centre.edges, leaf.edges) for known, leaf in zip(pairs, leaves, strict=True)]
    levels, tries = levels_around(_GIVEN_THE_HUB, len(scores)), int(math.sqrt(len(scores)) * 0.85)
    stochastic, concave = [], []
    for cell in np.flatnonzero(weights > 0):
        given = [Distribution(leaf.values, t[cell] / weights[cell]) for leaf, t in zip(leaves, tables, strict=True)]
        own = down(centre.values[cell])
        concave.append(_shifted(comonotone_sum(given, levels), own))
        if not mean:
            stochastic.append(_shifted(any_copula(given, levels, _GIVEN_THE_HUB, tries), own))
    lower = pooled(concave, weights[weights > 0])
    return Minorants(lower if mean else pooled(stochastic, weights[weights > 0]), lower)


def block_sum(terms: Sequence[Term], correlations: Array, boxes: float, tail: float) -> Distribution:
    """The distribution of the sum if the scores are jointly normal. They are then L w, with L L' the correlations and w
    independent. On each box of w, every term is at least its lower bound over the range that its score has there."""
    variances, axes = np.linalg.eigh(correlations)
    loadings = axes * np.sqrt(np.maximum(variances, 0))
    weight = np.maximum(abs(loadings).sum(axis=0), _SCORE_ERROR)
    counts = np.maximum(weight * (boxes / weight.prod()) ** (1 / len(weight)), _LEAST_CELLS)
    counts = np.maximum(counts * min(boxes / counts.prod(), 1) ** (1 / np.sum(counts > _LEAST_CELLS).clip(1)), 4)
    edges = [both_tails(count + 3, tail) for count in counts]
    starts, stops = np.ix_(*(np.r_[-1e6, e[1:-1]] for e in edges)), np.ix_(*(np.r_[e[1:-1], 1e6] for e in edges))
    total = np.zeros(1)
    for term, row in zip(terms, loadings, strict=True):
        ends = [(a * start, a * stop) for a, start, stop in zip(row, starts, stops, strict=True)]
        low, high = (np.asarray(sum(end(*pair) for pair in ends)) for end in (np.minimum, np.maximum))
        total = total + down(term.least(low - _SCORE_ERROR, high + _SCORE_ERROR))
    return Distribution(total.ravel(), independent_masses(map(masses_between, edges)))


def _shifted(distribution: Distribution, by: Array) -> Distribution:
    return Distribution(down(distribution.values) + by, distribution.mass)


def _masses(known: KnownPair, first: int, rows: Array, columns: Array) -> Array:
    """The pair's table, with a row for each cell of the input `first`."""
    return known.masses(rows, columns) if first == known.pair[0] else known.masses(columns, rows).T
