"""What a sweep ends in: a table, a plot, and a page with both. `sweep` launches the jobs."""

import base64
import math
import textwrap
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from worstdep.app.answers import WORDS, answer_of, footnotes
from worstdep.app.folder import CONFIG, REPORT, cautions_of, state_of
from worstdep.app.settings import settings_in
from worstdep.app.sweep_curves import Job, Layout, Swept, arranged, findings, swept_setting, worst_first
from worstdep.app.sweep_plot import sweep_figure
from worstdep.app.sweep_traces import compares_methods, traces_figure
from worstdep.app.terminal import terminal_width
from worstdep.app.tracking import TrackedRun
from worstdep.app.words import label
from worstdep.files.writing import write_atomically
from worstdep.reporting.plots.style import render
from worstdep.reporting.remarks import listed
from worstdep.reporting.templates import fill
from worstdep.results.encoding import read_json
from worstdep.results.load import load_result
from worstdep.results.result import FILE
from worstdep.text import aligned, as_csv, printable, shortened

TABLE, PLOT, _TRACES, _PAGE = "sweep.csv", "sweep.png", "traces.png", "sweep.html"
#: Programs read these by their place, so a new one goes last.
_CSV = ["baseline", "value", "interval_low", "interval_high", "model_calls", "limit"]
_CSV += ["outer_bound", "verdict", "proven", "seconds"]
_HEADINGS = {"baseline": "baseline", "worst": "worst found", "interval": "sampling error (95%)"}
_HEADINGS |= {"bound": "outer bound", "limit": "limit", "time": "time", "verdict": "verdict"}
_MOST_ROWS, _MOST_FINDINGS = 40, 8  # in a terminal


@dataclass(frozen=True)
class Outcome:
    """How one job ended."""

    folder: Path
    settings: dict[str, Any]  # all that the command gave it, swept or not
    status: str  # "finished" if the folder holds its result; any other word, such as "failed", is shown as it is
    error: str | None = None


@dataclass(frozen=True)
class _Sweep:
    jobs: list[Job]
    swept: list[Swept]
    layout: Layout
    notes: dict[str, list[int]]  # each note of a result, and the jobs that have it


def answer(out: Path, swept: Sequence[str], outcomes: Sequence[Outcome], parent: TrackedRun) -> str:
    """Writes the sweep's files, logs them with its run, and returns the text for the terminal."""
    sweep = _collected(swept, outcomes)
    files = {TABLE: as_csv(_exact_rows(sweep)).encode()}
    if any(job.answer for job in sweep.jobs):
        files[PLOT] = render(sweep_figure(sweep.layout), "png")
    if compares_methods(sweep.swept, sweep.jobs):
        files[_TRACES] = render(traces_figure(sweep.swept, sweep.jobs), "png")
    files[_PAGE] = _page(sweep, outcomes, files, parent.id).encode()
    for file, content in files.items():
        write_atomically(out / file, content)
    failed = sum(job.error is not None for job in outcomes)
    parent.tag({"worstdep.out": str(out.absolute())})
    parent.log([("jobs", len(outcomes), 0), ("failed_jobs", failed, 0)], files)
    return f"{_text(sweep)}\n\nPage: {out / _PAGE}\nWritten: {', '.join(str(out / f) for f in files if f != _PAGE)}"


def _collected(keys: Sequence[str], outcomes: Sequence[Outcome]) -> _Sweep:
    """Reads the finished jobs. Only a few numbers of each result are kept, since one can take megabytes."""
    jobs, notes, pairs = [], defaultdict(list), defaultdict(set)
    for k, outcome in enumerate(outcomes):
        values = {key: outcome.settings.get(key) for key in keys}
        if outcome.status != "finished":
            jobs.append(Job(k, values, "", None, outcome.status))
            continue
        result = load_result(outcome.folder)
        jobs.append(Job(k, values, result.case["name"], answer_of(result, state_of(outcome.folder).get("seconds"))))
        for note in [*cautions_of(outcome.folder), *result.notes]:
            notes[note].append(k)
        for key, value in settings_in(read_json((outcome.folder / CONFIG).read_bytes())).items():
            if key.endswith(".pair"):
                pairs[key].add(value)
    names = {key: values.pop() for key, values in pairs.items() if len(values) == 1}
    swept = [swept_setting(key, jobs, names) for key in keys]
    return _Sweep(jobs, swept, arranged(swept, jobs), notes)


def _exact_rows(sweep: _Sweep) -> list[list[Any]]:
    """The table with all digits, for sweep.csv."""
    keys = [each.key for each in sweep.swept]
    rows: list[list[Any]] = [["job", *keys, "status", *_CSV]]
    for job in sweep.jobs:
        cells = job.answer.exact() if job.answer else {}
        rows.append([job.number, *(label(k, job.values[k]) for k in keys), job.status, *map(cells.get, _CSV)])
    return rows


def _rows(sweep: _Sweep, without: Sequence[str] = ()) -> list[list[str]]:
    """The table for a reader. A job without a result has its status in place of a verdict."""
    texts = [job.answer.texts() if job.answer else {"verdict": job.status} for job in sweep.jobs]
    keys = [key for key in _HEADINGS if key not in without and any(text.get(key) for text in texts)]
    headings = _HEADINGS if _has_verdicts(sweep) else _HEADINGS | {"verdict": "status"}
    rows = [["job", *(each.name for each in sweep.swept), *(headings[key] for key in keys)]]
    for job, text in zip(sweep.jobs, texts, strict=True):
        rows.append([str(job.number), *(each.of(job) for each in sweep.swept), *(text.get(key, "") for key in keys)])
    return rows


def _has_verdicts(sweep: _Sweep) -> bool:
    return any(job.answer and job.answer.said for job in sweep.jobs)


def _tally(sweep: _Sweep) -> str:
    """As in "beam, P(output <= 0), 12 jobs: 5 broken, 6 proven, 1 failed." """
    words = Counter(job.answer.said if job.answer else job.status for job in sweep.jobs)
    counts = [f"{words[word]:,} {word or 'without a limit'}" for word in worst_first(words)]
    cases = {job.case for job in sweep.jobs if job.answer}
    risks = {job.answer.risk.label for job in sweep.jobs if job.answer}
    shared = [each.pop() for each in (cases, risks) if len(each) == 1]
    return f"{', '.join([*shared, _jobs(len(sweep.jobs))])}: {', '.join(counts)}."


def _verdicts(sweep: _Sweep) -> list[str]:
    """The one verdict of a case with requirements, for each value of any other swept settings. That of the weakest
    requirement governs. One that has no result is open."""
    if "requirement" not in (each.key for each in sweep.swept):
        return []
    cases = defaultdict(list)
    for job in sweep.jobs:
        cases[", ".join(each.equals(each.of(job)) for each in sweep.swept if each.key != "requirement")].append(job)

    def rank(job: Job) -> tuple[int, float]:
        word = job.answer.said if job.answer else "open"
        return WORDS.index(word if word in WORDS else "open"), job.answer.reserve if job.answer else -math.inf

    lines = []
    for settings, jobs in cases.items():
        if judged := [job for job in jobs if not job.answer or job.answer.said]:
            weakest = min(judged, key=rank)
            verdict = f"{WORDS[rank(weakest)[0]].upper()}. The requirement {weakest.values['requirement']} governs."
            lines.append(f"With {settings}: {verdict}" if settings else verdict)
    return lines


def _jobs(count: int) -> str:
    return "1 job" if count == 1 else f"{count:,} jobs"


def _text(sweep: _Sweep) -> str:
    """The answer for a terminal, whose table leaves out the columns that do not fit."""
    width, shown = terminal_width(), _shown_jobs(sweep)
    for without in ((), ("time",), ("time", "interval"), ("time", "interval", "baseline")):
        heading, *rows = ([shortened(cell, 40) for cell in row] for row in _rows(sweep, without))
        table = aligned([heading, *(rows[k] for k in shown)])
        if max(map(len, table.splitlines())) <= width:
            break
    under = footnotes(job.answer for job in sweep.jobs)
    if len(rows) > _MOST_ROWS:
        under.append(f"These are {len(shown)} of the jobs. The page and {TABLE} have all.")
    found = [*_verdicts(sweep), *findings(sweep.layout)]
    lines = [_tally(sweep), *found[:_MOST_FINDINGS]]
    if len(found) > _MOST_FINDINGS:
        lines.append(f"The page has {len(found) - _MOST_FINDINGS} more such lines.")
    if noted := {k for jobs in sweep.notes.values() for k in jobs}:
        note, jobs = max(sweep.notes.items(), key=lambda item: len(item[1]))
        lines.append(f"Note on {_numbered(jobs)}: {note}")
        if len(sweep.notes) > 1:
            lines.append(f"The page has all {len(sweep.notes)} notes, on {_jobs(len(noted))}.")
    wrapped = (textwrap.fill(printable(line), min(width, 100), break_on_hyphens=False) for line in lines)
    return "\n".join([table, *under, "", *wrapped])


def _shown_jobs(sweep: _Sweep) -> list[int]:
    """The jobs that a terminal shows. Of many, those are the ones beside a change of verdict, and some of the rest."""
    count = len(sweep.jobs)
    if count <= _MOST_ROWS:
        return list(range(count))
    curves = sweep.layout.curves if sweep.layout.is_numeric else []
    beside = [job.number for curve in curves for change in curve.changes for point in change for job in point.jobs]
    return sorted({*beside[: _MOST_ROWS // 2], *(round(k * (count - 1) / 9) for k in range(10))})


def _numbered(jobs: Sequence[int]) -> str:
    """As in "jobs 0 to 3, 7"."""
    present = set(jobs)
    ends = zip((k for k in jobs if k - 1 not in present), (k for k in jobs if k + 1 not in present), strict=True)
    spans = [str(first) if first == last else f"{first} to {last}" for first, last in ends]
    if len(spans) > _MOST_FINDINGS:
        return _jobs(len(jobs))
    return f"job {jobs[0]}" if len(jobs) == 1 else f"jobs {', '.join(spans)}"


def _page(sweep: _Sweep, outcomes: Sequence[Outcome], files: dict[str, bytes], run_id: str) -> str:
    heading, *rows = _rows(sweep)
    keys = {each.key for each in sweep.swept}
    return fill(
        __package__,
        _PAGE,
        [each.settings for each in outcomes],
        over=listed([each.name for each in sweep.swept]) if keys else "",
        tally=_tally(sweep),
        findings=[*_verdicts(sweep), *findings(sweep.layout)],
        images=[base64.b64encode(files[name]).decode() for name in (PLOT, _TRACES) if name in files],
        heading=heading,
        rows=[(row, job.answer, _link(each)) for row, job, each in zip(rows, sweep.jobs, outcomes, strict=True)],
        has_verdicts=_has_verdicts(sweep),
        footnotes=footnotes(job.answer for job in sweep.jobs),
        errors=[(k, each.error) for k, each in enumerate(outcomes) if each.error],
        notes=[(_numbered(jobs), note) for note, jobs in sweep.notes.items()],
        fixed=[f"{key}={label(key, value)}" for key, value in outcomes[0].settings.items() if key not in keys],
        run_id=run_id[:8],
    )


def _link(outcome: Outcome) -> str | None:
    """The most that there is to read of a job, from the sweep's folder."""
    files = (REPORT, FILE) if outcome.status == "finished" else ("job.log",)
    return next((f"{outcome.folder.name}/{file}" for file in files if (outcome.folder / file).exists()), None)
