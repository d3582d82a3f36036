"""A guaranteed outer bound on the worst case, for a model that is monotone in each input.

Cut a tail of probability a_j off the harmful side of each input. Under any copula, all inputs miss their tails with
probability at least 1 - sum(a), and the output is then no worse than at the corner where the cuts meet. Every choice
of a gives a valid bound; the search below only makes it tighter. For two inputs the tightest is the true worst case.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.draws import generator, open_uniforms
from worstdep.errors import InputError, ModelError
from worstdep.methods.shared.plan import Context, Found
from worstdep.problem.risk import Probability, TailMean
from worstdep.problem.spec import Spec
from worstdep.results.result import Estimate

BOUND_SHARE = 0.25  # of the calls, at most
_BISECTIONS, _SLICES, _ROUNDS = 16, 32, 40
_SMALLEST_CUT = 1e-12


class _Corners:
    def __init__(self, context: Context) -> None:
        self.evaluator, self.problem = context.evaluator, context.evaluator.problem
        self.rng, self.d = generator(context.sample.seed, "bound"), len(self.problem.names)
        self.rising = self.problem.risk.side * np.asarray(self.problem.directions) > 0
        self.weights = np.full(self.d, 1 / self.d)

    def inputs(self, cuts: Array) -> Array:
        cuts = np.clip(cuts, _SMALLEST_CUT / self.d / 1e3, 1 - _SMALLEST_CUT)
        sides = zip(self.problem.margins, cuts.T, self.rising, strict=True)
        return np.array([margin.values(a, 1 - a) if up else margin.values(1 - a, a) for margin, a, up in sides])

    def verify(self, count: int) -> None:
        """Moves one input at a time in its declared harmless direction. Costs (d + 1) count calls."""
        cuts = open_uniforms(self.rng, (count, self.d)) ** 3
        y = self.evaluator.oriented(self.inputs(cuts))
        for j, name in enumerate(self.problem.names):
            milder = cuts.copy()
            milder[:, j] += (1 - milder[:, j]) * self.rng.random(count)
            moved = self.evaluator.oriented(self.inputs(milder))
            if np.any((moved < y) & ~np.isclose(moved, y, rtol=1e-9, atol=0)):
                raise InputError(
                    f"monotone.{name}: the model was seen to move the other way. Correct or remove monotone."
                )

    def best(self, total: float, calls: float) -> float:
        """The least harmful corner found with sum(a) just under `total`, by a random search that narrows."""
        rounds = max(min(_ROUNDS, int(calls // 8)), 1)
        count, best = max(min(int(calls // rounds), 16 * self.d), 1), -math.inf
        for spread in np.geomspace(1.5, 0.01, rounds):
            weights = self.weights * np.exp(
                self.rng.normal(0, spread, (count, self.d)) * (np.arange(count) > 0)[:, None]
            )
            weights = np.maximum(weights / weights.sum(axis=1, keepdims=True), 1e-3 / self.d)
            weights /= weights.sum(axis=1, keepdims=True)
            y = self.evaluator.oriented(self.inputs(weights * total * (1 - 1e-9)))
            self.weights, best = weights[y.argmax()], max(best, float(y.max()))
        return best


class Outer(NamedTuple):
    value: float | None
    notes: Sequence[str] = ()
    cautions: Sequence[str] = ()  # notes that deserve a warning
    details: Mapping[str, Any] = {}


def bound_calls(problem: Spec, calls: float, least: int) -> int:
    """How many of a run's `calls` to set aside for the bound, given that its search needs at `least` so many."""
    return 0 if problem.directions is None else int(min(BOUND_SHARE * calls, calls - least))


def outer_bound(context: Context, found: Found, estimate: Estimate) -> Outer:
    problem, sign = context.problem, context.problem.risk.sign
    if problem.directions is None or context.budget.total < 80 * (len(problem.names) + 1):
        return Outer(None)
    bound, notes = _from_corners(context)
    if bound is not None and max(sign * end for end in estimate.interval) < sign * bound - np.ptp(
        estimate.interval
    ) - 1e-9 * abs(bound):
        return Outer(
            None, cautions=["The value passes the outer bound, so none is given. Check that the model is monotone."]
        )
    return Outer(bound, notes)


def _from_corners(context: Context) -> tuple[float | None, list[str]]:
    corners, problem = _Corners(context), context.evaluator.problem
    risk, calls = problem.risk, context.budget.total / 2
    # Each step is recalled with the weights that it leaves, and draws from a stream of its own, so that it can resume.
    steps = iter(range(10**9))

    def recalled(work: Callable[[], float | None]) -> float:
        step = next(steps)
        corners.rng = generator(context.sample.seed, "bound", step)
        value, weights = context.evaluator.recall(f"bound {step}", lambda: (work(), corners.weights.tolist()))
        corners.weights = np.array(weights)
        return value or 0.0

    def best(total: float, share: float) -> float:
        return recalled(lambda: corners.best(total, calls * share))

    recalled(lambda: corners.verify(min(int(calls // (corners.d + 1)), 256)))
    if isinstance(risk, Probability):
        low, high = math.log(_SMALLEST_CUT), 0.0
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            safe = best(math.exp(middle), 1 / _BISECTIONS) > risk.side * risk.threshold
            low, high = (low, middle) if safe else (middle, high)
        return math.exp(high), []
    if not isinstance(risk, TailMean):
        return risk.side * best(risk.tail(math.nan), 1), []
    # A tail mean is an average of quantiles, each slice of which is bounded at its harmful end.
    ends = np.array(
        [[margin.support[0 if up else 1]] for margin, up in zip(problem.margins, corners.rising, strict=True)]
    )

    def at_the_ends() -> float:
        try:
            return float(context.evaluator.oriented(ends.astype(float))[0])
        except ModelError:  # as for the logarithm of a lognormal input
            return -math.inf

    slices = [recalled(at_the_ends) if np.isfinite(ends).all() else -math.inf]
    if slices[0] == -math.inf:
        return None, ["No outer bound: for a tail mean, the inputs and the output must be bounded on the harmful side."]
    slices += [best(risk.tail() * k / _SLICES, 1 / _SLICES) for k in range(1, _SLICES)]
    return risk.side * float(np.mean(slices)), []
