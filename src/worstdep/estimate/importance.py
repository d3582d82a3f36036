"""Adaptive multiple importance sampling of a rare tail, in the independent normal scores that drive a copula.

With phi the standard normal density and z_i drawn from a proposal q, the probability of an output up to t is

    P(Y <= t) = E_q [1(f(z) <= t) phi(z) / q(z)]  ~  sum_i 1(f(z_i) <= t) phi(z_i) / (n q(z_i)).

The proposal is a mixture of normal laws (mixture.py), fitted round by round. The first round is wide in all directions.
Each later one is fitted to three sets of points: those in the tail; those among them that no component covers, which
may be a region of their own; and, until the tail is reached, the worst points so far, as in the cross-entropy method.
Midway, the design points of the first-order reliability method join it (design_points.py). All points are weighted as
draws from the mixture of all rounds. `weighted` then makes the estimate from fresh points, so that it is unbiased.
Outputs are oriented here: low is bad.

Cornuet, Marin, Mira and Robert (2012), Adaptive multiple importance sampling, Scandinavian Journal of Statistics 39(4).
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.stats import qmc

from worstdep.arrays import Array, Cells
from worstdep.copulas.boxes import inside
from worstdep.copulas.draws import CHUNK, Sample, generator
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
from worstdep.problem.risk import Probability, Risk, TailMean
from worstdep.problem.spec import Spec

_BLOCK_VALUES = 2**19  # scores per source, as a source travels to the workers whole
# Shares of the rows: the wide sample, a round, the most for design points, and the most for all of these.
_EXPLORING, _ROUND, _DESCENDING, _ADAPTING = 0.1, 0.04, 0.16, 0.6
_SMALLEST_ROUND, _LARGEST_ROUND = 60, 8192
_LEAST_ROUNDS = 3
_MOST_CLUSTERS = 32
_AT_THE_TAIL, _AT_STRAYS, _AT_THE_FRONTIER = 0.5, 0.12, 0.38
_FITTED, _WIDENED, _HALFWAY, _STILL_WIDE, _TRAIL = 0.55, 0.17, 0.1, 0.18, 0.2
_DESIGNED = (0.1, 0.4, 0.7)  # the design points get whichever of these shares suits the tail best
_FACING = 0.5  # of the way to a component's mean
_SURE = 10  # effective points that make an estimate at a level worth an interval
_LUCKY = 5  # a region that fewer exploring points hit may well have a twin that none did
_NEGLIGIBLE = 0.01  # of the tail
_DEEPEST = 1e-9  # the rarest tail that anyone is taken to care about
_BY_CHANCE = Diagnostic(
    "tail_found_by_chance",
    "The tail was found by chance, with no slope leading there, so other regions like it may have been missed. "
    "Raise n, and let the model return a margin instead of a flag.",
)
_MORE_REGIONS = Diagnostic(
    "more_regions",
    "The tail has more separate regions than could be followed, so the value may be too mild. Raise n, and let the "
    "model return a margin instead of a flag.",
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
        """The output at which the tail begins, by sorted outputs and their probabilities; inf if they fall short."""
        if isinstance(self.risk, Probability):
            return self.risk.cut
        masses = self.weight * masses
        if self.others:
            y, masses = map(np.concatenate, zip((y, masses), intervals.pooled(self.others), strict=True))
            order = np.argsort(y, kind="stable")
            y, masses = y[order], masses[order]
        k = np.searchsorted(np.cumsum(masses), self.risk.tail())
        return float(y[k]) if k < len(y) else math.inf

    def in_tail(self, y: Array, level: float) -> int:
        """How many of the sorted outputs are in the tail. At a quantile that is an atom, what lies beyond matters."""
        beyond = 0 if isinstance(self.risk, Probability) else int(np.searchsorted(y, level))
        return beyond or int(np.searchsorted(y, level, side="right"))

    def stress(self, y: Array, log_masses: Array, level: float) -> Array:
        """The logarithm of how much each point of the tail matters. For a tail mean, the deeper the more."""
        if not isinstance(self.risk, TailMean) or not np.isfinite([y[0], level]).all() or y[0] >= level:
            return log_masses
        usual = np.average(level - y, weights=np.exp(log_masses - log_masses.max()))
        return log_masses + np.log1p((level - y) / usual)


class AdaptiveSample:
    """The points so far whose output is below `ceiling`, sorted by it."""

    def __init__(self, d: int, target: Tail, enough: float, most: int, ceiling: float = math.inf) -> None:
        self.target, self.enough, self.most, self.ceiling = target, enough, most, ceiling
        self.z, self.y, self.log_masses = np.empty((d, 0)), np.empty(0), np.empty(0)
        self.rounds: list[tuple[float, Mixture]] = []
        self.trail: list[tuple[float, Mixture]] = []  # what was aimed at the frontier
        self.strays: Cells = np.empty(0, int)  # the points of the tail that the last aim at it did not face

    def add(self, drawn_from: Mixture, z: Array, y: Array) -> None:
        older = -np.logaddexp(-self.log_masses, math.log(len(y)) + drawn_from.log_ratio(self.z))
        self.rounds.append((len(y), drawn_from))
        z, y = z[:, y < self.ceiling], y[y < self.ceiling]
        newer = -math.log(sum(rows for rows, _ in self.rounds)) - blend(self.rounds).log_ratio(z)
        order = np.argsort(y := np.concatenate([self.y, y]), kind="stable")
        self.z, self.y = np.hstack([self.z, z])[:, order], y[order]
        self.log_masses = np.concatenate([older, newer])[order]
        self.masses = np.exp(self.log_masses)
        self.level = self.target.level(self.y, self.masses)
        self.in_tail = self.target.in_tail(self.y, self.level)
        self.unsure = intervals.unsure(self.y, self.masses, self.enough)

    @property
    def arrived(self) -> bool:
        """At the tail, or at a level so rare that what lies beyond it cannot matter."""
        if self.in_tail:
            return self.in_tail > self.unsure
        nearest = np.searchsorted(self.y, self.y[self.unsure], side="right") if self.unsure < len(self.y) else 0
        return bool(0 < self.masses[:nearest].sum() < intervals.RAREST)

    @property
    def tail(self) -> float:
        """Its probability, by the points so far."""
        return max(float(self.masses[: self.in_tail].sum()), intervals.RAREST)

    def aim(self) -> Mixture | None:
        """Where the next points should go; None while no output stands out."""
        aims = []
        if self.in_tail:
            tail = slice(self.in_tail)
            stress = self.target.stress(self.y[tail], self.log_masses[tail], self.level)
            aims.append((_AT_THE_TAIL, found := self._fit(tail, stress)))
            self.strays = np.flatnonzero(design_points.progress(found.means, self.z[:, tail]) <= _FACING)
            if len(self.strays):
                aims.append((_AT_STRAYS, self._fit(self.strays, stress[self.strays])))
        if (beyond := self.unsure or len(self.y) * (not self.in_tail)) > self.in_tail:
            self.trail.append((1.0, self._fit(slice(beyond), self.log_masses[:beyond])))
            aims.append((_AT_THE_FRONTIER, self.trail[-1][1]))
        return _guarded(blend(aims)) if aims else None

    def regions(self, outputs_at: Outputs, calls: float) -> DesignPoints:
        likeliest = np.argsort(-self.log_masses[: self.in_tail], kind="stable")
        return design_points.find(
            outputs_at, self.z[:, likeliest], self.y[: self.in_tail].max(initial=-math.inf), calls
        )

    def variance(self, proposal: Mixture) -> float:
        """The logarithm of the mean square of the weights in the tail, were points drawn from the proposal."""
        tail = slice(self.in_tail)
        return float(special.logsumexp(self.log_masses[tail] - proposal.log_ratio(self.z[:, tail])))

    def would_miss(self, points: Array, aim: Mixture, n: int, rng: np.random.Generator) -> bool:
        """Whether any design point has a region that matters, and that n points from `aim` would hardly sample."""
        slight = _NEGLIGIBLE * self.tail
        for point in points[design_points.probabilities(points) > slight]:
            around = point[:, None] + rng.standard_normal((len(point), 64))
            if np.median(aim.log_ratio(around)) < -math.log(n * slight):
                return True
        return False

    def has_lost_strays(self, found: DesignPoints) -> bool:
        """Whether points of the tail lie apart from all that was aimed at, with no slope to follow there, and too
        scattered to tell how much of the tail they stand for."""
        strays = self.strays[design_points.progress(found.points, self.z[:, self.strays]) <= _FACING]
        # In every direction but one, a wide point may be far out by chance. Past that, its region cannot matter.
        reach = special.ndtri(_NEGLIGIBLE * self.tail) ** 2 + mixture.WIDEST**2 * (len(self.z) - 1)
        strays = strays[(self.z[:, strays] ** 2).sum(axis=0) < reach]
        flat = np.isin(self.y[strays], self.y[1:][self.y[1:] == self.y[:-1]]).sum()
        if flat < max(_LUCKY, len(strays) / 2):
            return False
        return mixture.effective(np.exp(self.log_masses[strays] - self.log_masses[strays].max())) < _LUCKY

    def _fit(self, rows: slice | Cells, log_weights: Array) -> Mixture:
        return mixture.fit(self.z[:, rows], log_weights, self.enough, self.most)


def _guarded(fitted: Mixture) -> Mixture:
    """Adds what keeps the weights bounded where the fit is off, and what covers the levels on the way to the tail."""
    widened = fitted._replace(spreads=np.maximum(fitted.spreads, 1))
    halfway = Mixture(fitted.shares, fitted.means / 2, (1 + fitted.spreads) / 2, fitted.spike)
    everywhere = mixture.wide(fitted.means.shape[1])
    return blend([(_FITTED, fitted), (_WIDENED, widened), (_HALFWAY, halfway), (_STILL_WIDE, everywhere)])


def enough_points(rows: int, d: int) -> float:
    """The effective points that a fit asks for, in rounds of so many rows."""
    return max(min(rows / 12, 30 + d), 6)


def blocks(sample: Sample, d: int) -> Iterator[Array]:
    """The sample's standard scores, as (d, rows) arrays."""
    rows = max(_BLOCK_VALUES // d, 1)
    for index in range(math.ceil(sample.n / CHUNK)):
        scores = sample.chunk(d, index).scores(min(sample.n - index * CHUNK, CHUNK))
        yield from (scores[:, start : start + rows] for start in range(0, scores.shape[1], rows))


def even_scores(sample: Sample, d: int) -> Array:
    """(d, n) standard scores for a small sample, or a block of one, without drawing a whole chunk."""
    rng = generator(sample.seed, sample.stream, sample.start, "scores")
    if sample.sampler == "random":
        return rng.standard_normal((d, sample.n))
    points = qmc.Sobol(d, rng=rng).random_base2(math.ceil(math.log2(sample.n)))[: sample.n]
    return special.ndtri(inside(np.ascontiguousarray(points.T)))


def _oriented(evaluator: Evaluator, law: ScoreMap, z: Array) -> Array:
    return evaluator.problem.risk.side * evaluator.outputs(law.at(z))


class Adaptation(NamedTuple):
    proposal: Mixture | None  # None if it found nothing that plain points would not
    calls: int
    doubts: list[Diagnostic]  # reasons to think that a part of the tail was missed


def adapt(
    evaluator: Evaluator, law: ScoreMap, target: Tail, pilot: tuple[Array, Array], n: int, rng: np.random.Generator
) -> Adaptation:
    """Looks for the tail with a share of n calls. `pilot` holds plain scores and their outputs."""
    d, rows = law.dimensions, int(min(max(_ROUND * n, _SMALLEST_ROUND), _LARGEST_ROUND))
    enough, outputs_at = enough_points(rows, d), partial(_oriented, evaluator, law)
    ceiling = np.sort(pilot[1])[int(min(10 * enough, len(pilot[1]) / 2))]
    pool = AdaptiveSample(d, target, enough, _MOST_CLUSTERS, float(ceiling))
    pool.add(mixture.standard(d), *pilot)
    budget, first_hits = Budget(evaluator, _ADAPTING * n), 0

    def draw(proposal: Mixture, count: int) -> None:
        z = proposal.place(rng.standard_normal((d + 1, count)))
        pool.add(proposal, z, outputs_at(z))

    def close_in(least: int, keeping: float, also: Mixture | None = None) -> None:
        """Rounds, until `least` of them were aimed and the tail is reached."""
        nonlocal first_hits
        while budget.left - rows >= keeping and not (least <= 0 and pool.arrived):
            first_hits = first_hits or len(pool.y)
            aim = pool.aim()
            least -= aim is not None
            aim = aim or mixture.wide(d)
            draw(aim if also is None else blend([(1, aim), (1, also)]), rows)

    draw(mixture.wide(d), int(min(_EXPLORING * n, 4 * _LARGEST_ROUND)))
    close_in(_LEAST_ROUNDS, keeping=_DESCENDING * n + 2 * rows)
    found, unaided = pool.regions(outputs_at, min(_DESCENDING * n, budget.left)), pool.aim()
    designed = found.aim() if len(found.points) else None
    close_in(designed is not None, keeping=0, also=designed)

    proposal, calls = pool.aim(), round(budget.total - budget.left)
    if proposal is None or (not pool.in_tail and pool.masses[pool.y == pool.y[0]].sum() > 1 / n):
        return Adaptation(None, calls, [])
    if pool.trail:
        on_the_way = _TRAIL if pool.in_tail else 1 - _TRAIL
        proposal = blend([(1 - on_the_way, proposal), (on_the_way, _guarded(blend(pool.trail)))])
    if designed is not None:
        designed = found.aim(pool.tail)
        proposal = min((blend([(1 - share, proposal), (share, designed)]) for share in _DESIGNED), key=pool.variance)
    doubts = [_BY_CHANCE] if first_hits < _LUCKY else []
    if pool.has_lost_strays(found) or (unaided is not None and pool.would_miss(found.newest, unaided, n, rng)):
        doubts.append(_MORE_REGIONS)
    return Adaptation(proposal, calls, doubts)


def weighted(
    evaluator: Evaluator, law: ScoreMap, target: Tail, pilot: tuple[Array, Array], proposal: Mixture, sample: Sample,
    rows: KeptRows,
) -> Stratum:  # fmt: skip
    """The pilot, and fresh points from the proposal; all are added to `rows`. The points that shaped the proposal are
    left out: they would bias the estimate low."""
    d, plain = law.dimensions, len(pilot[1])
    both = blend([(plain, mixture.standard(d)), (sample.n, proposal)])
    outputs = [pilot[1]]
    log_ratios = [both.log_ratio(z) for z in np.array_split(pilot[0], math.ceil(plain / _LARGEST_ROUND), axis=1)]
    rows.add(law.at(pilot[0]), pilot[1])
    for base in blocks(sample, d + 1):
        z = proposal.place(base)
        outputs.append(_oriented(evaluator, law, z))
        log_ratios += [both.log_ratio(z[:, at : at + _LARGEST_ROUND]) for at in range(0, z.shape[1], _LARGEST_ROUND)]
        rows.add(law.at(z), outputs[-1])
    order = np.argsort(y := np.concatenate(outputs), kind="stable")
    masses = np.exp(-np.concatenate(log_ratios)) / len(y)
    rows.masses = law.weight * masses[: len(rows)]
    stratum = stratum_of(evaluator.problem, law.weight, y[order], masses[order], plain)
    _stop_at_failures(evaluator, target, stratum, y[order])
    return stratum


def stratum_of(problem: Spec, weight: float, y: Array, masses: Array, plain: int) -> Stratum:
    """The masses add up to 1 only on average. The harmless outputs make up the difference, so the tail is unbiased."""
    harmless = np.cumsum(masses) > 0.5
    if harmless.any():
        masses = np.where(harmless, masses * (1 - masses[~harmless].sum()) / masses[harmless].sum(), masses)
    if problem.on_failure == "stop" and y[0] == -math.inf and y[-1] > -math.inf:
        # Calls that failed far out count as the worst that was seen, or the least of them would make a mean infinite.
        worst = y[np.isfinite(y)][0]
        risk = problem.risk
        y = np.maximum(y, min(worst, risk.cut) if isinstance(risk, Probability) else worst)
    return Stratum(weight, y, Weights(masses, intervals.unsure(y, masses, _SURE), plain))


def _stop_at_failures(evaluator: Evaluator, target: Tail, stratum: Stratum, y: Array) -> None:
    """Exploring goes where a model need not work. Failures there stop a run only if they are likely enough."""
    if evaluator.problem.on_failure != "stop" or y[0] > -math.inf:
        return
    masses = target.weight * stratum.masses
    failed, tail = masses[y == -math.inf].sum(), target.risk.tail(masses[y <= target.level(y, stratum.masses)].sum())
    if failed > _NEGLIGIBLE * max(tail, _DEEPEST):
        raise ModelError(
            f"The model fails on inputs far in their tails, with a probability of about {failed:.2g}, "
            "which matters at this level of risk. Fix the model or truncate the inputs. To count failures as the "
            "worst outcome, set on_failure: worst."
        )
