"""The one record of a doubt about a run, whichever part of the code has it."""

from collections.abc import Iterable
from typing import NamedTuple

RETURN_A_DISTANCE = "Let the model return a margin of safety that says how near it is to failing, in place of a flag"


class Diagnostic(NamedTuple):
    code: str  # for programs, such as "not_settled"
    text: str  # for the result's notes: the cause, and what to do
    blocks: bool = True  # whether it casts doubt on a sample, whose interval then cannot show that a limit holds


def blocking(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    return [diagnostic for diagnostic in diagnostics if diagnostic.blocks]


def waived(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    """As mere notes, for when other evidence covers all that they say may have been missed."""
    return [diagnostic._replace(blocks=False) for diagnostic in diagnostics]


def texts(diagnostics: Iterable[Diagnostic]) -> list[str]:
    return list(dict.fromkeys(diagnostic.text for diagnostic in diagnostics))
