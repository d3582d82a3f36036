"""A result as plain text."""

import textwrap

from worstdep.results import remarks, tables
from worstdep.results.record import Record, as_record
from worstdep.results.statement import statement
from worstdep.text import aligned, printable

_MOST_PAIRS, _MOST_BESIDE = 12, 6  # of a vine that gives the value, and of one that stands beside a worse copula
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
    <BLANKLINE>
    BROKEN. The limit of -100 is broken ...
    """
    result = as_record(result)
    said = statement(result)
    paragraphs = [
        _wrapped(f"{result.case['name']}: {result.method['name']}, seed {result.seed}, n = {result.n:,}"),
        _wrapped(f"{said.title.upper()} {said.text}", said.advice),
        _wrapped(result.case.get("description", "")),
        aligned(tables.ladder_rows(result)) + "\n" + _wrapped(remarks.TERMS, *tables.ladder_footnotes(result)),
        _wrapped(remarks.vine_against_copula(result)),
        _pairs(result),
        _wrapped(*_facts(result)),
    ]
    return "\n\n".join(paragraph for paragraph in paragraphs if paragraph)


def _pairs(result: Record) -> str:
    rows = tables.pair_rows(result)
    if not rows:
        return "" if result.vine is None else "No vine was found that makes the risk measurably worse."
    most = _MOST_PAIRS if result.vine == result.dependence else _MOST_BESIDE
    lines = [f"{remarks.vine_title(result)}:", aligned(rows[: most + 1])]
    if (more := len(rows) - 1 - most) > 0:
        lines.append(f"... and {more} more in result.json")
    return "\n".join(lines)


def _facts(result: Record) -> list[str]:
    facts = [f"Model calls: {result.model_calls:,}. {remarks.estimator(result)}", remarks.surrogate(result)]
    facts += remarks.settling(result) + remarks.bound(result)
    if result.stop_reason:
        facts.append(f"Stopped because {result.stop_reason}.")
    return facts + [f"Note: {note}" for note in result.notes]


def _wrapped(*lines: str) -> str:
    return "\n".join(textwrap.fill(printable(line), _WIDTH, break_on_hyphens=False) for line in lines if line)
