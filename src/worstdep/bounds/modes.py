"""A formula split into failure modes at a `min`, `max` or `abs`, and floors on it from floors on the modes."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from worstdep.arrays import Array
from worstdep.bounds import laws
from worstdep.bounds.cells import Cut
from worstdep.bounds.enclosures import directions, floor_of
from worstdep.bounds.goal import Target
from worstdep.bounds.laws import TermLaw
from worstdep.bounds.terms import NEGATIVE, TIMES, Terms, alternatives, has_several, varies
from worstdep.models.formula import Operation, Step, Steps
from worstdep.structure.enclosure import Box, enclose
from worstdep.structure.interval_arithmetic import Interval

_CHOICE = -1  # the column that stands for the value of a choice
_MIN = Operation("min", 2)
_ROUNDS = 60  # of sharing out the tail among the modes


class Modes(NamedTuple):
    """The formula with each alternative in place of its outermost choice. It always equals one of them, so it fails
    only if one does: a series system. If it is shown to be the highest of them, it fails only if all do."""

    formulas: list[Steps]
    parallel: bool


def modes_of(steps: Steps, whole: Box) -> Modes | None:
    """None if there is no choice between several inputs. `whole` has the inputs' ranges."""
    for start, stop in reversed(_spans(steps, ("min", "max", "abs"))):
        choice, rises = steps[start:stop], steps[stop - 1] != _MIN
        options = [choice[:-1], (*choice[:-1], NEGATIVE)] if choice[-1] == ("abs", 1) else alternatives(choice)
        if has_several(choice) and sum(map(varies, options)) > 1:
            box = {**whole, _CHOICE: _hull(options, whole)}
            around = (*steps[:start], _CHOICE, *steps[stop:])
            parallel = floor_of(enclose(around, box)) > -np.inf and directions(around, box)[_CHOICE] == 2 * rises - 1
            return Modes([(*steps[:start], *option, *steps[stop:]) for option in options], bool(parallel))
    return None


def with_events_as_choices(steps: Steps, events: Collection[int]) -> Steps:
    """A product of values that are 0 or 1 is their `min`. The `events` are the inputs that are."""
    found: list[Step] = []
    binary: list[bool] = []
    for step in steps:
        if isinstance(step, Operation):
            both = all(binary[-step.arity :])
            del binary[-step.arity :]
            binary.append(step.name in ("<", "<=", ">", ">=") or (both and step.name in ("*", "min", "max")))
            found.append(_MIN if both and step == TIMES else step)
        else:
            binary.append(isinstance(step, int) and step in events)
            found.append(step)
    return tuple(found)


def in_series(modes: Sequence[TermLaw]) -> TermLaw:
    """Boole's inequality: P(min Y_k <= t) <= sum P(Y_k <= t). The same holds for E max(t - min Y_k, 0)."""
    return laws.pooled(modes)


def in_parallel(modes: Sequence[TermLaw], groups: Sequence[int | None], target: Target) -> TermLaw:
    """P(max Y_k <= t) is at most each P(Y_k <= t), and at most their product over independent modes. `groups` has, for
    each mode, the independent group that holds all its inputs, if one does."""
    if target.mean:
        return laws.highest_concave(modes, target.tail)
    apart = [
        laws.highest([law for law, own in zip(modes, groups, strict=True) if own == group])
        for group in set(groups) - {None}
    ]
    return laws.highest([*modes, laws.by_cdfs(apart, np.multiply)] if len(apart) > 1 else modes)


def shared(modes: Sequence[Terms], anchors: Sequence[Mapping[int, float]]) -> Terms:
    """A sum below the least of several sums, in which an input's shortfall counts once, however many of them read it.

    For any anchors a_kj, the sum c_k + sum_j t_kj is at least c_k + sum_j a_kj + sum_j min(t_kj - a_kj, 0). Take the
    least over k of the constant, and of each term (Meilijson and Nadas, 1979).
    """
    floors: dict[int, Array] = {}
    for mode, anchor in zip(modes, anchors, strict=True):
        for j, term in mode.floors.items():
            floors[j] = np.minimum(floors.get(j, 0.0), laws.down(term - anchor[j]))
    constant = min(
        laws.down(np.array([mode.constant, *anchor.values()])).sum()
        for mode, anchor in zip(modes, anchors, strict=True)
    )
    return Terms(floors, float(constant), max(mode.ceiling for mode in modes))


def anchors_for(modes: Sequence[Terms], cuts: Mapping[int, Cut], tail: float) -> list[dict[int, float]]:
    """Each mode gets a share of the tail, and an input is anchored at the quantile of all the shares that it serves.
    The shares are moved until the anchors of each mode add up to the same."""
    terms = [{j: TermLaw(term, cuts[j].mass) for j, term in mode.floors.items()} for mode in modes]
    ends = [{j: (j, bool(term[0] < term[-1])) for j, term in mode.floors.items()} for mode in modes]

    def at(shares: Array) -> list[dict[int, float]]:
        served: dict[tuple[int, bool], float] = {}
        for share, own in zip(shares, ends, strict=True):
            for end in own.values():
                served[end] = served.get(end, 0.0) + share
        return [
            {j: float(law.at(np.array(served[own[j]]))) for j, law in mode.items()}
            for mode, own in zip(terms, ends, strict=True)
        ]

    def totals(shares: Array) -> Array:
        return np.array([mode.constant + sum(own.values()) for mode, own in zip(modes, at(shares), strict=True)])

    shares = np.full(len(modes), tail / len(modes))
    for step in np.geomspace(1, 0.03, _ROUNDS):
        now = totals(shares)
        slopes = np.maximum(totals(shares * math.e) - now, np.finfo(float).tiny)
        shares *= np.exp(step * np.clip((np.average(now, weights=shares) - now) / slopes, -2, 2))
        shares *= tail / shares.sum()
    return at(shares)


def _spans(steps: Steps, names: Collection[str]) -> list[tuple[int, int]]:
    """Where each of these operations starts, with its arguments, and stops."""
    found, starts = [], list[int]()
    for place, step in enumerate(steps):
        if not isinstance(step, Operation):
            starts.append(place)
            continue
        del starts[len(starts) - step.arity + 1 :]
        if step.name in names:
            found.append((starts[-1], place + 1))
    return found


def _hull(options: Sequence[Steps], whole: Box) -> Interval:
    low, high = np.array([enclose(option, whole) for option in options], dtype=float).T
    return Interval(low.min(), high.max())
