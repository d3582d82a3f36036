"""`worstdep check`: what a case was understood to say, and what a run of it would cost."""

import time
from collections.abc import Sequence

import numpy as np

from worstdep.app import config as configs
from worstdep.copulas.draws import CHUNK
from worstdep.copulas.families import GAUSSIAN
from worstdep.copulas.structure import d_vine
from worstdep.engine.sources import Points, Source
from worstdep.engine.worker import Job, Worker
from worstdep.methods.shared.cautions import case_cautions
from worstdep.methods.shared.measure import vine_rows
from worstdep.problem.risk import ENOUGH_POINTS, Probability
from worstdep.problem.spec import Spec
from worstdep.text import aligned, printable

_TRIAL_SECONDS = 0.3


def preview(case: str, words: Sequence[str]) -> str:
    config = configs.from_values({"case": case} | configs.read_words(words))
    task = configs.task_of(config)
    problem, calls, worker = task.problem, task.calls, Worker(task.problem)
    rows = [["Input", "Distribution", "Mean", "SD", "Lowest", "Highest"]]
    for name, margin in zip(problem.names, problem.margins, strict=True):
        numbers = (*margin.mean_and_sd(), *margin.support)
        rows.append([name, margin.label, *("undefined" if np.isnan(x) else f"{x:.6g}" for x in numbers)])
    medians = problem.to_inputs(np.full((1, len(problem.names)), 0.5)).T
    trial = worker.run(Job((Points(medians),), 0, 1, None))
    knowledge, limit = problem.knowledge, "" if problem.limit is None else f"; limit {problem.limit:g}"
    seconds = calls * _seconds_per_row(problem, worker, trial.seconds)
    lines = [
        f"Risk: {problem.risk.label}; {problem.risk.worst} output is bad{limit}",
        f"Dependence: {len(knowledge.known)} known, {len(knowledge.bounds)} bounded and "
        f"{len(problem.space.free)} searched pair(s)",
        f"Families: {', '.join(family.label for family in knowledge.families)}",
        f"Trial call, with each input at its median: {trial.values[0]:.6g}" + " (it failed)" * trial.failures[0],
        f"Run: {config['method']['name']} at n = {int(config['n']):,} makes at most {calls:,} model calls, "
        f"which take roughly {_duration(seconds)} on one worker.",
        *["To shorten it, lower n, set method.budget or raise workers."] * (seconds > 600),
        *(
            f"Note: {note}"
            for note in [
                *case_cautions(problem, problem.risk.tail(1.0)),
                *_suspicions(problem, worker, trial.seconds, config["n"]),
            ]
        ),
    ]
    return "\n\n".join([printable(f"{problem.name}: the case is valid."), aligned(rows), "\n".join(lines)])


def _baseline_rows(problem: Spec, n: int) -> Source:
    return vine_rows(problem.space.baseline, n, 0)


def _suspicions(problem: Spec, worker: Worker, seconds: float, n: int) -> list[str]:
    found = []
    if seconds < 10 * _TRIAL_SECONDS:
        more, fewer = (worker.run(Job((_baseline_rows(problem, count),), 0, count, None)).values for count in (3, 2))
        if not np.allclose(more[:2], fewer, rtol=1e-9, atol=0):
            found.append("The model gave other outputs for the same rows. It must not be random, or mix its rows.")
    if (beyond := n * problem.risk.tail(1.0)) < ENOUGH_POINTS and not isinstance(problem.risk, Probability):
        found.append(f"Only about {beyond:.3g} points will lie in the tail, too few to trust. Raise n.")
    return found


def _seconds_per_row(problem: Spec, worker: Worker, first: float) -> float:
    """From calls of growing size, at the baseline, plus the time that it takes to sample a full vine."""

    _baseline_rows(problem, 1).rows(worker.cache, 0, 1)  # builds the tables
    timings = [(1, first)]
    while timings[-1][0] < CHUNK and (timings[-1][1] < _TRIAL_SECONDS or (len(timings) == 1 and problem.batch > 1)):
        n = min(8 * timings[-1][0], CHUNK)
        timings.append((n, worker.run(Job((_baseline_rows(problem, n),), 0, n, None)).seconds))
    n, seconds = timings[-1]
    if 1 < n < problem.batch:  # part of the time is per call, and a full batch spreads it thinner
        slope = max(seconds - timings[-2][1], 0) / (n - timings[-2][0])
        n, seconds = problem.batch, seconds + slope * (problem.batch - n)
    dense = problem.space.baseline.with_copulas(dict.fromkeys(d_vine(range(len(problem.names)))[:50], GAUSSIAN.at(0.1)))
    source = vine_rows(dense, CHUNK, 0)
    source.rows(worker.cache, 0, CHUNK)
    began = time.perf_counter()
    source.rows(worker.cache, 0, CHUNK)
    return seconds / n + (time.perf_counter() - began) / CHUNK


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"
