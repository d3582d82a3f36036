"""Adaptive multiple importance sampling of a rare tail, in the independent normal scores that drive a copula.

With phi the standard normal density and z_i drawn from a proposal q, the probability of an output up to t is

    P(Y <= t) = E_q [1(f(z) <= t) phi(z) / q(z)]  ~  sum_i 1(f(z_i) <= t) phi(z_i) / (n q(z_i)).

The proposal is a mixture of normal distributions (mixture.py), which `adapt` fits round by round. The first round is
wide in all directions. Each later one is fitted to three sets: the points in the tail; the outliers among them, which
no component covers and which may be a region of their own; and, until the tail is reached, the worst points so far, as
in the cross-entropy method. Midway, the design points of the first-order reliability method join it (design_points.py).
All points are weighted as draws from the mixture of all rounds. `final_sample` then draws fresh points for the
estimate, so that it is unbiased. Outputs are oriented here: low is bad.

Cornuet, Marin, Mira and Robert (2012), Adaptive multiple importance sampling, Scandinavian Journal of Statistics 39(4).
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from worstdep.arrays import Array, Cells
from worstdep.copulas.draws import CHUNK, Sample
from worstdep.diagnostics import Diagnostic
from worstdep.engine.budget import Budget
from worstdep.engine.evaluator import Evaluator
from worstdep.engine.sources import Source
from worstdep.errors import ModelError
from worstdep.estimate import design_points, mixture
from worstdep.estimate.design_points import DesignPoints, Outputs
from worstdep.estimate.mixture import Mixture, blend
from worstdep.estimate.points import KeptRows
from worstdep.problem import intervals
from worstdep.problem.intervals import Stratum, Weights
from worstdep.problem.risk import Probability, Risk
from worstdep.problem.spec import Spec

_BLOCK_VALUES = 2**19  # scores per source, as a source travels to the workers whole
# Shares of the calls: the wide sample, a round, the most for design points, and the most for all of these. These and
# the shares below were chosen on the benchmark's rare tails. They affect the variance, and cannot cause a bias.
_EXPLORING, _ROUND, _DESCENDING, _ADAPTING = 0.1, 0.04, 0.16, 0.6
_AT_THE_TAIL, _AT_OUTLIERS, _AT_THE_WORST = 0.5, 0.12, 0.38  # of a fit
_FITTED, _WIDENED, _HALFWAY, _WIDE = 0.55, 0.17, 0.1, 0.18  # of a defensive mixture
_ON_THE_WAY, _AT_DESIGN_POINTS = 0.2, 0.4  # of the final proposal
_SMALLEST_ROUND, _LARGEST_ROUND = 60, 8192
_LEAST_ROUNDS = 3
_MOST_CLUSTERS = 32
_COVERED = 0.5  # a point is an outlier unless its projection on some component's mean is more than this
_RESOLVED = 10  # the effective sample size that makes an estimate at a level worth an interval
_LUCKY = 5  # a region that fewer exploring points hit may well have a twin that none did
_NEGLIGIBLE = 0.01  # of the tail's probability
_DEEPEST = 1e-9  # the rarest tail that anyone is taken to care about
_BY_CHANCE = Diagnostic(
    "tail_found_by_chance",
    "The tail was found by chance, with no slope leading there, so other regions like it may have been missed. "
    "Raise n, and let the model return a safety margin instead of a flag.",
)
_MORE_REGIONS = Diagnostic(
    "more_regions",
    "The tail has more separate regions than could be followed, so the value may be too optimistic. Raise n, and let "
    "the model return a safety margin instead of a flag.",
)


class ScoreMap(NamedTuple):
    """A share `weight` of a copula, as a function of independent scores."""

    weight: float
    dimensions: int
    at: Callable[..., Source]  # its rows at (dimensions, n) scores


class Tail(NamedTuple):
    """The tail of a risk, within a part that has `weight`. `others` are the parts that are measured already."""

    risk: Risk
    weight: float = 1.0
    others: Sequence[Stratum] = ()

    def level(self, y: Array, masses: Array) -> float:
        """The output at which the tail begins, from sorted outputs and their probabilities; inf if they fall short."""
        if isinstance(self.risk, Probability):
            return self.risk.cut
        masses = self.weight * masses
        if self.others:
            y, masses = map(np.concatenate, zip((y, masses), intervals.pooled(self.others), strict=True))
            order = np.argsort(y, kind="stable")
            y, masses = y[order], masses[order]
        k = np.searchsorted(np.cumsum(masses), self.risk.tail())
        return float(y[k]) if k < len(y) else math.inf


class AdaptiveSample:
    """The points of all rounds whose output is below `ceiling`, sorted by it and weighted as draws from the mixture of
    all rounds. A fit asks for an effective sample size of `enough`, and has up to `most` components."""

    def __init__(self, d: int, target: Tail, enough: float, most: int, ceiling: float = math.inf) -> None:
        self.target, self.enough, self.most, self.ceiling = target, enough, most, ceiling
        self.z, self.y, self.log_masses = np.empty((d, 0)), np.empty(0), np.empty(0)
        self.rounds: list[tuple[float, Mixture]] = []  # the number of points, and their proposal
        self.on_the_way: list[tuple[float, Mixture]] = []  # the fits to the worst points, before the tail was reached
        self.outliers: Cells = np.empty(0, int)  # the points of the tail that the last fit to it did not cover

    def add(self, drawn_from: Mixture, z: Array, y: Array) -> None:
        """Adds a round. A point's mass is phi / sum_k n_k q_k over all rounds k, so the older masses change too."""
        older = -np.logaddexp(-self.log_masses, math.log(len(y)) + drawn_from.log_ratio(self.z))
        self.rounds.append((len(y), drawn_from))
        z, y = z[:, y < self.ceiling], y[y < self.ceiling]
        newer = -math.log(sum(rows for rows, _ in self.rounds)) - blend(self.rounds).log_ratio(z)
        y = np.concatenate([self.y, y])
        order = np.argsort(y, kind="stable")
        self.z, self.y = np.hstack([self.z, z])[:, order], y[order]
        self.log_masses = np.concatenate([older, newer])[order]
        self.masses = np.exp(self.log_masses)
        self.in_tail = self.target.risk.count_in_tail(self.y, self.target.level(self.y, self.masses))
        self.unresolved = intervals.unresolved(self.y, self.masses, self.enough)

    @property
    def has_reached_tail(self) -> bool:
        """Whether the tail is resolved, or else a level so rare that what lies beyond it cannot matter."""
        if self.in_tail:
            return self.in_tail > self.unresolved
        if self.unresolved == len(self.y):
            return False
        nearest = np.searchsorted(self.y, self.y[self.unresolved], side="right")
        return bool(0 < self.masses[:nearest].sum() < intervals.RAREST)

    @property
    def tail_probability(self) -> float:
        return max(float(self.masses[: self.in_tail].sum()), intervals.RAREST)

    def proposal(self) -> Mixture | None:
        """The proposal for the next round; None while no output stands out."""
        fits = []
        if self.in_tail:
            at_the_tail = self._fit(slice(self.in_tail))
            fits.append((_AT_THE_TAIL, at_the_tail))
            projections = design_points.projection(at_the_tail.means, self.z[:, : self.in_tail])
            self.outliers = np.flatnonzero(projections <= _COVERED)
            if len(self.outliers):
                fits.append((_AT_OUTLIERS, self._fit(self.outliers)))
        worst = self.unresolved if self.unresolved or self.in_tail else len(self.y)
        if worst > self.in_tail:
            at_the_worst = self._fit(slice(worst))
            fits.append((_AT_THE_WORST, at_the_worst))
            self.on_the_way.append((1.0, at_the_worst))
        return _defensive(blend(fits)) if fits else None

    def find_design_points(self, outputs_at: Outputs, calls: float) -> DesignPoints:
        likeliest = np.argsort(-self.log_masses[: self.in_tail], kind="stable")
        level = self.y[: self.in_tail].max(initial=-math.inf)
        return design_points.find(outputs_at, self.z[:, likeliest], level, calls)

    def would_miss(self, points: Array, proposal: Mixture, n: int, rng: np.random.Generator) -> bool:
        """Whether any design point has a region that matters, and that n points of `proposal` would hardly sample."""
        negligible = _NEGLIGIBLE * self.tail_probability
        for point in points[design_points.probabilities(points) > negligible]:
            around = point[:, None] + rng.standard_normal((len(point), 64))
            if np.median(proposal.log_ratio(around)) < -math.log(n * negligible):
                return True
        return False

    def has_unexplained_outliers(self, found: DesignPoints) -> bool:
        """Whether points of the tail lie apart from all components and design points, with no gradient to follow
        there, and too scattered to tell how much of the tail they stand for."""
        outliers = self.outliers[design_points.projection(found.points, self.z[:, self.outliers]) <= _COVERED]
        # In every direction but one, a wide point may be far out by chance. Past that, its region cannot matter.
        by_chance = mixture.WIDEST_SPREAD**2 * (len(self.z) - 1)
        squared_radius = special.ndtri(_NEGLIGIBLE * self.tail_probability) ** 2 + by_chance
        outliers = outliers[(self.z[:, outliers] ** 2).sum(axis=0) < squared_radius]
        repeated_outputs = self.y[1:][self.y[1:] == self.y[:-1]]
        if np.isin(self.y[outliers], repeated_outputs).sum() < max(_LUCKY, len(outliers) / 2):
            return False
        log_masses = self.log_masses[outliers]
        return mixture.effective_size(np.exp(log_masses - log_masses.max())) < _LUCKY

    def _fit(self, rows: slice | Cells) -> Mixture:
        return mixture.fit(self.z[:, rows], self.log_masses[rows], self.enough, self.most)


def _defensive(fitted: Mixture) -> Mixture:
    """A defensive mixture: the fit, with wider components that keep the weights bounded where it is off, and others
    that cover the levels on the way to the tail."""
    widened = fitted._replace(spreads=np.maximum(fitted.spreads, 1))
    halfway = Mixture(fitted.shares, fitted.means / 2, (1 + fitted.spreads) / 2, fitted.spike)
    everywhere = mixture.wide(fitted.means.shape[1])
    return blend([(_FITTED, fitted), (_WIDENED, widened), (_HALFWAY, halfway), (_WIDE, everywhere)])


def enough_points(rows: int, d: int) -> float:
    """The effective sample size that a fit asks for, in rounds of so many rows."""
    return max(min(rows / 12, 30 + d), 6)


def blocks(sample: Sample, d: int) -> Iterator[Array]:
    """The sample's standard scores, as (d, rows) arrays."""
    rows = max(_BLOCK_VALUES // d, 1)
    for index in range(math.ceil(sample.n / CHUNK)):
        scores = sample.chunk(d, index).scores(min(sample.n - index * CHUNK, CHUNK))
        yield from (scores[:, start : start + rows] for start in range(0, scores.shape[1], rows))


def _oriented(evaluator: Evaluator, score_map: ScoreMap, z: Array) -> Array:
    return evaluator.problem.risk.side * evaluator.outputs(score_map.at(z))


class Adaptation(NamedTuple):
    proposal: Mixture | None  # None if it found nothing that plain points would not
    calls: int
    doubts: list[Diagnostic]  # reasons to think that a part of the tail was missed


def adapt(
    evaluator: Evaluator,
    score_map: ScoreMap,
    target: Tail,
    pilot: tuple[Array, Array],
    n: int,
    rng: np.random.Generator,
) -> Adaptation:
    """Fits a proposal to the tail, with a share of n calls. `pilot` holds plain scores and their outputs."""
    d, rows = score_map.dimensions, int(min(max(_ROUND * n, _SMALLEST_ROUND), _LARGEST_ROUND))
    enough, outputs_at = enough_points(rows, d), partial(_oriented, evaluator, score_map)
    ceiling = np.sort(pilot[1])[int(min(10 * enough, len(pilot[1]) / 2))]
    points = AdaptiveSample(d, target, enough, _MOST_CLUSTERS, float(ceiling))
    points.add(mixture.standard(d), *pilot)
    budget, first_hits = Budget(evaluator, _ADAPTING * n), 0

    def draw(proposal: Mixture, count: int) -> None:
        z = proposal.transform(rng.standard_normal((d + 1, count)))
        points.add(proposal, z, outputs_at(z))

    def run_rounds(least: int, reserve: float, also: Mixture | None = None) -> None:
        """Until `least` of them had a fitted proposal and the tail is reached, or only `reserve` calls are left."""
        nonlocal first_hits
        while budget.left - rows >= reserve and (least > 0 or not points.has_reached_tail):
            first_hits = first_hits or len(points.y)
            if proposal := points.proposal():
                least -= 1
            else:
                proposal = mixture.wide(d)
            draw(proposal if also is None else blend([(1, proposal), (1, also)]), rows)

    draw(mixture.wide(d), int(min(_EXPLORING * n, 4 * _LARGEST_ROUND)))
    run_rounds(_LEAST_ROUNDS, reserve=_DESCENDING * n + 2 * rows)
    found = points.find_design_points(outputs_at, min(_DESCENDING * n, budget.left))
    unaided = points.proposal()
    if len(found.points):
        run_rounds(1, reserve=0, also=found.proposal())
    else:
        run_rounds(0, reserve=0)

    proposal, calls = points.proposal(), round(budget.total - budget.left)
    # If plain points would see the lowest output too, importance sampling has nothing to add.
    if proposal is None or (not points.in_tail and points.masses[points.y == points.y[0]].sum() > 1 / n):
        return Adaptation(None, calls, [])
    if points.on_the_way:  # an interval needs every level before the tail to be resolved too
        share = _ON_THE_WAY if points.in_tail else 1 - _ON_THE_WAY
        proposal = blend([(1 - share, proposal), (share, _defensive(blend(points.on_the_way)))])
    if len(found.points):
        at_design_points = found.proposal(points.tail_probability)
        proposal = blend([(1 - _AT_DESIGN_POINTS, proposal), (_AT_DESIGN_POINTS, at_design_points)])
    doubts = [_BY_CHANCE] if first_hits < _LUCKY else []
    if points.has_unexplained_outliers(found) or (unaided and points.would_miss(found.newest, unaided, n, rng)):
        doubts.append(_MORE_REGIONS)
    return Adaptation(proposal, calls, doubts)


def final_sample(
    evaluator: Evaluator, score_map: ScoreMap, target: Tail, pilot: tuple[Array, Array], proposal: Mixture,
    sample: Sample, rows: KeptRows,
) -> Stratum:  # fmt: skip
    """The weighted stratum of the pilot and of fresh points from the proposal; all are added to `rows`. The points that
    shaped the proposal are left out, as they would bias the estimate low."""
    d, plain = score_map.dimensions, len(pilot[1])
    both = blend([(plain, mixture.standard(d)), (sample.n, proposal)])
    outputs = [pilot[1]]
    log_ratios = [both.log_ratio(z) for z in np.array_split(pilot[0], math.ceil(plain / _LARGEST_ROUND), axis=1)]
    rows.add(score_map.at(pilot[0]), pilot[1])
    for base in blocks(sample, d + 1):
        z = proposal.transform(base)
        outputs.append(_oriented(evaluator, score_map, z))
        log_ratios += [both.log_ratio(z[:, at : at + _LARGEST_ROUND]) for at in range(0, z.shape[1], _LARGEST_ROUND)]
        rows.add(score_map.at(z), outputs[-1])
    y = np.concatenate(outputs)
    order = np.argsort(y, kind="stable")
    masses = np.exp(-np.concatenate(log_ratios)) / len(y)
    rows.masses = score_map.weight * masses[: len(rows)]
    stratum = stratum_of(evaluator.problem, score_map.weight, y[order], masses[order], plain)
    _stop_at_failures(evaluator, target, stratum, y[order])
    return stratum


def stratum_of(problem: Spec, weight: float, y: Array, masses: Array, plain: int) -> Stratum:
    """The stratum of sorted outputs and their masses. Those add up to 1 only on average, so the harmless half is
    rescaled to make up the difference, which leaves the tail unbiased."""
    harmless = np.cumsum(masses) > 0.5
    if harmless.any():
        masses = np.where(harmless, masses * (1 - masses[~harmless].sum()) / masses[harmless].sum(), masses)
    if problem.on_failure == "stop" and y[0] == -math.inf and y[-1] > -math.inf:
        # Calls that failed far out count as the worst that was seen, or the least of them would make a mean infinite.
        worst = y[np.isfinite(y)][0]
        risk = problem.risk
        y = np.maximum(y, min(worst, risk.cut) if isinstance(risk, Probability) else worst)
    return Stratum(weight, y, Weights(masses, intervals.unresolved(y, masses, _RESOLVED), plain))


def _stop_at_failures(evaluator: Evaluator, target: Tail, stratum: Stratum, y: Array) -> None:
    """Exploring goes where a model need not work. Failures there stop a run only if they are likely enough."""
    if evaluator.problem.on_failure != "stop" or y[0] > -math.inf:
        return
    masses = target.weight * stratum.masses
    failed = masses[y == -math.inf].sum()
    tail = target.risk.tail(masses[y <= target.level(y, stratum.masses)].sum())
    if failed > _NEGLIGIBLE * max(tail, _DEEPEST):
        raise ModelError(
            f"The model fails on inputs far in their tails, with a probability of about {failed:.2g}, "
            "which matters at this level of risk. Fix the model or truncate the inputs. To count failures as the "
            "worst outcome, set on_failure: worst."
        )
