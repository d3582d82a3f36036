"""From a surrogate's proposal and the real runs of its check, to the result.

The optimistic end of the interval rests on the real runs alone (confidence.py), and can break a limit. The conservative
end is the worst case of the surrogate at the harmful end of its error bars. That is no proof that a limit holds.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from worstdep.arrays import Array
from worstdep.copulas.draws import generator
from worstdep.diagnostics import RETURN_A_DISTANCE, Diagnostic, texts
from worstdep.problem.cautions import case_diagnostics
from worstdep.problem.spec import Spec
from worstdep.results.details import details_of, recorded
from worstdep.results.encoding import plain
from worstdep.results.result import Result
from worstdep.results.surrogate import SurrogateRecord
from worstdep.results.verdict import compare
from worstdep.surrogate.confidence import optimistic_limit
from worstdep.surrogate.gaussian_process import Surrogate
from worstdep.surrogate.ledger import Check
from worstdep.surrogate.run_store import Rows, RunStore
from worstdep.surrogate.searches import FULL, Model, Searches

_ERRORS, _LEAST_BAR = 3.0, 0.005  # half an error bar: in standard errors, and a share of the output's spread on top
_OUTSIDE = 0.05  # the share of real outputs that may lie outside their error bars
_FAR_OUTSIDE = 2.0  # half-widths of the error bar, on the harmful side
_TOLERANCE = 0.2  # the error that is small, as a share of the output's spread
_COARSE = 0.05  # rounding by this share of an input's spread deserves a note


class _Predictions:
    """Real outputs beside what a surrogate says of their points. A rounded row may have been run as it stands, or as it
    was asked, so its error bar covers both."""

    def __init__(self, bar: Callable[[float], Model], runs: Rows) -> None:
        self.real, self.predicted = runs.y, bar(0)(runs.x)
        self.low = np.fmin(bar(-1)(runs.x), bar(-1)(runs.asked))
        self.high = np.fmax(bar(1)(runs.x), bar(1)(runs.asked))

    def overshoot(self, side: int) -> float:
        """By how many half-widths of its error bar a real output is more harmful than predicted, at the most."""
        width = np.abs(self.predicted - (self.low if side == 1 else self.high))
        with np.errstate(divide="ignore", invalid="ignore"):
            return float(np.nanmax(side * (self.predicted - self.real) / width, initial=0.0))


def _reasons_to_fail(trial: _Predictions, harmful: NDArray[np.bool_], tolerance: Array, overshoot: float) -> list[str]:
    """Why the surrogate fails its check: it must be close to the real runs, and have known how close."""
    real, predicted = trial.real, trial.predicted
    both = ~np.isnan(real) & ~np.isnan(predicted)
    if np.count_nonzero(both) < len(real) / 2:
        return [f"only {np.count_nonzero(both)} of the {len(real)} runs have both an output and a prediction"]
    found = []
    outside = np.count_nonzero((real < trial.low) | (real > trial.high))
    if outside > max(_OUTSIDE * len(real), 1):
        found.append(f"{outside} of {len(real)} real outputs lie outside its error bars")
    elif overshoot > _FAR_OUTSIDE:
        found.append("a real output in the table is far more harmful than its error bar allows")
    errors, allowed = np.abs(real - predicted)[both & harmful], tolerance[both & harmful]
    if not len(errors) or np.mean((errors / np.maximum(allowed, 1e-100)) ** 2) > 1:
        typical = f" ({np.sqrt(np.mean(errors**2)):.3g})" if len(errors) else ""
        found.append(f"its error where the worst case lies{typical} is not small beside the spread of the output")
    return found


def validated(
    store: RunStore, searches: Searches, draft: Result, check: Check, surrogate: Surrogate
) -> tuple[Result, list[str]]:
    """The result, and those of its notes that deserve a warning. Any row of the table can fail the surrogate, also one
    that was added after its check."""
    problem, risk, points = store.problem, store.problem.risk, check.points[: check.count]
    runs, harmful = store.rows(points), np.array(check.harmful[: check.count])
    # An error bar covers every run that was learned from, however much more harmful than the others predict.
    errors = max(_ERRORS, float(np.max(-risk.side * surrogate.residuals)) / surrogate.inflation)

    def bar(widths: float) -> Model:
        """The prediction, raised by so many half-widths of its error bar."""
        return surrogate.model(widths * errors, widths * _LEAST_BAR * check.spread)

    trial, table = _Predictions(bar, runs), _Predictions(bar, store.all_rows())
    overshoot = table.overshoot(risk.side)
    above, below = (surrogate.model(offset=sign * _TOLERANCE * check.spread)(runs.x) for sign in (1, -1))
    reasons = _reasons_to_fail(trial, harmful, (above - below) / 2, overshoot)

    failure = -np.inf if problem.on_failure == "worst" else np.inf  # one that counts for nothing confirms nothing
    optimistic = optimistic_limit(risk, check.mass, np.where(np.isnan(runs.y), failure, risk.side * runs.y)[harmful])
    calls = draft.details["surrogate"]["surrogate_calls"] - searches.calls
    # Not the real runs' own estimate, even after a failed check: that takes all that they miss to be harmless.
    value = risk.most_severe([draft.value, optimistic])
    # Failures count as harmful, so nothing limits the worst case if the surrogate could not tell where they happen.
    unforeseen = problem.on_failure == "worst" and bool(np.any(np.isnan(table.real) & ~np.isnan(table.predicted)))
    conservative = risk.extreme
    if not reasons and not unforeseen:
        conservative = _conservative_end(searches, draft, value, bar(-risk.side * max(overshoot, 1)))
    interval = (min(optimistic, conservative), max(optimistic, conservative))
    verdict = _verdict(problem, draft, interval)
    doubts = _doubts(problem, reasons, runs.x[harmful], runs.y[harmful], int(np.isnan(table.real).sum()))
    doubts += [Diagnostic("surrogate_sample", text) for text in draft.notes]  # those are all doubts about its sample
    doubts += _rounding(problem, runs) + case_diagnostics(problem, risk.tail(draft.baseline.value))
    record = SurrogateRecord(
        passed=not reasons,
        reasons=reasons,
        description=surrogate.description,
        learned_from=len(check.seen),
        checked_on=len({*map(tuple, points)} - {*map(tuple, check.seen)}),
        table=None,
        predicted=trial.predicted.tolist(),
        real=runs.y.tolist(),
        low=trial.low.tolist(),
        high=trial.high.tolist(),
        harmful=harmful.tolist(),
        level=draft.details["surrogate"]["level"],
        real_end=int(risk.sign == 1),
        surrogate_calls=calls + searches.calls,
    )
    rests_on = f"rests on {harmful.sum():,} real runs alone, and all else on the surrogate."
    result = replace(
        draft,
        value=value,
        interval=interval,
        verdict=verdict,
        notes=[*texts(doubts), f"The optimistic end of the interval {rests_on}"],
        case=plain(problem.case),
        rungs=[*draft.rungs[:-1], replace(draft.rungs[-1], value=value, interval=interval, verdict=verdict)],
        details=draft.details | {"surrogate": record, "diagnostics": recorded(doubts)},
    )
    return result, texts(doubts)


def _verdict(problem: Spec, draft: Result, interval: tuple[float, float]) -> str | None:
    """The limit is broken if the real runs show that for a copula that satisfies the constraints. Else it is open."""
    verdict = compare(problem.risk.sign, problem.limit, interval)
    if verdict == "beyond" and not (problem.constraints.anything and problem.constraints.broken_by(draft.dependence)):
        return verdict
    return verdict and "undecided"


def _conservative_end(searches: Searches, draft: Result, value: float, model: Model) -> float:
    """The most severe risk found for a model that lies at the harmful end of every error bar. It allows for what the
    search may have missed, by that search's own record of convergence."""
    risk, found = searches.problem.risk, searches.worst(model, FULL)
    proposed = searches.sample(draft.dependence, model, FULL, generator(searches.seed, "emulate", "harsh"))
    end = risk.most_severe([*found.interval, *risk.estimate(proposed.strata), *draft.interval])
    if (convergence := details_of(found).get("settling")) and math.isfinite(end):
        end += risk.most_severe([found.value, convergence["reach"]]) - found.value
    return risk.most_severe([value, risk.least_severe([end, risk.extreme])])


def _doubts(problem: Spec, reasons: list[str], x: Array, y: Array, failures: int) -> list[Diagnostic]:
    """The warnings about a check. x and y are its runs in the tail, and `failures` counts the table's failed runs."""
    found = []
    if reasons:
        text = (
            f"The surrogate failed its check: {'; '.join(reasons)}. Trust only what rests on real runs. A budget twice "
            "as large may help, unless the model is rough, or is not the one that made the table's earlier rows."
        )
        found.append(Diagnostic("surrogate_failed", text))
    if failures:
        counted = "count as the worst outcome" if problem.on_failure == "worst" else "count for nothing"
        text = f"{failures:,} real run(s) failed and {counted}."
        if problem.on_failure == "worst":
            text += " The value and the baseline take in only those failures that the surrogate could predict."
        found.append(Diagnostic("failed_calls", text))
    y = y[np.unique(x, axis=0, return_index=True)[1]]
    if np.unique(y, return_counts=True, equal_nan=False)[1].max() > max(len(y) / 2, 1):
        text = (
            "Most runs of the worst case found gave the same output, so the surrogate had nothing to follow. "
            f"{RETURN_A_DISTANCE}."
        )
        found.append(Diagnostic("flat_output", text))
    return found


def _rounding(problem: Spec, runs: Rows) -> list[Diagnostic]:
    allowed = _COARSE * runs.asked.std(axis=0) + 1e-6 * np.abs(runs.asked).max(axis=0)
    names = [problem.names[j] for j in np.flatnonzero(np.abs(runs.x - runs.asked).max(axis=0) > allowed)]
    text = f"{', '.join(names)} came back coarsely rounded, so the check is of nearby points. Keep more digits."
    return [Diagnostic("rounded_runs", text, blocks=False)] if names else []
