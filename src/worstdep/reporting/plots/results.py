"""Figures of a scan, and of the output's tail."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import special

from worstdep.copulas.families import ONE_SIDED
from worstdep.problem.intervals import RAREST
from worstdep.problem.risk import Probability, TailMean
from worstdep.reporting.labels import axis_title, found_label, starting_point
from worstdep.reporting.plots.style import BLACK, BLUE, COLOURS, DASHES, GREY, RED, WIDTH, log_axis, styled, text
from worstdep.results.details import details_of
from worstdep.results.record import Record, risk_of

_HIGHEST_INDEX = 8
_LOG_RATIO = 100  # between the largest and the least of positive numbers, from which on their axis is logarithmic


def _spans_decades(values: Sequence[float]) -> bool:
    finite = [value for value in values if np.isfinite(value)]
    return bool(finite) and min(finite) > 0 and max(finite) > _LOG_RATIO * min(finite)


def _family(label: str) -> str:
    """With its rotations in degrees."""
    name, _, rest = label.partition(" ")
    return f"{name.capitalize()} {rest.replace('/', '°/') + '°' if name in ONE_SIDED else rest}"


def draw_scan(ax: Axes, result: Record) -> None:
    grids = details_of(result)["grids"]
    for k, curve in enumerate(grids):
        taus, colour = np.ravel(curve["taus"]), COLOURS[k % len(COLOURS)]
        ax.fill_between(taus, *np.array(curve["intervals"]).T, color=colour, alpha=0.2, lw=0)
        ax.plot(taus, curve["values"], color=colour, ls=DASHES[k % len(DASHES)], label=_family(curve["family"]))
    pair = grids[0]["edges"][0]["pair"]
    ax.set(xlabel=f"Kendall's τ of ({text(pair[0])}, {text(pair[1])})", ylabel=text(axis_title(result), 46))
    resolved = [value for curve in grids for value in curve["values"] if value >= RAREST]
    if isinstance(risk_of(result), Probability) and _spans_decades(resolved):
        ax.set_ylim(min(resolved) / 3, min(3 * max(resolved), 1))
        log_axis(ax, "y")


@styled
def scan_figure(result: Record) -> Figure:
    figure = Figure(figsize=(WIDTH, 3.6))
    draw_scan(figure.subplots(), result)
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def draw_output(ax: Axes, result: Record) -> None:
    """The probability of an output at least as bad, on a log scale, down to a tenth of the level in question."""
    risk, on_surrogate = risk_of(result), "surrogate" in details_of(result)
    start = result.assumed or result.baseline
    tail, drawn = risk.tail(start.value), []
    for curve, label, colour, dash in (
        (start.curve, starting_point(result).label, BLACK, "--"),
        (result.curve, found_label(result), RED, "-"),
    ):
        levels, outputs = np.array(curve, dtype=float).reshape(-1, 2).T
        beyond = levels if risk.side == 1 else 1 - levels
        shown = (beyond > 0) & (beyond >= min(tail, 0.5) / 10) & (beyond <= max(0.95, tail)) & np.isfinite(outputs)
        drawn += outputs[shown].tolist()
        ax.plot(outputs[shown], beyond[shown], color=colour, ls=dash, label=label)
    mark = risk.threshold if isinstance(risk, Probability) else result.case.get("limit")
    if isinstance(risk, TailMean):
        mark = None  # the limit is on a mean, which these curves do not show
    if mark is not None:
        ax.axvline(mark, color=GREY, lw=1, label="Threshold" if isinstance(risk, Probability) else "Limit")
    if not isinstance(risk, Probability):
        ax.axhline(tail, color=BLUE, lw=1, ls=":", label="Risk level")
    elif result.case.get("limit"):
        ax.axhline(result.case["limit"], color=BLUE, lw=1, ls=":", label="Limit")
    if not drawn:
        ax.set_ylim(max(min(tail, 0.5) / 10, 1e-9), 1)
        ax.set_title("No finite output was seen")
    ax.set(
        xlabel=text(result.case.get("quantity", "Output"), 40) + (", on the surrogate" if on_surrogate else ""),
        ylabel=f"Probability of this output or {'less' if risk.side == 1 else 'more'}",
    )
    log_axis(ax, "y")
    if isinstance(risk, Probability):
        _add_reliability_index(ax)
    if _spans_decades(drawn if mark is None else [*drawn, mark]):
        log_axis(ax, "x")
    else:
        ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.grid()


def _add_reliability_index(ax: Axes) -> None:
    low, high = ax.get_ylim()
    indices = [index for index in range(_HIGHEST_INDEX + 1) if low <= special.ndtr(-index) <= high]
    right = ax.secondary_yaxis("right")
    right.set_ticks(special.ndtr(-np.array(indices, float)), [str(index) for index in indices])
    right.minorticks_off()
    right.set_ylabel("Reliability index")


@styled
def output_figure(result: Record) -> Figure:
    figure = Figure(figsize=(WIDTH, 3.1))
    draw_output(figure.subplots(), result)
    figure.legend(loc="outside lower center", ncols=4, columnspacing=1)
    return figure
