"""What the columns of a table of runs are, and what a cell of its output says. What is in doubt is refused."""

import re
from collections.abc import Sequence
from typing import Any

from worstdep import validate
from worstdep.errors import InputError
from worstdep.files import cells
from worstdep.files.table import Table

#: A number, however badly written: 12 MPa, [-1.5], approx. 150 or kr 5, but not run_7.
_AMOUNT = re.compile(
    r"[\W_]*(?:(?:[A-Z]{3}|(?!(?i:run|job|no|nr))[^\W\d_]{1,3}[. ]|approx|about)\W*)?\d|.*\d[.,]\d", re.DOTALL
)
_FAILURE = re.compile(r"^#\w|fail|err|crash|time.?(d.?)?out|verge|abort|kill|exit|fault|signal|cancel|except|\bnan\b")
_FLAGS = frozenset({"true", "false", "yes", "no", "pending", "running", "queued", "waiting", "todo", "tbd"})
_IDENTIFIER = re.compile(r"[#%]?((run|eval|case|sample|job|row)[ _]?)?(id|no\.?|nr\.?|number|index|#)?")
_REMARKS = re.compile(r"notes?|comments?|remarks?|status|description")
_OUTCOME = re.compile(
    r"(?<![a-z])(err(or)?s?|fail\w*|status|converge\w*|success\w*|ok|valid|(exit|return)\w*)(?![a-z])"
)


def free_places(table: Table, headings: Sequence[str], taken: list[int]) -> list[int]:
    """The positions of these headings. One that a spreadsheet would take for a formula stands behind an apostrophe."""
    places = (table.place(spelling) for heading in headings for spelling in (heading, f"'{heading}"))
    return [place for place in places if place is not None and place not in taken]


def input_places(table: Table, names: Sequence[str]) -> list[int]:
    places: list[int] = []
    for name in names:
        free = [k for k in free_places(table, [name], places) if table.title(k) == name or table.title(k) not in names]
        if not free:
            raise InputError(
                f"{table.path} has no column {validate.show(name)}, and a table of runs needs one for every input. "
                "Add it, or name another file."
            )
        places.append(free[0])
    return places


def other_columns(table: Table, inputs: list[int]) -> list[int]:
    return [k for k, cell in enumerate(table.heading.cells) if k not in inputs and not cells.is_empty(cell)]


def only_output(table: Table, inputs: list[int], usual: str, key: str) -> int:
    """The one column that could hold the output. `key` is the one that would name it."""
    possible = [k for k in other_columns(table, inputs) if _could_be_output(table, k)]
    if len(possible) != 1:
        titles = [table.title(k) for k in possible[:10]]
        among = f", of {', '.join(map(validate.show, titles))}" if titles else ""
        fix = f"Name it beside runs, with {key}: HEADING, or give it" if titles else "Add a column with"
        raise InputError(
            f'{table.path}: cannot tell which column is the model\'s output{among}. {fix} the heading "{usual}".'
        )
    return possible[0]


def _could_be_output(table: Table, place: int) -> bool:
    """Whether a column may be the output, also if its numbers cannot be read or have yet to come."""
    column = [cell for row in table.rows if not cells.is_empty(cell := row.cell(place))]
    title = cells.key(table.title(place))
    if _REMARKS.fullmatch(title) and not any(map(cells.is_number, column)):
        return False
    if _counts_rows([re.sub(r"[.,]0+$", "", str(cell).strip()) for cell in column], bool(_IDENTIFIER.fullmatch(title))):
        return False
    failed = all(cells.is_missing(cell) or _FAILURE.search(cells.key(cell)) for cell in column)
    return failed or any(cells.is_number(cell) or _AMOUNT.match(str(cell)) for cell in column)


def _counts_rows(column: list[str], headed_so: bool) -> bool:
    """Whether a column numbers the rows. Any order will do, since the rows may have been sorted."""
    if headed_so:
        return all(text.isdecimal() for text in column) and len({*column}) == len(column)
    return len(column) > 2 and any({*column} == {str(k + first) for k in range(len(column))} for first in (0, 1))


def refuse_flagged_runs(table: Table, used: list[int]) -> None:
    """Refuse a table in which a column such as `error` or `status` marks runs as failed, though they have an output.

    Workflow tools write the last good output into such a row. `used` ends with the position of the output."""
    rows = [row for row in table.rows if cells.is_number(row.cell(used[-1]))]
    for place in other_columns(table, used):
        title = table.title(place)
        flags = sorted({re.sub(r"[.,]0+$", "", cells.key(row.cell(place))) for row in rows} - {""})
        if _OUTCOME.search(cells.key(title)) and _marks_failures(cells.key(title), flags):
            raise InputError(
                f"{table.describe(place)} has {' and '.join(map(validate.show, flags[:5]))}, so some runs may have "
                "failed though they have an output. Beside runs, give the value of the good ones, with "
                f"where: {{{validate.show(title)}: VALUE}} (null for an empty cell). To use all, write where: {{}}."
            )


def _marks_failures(title: str, flags: list[str]) -> bool:
    if any(cells.is_number(flag) and not flag.lstrip("-").isdecimal() for flag in flags):
        return False  # a quantity, such as an estimate of the numerical error
    if _FAILURE.search(title):
        return any(flag not in ("0", "false", "no", "ok", "-") and not cells.is_missing(flag) for flag in flags)
    are_codes = all(cells.is_number(flag) or flag in ("true", "false", "yes", "no") for flag in flags)
    return (are_codes and len(flags) > 1) or any(map(_FAILURE.search, flags))


def says_failed(cell: Any, where: str) -> bool:
    """Whether an output is a word for a run that gave no number. A number in a form that we cannot read is no such
    word: the odd forms are often those of the negative, harmful outputs."""
    if cells.is_empty(cell) or cells.is_number(cell):
        return False
    text = cells.key(cell)
    is_word = any(map(str.isalpha, text)) and not any(map(str.isnumeric, text)) and text not in _FLAGS
    if is_word or (_FAILURE.search(text) and not text[0].isdigit()):
        return True
    raise InputError(
        f"{where}: the output {validate.show(cell)} is no number that can be read. Write it plainly, as in -1.5. Write "
        "failed for a run that gave none, and leave the cell empty for one that has yet to end."
    )
