"""The check: the risk under one copula, measured on fresh points.

A search's own value is the worst of many noisy ones, and so is biased. Every reported value comes from a check.
"""

import hashlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from worstdep.arrays import Array
from worstdep.copulas.draws import Sample
from worstdep.copulas.foreign import Sampled
from worstdep.copulas.vine import Vine
from worstdep.diagnostics import Diagnostic, texts, waived
from worstdep.engine.evaluator import Evaluator
from worstdep.engine.probe import ProbeRow
from worstdep.engine.sources import Source, VineRows
from worstdep.estimate import strata as sampling
from worstdep.estimate.points import from_the_tail, normal_scores, probe_rows, slopes, tail_means
from worstdep.models.formula import Formula
from worstdep.problem import intervals
from worstdep.problem.intervals import Stratum
from worstdep.problem.risk import ENOUGH_POINTS, Probability, Quantile, Risk, TailMean
from worstdep.problem.spec import Spec
from worstdep.results.migrations import upgrade_check
from worstdep.results.result import Dependence, Estimate
from worstdep.results.verdict import compare

ESTIMATORS = ("auto", "plain")
_CURVE_POINTS = 161
_HARMFUL_POINTS, _KEPT_VALUES = 200, 2**22  # to show, and the most scores that are held on to for choosing them
_PAST_THE_LEVEL = 100  # a curve goes on to a tail this many times rarer than the risk's


def key_of(kind: str, *sources: Source) -> str:
    """The key under which a checkpoint keeps what was made of these sources."""
    return kind + hashlib.sha256(b"".join(source.identity() for source in sources)).hexdigest()[:32]


def _fresh(n: int, seed: int) -> Sample:
    return Sample("random", seed, "check", n)


def vine_rows(vine: Vine, n: int, seed: int) -> VineRows:
    return VineRows(_fresh(n, seed), vine.program())


def first_rows(problem: Spec, n: int, seed: int, estimator: str) -> VineRows:
    """What the check of the baseline, and so a run, asks the model first."""
    pilot = sampling.pilot_rows(problem.risk, 1.0, n) if estimator == "auto" and not problem.is_wide else 0
    return vine_rows(problem.space.baseline, pilot or n, seed)


def is_rare(risk: Risk, estimate: Estimate, n: int) -> bool:
    """Whether n plain points would have too few in the tail that a check has measured."""
    return estimate.estimator == "importance" or sampling.is_rare(risk, estimate.value, n)


class Checked(NamedTuple):
    estimate: Estimate
    diagnostics: list[Diagnostic]  # of its sample
    harmful: Array  # (d, points): normal scores from its bad tail; a stored check may have none
    probe: list[ProbeRow]  # empty for a model that cannot change unseen, such as a formula
    further: list[dict[str, Any]]  # the value and the interval of each further risk
    tail_means: list[float]  # of the inputs; empty if no point lies in the tail, and in a stored check
    slopes: list[float]  # of the oriented output in each input; only the baseline has them


def check(
    evaluator: Evaluator,
    dependence: Dependence,
    n: int,
    seed: int,
    estimator: str = "auto",
    further: Sequence[Risk] = (),
) -> Checked:
    """The risk from at most n fresh points. All vines are checked on the same points, unless the tail is so rare that
    each needs importance sampling of its own."""
    problem, risk = evaluator.problem, evaluator.problem.risk
    if problem.is_wide or isinstance(dependence, Sampled):  # no proposal can be learned, or none can be drawn from
        estimator = "plain"
    parts = sampling.parts_of(dependence, _fresh(n, seed))

    def measure() -> dict[str, Any]:
        strata, doubts, rows = sampling.draw(evaluator, parts, estimator != "plain", _KEPT_VALUES / len(problem.names))
        value, low, high = risk.estimate(strata)
        doubts += risk.doubts(strata, value)
        edge = risk.tail_edge_of(strata)
        harmful = normal_scores(problem, from_the_tail(evaluator, rows, edge, _HARMFUL_POINTS))
        needs_probe = not (isinstance(problem.model, Formula) or problem.on_a_surrogate)
        return {
            "harmful": np.round(harmful, 2).tolist(),
            "probe": probe_rows(evaluator, rows) if needs_probe else [],
            "further": [_of_another_risk(other, strata) for other in further],
            "tail_means": tail_means(evaluator, rows, edge, share_of_ties(risk, strata, edge)),
            "slopes": slopes(evaluator, rows) if dependence is problem.space.baseline else [],
            "value": value,
            "interval": [low, high],
            "curve": _curve(risk, strata, risk.tail(value or high), n),
            "diagnostics": waived(doubts) if _within_by_plain_points(problem, strata, high) else doubts,
            "estimator": "importance" if intervals.is_weighted(strata) else "plain",
        }

    # Another version may use a stored check, unless it is of a rare quantile or of an expected shortfall.
    rare_quantile = isinstance(risk, Quantile) and estimator == "auto" and sampling.pilot_rows(risk, 1.0, n) > 0
    lasting = not (further or rare_quantile or isinstance(risk, TailMean))
    key = key_of(
        "check" if lasting else f"{estimator} check {further}", *(part.rows(0, part.sample.n) for part in parts)
    )
    found = upgrade_check(evaluator.recall(key, measure, lasting))
    diagnostics = [Diagnostic(*fields) for fields in found["diagnostics"]]
    harmful = np.reshape(found["harmful"], (len(problem.names), -1))
    verdict = compare(risk.sign, problem.limit, found["interval"], diagnostics)
    estimate, extras = Estimate.from_dict(found | {"verdict": verdict}), (found[key] for key in Checked._fields[3:])
    return Checked(estimate, diagnostics, harmful, *extras)


def share_of_ties(risk: Risk, strata: Sequence[Stratum], edge: float) -> float:
    """The share of the outputs at the tail's edge that belongs to the tail."""
    if isinstance(risk, Probability):
        return 1.0
    y, masses = intervals.pooled(risk.oriented(strata))
    return float(np.clip((risk.tail() - masses[y < edge].sum()) / max(masses[y == edge].sum(), 1e-300), 0, 1))


def _of_another_risk(risk: Risk, strata: Sequence[Stratum]) -> dict[str, Any]:
    value, *interval = risk.estimate(strata)
    return {"risk": risk.to_dict(), "value": value, "interval": interval, "notes": texts(risk.doubts(strata, value))}


def _within_by_plain_points(problem: Spec, strata: Sequence[Stratum], high: float) -> bool:
    """Whether a probability is below its limit even with all that the plain points could have missed. How good the
    proposal was then does not matter."""
    missed = sum(weight * intervals.UNSEEN / weights.plain for weight, _, weights in strata if weights is not None)
    return isinstance(problem.risk, Probability) and problem.limit is not None and high + missed < problem.limit


def _curve(risk: Risk, strata: Sequence[Stratum], tail: float, n: int) -> list[tuple[float, float]]:
    """The output's quantile function, as (level, quantile) points. On the bad side they reach past a rare tail."""
    usual = -special.ndtri(min(5 / n, 0.25))  # the normal score beyond which 5 plain points lie
    if not intervals.is_weighted(strata) and (len(strata) == 1 or tail * n >= ENOUGH_POINTS):
        levels = special.ndtr(np.linspace(-usual, usual, _CURVE_POINTS)).tolist()
        return list(zip(levels, intervals.quantiles(strata, levels), strict=True))
    rarest = max(tail / _PAST_THE_LEVEL, intervals.RAREST)
    depth, half = max(-special.ndtri(rarest), usual), _CURVE_POINTS // 2
    scores = np.append(np.linspace(-depth, 0, half, endpoint=False), np.linspace(0, usual, half + 1))
    outputs = np.array(intervals.quantiles(risk.oriented(strata), special.ndtr(scores).tolist()))
    curve = zip(special.ndtr(risk.side * scores).tolist(), (risk.side * outputs).tolist(), strict=True)
    return list(curve)[:: risk.side]
