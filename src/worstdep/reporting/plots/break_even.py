"""Figures of `explain`: the risk on the way from the assumed copula to the limit, and each input's independence."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from worstdep.reporting.labels import axis_title
from worstdep.reporting.plots.style import BLACK, BLUE, GREEN, GREY, PINK, RED, WIDTH, styled, text
from worstdep.results.details import details_of
from worstdep.results.record import Record


def has_curves(result: Record) -> bool:
    return "break_even" in result.details and bool(details_of(result)["break_even"]["curves"])


def draw_share(ax: Axes, result: Record) -> None:
    found = details_of(result)["break_even"]
    _draw_curve(ax, result, found["curves"]["share"], found["share"], RED)
    if proven := found["proven_share"]:
        ax.axvspan(0, proven, color=GREEN, alpha=0.15, lw=0, label="Proven safe")
        ax.legend(fontsize=7.5, loc="best")
    ax.xaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")
    ax.set(xlabel="Share of cases with\nthe worst dependence")


def draw_correlations(ax: Axes, result: Record) -> None:
    found = details_of(result)["break_even"]
    curves, pair = found["curves"], ", ".join(text(name, 10) for name in found["pair"] or [])
    if "correlation" not in curves:
        ax.set_axis_off()
        return
    _draw_curve(ax, result, curves["correlation"], found["correlation"], BLUE, "All pairs")
    if "pair" in curves:
        _draw_curve(ax, result, curves["pair"], abs(found["pair_correlation"] or 0), PINK, f"Only {pair}")
        ax.legend(fontsize=7.5, handlelength=1.2)
    ax.set(xlabel="Change of the\nassumed correlations")


@styled
def break_even_figure(result: Record) -> Figure:
    figure, both = Figure(figsize=(WIDTH, 2.9)), "correlation" in details_of(result)["break_even"]["curves"]
    axes = figure.subplots(1, 1 + both, sharey=True, squeeze=False)[0]
    draw_share(axes[0], result)
    axes[0].set_ylabel(text(axis_title(result), 30))
    if both:
        draw_correlations(axes[1], result)
    return figure


def _draw_curve(
    ax: Axes, result: Record, curve: list[list[float]], at: float | None, colour: str, label: str | None = None
) -> None:
    x, values, low, high = np.where(np.isfinite(curve), curve, np.nan).T
    ax.fill_between(x, low, high, color=colour, alpha=0.2, lw=0)
    ax.plot(x, values, color=colour, label=label)
    if (limit := result.case.get("limit")) is not None:
        ax.axhline(limit, color=BLACK, ls="--", lw=1)
        ax.annotate("limit", (0.02, limit), xycoords=("axes fraction", "data"), ha="left", va="bottom", size=8)
        if at:
            ax.plot(at, limit, "o", color=colour, mec=GREY)
    ax.xaxis.set_major_locator(MaxNLocator(3))
    ax.set_xlim(0, max(1.08 * x[-1], ax.get_xlim()[1]))
