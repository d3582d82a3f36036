"""`worstdep check`: what a case was understood to say, what a run of it would cost, and what to run."""

import math
import sys
from collections.abc import Sequence
from pathlib import Path

from worstdep.app import config as configs
from worstdep.app.advice import calls_within, read_time, recommended
from worstdep.app.jobs import plan
from worstdep.app.search_path import SearchPath
from worstdep.app.trial import Trial, try_model
from worstdep.app.words import written
from worstdep.copulas.compiling import announcing_compilation
from worstdep.diagnostics import texts
from worstdep.engine.failures import may_split
from worstdep.files.record import ColumnRecord
from worstdep.methods.solve import Task
from worstdep.models.runs import Elsewhere, RunTable
from worstdep.problem.cautions import case_diagnostics, run_cautions
from worstdep.problem.risk import ENOUGH_POINTS, Probability
from worstdep.problem.spec import Spec
from worstdep.reporting.assumptions import file_rows
from worstdep.text import aligned, duration, percent, printable

_TIMES = (600, 3 * 3600, 2 * 86400)  # seconds, unless the user says what time there is
_STATEMENTS = 12


def preview(case: str, words: Sequence[str], path: SearchPath | None = None) -> str:
    """The text of `worstdep check`. Only a few trial calls of the model are made, and nothing is stored."""
    first = case if case.startswith("+experiment=") else f"case={written(case)}"
    made = plan([first, *words], path or SearchPath())
    with made.exported_environment():
        jobs = made.jobs if made.swept == ["requirement"] else made.jobs[:1]
        return "\n\n\n".join(_preview(job.values) for job in jobs)


def _preview(values: configs.Values) -> str:
    times = [read_time(values.pop("time"))] if "time" in values else _TIMES
    config = configs.from_values(values)
    task = configs.task_of(config)
    problem = task.problem
    notes = [*texts(case_diagnostics(problem, problem.risk.tail(1.0))), *_too_few_points(task)]
    runs = _table_of_runs(task)
    notes += run_cautions(problem, runs)
    files = file_rows([reading.to_dict() for reading in [*problem.readings, *runs]])
    if problem.runs is not None or isinstance(problem.model, Elsewhere):
        cost = ["The model was not tried, so that every real run is in its table. Use method=emulate."]
    else:
        with announcing_compilation(lambda text: print(text, file=sys.stderr)):
            trial = try_model(problem)
        cost = _cost(task, trial, int(config["workers"] or 1), times)
        notes += trial.notes
    paragraphs = [
        [f"{problem.name}: the case is valid."],
        _marginals(problem),
        aligned(files).splitlines(),
        _question(problem),
        cost,
        [line for note in notes for line in f"Note: {note}".splitlines()],
    ]
    return "\n\n".join("\n".join(map(printable, lines)) for lines in paragraphs if lines)


def _marginals(problem: Spec) -> list[str]:
    rows = [["Input", "Distribution", "Mean", "SD", "Lowest", "Highest"]]
    for name, marginal in zip(problem.names, problem.marginals, strict=True):
        numbers = (*marginal.mean_and_sd(), *marginal.support)
        rows.append([name, marginal.label, *("undefined" if math.isnan(x) else f"{x:.6g}" for x in numbers)])
    return aligned(rows).splitlines()


def _table_of_runs(task: Task) -> list[ColumnRecord]:
    """The columns read from the table of runs, if there is one."""
    problem, named = task.problem, task.method.get("runs")
    path = Path(named).expanduser() if named else problem.runs
    if path is None:
        return []
    table = RunTable(path, problem.names, problem.run_keys)
    table.read()
    return table.readings


def _question(problem: Spec) -> list[str]:
    constraints, limit = problem.constraints, "" if problem.limit is None else f"; limit {problem.limit:g}"
    statements = constraints.statements()
    if len(statements) > _STATEMENTS + 1:
        statements[_STATEMENTS:] = [f"and {len(statements) - _STATEMENTS:,} more"]
    return [
        f"Risk: {problem.risk.label}; {problem.risk.worst} output is bad{limit}",
        f"Dependence: {len(constraints.known)} known, {len(constraints.bounds)} bounded and "
        f"{len(problem.space.free)} searched pair(s)",
        *(f"  {statement}" for statement in statements),
        *_assumed(problem),
        f"Families: {', '.join(family.label for family in constraints.families)}",
    ]


def _assumed(problem: Spec) -> list[str]:
    if problem.assumption is None:
        return []
    copula = "a vine" if problem.assumption.digest else f"a copula with {len(problem.assumption.pairs)} given pair(s)"
    cases = "" if problem.contamination is None else f", in all but {percent(problem.contamination)} of cases"
    return [f"Assumed: {copula}{cases}"]


def _cost(task: Task, trial: Trial, workers: int, times: Sequence[float]) -> list[str]:
    problem, seconds = task.problem, trial.seconds_per_row / workers
    at_medians = f"{trial.at_medians:.6g}" if math.isfinite(trial.at_medians) else "it failed"
    on = "on one worker" if workers == 1 else f"on {workers} workers, each with a core"
    lines = [
        f"Trial call, with each input at its median: {at_medians}",
        f"Time per model call: about {trial.seconds_per_row:.2g} s, from {trial.rows:,} trial call(s)",
        f"Run: {task.method['name']} at n = {task.sample.n:,} makes at most {task.calls:,} model calls, "
        f"which take roughly {duration(max(task.calls * seconds, 1))} {on}.",
    ]
    if may_split(problem) and task.method["budget"] is None:
        lines.append("Calls that crash are split, which can triple that. Set method.budget for a firm limit.")
    advice = [[f"  {duration(time)}:", recommended(problem, calls_within(time, seconds, problem))] for time in times]
    return [*lines, f"Recommended for the time at hand, {on}:", *aligned(advice).splitlines()]


def _too_few_points(task: Task) -> list[str]:
    risk = task.problem.risk
    beyond = task.sample.n * risk.tail(1.0)
    if isinstance(risk, Probability) or beyond >= ENOUGH_POINTS:
        return []
    if task.method.get("estimator") == "plain":
        return [f"Only about {beyond:.3g} points will lie in the tail, too few to trust. Raise n."]
    return [f"Only about {beyond:.3g} of n plain points lie in the tail. If the run warns of too few, raise n."]
