"""The worst copula (1 - s) C + s Q, where C is the assumed copula and Q any that satisfies the other constraints.

This is Huber's contamination neighbourhood. A probability is linear in the copula, so the worst Q is the usual one. A
tail of probability alpha is shared: C gives it a tail a of its own, and Q a tail b, with (1 - s) a + s b = alpha. The
worst Q is then the usual one for the tail b, and b is where the two tails begin at the same output.

Outputs are oriented here: low is bad. The risk under C is sampled, so every bound takes the harmful end of an interval.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from worstdep.bounds.record import Outer
from worstdep.bounds.uncertain import NoBound, doubts_the_directions, enveloped
from worstdep.copulas.derived import Blend
from worstdep.diagnostics import Diagnostic
from worstdep.estimate.check import Checked
from worstdep.methods import constrained
from worstdep.methods.inquiry import Inquiry
from worstdep.problem.risk import Probability, Quantile, Risk, TailMean
from worstdep.problem.spec import Spec
from worstdep.results.bound import BoundRecord, without_a_bound
from worstdep.results.record import Estimate
from worstdep.results.verdict import contradicts
from worstdep.search import Context, Found, Plan

_CHECKS = 8  # the most points for the risk under C, in samples of the final check
_ROUNDS = 4  # of the search, or of the bound, each for another tail b
_SEARCHES = 0.75  # of the calls
_LEAST_SAMPLES, _SMALLEST_SAMPLE = 12, 1000  # that each round needs besides its search
_MOST_LEVELS, _SLACK = 32, 1.03  # of the bound on an expected excess, and the factor that it may lose between two
_WORK = 20_000  # of a bound; a quarter of it for each of those levels
_MIXED = "The risk under the assumed copula is sampled, and enters with the harmful end of its 95% interval."
_ANYTHING = "In the other cases any output is allowed for."


def plan(problem: Spec, n: int) -> Plan:
    inner = constrained.plan(problem, min(n, _SMALLEST_SAMPLE))
    least = int(_ROUNDS * (2 * inner.least + _LEAST_SAMPLES * min(n, _SMALLEST_SAMPLE)) / _SEARCHES)
    return Plan(_search, least, least + constrained.DEFAULT_SAMPLES * n, takes_all=True, exhaustive=True)


def _search(context: Context) -> Found:
    mixture = _Mixture(context)
    if mixture.share == 0:
        checked = context.check(mixture.assumed)
        return Found(mixture.assumed, mixture.risk.sign * checked.estimate.value, {"one_copula": True}, checked=checked)
    found = mixture.worst()
    found.checked = context.check(found.dependence)
    bound, outer = _bound(context, mixture)
    found.notes += outer.notes
    found.diagnostics += [*outer.diagnostics, *mixture.doubts]
    record: BoundRecord = outer.details["bound"]
    if bound is not None and contradicts(mixture.risk.sign, found.checked.estimate.interval, bound) and outer.value:
        bound = mixture.risk.most_severe([bound, *found.checked.estimate.interval])
        text = "The copula found passes the bound. Check any declaration, and try another seed."
        found.diagnostics.append(Diagnostic("bound_dropped", text))
    if bound is not None:
        record["how"] = f"{_ANYTHING if outer.value is None else record['how']} {_MIXED}"
        record["uses"] = [*record["uses"], "the assumed copula"]
    found.sampled_bound, found.details["bound"] = bound, record
    return found


def _bound(context: Context, mixture: "_Mixture") -> tuple[float | None, Outer]:
    """With uncertain marginals, the mixture is bounded at their harmful envelopes."""
    if not context.problem.uncertain:
        return mixture.bound()
    why = "A sample cannot cover the uncertain marginals, as the model is not shown to be monotone in them."
    try:
        wider = enveloped(context.problem)
        if wider.sampled:
            evaluator = context.evaluator.about(wider.sampled, f"{wider.name}, harmful")
            harmful = _Mixture(context._replace(evaluator=evaluator), bounded=wider.problem)
            harmful.searched_tail, harmful.doubts = mixture.searched_tail, mixture.doubts
            bound, outer = harmful.bound()
            if doubts_the_directions(outer):
                return None, outer
            return bound and wider.covering(bound), outer
    except NoBound as error:
        why = " ".join(error.args)
    return None, Outer(None, details={"bound": without_a_bound(why, why)})


class _Mixture:
    def __init__(self, context: Context, bounded: Spec | None = None) -> None:
        """Q is bounded on the problem `bounded`, by default the one that is sampled."""
        problem = context.problem
        assert problem.contamination is not None and problem.assumed is not None
        self.risk, self.share, self.assumed = problem.risk, problem.contamination, problem.assumed
        self.doubts: list[Diagnostic] = []  # about the samples under C that a bound rests on
        self.searched_tail = math.nan  # the last b
        self._whole = Inquiry(context)
        self._free = self._whole.about(replace(bounded or problem, contamination=None, limit=None), "any copula")
        usual = self._whole.tried(self.assumed, self._whole.precise_rows(20))
        self._quantile_of_c = _quantile_function(self.risk, usual)

    def worst(self) -> Found:
        searches, sign = self._whole.budget.share(_SEARCHES), self.risk.sign
        rounds = 1 if isinstance(self.risk, Probability) else _ROUNDS
        edges: dict[float, float] = {}
        found: list[Found] = []
        trace = []
        for left in range(rounds, 0, -1):
            inquiry, budget = self._free, searches.rest(1 / left)
            if not isinstance(self.risk, Probability):
                inquiry = inquiry.at_tail(tail := self._balanced_tail(edges))
            other = inquiry.on(budget.share(0.75)).worst()
            if not isinstance(self.risk, Probability):
                own_edge = _quantile_function(self.risk, other.estimate)(tail)
                edges[tail] = sign * other.estimate.value if isinstance(self.risk, Quantile) else float(own_edge)
            blend = Blend(self.assumed.names, self.assumed, other.dependence, self.share)
            rows = self._whole.on(searches.share(0.2 / rounds)).precise_rows(1)
            found.append(Found(blend, sign * self._whole.tried(blend, rows).value))
            trace.append((inquiry.context.evaluator.calls, found[-1].loss))
        allowed = [each for each in found if not self._whole.problem.broken_by(each.dependence)]
        if not allowed:  # Kendall's tau is not linear in the copula
            note = "Each mixture that was found violates a bound on tau, so the assumed copula stands in for it."
            return Found(self.assumed, sign * self._whole.tried(self.assumed, rows).value, notes=[note])
        return replace(min(allowed, key=lambda each: each.loss), trace=trace)

    def bound(self) -> tuple[float | None, Outer]:
        """The bound on the mixture, and one of those on Q that it rests on."""
        if isinstance(self.risk, Probability):
            outer = self._free.on(self._free.budget.rest(0.5)).bound_alone(_WORK)
            usual = self._under_c(self.risk).estimate.interval[1]
            return (1 - self.share) * usual + self.share * (1.0 if outer.value is None else outer.value), outer
        return self._on_a_quantile() if isinstance(self.risk, Quantile) else self._on_an_expected_shortfall()

    def _on_a_quantile(self) -> tuple[float | None, Outer]:
        """For any b, the mixture's quantile is no lower than both C's at a and the bound on Q's at b."""
        edges: dict[float, float] = {}
        for left in range(_ROUNDS, 0, -1):
            tail = self._balanced_tail(edges)
            outer = self._free.at_tail(tail).on(self._free.budget.rest(0.5 / left)).bound_alone(_WORK)
            if outer.value is None:
                break
            edges[tail] = self.risk.sign * outer.value
        if outer.value is None:
            edges = {1.0: math.inf}  # all of Q may lie in the tail
        tail = max(edges, key=lambda b: min(edges[b], self._quantile_of_c(self._tail_of_c(b))))
        if not 0 < self._tail_of_c(tail) < 1:
            return None, outer
        usual = self._under_c(Quantile.of_tail(self._tail_of_c(tail), self.risk.worst)).estimate
        return self.risk.sign * min(edges[tail], *(self.risk.sign * end for end in usual.interval)), outer

    def _on_an_expected_shortfall(self) -> tuple[float | None, Outer]:
        """For any t, it is at least t - E (t - Y)+ / alpha (Rockafellar and Uryasev, 2002), which is linear in the
        copula. The best t is where the tail begins. The search has found that."""
        tail = self.searched_tail
        t, of_c = excess_of_the_assumed(self._under_c, self.risk, self._tail_of_c(tail))
        of_q, outer = most_excess(self._free, t, tail)
        lowest = t - ((1 - self.share) * of_c + self.share * of_q) / self.risk.tail()
        return (self.risk.sign * lowest if math.isfinite(lowest) else None), outer

    def _under_c(self, risk: Risk, *further: Risk) -> Checked:
        """Its sampling error is all of the gap if the share is small, so it gets more points than a check."""
        whole = self._whole
        rows = max(whole.precise_rows(2), int(min(whole.budget.left / 2, _CHECKS * whole.context.check_size)))
        checked = whole.under(risk).measured(self.assumed, rows, further)
        self.doubts += checked.diagnostics
        return checked

    def _tail_of_c(self, tail_of_q: Any) -> Any:
        return (self.risk.tail() - self.share * tail_of_q) / (1 - self.share)

    def _balanced_tail(self, edges: dict[float, float]) -> float:
        """The b at which both tails begin at the same output. `edges` has where Q's begins, at the b that were tried.
        Its distance from C's quantile at the same b is taken to be linear in the logit of b, as in the secant
        method."""
        alpha, s = self.risk.tail(), self.share
        least, most = max((alpha - (1 - s)) / s, 0), min(alpha / s, 1)
        tails = least + (most - least) * special.expit(np.linspace(-12, 7, 2000))
        shifts = np.zeros(len(tails))
        if tried := np.array([b for b in edges if math.isfinite(edges[b])][-2:]).tolist():
            seen = [edges[b] - self._quantile_of_c(b) for b in tried]
            places = special.logit(tried)
            slope = (seen[-1] - seen[0]) / (places[-1] - places[0]) if np.ptp(places) > 0.05 else 0.0
            shifts = seen[-1] + slope * np.clip(special.logit(tails) - places[-1], -2, 2)
        is_below = self._quantile_of_c(tails) + shifts < self._quantile_of_c(self._tail_of_c(tails))
        self.searched_tail = float(tails[max(np.count_nonzero(is_below) - 1, 0)])
        return self.searched_tail


def _quantile_function(risk: Risk, estimate: Estimate) -> Callable[[Any], Any]:
    """From the probability of a tail to the oriented output at which it begins."""
    levels, outputs = np.array(estimate.curve, float)[:: risk.side].T
    scores, oriented = risk.side * special.ndtri(levels), np.nan_to_num(risk.side * outputs, neginf=-1e300)
    return lambda tail: np.interp(special.ndtri(tail), scores, oriented)


def excess_of_the_assumed(measure: Callable[..., Checked], risk: Risk, tail: float) -> tuple[float, float]:
    """The oriented output t at which this tail begins, and the harmful end of the interval of E (t - Y)+."""
    checked = measure(TailMean.of_tail(tail, risk.worst), Quantile.of_tail(tail, risk.worst))
    t = risk.side * checked.further[0]["value"]
    return t, tail * (t - min(risk.side * end for end in checked.estimate.interval))


def most_excess(inquiry: Inquiry, t: float, likely_tail: float) -> tuple[float, Outer]:
    """A bound on E (t - Y)+ under every allowed copula, and one of the bounds that it rests on.

    That mean is the largest b (t - M(b)), where M(b) is the mean of the lowest b. M rises with b, so a bound on it at
    one level covers all up to the next, and the step that allows the most is halved. Below the first level, the mean
    is at most b (max(t, B) - M(b)), where B is a bound on the quantile at b from the harmless side."""
    side, budget = inquiry.problem.risk.side, inquiry.budget.rest(0.9)

    def bound_at(question: Inquiry) -> Outer:
        return question.on(budget.share(1 / (_MOST_LEVELS + 1))).bound_alone(_WORK // 4)

    first = likely_tail / 50
    outer = bound_at(inquiry.at_tail(first))
    if outer.value is None:
        return math.inf, outer
    harmless = bound_at(inquiry.under(Quantile.of_tail(first, inquiry.problem.risk.worst).opposite())).value
    means = {first: side * outer.value}
    while True:
        levels = sorted(means)
        steps = {(low, high): high * (t - means[low]) for low, high in zip(levels, [*levels[1:], 1.0], strict=True)}
        (low, high), most = max(steps.items(), key=lambda step: step[1])
        if len(means) == _MOST_LEVELS or high <= _SLACK * low or most <= 0:
            break
        middle = math.sqrt(low * high)
        value = bound_at(inquiry.at_tail(middle)).value
        means[middle] = means[low] if value is None else max(side * value, means[low])
    below = math.inf if harmless is None else first * (max(t, side * harmless) - means[first])
    return max(most, below, 0.0), outer
