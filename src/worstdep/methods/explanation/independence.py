"""Which independence is worth defending: the worst case if some inputs were each independent of all others.

That is one more constraint. A search under it can break the limit, but only an outer bound can prove that it holds.
"""

import bisect
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

from worstdep.copulas.derived import Detached
from worstdep.copulas.families import INDEPENDENT
from worstdep.errors import InputError
from worstdep.methods.inquiry import FEWEST_ROWS, Inquiry, Worst
from worstdep.problem.constraints.core import Constraints
from worstdep.problem.constraints.space import Space
from worstdep.problem.spec import Spec
from worstdep.results.explanation import Defence, Independence
from worstdep.results.result import Dependence

_MOST_SEARCHES, _MOST_FOR_THE_LIST = 12, 8  # for the ranking, and for the shortest list
_FEWEST_CALLS = 30_000  # for each input, of a search that is worth more than screening
_ROUGH_BOUND = 2000  # the work of a bound beside a value that was only screened
_SCREENING = 0.15  # of the ranking's calls
_SEARCH_ERROR = 0.03  # of the range of the worst cases: the least by which a search may fall short


class WhatIf:
    """The worst cases that have been asked for, by the inputs that are independent."""

    def __init__(self, inquiry: Inquiry, worst: Worst, rivals: Sequence[Dependence]) -> None:
        """`worst` is the run's own. It and the `rivals` satisfy the constraints."""
        self.inquiry, self.problem, self.worst = inquiry, inquiry.problem, worst
        self._rivals = [worst.dependence, *(rival for rival in rivals if rival != worst.dependence)]
        self._searched: dict[frozenset[int], Worst] = {frozenset(): worst}
        self._bounds: dict[frozenset[int], float | None] = {}
        possible = [j for j in self.problem.space.varying if _may_be_independent(self.problem.constraints, j)]
        #: The inputs that may be independent, and are not known to be.
        self.open = [j for j in possible if not _is_independent(self.problem, j) and j not in self.problem.unused]
        self.impossible = set(self.problem.space.varying) - set(possible)

    def screened(self, inputs: Sequence[int], calls: float) -> Worst:
        """The worst case with no search: the run's own worst copulas, with these inputs drawn anew."""
        return self.inquiry.on(self.inquiry.budget.part(calls)).worst(self._detached(inputs), search=False)

    def searched(self, inputs: Sequence[int], calls: float) -> Worst:
        """The worst case with these inputs independent, by a search that is made once."""
        if (key := frozenset(inputs)) not in self._searched:
            try:
                found = self._asked(inputs, calls).worst(self._detached(inputs))
            except InputError:  # no vine holds the known pairs together with this independence
                found = self.screened(inputs, min(calls, self.inquiry.budget.left))
            if _weakens(self.problem) and self.problem.constraints.broken_by(found.dependence):
                found = self.screened(inputs, min(calls, self.inquiry.budget.left))
            if self.inquiry.verdict(found.estimate) == "beyond":
                self.inquiry.breaking.append(f"a search with {self.problem.constraints.label(inputs)} independent")
            self._searched[key] = found
        return self._searched[key]

    def has_searched(self, inputs: Sequence[int]) -> bool:
        return frozenset(inputs) in self._searched

    def bound(self, inputs: Sequence[int]) -> float | None:
        """The outer bound with these inputs independent. It is tighter if they have been searched."""
        if (key := frozenset(inputs)) not in self._bounds:
            self._bounds[key] = None
            with suppress(InputError):
                asked, found = self._asked(inputs, self.inquiry.budget.left / 20), self._searched.get(key)
                self._bounds[key] = asked.bound(found) if found else asked.bound_alone(_ROUGH_BOUND).value
        return self._bounds[key]

    def _detached(self, inputs: Sequence[int]) -> list[Dependence]:
        """The worst copulas found so far, with these inputs drawn anew."""
        earlier = [worst.dependence for key, worst in self._searched.items() if key and key <= {*inputs}]
        return [Detached(self.problem.names, rival, tuple(sorted(inputs))) for rival in (*self._rivals, *earlier[-3:])]

    def _asked(self, inputs: Sequence[int], calls: float) -> Inquiry:
        constraints = with_independent(self.problem, inputs)
        problem = replace(self.problem, constraints=constraints, space=Space(constraints), assumption=None)
        return self.inquiry.on(self.inquiry.budget.part(calls)).about(problem, f"independent {sorted(inputs)}")


def with_independent(problem: Spec, inputs: Sequence[int]) -> Constraints:
    """The constraints, with these inputs independent of all others. Groups must cover all inputs to say that. If the
    case's own groups do not, they go on as independent pairs."""
    constraints, apart, varying = problem.constraints, set(inputs), problem.space.varying
    apart |= {j for j in varying if _is_independent(problem, j)}
    rest = constraints.groups or (tuple(varying),)
    known, matrices = constraints.known, list(constraints.matrices)
    if _has_outsiders(problem):
        rest = (tuple(varying),)
        known = known | dict.fromkeys(sorted(constraints.across), INDEPENDENT)
        # One input from each of the case's own groups makes a set that is independent as a whole, not only in pairs.
        matrices.append(constraints.across)
    remainders = [tuple(j for j in group if j not in apart) for group in rest]
    groups = [(j,) for j in sorted(apart)] + [group for group in remainders if group]
    return replace(
        constraints,
        matrices=tuple(frozenset(pair for pair in pairs if not apart & {*pair}) for pairs in matrices),
        groups=tuple(groups),
        known={pair: copula for pair, copula in known.items() if not apart & {*pair}},
        bounds={pair: bound for pair, bound in constraints.bounds.items() if not apart & {*pair}},
    )


def each_alone(what_if: WhatIf, calls: float) -> dict[int, Worst]:
    """The worst case with each open input independent. If the calls do not pay for a search of each, all are screened,
    and the most promising are searched."""
    inquiry, inputs, sign = what_if.inquiry, what_if.open, what_if.problem.risk.sign
    budget = inquiry.budget.part(calls)
    count = int(
        min(
            len(inputs),
            _MOST_SEARCHES,
            (1 - _SCREENING) * calls // (_FEWEST_CALLS * len(what_if.problem.space.varying)),
        )
    )
    found: dict[int, Worst] = {}
    if count < len(inputs):
        each = min((_SCREENING if count else 1) * calls / len(inputs), 3e8 / len(inputs) ** 2)
        found = {j: what_if.screened([j], each) for j in inputs}
        inputs = sorted(inputs, key=lambda j: -sign * found[j].estimate.value)
    for k, j in enumerate(inputs[:count]):
        found[j] = what_if.searched([j], budget.left / (count - k))
    if rough := sum(not worst.searched for worst in found.values()):
        inquiry.left_out.append(f"a search with each of {rough} inputs independent: their worst cases may be worse")
    return found


def ranked(what_if: WhatIf, found: dict[int, Worst]) -> list[Independence]:
    """The inputs by their worst case, the least severe first. Two neighbours share a rank unless they differ by more
    than sampling and searching may err. An input that was only screened gets no rank beside one that was searched."""
    sign, names, worst = what_if.problem.risk.sign, what_if.problem.names, what_if.worst
    order = sorted(found, key=lambda j: (not found[j].searched, -sign * found[j].estimate.value))
    values = [own.estimate.value for own in (worst, *found.values()) if math.isfinite(own.estimate.value)]
    least = _SEARCH_ERROR * (max(values, default=0.0) - min(values, default=0.0))
    ranks = [1]
    for better, worse in pairwise(found[j] for j in order):
        gap = min(sign * end for end in better.estimate.interval) - max(sign * end for end in worse.estimate.interval)
        ranks.append(ranks[-1] + (gap > max(least, better.room)))
    any_searched = any(own.searched for own in found.values())
    return [
        {
            "input": names[j],
            "rank": rank if found[j].searched or not any_searched else None,
            "value": found[j].estimate.value,
            "interval": found[j].estimate.interval,
            "searched": found[j].searched,
            "outer_bound": what_if.bound([j]) if place < _MOST_SEARCHES else None,
        }
        for place, (j, rank) in enumerate(zip(order, ranks, strict=False))
    ]


def shortest_list(what_if: WhatIf, order: list[int], by_proof: bool) -> list[int] | None:
    """A short list of inputs whose independence keeps every copula found within the limit, and `by_proof` the bound
    too. None if all inputs are not enough.

    More independence never makes the worst case worse. So bisection finds how many of the first inputs in `order` it
    takes, and those that it can do without are then dropped."""
    inquiry, tries, unpaid = what_if.inquiry, _MOST_FOR_THE_LIST, 0

    def is_enough(inputs: list[int]) -> bool:
        nonlocal tries, unpaid
        if not what_if.has_searched(inputs):
            calls = 0.8 * inquiry.budget.left / max(min(tries, len(order) + 1), 3)
            if calls < 100 * FEWEST_ROWS or tries <= 0:
                unpaid += 1
                return False
            if inquiry.verdict(what_if.screened(inputs, calls / 8).estimate) == "beyond":
                return False
            tries -= 1
            what_if.searched(inputs, calls * 7 / 8)
        found = what_if.searched(inputs, 0)
        within = inquiry.verdict(found.estimate) == "within"
        if within and by_proof:
            return (bound := what_if.bound(inputs)) is not None and inquiry.slack(bound) > 0
        if within and not found.searched:
            unpaid += 1
        return within and found.searched

    chosen = next((inputs for inputs in ([], order[:1]) if is_enough(inputs)), None)
    if chosen is None and is_enough(order):
        chosen = order[: bisect.bisect_left(range(len(order)), True, 2, key=lambda k: is_enough(order[:k]))]
        for j in chosen[-2::-1]:
            fewer = [i for i in chosen if i != j]
            if is_enough(fewer):
                chosen = fewer
    if unpaid:
        inquiry.left_out.append(f"{unpaid} search(es) for a shorter list of independent inputs")
    return chosen


def defence(what_if: WhatIf, inputs: list[int]) -> Defence:
    """What is left of the worst case with these inputs independent, and how a case says so."""
    problem, bound, estimate = what_if.problem, what_if.bound(inputs), what_if.searched(inputs, 0).estimate
    constraints, names, assumed = with_independent(problem, inputs), problem.names, problem.assumption
    return {
        "value": estimate.value,
        "interval": estimate.interval,
        "outer_bound": bound,
        "proven": bound is not None and what_if.inquiry.slack(bound) > 0,
        "independent": [names[g[0]] if len(g) == 1 else [names[j] for j in g] for g in constraints.groups],
        "known": [[names[j] for j in pair] for pair in constraints.known if pair not in problem.constraints.known],
        "against_assumed": bool(
            assumed and any({*p} & {*inputs} and c != INDEPENDENT for p, c in assumed.pairs.items())
        ),
    }


def _may_be_independent(constraints: Constraints, j: int) -> bool:
    linked = any(j in pair and copula != INDEPENDENT for pair, copula in constraints.known.items())
    return not linked and all(b.low <= 0 <= b.high for pair, b in constraints.bounds.items() if j in pair)


def _is_independent(problem: Spec, j: int) -> bool:
    return (j,) in problem.constraints.groups and not _has_outsiders(problem)


def _has_outsiders(problem: Spec) -> bool:
    """Whether there are independent groups, and some input is in none of them."""
    return 0 < sum(map(len, problem.constraints.groups)) < len(problem.space.varying)


def _weakens(problem: Spec) -> bool:
    """Whether the case's groups say more than their pairs do."""
    return _has_outsiders(problem) and len(problem.constraints.across) > 1
