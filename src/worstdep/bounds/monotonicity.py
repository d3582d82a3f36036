"""Reasons not to believe a bound: a declaration that the model does not keep, or a copula of the run that passes it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from worstdep.arrays import Array
from worstdep.bounds.enclosures import Enclosure, MonotoneEnclosure
from worstdep.bounds.goal import Target
from worstdep.copulas.boxes import Boxes
from worstdep.copulas.draws import generator, open_uniforms
from worstdep.errors import InputError
from worstdep.problem.spec import Spec
from worstdep.results.result import Dependence, Estimate
from worstdep.search import Context, Found

_PLAIN_POINTS, _MOST_TESTS = 256, 2048
_TESTS_SHARE = 0.25  # of the bound's model calls
_PLAINLY, _NOISE = 1e-9, 1e-6  # a move against the declaration, as a share of the output, and of its spread
_FAR = 1e-4  # of the tail: how far out a declaration is tested
_FARTHEST = 7.0  # normal score
Outputs = Callable[[Array], Array]  # oriented, of (d, n) inputs


def _inputs(problem: Spec, scores: Array) -> Array:
    """From (d, n) normal scores, of which low is harmful as declared."""
    z = scores * problem.risk.side * np.asarray(problem.directions)[:, None]
    return np.array(
        [m.values(special.ndtr(row), special.ndtr(-row)) for m, row in zip(problem.marginals, z, strict=True)]
    )


def _refuse_if_plainly_false(problem: Spec, outputs: Outputs, seed: int, count: int) -> Array:
    """Moves one input at a time in its harmless direction. Costs (d + 1) count calls, and returns the first outputs."""
    rng = generator(seed, "bound", 0)
    u = open_uniforms(rng, (count, len(problem.names))).T ** 3
    y = outputs(_inputs(problem, special.ndtri(u)))
    for j, name in enumerate(problem.names):
        milder = u.copy()
        milder[j] += (1 - milder[j]) * rng.random(count)
        moved = outputs(_inputs(problem, special.ndtri(milder)))
        if np.any((moved < y) & np.isfinite(moved) & ~np.isclose(moved, y, rtol=_PLAINLY, atol=0)):
            raise InputError(f"monotone.{name}: the model was seen to move the other way. Correct or remove monotone.")
    return y


def _worst_points(dependence: Dependence, count: int, seed: int) -> Array:
    if isinstance(dependence, Boxes):
        return dependence.parts()[0].draw(np.arange(count), count, generator(seed, "bound", "worst"))
    return dependence.sample(count, seed).T


class Declaration:
    """Tests what is declared monotone: in the body of the marginals, in both far tails, and at points of the worst
    copula found. A formula that is shown to keep to it needs no test."""

    def __init__(self, context: Context, floor: Enclosure, target: Target, worst: Dependence) -> None:
        self._problem = problem = context.problem
        self._reversals = floor.reversals if isinstance(floor, MonotoneEnclosure) else dict.fromkeys(floor.rulers, 0.0)
        self._noise = 0.0
        if problem.directions is None:
            return
        count = min(_MOST_TESTS, target.work)
        if isinstance(floor, MonotoneEnclosure):
            affordable = _TESTS_SHARE * context.budget.total / (3 * (len(problem.names) + 1))
            self._test(context.evaluator.oriented, target, worst, max(min(count, int(affordable)), 1))
        elif any(rising != problem.risk.side * problem.directions[j] for j, rising in floor.rising.items()):
            self._test(lambda x: problem.risk.side * np.asarray(problem.model(x.T)), target, worst, count)

    def broken_in(self) -> list[str]:
        """The inputs that have moved the output the wrong way, in the tests or since then on a grid."""
        return [self._problem.names[j] for j, most in self._reversals.items() if most > self._noise]

    def _test(self, outputs: Outputs, target: Target, worst: Dependence, count: int) -> None:
        """Costs 3 (d + 1) count calls."""
        problem, rng = self._problem, generator(target.seed, "bound", "far")
        y = _refuse_if_plainly_false(problem, outputs, target.seed, min(count, _PLAIN_POINTS))
        low, middle, high = np.percentile(y[np.isfinite(y)] if np.isfinite(y).any() else [0.0], [25, 50, 75])
        self._noise = float(_NOISE * (high - low) + 8 * np.spacing(abs(middle)))
        d = len(problem.names)
        reach = min(-special.ndtri(_FAR * target.tail / d), _FARTHEST)
        far = rng.uniform(-reach, reach, (d, count)) * rng.choice([0.3, 1], (d, count))
        sign = problem.risk.side * np.asarray(problem.directions)[:, None]
        scores = np.hstack([far, sign * special.ndtri(_worst_points(worst, count, target.seed))])
        scores = scores.clip(-_FARTHEST, _FARTHEST)
        start = outputs(_inputs(problem, scores))
        rounding = 8 * np.spacing(abs(np.where(np.isfinite(start), start, 0)))
        for j in self._reversals:
            moved = scores.copy()
            moved[j] = rng.uniform(-reach, reach, 2 * count)
            moved[j, ::2] = np.clip(scores[j, ::2] + rng.normal(0, 0.3, count), -reach, reach)
            with np.errstate(invalid="ignore"):
                against = (start - outputs(_inputs(problem, moved))) * np.sign(moved[j] - scores[j]) - rounding
            self._reversals[j] = float(np.max(against, initial=0, where=~np.isnan(against)))


def passed_by(
    context: Context, found: Found, estimate: Estimate, floor: float, declared: bool, any_copula: bool
) -> str:
    """Which of the run's copulas is clearly worse than the floor, if any. No slack here depends on the output's offset
    or scale. A formula's bound is a proof, so a sample must pass it by more than chance would ever allow, unless the
    two disagree on the limit."""
    problem = context.problem
    limit = -np.inf if problem.limit is None else problem.risk.sign * problem.limit
    seen: list[tuple[str, Any]] = [("the value", estimate)]
    seen += [(f"the {rung.name} rung", rung) for rung in found.rungs if rung.honours or any_copula]
    seen += [("the baseline", context.baseline)] if any_copula or problem.space.baseline_allowed else []
    for name, measured in seen:
        worst, mildest = sorted(problem.risk.sign * end for end in measured.interval)
        chance = 0 if declared or mildest == worst else mildest - worst
        if mildest < limit < floor or mildest + chance < floor - 8 * np.spacing(abs(floor)):
            return name
        if isinstance(measured, Estimate) and _curve_passes(context, measured, floor):
            return name
    return ""


def _curve_passes(context: Context, estimate: Estimate, floor: float) -> bool:
    """Whether far more of a sample is beyond the floor than the floor allows."""
    risk = context.problem.risk
    tail = risk.tail(risk.sign * floor)
    level = risk.side * getattr(risk, "threshold", risk.sign * floor)
    shares = [
        p if risk.side > 0 else 1 - p for p, y in estimate.curve if risk.side * y < level - 8 * np.spacing(abs(level))
    ]
    return max(shares, default=0) > 2 * tail + 30 / context.sample.n
