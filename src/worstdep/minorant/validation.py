"""Fits a minorant and attacks it with real calls, in turn, until the calls run out. It must stand at the end."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from worstdep.arrays import Array, Cells
from worstdep.bound.probes import FARTHEST, in_the_tails, of_the_copula, outputs_at, to_inputs
from worstdep.copulas.draws import generator
from worstdep.minorant.claim import Claim, claim_for, reach_for
from worstdep.minorant.fitting import Anchors, fitted
from worstdep.models.formula import Formula
from worstdep.problem.risk import TailMean
from worstdep.results.result import Dependence
from worstdep.search.context import Context

# The attack. The last fit must survive as many fresh points as a search of all copulas must explore to clear a limit.
_PROBES, _CHAINS, _MOVES, _CLEAN_ROUNDS = 4000, 100, 60, 3
_ROUND = _PROBES + _CHAINS * _MOVES
_TOLERANCE = 0.02  # of the claim's scale: a larger shortfall calls for a new fit
_SAFETY = 2.0  # the shift, in multiples of the largest shortfall seen
_ROUNDING = 1e-9  # of the scale
# The fit, tuned on the benchmark's systems with knowledge.
_FIRST_ANCHORS, _NEW_ANCHORS = 400, 150
_STEP = 1e-5  # of a finite difference, in normal score
_LONG_STEPS = (0.5, -0.5, 1.5, -1.5, 4.0, -4.0)  # for a discrete input, the first that changes it
MOST_CALLS = 20 * _ROUND


def least_calls(inputs: int) -> int:
    return (1 + _CLEAN_ROUNDS) * _ROUND + _FIRST_ANCHORS * inputs


class Points(NamedTuple):
    scores: Array  # (d, n)
    x: Array
    f: Array

    def at(self, chosen: Cells) -> "Points":
        return Points(*(part[..., chosen] for part in self))


class Minorant(NamedTuple):
    formula: Formula
    claim: Claim
    shift: float
    points: int  # at which the claim was seen to hold


def _joined(parts: Sequence[Points]) -> Points:
    return Points(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))


class Attack:
    """`copulas` are the worst that the run found, with the one that keeps to what is known first."""

    def __init__(self, context: Context, copulas: Sequence[Dependence], limit: float) -> None:
        self._context, self._problem, self._copulas, self._limit = context, context.problem, copulas, limit
        self._rng, self._d = generator(context.sample.seed, "estimated bound"), len(context.problem.names)
        self._near = reach_for(context.problem, limit)[1]
        self._far = max(FARTHEST, self._near) if isinstance(context.problem.risk, TailMean) else self._near

    def survivor(self, value: float) -> Minorant | None:
        """No point is ever forgotten: the shift covers all that any round has seen."""
        budget, baseline = self._context.budget, self._problem.space.baseline
        body = self._call(of_the_copula(baseline, _PROBES // 2, self._rng))
        claim = claim_for(self._problem, self._limit, value, float(np.median(body.f)))
        if not 0 < claim.scale < np.inf:
            return None
        worst = self._call(of_the_copula(self._copulas[0], _PROBES, self._rng))
        seen = _joined([body, worst, self._call(self._probes())])
        anchors = self._anchors(_joined([self._typical(part, claim) for part in (worst, seen)]), typical=True)
        formula, clean = fitted(self._problem, anchors, claim), 0
        while formula is not None and budget.left >= _ROUND:
            seen = _joined([seen, self._call(self._probes())])
            seen = _joined([seen, *self._climb(formula, claim, seen)])
            shortfall = _shortfall(formula, claim, seen)
            most = float(shortfall.max())
            if most <= _TOLERANCE * claim.scale:
                clean += 1
            elif most == np.inf or budget.left < _CLEAN_ROUNDS * _ROUND + _NEW_ANCHORS * self._d:
                return None
            else:
                anchors = anchors.plus(self._anchors(self._missed(seen, shortfall, claim), typical=False))
                formula, clean = fitted(self._problem, anchors, claim), 0
        if formula is None or clean < _CLEAN_ROUNDS:
            return None
        return Minorant(formula, claim, _SAFETY * max(most, 0) + _ROUNDING * claim.scale, len(seen.f))

    def _missed(self, seen: Points, shortfall: Array, claim: Claim) -> Points:
        missed = np.flatnonzero(shortfall > _TOLERANCE * claim.scale / 2)
        return seen.at(
            np.union1d(_largest(shortfall, missed, _NEW_ANCHORS // 3), self._some(missed, _NEW_ANCHORS // 2))
        )

    def _call(self, scores: Array) -> Points:
        scores = scores.clip(-self._far, self._far)
        x = to_inputs(self._problem, scores)
        return Points(scores, x, outputs_at(self._context.evaluator, x))

    def _probes(self) -> Array:
        """The body, the tails, the corners, a few inputs far out amid ordinary ones, and the worst copulas."""
        rng, count = self._rng, _PROBES // 5
        shape, reach = (self._d, count), rng.choice([self._near, self._far], count)
        corners = rng.choice([-1, 1], shape) * reach * np.minimum(rng.uniform(0, 1.5, count), 1)
        few = np.where(rng.random(shape) < rng.uniform(1, 4, count) / self._d, corners, rng.standard_normal(shape))
        drawn = [of_the_copula(copula, count // len(self._copulas), rng) for copula in self._copulas]
        tails = in_the_tails(rng, self._d, count, 1.0) * reach
        return np.hstack([rng.standard_normal(shape), tails, corners, few, *drawn])

    def _climb(self, formula: Formula, claim: Claim, seen: Points) -> list[Points]:
        """Random hill climbing on the shortfall. Half of the chains also gain where the model is below the formula at
        harmless levels, which leads them to a failure mode that no point has met yet."""
        rng, uncapped, half = self._rng, claim._replace(top=np.inf), _CHAINS // 2

        def height(points: Points) -> Array:
            capped = np.arange(_CHAINS) < half
            return np.where(capped, _shortfall(formula, claim, points), _shortfall(formula, uncapped, points))

        starts = []
        fresh = np.arange(len(seen.f) - _PROBES, len(seen.f))
        for shortfall in (_shortfall(formula, each, seen) for each in (claim, uncapped)):
            starts += [
                _largest(shortfall, np.arange(len(shortfall)), half // 5),
                _largest(shortfall, fresh, 2 * half // 5),
            ]
            starts.append(self._some(fresh, 2 * half // 5))
        current = seen.at(np.concatenate(starts))
        scores, heights, tried = current.scores, height(current), []
        for _ in range(_MOVES):
            moved = rng.random(scores.shape) < 1 / self._d
            moved[rng.integers(self._d, size=_CHAINS), np.arange(_CHAINS)] = True
            steps = rng.standard_normal(scores.shape) * rng.choice([0.1, 0.5, 1.5, 5], _CHAINS)
            tried.append(self._call(scores + moved * steps))
            new = height(tried[-1])
            scores, heights = np.where(new >= heights, tried[-1].scores, scores), np.maximum(new, heights)
        return tried

    def _some(self, among: Cells, count: int) -> Cells:
        return self._rng.permutation(among)[:count]

    def _typical(self, points: Points, claim: Claim) -> Points:
        """Those at levels where the minorant had better be close to the model."""
        matter = (points.f > claim.bottom - claim.scale / 4) & (points.f < max(claim.median, claim.top))
        return points.at(self._some(np.flatnonzero(matter), _FIRST_ANCHORS // 2))

    def _anchors(self, points: Points, typical: bool) -> Anchors:
        """The points with their slopes, which cost a call for each input."""
        moved = to_inputs(self._problem, points.scores + _STEP)
        for step in _LONG_STEPS:
            moved = np.where(moved == points.x, to_inputs(self._problem, points.scores + step), moved)
        x = np.where(np.eye(self._d, dtype=bool)[:, :, None], moved[:, None], points.x[:, None])
        with np.errstate(all="ignore"):
            rise = outputs_at(self._context.evaluator, x.reshape(self._d, -1)).reshape(moved.shape) - points.f
            slopes = np.where(abs(rise) > 16 * np.spacing(abs(points.f)), rise / (moved - points.x), 0)
        return Anchors(points.x, points.f, np.nan_to_num(slopes, posinf=0, neginf=0), np.full(len(points.f), typical))


@np.errstate(all="ignore")
def _shortfall(formula: Formula, claim: Claim, points: Points) -> Array:
    """A bound counts it as a failure where the formula is undefined, so nothing is short there."""
    shortfall = claim.shortfall(points.scores, points.f, formula(points.x.T))
    return np.where(np.isnan(shortfall), -np.inf, shortfall)


def _largest(values: Array, among: Cells, count: int) -> Cells:
    return among[np.argsort(-values[among], kind="stable")[:count]]
