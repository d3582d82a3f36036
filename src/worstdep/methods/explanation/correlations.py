"""The least change of the assumed correlations that breaks the limit: of all free pairs, and of one alone.

One sample gives the direction of every pair. Under a Gaussian copula with precision matrix P, the slope of the tail's
probability in a correlation is proportional to the mean of w_i w_j - P_ij over the tail, where w = P z for the normal
scores z. That is the score function of the likelihood-ratio method.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.draws import Sample
from worstdep.copulas.structure import Pair
from worstdep.copulas.vine import Vine
from worstdep.estimate import strata as sampling
from worstdep.estimate.check import key_of
from worstdep.estimate.points import from_the_tail, normal_scores
from worstdep.methods.explanation.perturbation import Perturbation
from worstdep.methods.inquiry import Inquiry
from worstdep.problem import intervals
from worstdep.problem.risk import Probability

MOST_INPUTS, MOST_PAIRS = 30, 15  # whose correlations move together; that are tried alone
_TAIL_POINTS, _KEPT_VALUES = 4000, 2**22
_NEAR_FAILURE = 0.01  # the share of the outputs that stands in for the tail, if none fails
_SCAN, _HALVINGS = (0.125, 0.25, 0.5, 0.75, 1.0), 6  # shares of the most change, for a risk that is not monotone in it
_SAMPLES = 160  # that the two searches take at most, besides their checks
_MOST_STEPS = 3e7  # edges times rows, of one of those samples
_ALIKE = 0.05  # pairs whose changes differ by a smaller share are not told apart
_CURVE, _CURVE_ROWS = np.array([0, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2]), 50_000  # in break-even changes
Path = Callable[[float], Array]  # from a change to a correlation matrix


class Change(NamedTuple):
    """`least` is None if no change up to `most` was seen to break the limit."""

    path: Path
    most: float
    least: float | None
    interval: tuple[float, float] | None = None

    @property
    def needed(self) -> float:
        return np.inf if self.least is None else self.least


class Slopes(NamedTuple):
    """The derivatives of the tail's probability, up to a common factor."""

    pairs: Array  # in each correlation
    inputs: Array  # in a shift of each input's normal score


class OnePair(NamedTuple):
    pair: Pair
    sign: float
    change: Change
    alike: list[Pair]  # others that do it about as easily


def slopes(inquiry: Inquiry, vine: Vine, matrix: Array, rows: int) -> Slopes:
    """The slopes at a vine with this correlation `matrix`, from one sample of its tail."""
    context, risk, d = inquiry.context, inquiry.problem.risk, len(matrix)
    parts = sampling.parts_of(vine, Sample("random", context.sample.seed, "slopes", rows))

    def moments() -> list[list[float]]:
        strata, _, kept = sampling.draw(context.evaluator, parts, context.estimator == "auto", _KEPT_VALUES / d)
        edge = risk.tail_edge_of(strata)
        if isinstance(risk, Probability) and risk.estimate(strata)[0] == 0:  # then the outputs nearest to failing
            edge = intervals.quantiles(risk.oriented(strata), [_NEAR_FAILURE])[0]
        z = normal_scores(inquiry.problem, from_the_tail(context.evaluator, kept, edge, _TAIL_POINTS))
        return list((np.vstack([z @ z.T, z.sum(axis=1)]) / max(z.shape[1], 1)).tolist())

    found = np.array(context.evaluator.recall(key_of("slopes", parts[0].rows(0, rows)), moments))
    precision = np.linalg.inv(matrix + 1e-3 * np.eye(d))
    return Slopes(precision @ found[:-1] @ precision - precision, precision @ found[-1])


def guide_rows(inquiry: Inquiry, perturbation: Perturbation) -> int:
    """The size of each sample of the root finder: more than n if the budget allows, as noise moves a root far."""
    most = min(
        8 * inquiry.context.sample.n, 2**18, _MOST_STEPS / max(len(perturbation.vine(perturbation.matrix).copulas), 1)
    )
    return int(min(0.5 * inquiry.budget.left / _SAMPLES, most))


def of_all_pairs(inquiry: Inquiry, perturbation: Perturbation, start: Slopes, rows: int) -> Change:
    """The least change of all free pairs that breaks the limit. Each pair's direction is taken from the slopes at the
    assumed copula, and once more from those where the first try ended."""
    tries: list[Change] = []
    seen: set[bytes] = set()
    for again in (False, True):
        if again:
            at = tries[0].path(tries[0].least or tries[0].most / 2)
            start = slopes(inquiry, perturbation.vine(at), at, rows)
        # Where a slope is lost in noise, the sides of the two inputs' own harm still give its sign.
        for signs in (np.sign(start.pairs), np.sign(np.outer(start.inputs, start.inputs))):
            signs = np.triu(signs, 1) + np.triu(signs, 1).T
            if signs.tobytes() not in seen:
                seen.add(signs.tobytes())
                tries.append(
                    _first_break(
                        inquiry,
                        perturbation,
                        partial(perturbation.with_all_moved, signs=signs),
                        perturbation.largest_change(signs),
                        rows,
                    )
                )
        tries.sort(key=lambda change: change.needed)
    return tries[0]


def of_one_pair(inquiry: Inquiry, perturbation: Perturbation, slope: Array, rows: int) -> OnePair:
    """The pair that breaks the limit with the least change. Pairs are tried in the order of their slopes, and one
    sample shows that a pair cannot beat the best so far."""
    used = [pair for pair in perturbation.pairs if not {*pair} & {*inquiry.problem.unused}]
    ranked = sorted(used or perturbation.pairs, key=lambda pair: -abs(slope[pair]))
    if len(ranked) > MOST_PAIRS:
        inquiry.left_out.append(f"trying alone each of the {len(ranked) - MOST_PAIRS:,} pairs with the least slopes")
    moves = [(pair, side * (np.sign(slope[pair]) or 1.0)) for side in (1, -1) for pair in ranked[:MOST_PAIRS]]
    tries, best, budget = [], np.inf, inquiry.budget.part(0.6 * _SAMPLES * rows)
    for pair, sign in moves:
        path, most = _alone(perturbation, pair, sign), perturbation.largest_change_of(pair, sign)
        change = Change(path, most, None)
        if budget.left >= (len(_SCAN) + _HALVINGS + 2) * rows and most > 0:
            trial = min(most, best * (1 + 2 * _ALIKE))
            if inquiry.slack(inquiry.guide(perturbation.vine(path(trial)), rows)) < 0:
                change = _first_break(inquiry, perturbation, path, trial, rows)._replace(most=most)
                best = min(best, change.needed)
        tries.append(OnePair(pair, float(sign), change, []))
    tries.sort(key=lambda one: one.change.needed)
    near = [one.pair for one in tries[1:] if one.change.least is not None and one.change.least <= best * (1 + _ALIKE)]
    return tries[0]._replace(alike=[pair for pair in dict.fromkeys(near) if pair != tries[0].pair])


def confirmed(inquiry: Inquiry, perturbation: Perturbation, change: Change, calls: float, name: str) -> Change:
    """The change with its interval, interpolated between fresh estimates on both sides of it. It is dropped if they do
    not bear it out, or if its copula violates the constraints."""
    if change.least is None:
        return change
    width = 0.25 * change.least + 0.03
    places = sorted({max(change.least - width, 0.0), change.least, min(change.least + width, change.most)})
    vines = [perturbation.vine(change.path(place)) for place in places]
    found = [inquiry.precisely(vine, calls / len(vines), "change") for vine in vines]
    constraints = inquiry.problem.constraints
    breaks = any(inquiry.slack(estimate.value) < 0 for estimate in found)
    if not breaks or (constraints.anything and constraints.broken_by(vines[places.index(change.least)])):
        inquiry.left_out.append(f"a change of {name} that fresh points did not confirm, or that violates a constraint")
        return change._replace(least=None)
    if any(inquiry.verdict(estimate) == "beyond" for estimate in found):
        inquiry.breaking.append(f"a change of {name}")
    by_value, *by_ends = inquiry.excesses(found)
    middle = float(np.interp(0, by_value, places))
    low, high = (float(np.interp(0, row, places, left=0.0, right=change.most)) for row in by_ends)
    return change._replace(least=middle, interval=(min(low, middle), max(high, middle)))


def change_curve(inquiry: Inquiry, perturbation: Perturbation, change: Change, rows: int) -> list[list[float]]:
    """The risk along the path of a change, as points [change, risk, low, high]."""
    changes = np.unique(np.minimum(_CURVE * (change.least or change.most / _CURVE[-1]), change.most)).tolist()
    found = [inquiry.checked(perturbation.vine(change.path(x)), min(rows, _CURVE_ROWS)) for x in changes]
    return [[x, estimate.value, *estimate.interval] for x, estimate in zip(changes, found, strict=True)]


def _alone(perturbation: Perturbation, pair: Pair, sign: float) -> Path:
    return lambda change: perturbation.with_one_moved(pair, sign * change)


def _first_break(inquiry: Inquiry, perturbation: Perturbation, path: Path, most: float, rows: int) -> Change:
    """The least change along a path that breaks the limit, by a coarse scan and then bisection."""

    def breaks(change: float) -> bool:
        return inquiry.slack(inquiry.guide(perturbation.vine(path(change)), rows)) < 0

    low = 0.0
    for high in (share * most for share in _SCAN):
        if breaks(high):
            for _ in range(_HALVINGS):
                middle = (low + high) / 2
                low, high = (low, middle) if breaks(middle) else (middle, high)
            return Change(path, most, high)
        low = high
    return Change(path, most, None)
