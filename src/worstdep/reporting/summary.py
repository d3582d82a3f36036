"""A result as plain text."""

import textwrap

from worstdep.reporting import findings, headline, remarks, tables
from worstdep.reporting.labels import is_evaluation
from worstdep.reporting.statement import statement
from worstdep.results.details import details_of
from worstdep.results.record import Record, as_record
from worstdep.text import aligned, printable

_MOST_ROWS = 12
_WIDTH = 100


def summary(result: Record) -> str:
    """Describe a result in plain text, as ``worstdep run`` prints it.

    Parameters
    ----------
    result : Result
        From a method, or from `load_result`.

    Returns
    -------
    str
        Whether the limit is broken, proven or open; the risk under each dependence found; and the notes.

    Examples
    --------
    >>> import worstdep as wd
    >>> result = wd.grid(wd.load_case("portfolio_d3", {"limit": -100}), points=5, n=2000)
    >>> print(wd.summary(result))
    portfolio_d3: grid, seed 0, n = 2,000
    ...
    Does the median stay above -100, under every dependence of the inputs?
    <BLANKLINE>
    BROKEN. The limit of -100 is broken ...
    """
    result = as_record(result)
    said = statement(result)
    title = f"{result.case['name']}: {result.method['name']}, seed {result.seed}, n = {result.n:,}"
    paragraphs = [
        _wrapped(title, result.case.get("description", ""), headline.question(result)),
        _wrapped(f"{said.title.upper()} {said.text}", headline.drivers(result), headline.next_step(result)),
        _findings(result),
        aligned(tables.ladder_rows(result)) + "\n" + _wrapped(*tables.ladder_footnotes(result)),
        aligned(tables.further_risk_rows(result)),
        _ranking(result),
        _shortened(tables.tail_mean_rows(result)),
        _pairs(result),
        _wrapped(*_facts(result)),
    ]
    return "\n\n".join(paragraph for paragraph in paragraphs if paragraph)


def _findings(result: Record) -> str:
    """A line to paste is never wrapped."""
    lines = []
    for question, answer, paste in findings.findings(result):
        lines += [_wrapped(f"{question} {answer}"), *(f"  {line}" for line in paste.splitlines())]
    return "\n".join(lines)


def _shortened(rows: tables.Rows) -> str:
    more = len(rows) - 1 - _MOST_ROWS
    return aligned(rows[: _MOST_ROWS + 1]) + (f"\n... and {more} more in result.json" if more > 0 else "")


def _ranking(result: Record) -> str:
    rows = findings.ranking_rows(result)
    return f"{_shortened(rows)}\nNeighbours share a rank unless a clear gap parts them." if rows else ""


def _pairs(result: Record) -> str:
    """Only of a vine that a search found, and that gives the value. The report has any other."""
    if (
        result.vine is None
        or result.vine != result.dependence
        or details_of(result).get("one_copula")
        or is_evaluation(result)
    ):
        return ""
    if not (rows := tables.pair_rows(result)):
        return "No vine was found that makes the risk measurably worse."
    return f"{remarks.vine_title(result)}:\n{_shortened(rows)}"


def _facts(result: Record) -> list[str]:
    facts = [f"Model calls: {result.model_calls:,}. {remarks.estimator(result)}", remarks.surrogate(result)]
    if result.stop_reason:
        facts.append(f"Stopped because {result.stop_reason}.")
    return facts + [f"Note: {note}" for note in result.notes]


def _wrapped(*lines: str) -> str:
    return "\n".join(textwrap.fill(printable(line), _WIDTH, break_on_hyphens=False) for line in lines if line)
