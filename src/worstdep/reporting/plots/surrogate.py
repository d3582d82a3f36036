"""A surrogate against the real model."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from worstdep.reporting.plots.style import BLACK, BLUE, GREY, RED, WIDTH, styled
from worstdep.results.surrogate import SurrogateRecord


def draw_predictions(ax: Axes, record: SurrogateRecord, harmful_only: bool = False) -> None:
    """Each run of the check, with the error bar that the surrogate stated before the run was made."""
    real, predicted, low, high = np.array([record["real"], record["predicted"], record["low"], record["high"]], float)
    harmful, finished = np.array(record["harmful"], bool), np.isfinite(real) & np.isfinite(predicted)
    groups = [(finished & harmful, RED, "Runs where the harm lies")]
    if not harmful_only:
        groups.insert(0, (finished & ~harmful, BLUE, "Runs spread wide"))
    for chosen, colour, label in groups:
        if chosen.any():
            ax.plot(real[chosen], predicted[chosen], "o", ms=2.5, color=colour, label=label)
    level = record["level"]
    if np.isfinite(level):
        ax.axvline(level, color=GREY, lw=1, ls=":", label="The output that matters")
        ax.axhline(level, color=GREY, lw=1, ls=":")
    ends = [*ax.get_xlim(), *ax.get_ylim()]
    span = min(ends), max(ends)
    for chosen, colour, _ in groups:
        ax.vlines(real[chosen], *np.clip([low[chosen], high[chosen]], *span), color=colour, alpha=0.3, lw=0.8)
    ax.plot(span, span, color=BLACK, lw=0.8, label="A perfect prediction")
    failed = np.count_nonzero(~np.isfinite(real))
    ax.set(xlim=span, ylim=span, xlabel="Real output", ylabel="Predicted output")
    ax.set_title(
        "Where the harm lies" if harmful_only else f"All runs, less {failed} that failed" if failed else "All runs"
    )
    ax.locator_params(nbins=3)


@styled
def surrogate_figure(record: SurrogateRecord) -> Figure:
    figure = Figure(figsize=(WIDTH, 3.0))
    both = any(record["harmful"]) and not all(record["harmful"])
    axes = figure.subplots(1, 2 if both else 1, squeeze=False)[0]
    for ax, harmful_only in zip(axes, (False, True), strict=False):
        draw_predictions(ax, record, harmful_only)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure
