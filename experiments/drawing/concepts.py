"""Figures 1 and 2, and the experiment on Theorem 1."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from experiments.library import Library
from worstdep.reporting.plots.style import BLACK, BLUE, COLOURS, MARKERS, RED

_DELTA = 0.8


def diagram(_: Library) -> Figure:
    figure = Figure(figsize=(7, 2))
    ax = figure.subplots()
    boxes = {
        "copula": (0, 0.5, "Copula\n$C_\\theta$"),
        "margins": (0, -0.5, "Margins\n$F_1, \\ldots, F_d$"),
        "joint": (1, 0, "Joint law\n$X \\sim F_\\theta$"),
        "model": (2, 0, "Model\n$Y = \\eta(X)$"),
        "output": (3, 0, "Output law\n$Y \\sim G_\\theta$"),
        "quantile": (4, 0, "Quantile\n$G_\\theta^{-1}(\\alpha)$"),
    }
    drawn = {
        key: ax.text(
            x,
            y,
            label,
            ha="center",
            va="center",
            size=10,
            bbox={"boxstyle": "round,pad=0.6", "fc": "#EEF4F9", "ec": RED if key == "copula" else BLUE},
        )
        for key, (x, y, label) in boxes.items()
    }
    for source, target in (
        ("copula", "joint"),
        ("margins", "joint"),
        ("joint", "model"),
        ("model", "output"),
        ("output", "quantile"),
    ):
        arrow = {
            "arrowstyle": "-|>",
            "color": BLACK,
            "patchA": drawn[source].get_bbox_patch(),
            "patchB": drawn[target].get_bbox_patch(),
        }
        ax.annotate("", boxes[target][:2], boxes[source][:2], arrowprops=arrow, zorder=5)
    ax.text(0.42, 0.72, "unknown: the search is over θ", color=RED, va="center")
    ax.set(xlim=(-0.45, 4.45), ylim=(-1, 1))
    ax.set_axis_off()
    return figure


def preimage(library: Library) -> Figure:
    data = library.study("preimage")
    q, edges, shares = data["quantile"], np.array(data["edges"]), np.array(data["shares"])
    figure = Figure(figsize=(7, 3.9))
    axes = figure.subplot_mosaic("ab;ac")
    band = [q - _DELTA, q + _DELTA]
    axes["a"].contourf(*data["axes"], data["surface"], band, colors=BLUE, alpha=0.25)
    axes["a"].contour(
        *data["axes"], data["surface"], [band[0], q, band[1]], colors=[BLUE, RED, BLUE], linestyles=[":", "-", ":"]
    )
    axes["a"].set(xlabel="X1", ylabel="X2", title="Pre-image (counterexample, at independence)")
    curves = {
        "b": (edges[1:], np.cumsum(shares), "CDF"),
        "c": ((edges[1:] + edges[:-1]) / 2, shares / np.diff(edges), "Density"),
    }
    for key, (x, y, label) in curves.items():
        ax, inside = axes[key], np.linspace(band[0], band[1], 50)
        ax.plot(x, y, color=BLACK)
        ax.fill_between(inside, np.interp(inside, x, y), color=BLUE, alpha=0.25, lw=0)
        for place, colour, dash in ((band[0], BLUE, ":"), (q, RED, "-"), (band[1], BLUE, ":")):
            ax.axvline(place, color=colour, ls=dash)
        ax.set(ylabel=label, xlim=(-10.5, 1), ylim=(0, None))
    axes["b"].set_title("Image")
    axes["c"].set_xlabel("Output")
    handles = [Line2D([], [], color=RED), Line2D([], [], color=BLUE, ls=":"), Patch(color=BLUE, alpha=0.25, lw=0)]
    figure.legend(
        handles,
        [
            f"{data['alpha']:.0%} quantile, {q:.2f}".replace("-", "\N{MINUS SIGN}"),
            f"± δ, with δ = {_DELTA}",
            "The band",
        ],
        loc="outside lower center",
        ncols=3,
    )
    return figure


def consistency(library: Library) -> Figure:
    data = library.study("consistency")
    figure = Figure(figsize=(7.5, 3.3))
    axes = figure.subplots(1, 3)
    panels = (
        ("quantile", "n", "N", "Error of the least quantile"),
        ("quantile", "N", "n", "Error of the least quantile"),
        ("tau", "N", "n", "Error of its τ"),
    )
    for ax, (quantity, along, across, label) in zip(axes, panels, strict=True):
        errors = np.abs(data[quantity]).transpose((1, 0, 2) if along == "n" else (0, 1, 2))
        for k, (level, values) in enumerate(zip(data[across], errors, strict=True)):
            half = 1.96 * values.std(axis=1, ddof=1) / np.sqrt(values.shape[1])
            ax.errorbar(
                data[along],
                values.mean(axis=1),
                half,
                color=COLOURS[k],
                marker=MARKERS[k],
                ms=3.5,
                capsize=2,
                label=f"{across} = {level:,}",
            )
        ax.set(xscale="log", yscale="log", xlabel="Sample size n" if along == "n" else "Grid size N", ylabel=label)
        ax.legend(
            loc="upper center", bbox_to_anchor=(0.45, -0.25), ncols=2, fontsize=7.5, columnspacing=0.8, handlelength=1.2
        )
    figure.suptitle(
        f"Theorem 1 on a Gaussian sum: mean absolute error over {errors.shape[2]} seeds, with 95% intervals", size=9.5
    )
    return figure
