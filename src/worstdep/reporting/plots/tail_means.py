"""Each input's mean over the bad tail, under the assumed and the worst copula."""

from matplotlib.figure import Figure

from worstdep.reporting.labels import found_label, starting_point, tail_means_of
from worstdep.reporting.plots.style import GREY, RED, WIDTH, styled, text
from worstdep.results.details import details_of
from worstdep.results.record import Record

_MOST_INPUTS = 12


@styled
def tail_means_figure(result: Record) -> Figure:
    """The inputs of a sum share an axis. Any others may have different units, so each gets its own."""
    means = dict(list(tail_means_of(result).items())[:_MOST_INPUTS])
    figure = Figure(figsize=(WIDTH, 0.9 + 0.4 * len(means)))
    axes = figure.subplots(len(means), sharex=details_of(result).get("is_a_sum", False), squeeze=False)[:, 0]
    for ax, (name, (assumed, worst)) in zip(axes, means.items(), strict=True):
        ax.barh(0, assumed, color=GREY, label=starting_point(result).label)
        ax.barh(-0.85, worst, color=RED, label=found_label(result))
        ax.set_yticks([-0.4], [text(name, 16)])
        ax.tick_params(axis="x", labelsize=7.5, pad=1)
    figure.suptitle("Mean of each input over the bad tail", size=9.5)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure
