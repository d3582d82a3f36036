"""From a surrogate's proposal and the real runs of its check, to the result."""

import math
from dataclasses import replace

import numpy as np

from worstdep.arrays import Array
from worstdep.methods.emulate.confirm import mild_end
from worstdep.methods.emulate.ledger import Check
from worstdep.methods.emulate.searches import oriented
from worstdep.problem.risk import Probability
from worstdep.problem.spec import Spec
from worstdep.results.encoding import plain
from worstdep.results.result import Result
from worstdep.results.verdict import verdict

_OUTSIDE = 0.05  # the share of real outputs that may lie outside their error bars
_FAR_OUTSIDE = 2.0  # half-widths of the error bar, on the harmful side


def objections(problem: Spec, check: Check, real: Array) -> list[str]:
    """Why the surrogate fails its check: it must be close to the real runs, and have known how close."""
    predicted, low, high, tolerance, harmful = (
        np.array(values[: check.count])
        for values in (check.predicted, check.low, check.high, check.tolerance, check.harmful)
    )
    both = ~np.isnan(real) & ~np.isnan(predicted)
    if np.count_nonzero(both) < len(real) / 2:
        return [f"only {np.count_nonzero(both)} of the {len(real)} runs have both an output and a prediction"]
    found, side = [], problem.risk.side
    outside = np.count_nonzero((real < low) | (real > high))
    if outside > max(_OUTSIDE * len(real), 1):
        found.append(f"{outside} of {len(real)} real outputs lie outside its error bars")
    elif np.any(side * (predicted - real) > _FAR_OUTSIDE * np.abs(predicted - (low if side == 1 else high))):
        found.append("a real output is far more harmful than its error bar allows")
    errors, allowed = np.abs(real - predicted)[both & harmful], tolerance[both & harmful]
    if not len(errors) or not allowed.all() or np.mean((errors / allowed) ** 2) > 1:
        typical = f" ({np.sqrt(np.mean(errors**2)):.3g})" if len(errors) else ""
        found.append(f"its error where the worst case lies{typical} is not small beside the spread of the output")
    return found


def judged(problem: Spec, draft: Result, check: Check, real: Array, failures: int) -> tuple[Result, list[str]]:
    """The result, and those of its notes that deserve a warning. `failures` counts the table's failed runs."""
    risk, reasons = problem.risk, objections(problem, check, real)
    harmful = np.array(check.harmful[: check.count])
    # A failure that does not count as the worst outcome confirms nothing.
    y = oriented(risk, real) if problem.on_failure == "worst" else np.where(np.isnan(real), np.inf, risk.side * real)
    mild = mild_end(risk, check.mass, y[harmful])
    if reasons:
        value = mild_end(risk, check.mass, y[harmful], miss=0.5)
        harsh = 1.0 if isinstance(risk, Probability) else -risk.sign * math.inf
    else:
        value = min(draft.value, mild, key=lambda end: risk.sign * end)
        harsh = min(*draft.interval, value, key=lambda end: risk.sign * end)
    interval = (min(mild, harsh), max(mild, harsh))
    word = verdict(problem, interval, trusted=not reasons and not failures and draft.verdict == "within")
    cautions = _cautions(problem, reasons, failures)
    record = draft.details["surrogate"] | {
        "passed": not reasons,
        "reasons": reasons,
        "checked_on": check.count,
        "real": real.tolist(),
        **{name: getattr(check, name)[: check.count] for name in ("predicted", "low", "high", "harmful")},
    }
    notes = [*cautions, _what_rests_on_what(record["learned_from"], int(harmful.sum()), not reasons)]
    if not reasons and not failures and draft.verdict != "within":
        notes.append("The search on the surrogate may have missed a worse dependence, so no limit is cleared. Raise n.")
    last = replace(draft.rungs[-1], value=value, interval=interval, verdict=word)
    result = replace(
        draft,
        value=value,
        interval=interval,
        verdict=word,
        notes=notes,
        case=plain(problem.case),
        rungs=[*draft.rungs[:-1], last],
        details=draft.details | {"surrogate": record},
    )
    return result, cautions


def _cautions(problem: Spec, reasons: list[str], failures: int) -> list[str]:
    found = []
    if reasons:
        found.append(
            f"The surrogate failed its check: {'; '.join(reasons)}. Trust only what rests on real runs. A budget twice "
            "as large may help, unless the model is rough, or is not the one that made the table's earlier rows."
        )
    if failures:
        counted = "count as the worst outcome" if problem.on_failure == "worst" else "count for nothing"
        found.append(f"{failures:,} real run(s) failed and {counted}. While any have failed, no limit is cleared.")
    return found


def _what_rests_on_what(learned_from: int, confirming: int, passed: bool) -> str:
    real = "The mild end of the interval rests" if passed else "The value and the mild end of the interval rest"
    return (
        f"{real} on {confirming:,} fresh real runs alone. Every other number rests on a surrogate that was learned "
        f"from {learned_from:,} runs, and that cannot know of a feature of the model that no run came near."
    )
