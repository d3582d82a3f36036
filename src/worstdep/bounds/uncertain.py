"""The outer bound for marginals that are known only to lie in a set.

Couple any member of the set to the same uniforms: it then lies between the envelopes in every outcome. So an input in
which the output is monotone can take its harmful envelope, and any other gets cells that reach from one envelope to the
other. Constraints on ranks stay as they are. Those on Pearson's correlation speak of one member, and are dropped.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from worstdep.arrays import Array
from worstdep.bounds.evidence import with_evidence
from worstdep.bounds.outer import outer_bound
from worstdep.bounds.question import target_of
from worstdep.bounds.record import Outer
from worstdep.diagnostics import Diagnostic
from worstdep.engine.budget import Budget
from worstdep.engine.evaluator import Evaluator
from worstdep.engine.fingerprint import digest
from worstdep.errors import InputError
from worstdep.problem.constraints.core import Constraints
from worstdep.problem.marginals.sets import Envelopes, FromData, Ranges, between
from worstdep.problem.risk import Probability, Quantile
from worstdep.problem.spec import Spec
from worstdep.structure.analysis import structure_of
from worstdep.structure.enclosure import directions
from worstdep.structure.interval_arithmetic import Interval
from worstdep.text import percent

MOST_WORK = 50_000
_MOST_SPLITS = 10  # of the ranges
_CLOSE = 0.004  # of the bound: more splits are not worth a smaller gain
_IRREGULAR = "No confidence set is known for the fit of {}: it has too few values, or a steep end."
_REFIT = "Fit another family, or declare the input `exact: true`."
_TOO_WIDE = "The ranges of {} are too wide to enclose all their distributions."
_UNSEEN = "The measurements of {} leave open too much of what lies beyond their extremes."
_CAP = "Add `fit`, or `truncate` with what the input cannot pass, or `exact: true` for a table of simulated values."
_EVIDENCE = ("corner", "sum")
Sets = Mapping[int, Ranges | FromData]


class NoBound(Exception):
    """Its arguments are the reason and the remedy."""


class Enveloped(NamedTuple):
    """A problem whose risk bounds that of every member, once `unseen` is added to a probability."""

    problem: Spec
    unseen: float  # the probability beyond the extremes of raw measurements, which counts as failing
    spread: list[int]  # the inputs without a monotone direction
    name: str  # for a checkpoint
    sampled: Spec | None  # with every input at its harmful envelope. None if no sample can stand for all members

    def covering(self, value: float) -> float:
        return min(value + self.unseen, 1.0) if isinstance(self.problem.risk, Probability) else value


def enveloped(problem: Spec, sets: Sets | None = None) -> Enveloped:
    """Bands for several inputs share the error rate, and so do the two sides of an input without a direction."""
    sets = problem.uncertain if sets is None else sets
    raw = [j for j, each in sets.items() if isinstance(each, FromData) and not each.record["fit"]]
    marginals = list(problem.marginals)

    def envelopes(j: int, sides: int) -> Envelopes:
        shared = sides * len(raw) if j in raw else 1
        if (found := sets[j].envelopes(1 - (1 - problem.confidence) / shared)) is None:
            if isinstance(sets[j], Ranges):
                raise NoBound(_TOO_WIDE.format(problem.names[j]), "Narrow them.")
            raise NoBound(_IRREGULAR.format(problem.names[j]), _REFIT)
        return found

    for j in sets:
        marginals[j] = between(*envelopes(j, 2)[:2])
    whole = replace(problem, marginals=tuple(marginals))
    signs = _oriented_directions(whole)
    may_turn = _turning_beyond_the_data(whole, signs, {j: envelopes(j, 2).beyond for j in raw})
    unseen, spread, harmful_ends = 0.0, list[int](), list(marginals)
    for j in set(sets) - set(problem.unused):
        if signs[j] == 0:
            unseen, spread = unseen + sum(envelopes(j, 2).beyond), [*spread, j]
            continue
        found, harmful = envelopes(j, 2 if j in may_turn else 1), int(signs[j] < 0)
        unseen += sum(found.beyond) if j in may_turn else found.beyond[harmful]
        harmful_ends[j] = (found.lower, found.upper)[harmful]
        if structure_of(problem).formula or not problem.marginals[j].constant:  # else its declaration must be tested
            marginals[j] = harmful_ends[j]
    risk, limit = problem.risk, problem.limit
    if isinstance(risk, Quantile) and 0 < unseen < risk.tail():
        risk = risk.of_tail(risk.tail() - unseen, risk.worst)
    elif unseen and not isinstance(risk, Probability):
        raise NoBound(_UNSEEN.format(", ".join(problem.names[j] for j in raw[:5])), _CAP)
    elif limit is not None and unseen < limit:
        limit -= unseen
    constraints = _on_ranks_alone(problem.constraints, set(sets))
    wider = replace(problem, marginals=tuple(marginals), risk=risk, limit=limit, constraints=constraints)
    stated = [each.ranges if isinstance(each, Ranges) else each.record for each in sets.values()]
    labels = [problem.marginals[j].label for j in sets]
    sampled = (
        None if spread or constraints is not problem.constraints else replace(wider, marginals=tuple(harmful_ends))
    )
    return Enveloped(wider, unseen, spread, digest("envelopes", stated, labels, problem.confidence), sampled)


def _oriented_directions(problem: Spec) -> Array:
    """A bound falls back on the declaration if real calls contradict a trace, so there the two must agree."""
    structure = structure_of(problem)
    signs = structure.directions
    if structure.is_traced and problem.directions is not None:
        signs = np.where(signs == problem.directions, signs, 0)
    return problem.risk.side * signs


def _turning_beyond_the_data(problem: Spec, signs: Array, beyond: Mapping[int, tuple[float, float]]) -> set[int]:
    """The inputs in which a formula is shown to be monotone over the measurements, but not past their harmless end."""
    output = structure_of(problem).output
    open_ended = [j for j in beyond if signs[j] and beyond[j][int(signs[j] > 0)]]
    if output is None or not open_ended:
        return set()
    ranges = dict(output.ranges)
    for j in open_ended:
        ends = (ranges[j].low, math.inf) if signs[j] > 0 else (-math.inf, ranges[j].high)
        ranges[j] = Interval(*np.array(ends))
    rising = directions(output.expression, ranges)
    return {j for j in open_ended if rising[j] != signs[j]}


def doubts_the_directions(outer: Outer) -> bool:
    """Whether real calls contradicted the trace or the declaration that says which envelope is the harmful one."""
    codes = {doubt.code for doubt in outer.diagnostics}
    return "bound_dropped" in codes or ("trace_dropped" in codes and outer.value is None)


def _on_ranks_alone(constraints: Constraints, uncertain: set[int]) -> Constraints:
    dropped = {pair for pair, bound in constraints.bounds.items() if bound.measure == "pearson"}
    dropped |= {pair for pair, (measure, value) in constraints.given_as.items() if measure == "pearson" and value}
    if not (dropped := {pair for pair in dropped if uncertain & {*pair}}):
        return constraints
    return replace(
        constraints,
        known={pair: copula for pair, copula in constraints.known.items() if pair not in dropped},
        bounds={pair: bound for pair, bound in constraints.bounds.items() if pair not in dropped},
        matrices=tuple(pairs - dropped for pairs in constraints.matrices),
    )


def covering_bound(
    evaluator: Evaluator, budget: Budget, exact: Outer, n: int, seed: int, constrained: bool = True
) -> Outer:
    """The bound for all members, given the `exact` one for the problem's own marginals."""
    problem = evaluator.problem
    if not problem.uncertain or exact.value is None:
        return exact
    record = {key: item for key, item in exact.details["bound"].items() if key not in _EVIDENCE}
    record["exact_marginals"] = exact.value
    sign, first_calls = problem.risk.sign, budget.total / (2 if problem.ranges else 1)

    def bound_on(sets: Sets, calls: float, work: int) -> tuple[float, Outer, Enveloped]:
        wider = enveloped(problem, sets)
        target = target_of(wider.problem, min(n, work), seed)._replace(constrained=constrained)
        outer = outer_bound(evaluator.about(wider.problem, wider.name), budget.part(calls), target)
        return (-math.inf if outer.value is None else sign * wider.covering(outer.value)), outer, wider

    doubts = list(exact.diagnostics)
    try:
        lowest, outer, wider = bound_on(problem.uncertain, first_calls, MOST_WORK)
        doubts += [doubt for doubt in outer.diagnostics if doubt not in doubts]
        if outer.value is None:
            raise NoBound(outer.details["bound"]["how"], *outer.details["bound"]["to_close"])
    except (NoBound, InputError) as error:
        why, *remedies = error.args
        record |= {"method": None, "how": why, "to_close": [why, *remedies]}
        if isinstance(error, InputError):  # as for a declaration that fails only within the ranges
            doubts.append(Diagnostic("bound_dropped", f"The outer bound is dropped. {why}", blocks=False))
        return exact._replace(value=None, diagnostics=doubts, details={"bound": record})
    calls = budget.left / (2 * _MOST_SPLITS)
    lowest = _subdivided(
        problem.uncertain,
        wider.spread,
        lowest,
        sign * exact.value,
        lambda sets: bound_on(sets, calls, MOST_WORK // 5)[0],
    )
    if not wider.spread and not wider.unseen:
        outer = with_evidence(wider.problem, outer)
    own, notes = outer.details["bound"], list(outer.notes)
    if wider.problem.constraints is not problem.constraints:
        notes.append("The outer bound ignores Pearson correlations of uncertain marginals. Spearman's would be used.")
    record |= {key: own[key] for key in ("method", "how", "uses", "sets_aside", *_EVIDENCE) if key in own}
    record["rests_on"] = [*premises(problem), *own["rests_on"][1:]]
    if problem.limit is not None and lowest <= sign * problem.limit < sign * exact.value:
        record["to_close"] = [remedy(problem, wider)]
    return Outer(sign * min(lowest, sign * exact.value), notes, doubts, {"bound": record})


def premises(problem: Spec) -> list[str]:
    from_data = [each for each in problem.uncertain.values() if isinstance(each, FromData)]
    said = ["the stated marginals"] * any(
        not marginal.uncertain and not marginal.constant for marginal in problem.marginals
    )
    said += ["the ranges of the parameters"] * bool(problem.ranges)
    said += [f"what the data show with {percent(problem.confidence)} confidence"] * bool(from_data)
    return said + ["the fitted families"] * any(each.record["fit"] for each in from_data)


def remedy(problem: Spec, wider: Enveloped) -> str:
    text = "With exact marginals the limit would hold, so it is their uncertainty that keeps it open."
    if wider.unseen:
        return f"{text} Raw measurements leave {percent(wider.unseen, 2)} of the probability open. {_CAP}"
    return (
        f"{text} {'Narrow the ranges' if len(problem.ranges) == len(problem.uncertain) else 'Get more measurements'}."
    )


def _subdivided(sets: Sets, spread: list[int], lowest: float, exact: float, bound_on: Callable[[Sets], float]) -> float:
    """Branch and bound over the ranges, for the parameters whose envelopes are wider than any member. The piece with
    the worst bound is halved, in each such parameter in turn."""
    ranged = {j: each for j, each in sets.items() if isinstance(each, Ranges)}
    keys = [(j, key) for j in spread if j in ranged for key in ranged[j].ranges]
    keys += [
        (j, key) for j, each in ranged.items() if j not in spread for key in each.ranges if not each.is_ordered_in(key)
    ]
    order = itertools.count()
    pieces = [(lowest, next(order), 0, sets)]
    for _ in range(_MOST_SPLITS if keys else 0):
        if exact - pieces[0][0] <= _CLOSE * abs(exact):
            break
        whole, _, depth, piece = heapq.heappop(pieces)
        j, key = keys[depth % len(keys)]
        own = piece[j]
        assert isinstance(own, Ranges)
        for half in own.halves(key):
            narrower = {**piece, j: half}
            heapq.heappush(pieces, (max(bound_on(narrower), whole), next(order), depth + 1, narrower))
    return pieces[0][0]
