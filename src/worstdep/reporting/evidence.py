"""The figures with which a checker can follow a proof. They keep the digits that this takes."""

from typing import NamedTuple

from worstdep.problem.risk import Probability
from worstdep.reporting.marginals import is_uncertain
from worstdep.reporting.tables import Rows
from worstdep.results.details import details_of
from worstdep.results.record import Record, risk_of

_ENVELOPES = (
    "For an input from data or with ranges, these are the figures of the harmful envelope of its distributions."
)


class Evidence(NamedTuple):
    title: str
    text: str
    rows: Rows


def evidence(result: Record) -> list[Evidence]:
    """Only what proves the limit by itself, if there is a limit."""
    record, found = details_of(result).get("bound"), []
    if record is None or result.outer_bound is None:
        return []
    if (corner := record.get("corner")) and _proves(result, total := sum(corner["tails"].values()), corner["output"]):
        text = (
            f"Run the model at these inputs: it gives {corner['output']:.8g}. The model is monotone, so a worse output "
            "needs some input beyond its value here. Under any dependence, the probability of that is at most the sum "
            f"of the tails, {total:.6g}."
        )
        rows = [[name, f"{x:.8g}", f"{corner['tails'][name]:.6g}"] for name, x in corner["inputs"].items()]
        found.append(Evidence("One run", text, [["Input", "Value", "Tail beyond it"], *rows]))
    if (own := record.get("sum")) and _proves(result, own["tail"], own["output"]):
        text = (
            "Average each input's term over its quantiles between these levels, and add up: the output is then "
            f"{own['output']:.8g}. By the convolution bound, under any dependence a worse output has a probability of "
            f"at most {own['tail']:.6g}: the common width of the windows, plus all that lies beyond them on their "
            "harmful sides."
        )
        rows = [[name, f"{low:.12g}", f"{high:.12g}"] for name, (low, high) in own["windows"].items()]
        found.append(Evidence("The windows of the sum", text, [["Input", "From level", "To level"], *rows]))
    if is_uncertain(result):
        return [each._replace(text=f"{each.text} {_ENVELOPES}") for each in found]
    return found


def _proves(result: Record, tail: float, output: float) -> bool:
    risk, limit = risk_of(result), result.case.get("limit")
    return limit is None or risk.sign * ((tail if isinstance(risk, Probability) else output) - limit) > 0
