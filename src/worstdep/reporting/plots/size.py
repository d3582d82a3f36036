"""The risk against the constant that `size` varies, with a panel for each requirement."""

import numpy as np
from matplotlib.figure import Figure

from worstdep.problem.risk import Probability, read_risk
from worstdep.reporting.labels import capitalised
from worstdep.reporting.plots.style import BLACK, BLUE, GREEN, GREY, RED, WIDTH, log_axis, styled, text
from worstdep.results.details import details_of
from worstdep.results.record import Record

_CURVES = {
    "assumed": ("Assumed copula", GREY, ":o"),
    "worst": ("Worst found", RED, "o"),
    "bound": ("Outer bound", BLUE, "--D"),
}
_DECADES = 3  # of a probability, shown below its limit


@styled
def size_figure(result: Record) -> Figure:
    record = details_of(result)["size"]
    figure = Figure(figsize=(WIDTH, 1 + 2.1 * len(record["requirements"])))
    axes = figure.subplots(len(record["requirements"]), sharex=True, squeeze=False)[:, 0]
    for ax, own in zip(axes, record["requirements"], strict=True):
        risk = read_risk(own["risk"])
        for key, (label, colour, style) in _CURVES.items():
            x, y = np.reshape(own[key], (-1, 2)).T
            if len(x):
                ax.plot(x, np.where(np.isfinite(y), y, np.nan), style, color=colour, ms=3, label=label)
        ax.axhline(own["limit"], color=BLACK, ls="-.", lw=1, label="Limit")
        if record["proven_at"] is not None:
            ax.axvline(record["proven_at"], color=GREEN, lw=1.2, label="The size")
        if isinstance(risk, Probability) and own["limit"] > 0:
            ax.set_ylim(own["limit"] / 10**_DECADES, min(3 * max(ax.get_ylim()[1], own["limit"]), 1))
            log_axis(ax, "y")
        ax.set(title=text(own["name"], 50), ylabel=capitalised(risk.label))
    axes[-1].set_xlabel(text(record["constant"]))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure
