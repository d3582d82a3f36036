"""Reasons not to believe a bound: a trace or a declaration that real calls contradict, or a copula that passes it.

A trace and a declaration are probed in the body of the marginals, in their far tails, and at points of the worst copula
that a search found. Probes are (d, count) normal scores.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import special

from worstdep.arrays import Array
from worstdep.bounds.record import DECLARATION, Computed
from worstdep.copulas.boxes import Boxes
from worstdep.copulas.draws import generator, open_uniforms
from worstdep.engine.evaluator import Evaluator
from worstdep.engine.sources import Points
from worstdep.errors import InputError
from worstdep.models.formula import Formula
from worstdep.problem.risk import Probability
from worstdep.problem.spec import Spec
from worstdep.results.result import Dependence, Estimate
from worstdep.search import Context, Found
from worstdep.structure.enclosure import enclose
from worstdep.structure.interval_arithmetic import point

PROBES = 1000  # of a trace, in each of the three places
_MOST_IN_THE_BODY = 256  # probes of a declaration
_FARTHEST = 7.0  # normal score of a probe
_NEGLIGIBLE = 1e-4  # of the tail: a declaration is not tested beyond it
_TRACE_ROUNDING = 1e-11  # of the output's size: NumPy and BLAS add in an order of their own
_PLAINLY, _NOISE = 1e-9, 1e-6  # a move against the declaration, as a share of the output, and of its spread


def _in_the_tails(rng: np.random.Generator, d: int, count: int, farthest: float = _FARTHEST) -> Array:
    """Half of the coordinates stay nearer to the centre, so that some probes have only a few extreme inputs."""
    return rng.uniform(-farthest, farthest, (d, count)) * rng.choice([0.3, 1], (d, count))


def _of_the_copula(rng: np.random.Generator, dependence: Dependence, count: int) -> Array:
    """Probes from a copula's harmful boxes, or from all of it if it has no boxes."""
    if isinstance(dependence, Boxes):
        u = dependence.parts()[0].draw(np.arange(count), count, rng)
    else:
        u = dependence.sample(max(count, 1), int(rng.integers(2**32))).T[:, :count]
    return np.asarray(special.ndtri(u).clip(-_FARTHEST, _FARTHEST))


def _inputs(problem: Spec, scores: Array) -> Array:
    rows = zip(problem.marginals, scores, strict=True)
    return np.array([marginal.values(special.ndtr(z), special.ndtr(-z)) for marginal, z in rows])


def trace_agrees(
    evaluator: Evaluator, formula: Formula, calls: float, seed: int, *, anywhere: bool, worst: Dependence | None = None
) -> bool:
    """Whether real calls agree with a trace: `anywhere` in the marginals, and under the `worst` copula if one is given.

    The probes may be far rarer than any point that the risk depends on, so a failed call stops no run."""
    problem, places = evaluator.problem, 2 * anywhere + (worst is not None)
    count, d = int(min(calls / places, PROBES)), len(problem.names)
    if count < 1:
        return False
    rng = generator(seed, "trace", places)
    scores = [rng.standard_normal((d, count)), _in_the_tails(rng, d, count)] if anywhere else []
    if worst is not None:
        scores.append(_of_the_copula(rng, worst, count))
    x = _inputs(problem, np.hstack(scores))
    return bool(_covers(problem, formula, x, problem.risk.side * evaluator.outputs(Points(x, exploring=True))).all())


@np.errstate(all="ignore")
def _covers(problem: Spec, formula: Formula, x: Array, oriented: Array) -> Array:
    """For each point, whether the real output lies in the formula's range. A bound counts it as a failure where that
    range is undefined, so any output will do there. At a threshold, not even rounding may turn a failure harmless."""
    risk = problem.risk
    ends = enclose(formula.expression, {j: point(row) for j, row in enumerate(x)})
    low, high = (ends.low, ends.high) if risk.side == 1 else (-ends.high, -ends.low)
    sizes = np.where(np.isfinite(oriented), abs(oriented), 0)
    slack = _TRACE_ROUNDING * (sizes + np.median(sizes)) + 4 * (high - low)
    inside = (low - slack <= oriented) & (oriented <= high + slack)
    if isinstance(risk, Probability):
        inside &= (low <= risk.cut) | (oriented > risk.cut)
    return np.asarray(inside | ~np.isfinite(high - low))


class Declaration:
    """Tests of the declared monotone directions, by moving one input at a time. A probe costs d + 1 calls of
    `outputs`, which gives the oriented outputs of (d, count) inputs."""

    def __init__(self, problem: Spec, outputs: Callable[[Array], Array], seed: int) -> None:
        self._problem, self._outputs, self._seed = problem, outputs, seed
        self._rising = problem.risk.side * np.asarray(problem.directions)

    def in_the_body(self, count: int) -> float:
        """Refuses a declaration that is plainly false. Returns the largest wrong move that still counts as noise."""
        problem, rng = self._problem, generator(self._seed, "declaration", "body")
        count = min(count, _MOST_IN_THE_BODY)
        depths = open_uniforms(rng, (len(problem.names), count)) ** 3  # from the harmful end, and mostly near it
        y = self._at(self._rising[:, None] * special.ndtri(depths))
        for j, name in enumerate(problem.names):
            safer = depths.copy()
            safer[j] += (1 - safer[j]) * rng.random(count)
            moved = self._at(self._rising[:, None] * special.ndtri(safer))
            if np.any((moved < y) & np.isfinite(moved) & ~np.isclose(moved, y, rtol=_PLAINLY, atol=0)):
                text = "the model was seen to move the other way. Correct or remove monotone."
                raise InputError(f"monotone.{name}: {text}")
        low, middle, high = np.percentile(y[np.isfinite(y)] if np.isfinite(y).any() else [0.0], [25, 50, 75])
        return float(_NOISE * (high - low) + 8 * np.spacing(abs(middle)))

    def reversals(self, count: int, tail: float, worst: Dependence | None = None) -> dict[int, float]:
        """For each input, the largest move of the output against its direction: under the `worst` copula if one is
        given, and else in the far tails. Half of the steps are short, and half go anywhere."""
        d, rng = len(self._problem.names), generator(self._seed, "declaration", "tails" if worst is None else "worst")
        farthest = min(-special.ndtri(_NEGLIGIBLE * tail / d), _FARTHEST)
        scores = _in_the_tails(rng, d, count, farthest) if worst is None else _of_the_copula(rng, worst, count)
        start, found = self._at(scores), {}
        rounding = 8 * np.spacing(abs(np.where(np.isfinite(start), start, 0)))
        for j, marginal in enumerate(self._problem.marginals):
            if marginal.constant:
                continue
            moved = scores.copy()
            moved[j] = rng.uniform(-farthest, farthest, count)
            moved[j, 1::2] = rng.normal(scores[j, 1::2], 0.3).clip(-farthest, farthest)
            with np.errstate(invalid="ignore"):
                against = (start - self._at(moved)) * self._rising[j] * np.sign(moved[j] - scores[j]) - rounding
            found[j] = float(np.max(against, initial=0, where=~np.isnan(against)))
        return found

    def broken_in(self, noise: float, *reversals: Mapping[int, float]) -> list[str]:
        """The names of the inputs that moved the output the wrong way by more than the noise."""
        broken = {j for found in reversals for j, most in found.items() if most > noise}
        return [self._problem.names[j] for j in sorted(broken)]

    def _at(self, scores: Array) -> Array:
        return self._outputs(_inputs(self._problem, scores))


def passed_by(context: Context, found: Found, estimate: Estimate, bound: Computed) -> str:
    """The name of a copula of the run that is clearly worse than the bound, or "" if there is none.

    No slack here depends on the output's offset or scale. A formula's bound is a proof, so a sample must pass it by
    more than chance would ever allow, unless the two disagree on the limit."""
    problem, lower, any_copula = context.problem, bound.lower, not bound.uses
    limit = -np.inf if problem.limit is None else problem.risk.sign * problem.limit
    seen: list[tuple[str, Any]] = [("the value", estimate)]
    seen += [(f"the {rung.name} rung", rung) for rung in found.rungs if rung.honours or any_copula]
    if any_copula or problem.space.baseline_allowed:
        seen.append(("the baseline", context.baseline))
    for name, measured in seen:
        worst, safest = sorted(problem.risk.sign * end for end in measured.interval)
        chance = 0 if bound.source == DECLARATION or safest == worst else safest - worst
        if safest < limit < lower or safest + chance < lower - 8 * np.spacing(abs(lower)):
            return name
        if isinstance(measured, Estimate) and _curve_passes(context, measured, lower):
            return name
    return ""


def _curve_passes(context: Context, estimate: Estimate, lower: float) -> bool:
    """Whether far more of a sample lies beyond the bound than the bound allows: twice the tail, and 30 points."""
    risk = context.problem.risk
    tail = risk.tail(risk.sign * lower)
    level = risk.side * getattr(risk, "threshold", risk.sign * lower)
    beyond = [p for p, y in estimate.curve if risk.side * y < level - 8 * np.spacing(abs(level))]
    shares = beyond if risk.side > 0 else [1 - p for p in beyond]
    return max(shares, default=0) > 2 * tail + 30 / context.sample.n
