"""A proof for a costly model that is declared monotone. The surrogate chooses corners, and real runs give the bound."""

import bisect
import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from worstdep.arrays import Array
from worstdep.bounds import from_runs
from worstdep.bounds.cells import independent_masses
from worstdep.bounds.enclosures import MonotoneEnclosure
from worstdep.bounds.evidence import corner_record
from worstdep.bounds.from_runs import Groups, Tails
from worstdep.bounds.question import LEAST_PROBABILITY
from worstdep.bounds.record import DECLARATION
from worstdep.bounds.uncertain import NoBound, enveloped, premises
from worstdep.bounds.union import CutBox
from worstdep.diagnostics import Diagnostic
from worstdep.engine.budget import Budget
from worstdep.problem.risk import Probability, Quantile, TailMean
from worstdep.problem.spec import Spec
from worstdep.results.bound import BoundRecord, without_a_bound
from worstdep.results.details import recorded
from worstdep.results.result import Result
from worstdep.results.verdict import contradicts, decide
from worstdep.surrogate.gaussian_process import Surrogate
from worstdep.surrogate.ledger import Points
from worstdep.surrogate.run_store import RunStore
from worstdep.surrogate.searches import Model, Searches

_SINGLE_RUNS, _OF_THE_BUDGET = 12, 0.25  # the most runs without groups, and the share of all runs with them
_BOXES = 4000  # tried on the surrogate, for one sum of tails
_ERRORS = 2.0  # by which a corner of the groups' grid must be predicted safe
_MOST_LEVELS = 96  # of a group's chain
_HOW = "Real runs at corners bound the output wherever no input is more harmful. The surrogate only chose the corners."


def runs_for_a_proof(problem: Spec, budget: int) -> int:
    if problem.directions is None:
        return 0
    if _groups(problem):
        return int(_OF_THE_BUDGET * budget)
    return min(_SINGLE_RUNS // (3 if isinstance(problem.risk, Quantile) else 1), budget // 8)


def _groups(problem: Spec) -> Groups:
    return () if isinstance(problem.risk, TailMean) else problem.constraints.groups


def choose_corners(searches: Searches, surrogate: Surrogate, count: int) -> list[Points]:
    """Up to `count` runs: single corners, and then those on the grid of independent groups."""
    try:
        problem = enveloped(searches.problem).problem
    except NoBound:
        return [[], []]
    tails, risk, groups = Tails(problem), problem.risk, _groups(problem)

    def predicted(errors: float) -> Model:
        return lambda x: np.nan_to_num(risk.side * surrogate.model(-risk.side * errors)(x), nan=-np.inf)

    with searches.evaluator(surrogate.model(), replace(problem, marginals=tuple(tails.marginals))) as evaluator:
        box = CutBox(MonotoneEnclosure(evaluator, Budget(evaluator, math.inf)), searches.seed)

        def corner(total: float) -> Array:
            box.best(total, _BOXES)
            own = np.zeros(len(problem.names))
            own[tails.varying] = total * box.weights
            return own

        singles = min(count, _SINGLE_RUNS if not groups else 4)
        totals = _sums_of_tails(problem, box, singles)
        chosen = np.array([corner(total) if total else np.zeros(len(problem.names)) for total in totals])
        shares = corner(max(np.median(totals), LEAST_PROBABILITY))
    single = tails.values(chosen.reshape(singles, -1))
    on_the_grid = (
        _on_the_grid(tails, groups, shares, predicted(_ERRORS), count - singles)
        if groups and count > singles
        else single[:0]
    )
    return [single[np.isfinite(single).all(axis=1)].tolist(), on_the_grid.tolist()]


def _sums_of_tails(problem: Spec, box: CutBox, count: int) -> Array:
    """For a quantile, just within its tail, and further within for runs that come back rounded. For a probability, ever
    further past where the surrogate becomes safe."""
    risk = problem.risk
    if isinstance(risk, Quantile):
        return risk.tail() * (1 - np.geomspace(1e-5, 0.1, count))
    if isinstance(risk, TailMean):
        return risk.tail() * (np.arange(count) / count) ** 2
    assert isinstance(risk, Probability)
    total, _ = box.least_safe_sum(risk.cut, _BOXES / 4)
    return np.minimum(total * (np.r_[0.97, 1 + np.geomspace(0.002, 4, max(count - 1, 0))])[-count:], 0.99)


def _on_the_grid(tails: Tails, groups: Groups, shares: Array, predict: Model, count: int) -> Array:
    """Each group's corners divide their sum as the single corner `shares` does, and so are nested. Of the grid's nodes
    that seem safe, those are run that cover the most probability."""
    risk, rarest = tails.problem.risk, shares.sum() / 1000
    levels = int(min(from_runs.MOST_CELLS ** (1 / len(groups)) - 1, _MOST_LEVELS))
    if levels < 2:
        return np.empty((0, len(shares)))
    sums = special.ndtr(np.linspace(special.ndtri(rarest), 1.5, levels))
    nodes = np.array(list(itertools.product(sums, repeat=len(groups))))
    own = np.tile(shares / 2, (len(nodes), 1))  # for the inputs outside the groups
    for group, total in zip(groups, nodes.T, strict=True):
        own[:, group] = np.outer(total, shares[list(group)] / shares[list(group)].sum())
    outside = np.delete(shares / 2, [j for group in groups for j in group]).sum()
    x, shape = tails.values(own), [levels] * len(groups)
    y, masses = predict(x).reshape(shape), independent_masses([np.diff(sums, append=1)] * len(groups)).reshape(shape)

    def cover(level: float) -> tuple[list[int], float]:
        left, chosen = masses.copy(), []
        for _ in range(count):
            gains = left
            for axis in range(len(groups)):
                gains = np.flip(np.cumsum(np.flip(gains, axis), axis), axis)
            if (gains := np.where(y > level, gains, 0)).max() <= 0:
                break
            chosen.append(int(gains.argmax()))
            left[tuple(slice(k, None) for k in np.unravel_index(chosen[-1], shape))] = 0
        return chosen, outside + 1 - (masses - left).sum()

    if isinstance(risk, Probability):
        return x[cover(risk.cut)[0]]
    outputs = np.sort(y, axis=None)
    place = bisect.bisect(range(len(outputs)), False, key=lambda k: cover(float(outputs[k]))[1] > 0.999 * risk.tail())
    return x[cover(float(outputs[max(place - 1, 0)]))[0]]


def with_proof(result: Result, store: RunStore, on_the_grid: Points) -> tuple[Result, list[str]]:
    """The result with the bound that the table's runs give, and a warning if they contradict the declaration."""
    problem, risk = store.problem, store.problem.risk
    record = without_a_bound()
    try:
        bound = _bound(store, on_the_grid, record)
        if contradicts(risk.sign, result.interval, bound):
            raise _Contradicted("The real runs of the check pass the outer bound.")
    except NoBound as error:
        warnings = [" ".join(error.args)] if isinstance(error, _Contradicted) else []
        record |= {"method": None, "how": error.args[0], "dropped": bool(warnings), "to_close": list(error.args)}
        doubts = recorded(Diagnostic("bound_dropped", text, blocks=False) for text in warnings)
        details = result.details | {"bound": record, "diagnostics": result.details["diagnostics"] + doubts}
        return replace(result, notes=[*warnings, *result.notes], details=details), warnings
    decision = decide(risk.sign, problem.limit, [result.verdict], bound, one_copula=False)
    # The conservative end of the interval is the surrogate's, and the bound needs none.
    low, high = (risk.least_severe([end, bound]) for end in result.interval)
    changes: dict[str, Any] = {"value": risk.least_severe([result.value, bound]), "interval": (low, high)}
    last = replace(result.rungs[-1], **changes)
    result = replace(result, **changes, rungs=[*result.rungs[:-1], last], details=result.details | {"bound": record})
    return replace(result, outer_bound=bound, verdict=decision.verdict, proven=decision.proven), []


class _Contradicted(NoBound):
    def __init__(self, why: str) -> None:
        super().__init__(why, "So there is no outer bound. Correct or remove monotone.")


def _bound(store: RunStore, on_the_grid: Points, record: BoundRecord) -> float:
    """The bound on the risk. It fills in the record."""
    wider, risk = enveloped(store.problem), store.problem.risk
    tails, groups = Tails(wider.problem), _groups(wider.problem)

    def oriented(y: Array) -> Array:
        return np.nan_to_num(risk.side * y, nan=-np.inf, posinf=np.inf, neginf=-np.inf)

    _, x, y = store.all_rows()
    counted = ~np.isnan(y) | (store.problem.on_failure == "worst")
    x, y = x[counted], oriented(y[counted])
    if pair := from_runs.contradiction(Tails(store.problem), x, y):
        first, second = (f"{risk.side * y[k]:.8g}" for k in pair)
        raise _Contradicted(f"A real run gave {first}, and one whose inputs are declared more harmful gave {second}.")
    loss, corner = from_runs.by_single_runs(tails, x, y)
    _, x, y = store.rows(on_the_grid)
    if len(y) and (grouped := from_runs.by_groups(tails, groups, x, oriented(y))) > loss:
        loss, record["uses"] = grouped, ["the independent groups"]
    if loss == -math.inf:
        bounded = " An expected shortfall needs inputs that are truncated on their harmful side."
        raise NoBound(
            "No real run lies far enough out for a bound.", "Raise the budget." + bounded * isinstance(risk, TailMean)
        )
    if corner and not wider.unseen:
        record["corner"] = corner_record(store.problem, corner)
    record |= {"method": "corners", "how": _HOW, "rests_on": [*premises(store.problem), DECLARATION, "the real runs"]}
    record["to_close"] = ["A larger budget may give better corners, and stating independent groups a tighter bound."]
    return wider.covering(risk.sign * loss + 0.0)
